"""Take the configured series out of one table."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from floodedge.config import Series
from floodedge.records.series.contents import Contents
from floodedge.records.series.matching import Match
from floodedge.records.tables import words
from floodedge.records.tables.cells import Integers, Mask, groups, rewritten
from floodedge.records.tables.table import TextTable, listed
from floodedge.records.timestamps.order import misplaced
from floodedge.records.values import unit_labels
from floodedge.records.values.missing import drop_codes
from floodedge.records.values.numbers import read_numbers
from floodedge.records.values.unit_labels import Unit, known_unit

_NO_NAME = ("", "na", "nan", "null", "none")


@dataclass(frozen=True)
class Piece:
    """One series' rows from one table, in the file's order."""

    source: str
    lines: Integers
    times: Integers
    values: NDArray[Any]
    present: Mask
    left_out: Mask  # the empty cells beside other series, which count as if their rows were absent
    span: tuple[int, int]  # the first and last time of all the series taken from the table
    origin: str
    remarks: list[str]


class _TimedRows(NamedTuple):
    rows: Integers
    times: Integers
    lines: Integers


def extract(contents: Contents, matches: dict[str, Match]) -> dict[str, Piece]:
    table = contents.table
    wide = {name: match.column for name, match in matches.items() if not match.labels}
    found = {name: _timed(contents, m.rows, [m.column]) for name, m in matches.items() if m.labels}
    if wide:
        found |= dict.fromkeys(wide, _timed(contents, contents.rows, list(wide.values())))
    ends = [int(end(timed.times)) for timed in found.values() if len(timed.times) for end in (np.min, np.max)]
    pieces = {}
    for name, match in matches.items():
        (rows, times, lines), series = found[name], table.config.series[name]
        if len(rows):
            values, present, remarks = read_values(contents, replace(match, rows=rows), series)
            left_out = (table.cells(match.column, rows) == b"") & (name in wide and len(wide) > 1)
            if delay := 0 if match.is_own else series.stamp_delay:
                times = _ends(times, delay, series.period_varies)
            elif contents.is_stamped_at_start and series.kind == "rain" and series.measure != "counter":
                remarks.append('the times seem to begin each period; if so, set stamped_at = "start"')
            span = min(ends) + delay, max(ends) + delay
            origin = ":".join((*match.labels, table.name(match.column)))
            pieces[name] = Piece(
                source=table.title,
                lines=lines,
                times=times,
                values=values,
                present=present,
                left_out=left_out,
                span=span,
                origin=origin,
                remarks=remarks,
            )
    return pieces


def _ends(starts: Integers, period: int, varies: bool) -> Integers:
    distinct, places = np.unique(starts, return_inverse=True)
    intervals = np.diff(distinct).clip(max=period)
    return starts + (np.append(intervals, intervals[-1])[places] if varies and len(intervals) else period)


def _timed(contents: Contents, rows: Integers, columns: list[int]) -> _TimedRows:
    table, timeline = contents.table, contents.timeline
    rows, times = timeline.times(rows, columns)
    if not table.config.files.unsorted and (place := misplaced(times)) is not None:
        jump = f"from {timeline.written(rows[place - 1])} to {timeline.written(rows[place])}"
        fix = "if another gauge begins, set files.series_column; if they are right, set files.unsorted = true"
        raise table.error(rows[place], f"the times jump out of order, {jump}; {fix}")
    if (times[1:] < times[:-1]).any():
        table.note("sorted the rows by time")
    return _TimedRows(rows, times, table.lines[rows])


def read_values(contents: Contents, match: Match, series: Series) -> tuple[NDArray[Any], Mask, list[str]]:
    """The values, which of them are present, and remarks for the account."""
    table, rows = contents.table, match.rows
    if series.kind == "storm_name":
        return (names := _read_names(table, match.column, rows)), names != "", []
    remarks = _check_unit(contents, match, series) if table.config.files.check_units else []
    values, found = read_numbers(table, match.column, rows, series)
    remarks += found + _drop_bad(values, contents, match, series) + drop_codes(values, table, series)
    if empty := np.count_nonzero(table.cells(match.column, rows) == b""):
        remarks.append(f"{empty:,} empty")
    return values, ~np.isnan(values), remarks


def _read_names(table: TextTable, column: int, rows: Integers) -> NDArray[np.str_]:
    names = np.strings.decode(rewritten(table.cells(column, rows), str), errors="replace")
    if table.encoding_in_doubt and (garbled := np.strings.find(names, "\ufffd") >= 0).any():
        problem = f'the encoding of {table.name(column)!r} is uncertain; set files.encoding, as in "big5"'
        raise table.error(rows[garbled.argmax()], problem)
    return np.where(
        np.isin(names, [name for name in set(names.tolist()) if words.fold(name) in _NO_NAME]), "", names
    )


def _drop_bad(values: NDArray[Any], contents: Contents, match: Match, series: Series) -> list[str]:
    """Turn the values of bad quality into NaN, in place."""
    table, key = contents.table, f"series.{series.name}"
    choices = [match.column + 1, *(contents.quality if match.column == contents.value_column else ())]
    beside = next((column for column in choices if column in contents.quality), None)
    if (column := table.find(series.quality_column) if series.quality_column else beside) is None:
        return [f"NOT FOUND: {key}.quality_column"] if series.quality_column else []
    codes, remarks = dict(groups(table.cells(column, match.rows))), []
    for code in [code for code in codes if code.casefold() in map(str.casefold, series.bad_quality)]:
        values[codes[code]] = np.nan
        remarks.append(f"{len(codes.pop(code)):,} dropped for the quality {code!r}")
    ignored = f"the codes {listed(codes, 6)} under {table.name(column)!r} were ignored ({key}.bad_quality)"
    return [*remarks, ignored] if len(codes) > 1 else remarks


def _check_unit(contents: Contents, match: Match, series: Series) -> list[str]:
    table, stated = contents.table, file_units(contents, match, series.kind, known_unit(series.unit))
    for unit, row in stated.items():
        if problem := unit_labels.contradiction(unit, series):
            name = table.name(match.column)
            raise table.error(row, f"{name!r} {problem} (files.check_units = false if the file is wrong)")
    if len(symbols := list(stated)) > 1:
        raise table.error(stated[symbols[1]], f"the unit changes from {symbols[0]} here; convert the rows")
    if symbols and series.scale != 1 and not series.files_converted:
        key = f"series.{series.name}.files_converted"
        return [f"stated in {symbols[0]}, and still to be scaled by {series.scale:g} ({key})"]
    return [f"stated in {symbols[0]}"] if symbols and not known_unit(series.unit) else []


def file_units(contents: Contents, match: Match, kind: str | None, declared: Unit | None) -> dict[Unit, int]:
    """Each unit that the file gives for these rows, and the first row that has it.

    A unit in the heading or beside the values is preferred to one in the lines above the table.
    """
    table, heading, rows = contents.table, contents.table.headings[match.column], match.rows
    is_only = match.column == contents.value_column
    if not table.has_header and match.column in contents.values[:1]:
        is_only = True
    units = [*map(known_unit, heading.below), *map(unit_labels.unit_in, (heading.name, *match.labels))]
    units.append(unit_labels.split_unit(table.text(match.column, rows[0]))[1] if not declared else None)
    # The "in" of flow_in is not inches, so a name's ending counts only if it measures the declared quantity.
    hint = unit_labels.suffix_unit(heading.name)
    units.append(hint if hint and declared and hint.measures == declared.measures else None)
    stated = {unit: int(rows[0]) for unit in list(filter(None, units))[:1]}
    for column in contents.units:
        is_named = table.name(column).endswith("units." + heading.name.split(".")[-1])
        if column == match.column + 1 or is_named or (is_only and len(contents.units) == 1):
            for cell, places in groups(table.cells(column, rows)):
                if unit := known_unit(cell):
                    stated.setdefault(unit, rows[places[0]])
    above = [] if stated else unit_labels.title_units(table.remarks, heading.name, kind, is_only)
    return stated or {unit: int(rows[0]) for unit in ([u for u in above if u == declared] or above)[-1:]}
