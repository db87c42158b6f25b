"""Take the configured series out of one table."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from floodedge.config import Config, Series
from floodedge.records.series.matching import Match
from floodedge.records.tables import words
from floodedge.records.tables.cells import Integers, Mask, groups, text_of
from floodedge.records.tables.table import Heading, Table
from floodedge.records.timestamps.order import misplaced
from floodedge.records.timestamps.timeline import Timeline
from floodedge.records.values.missing import drop_codes
from floodedge.records.values.numbers import read_numbers
from floodedge.records.values.unit_labels import Unit, contradiction, known_unit, stated_unit, suffix_unit

_NO_NAME = ("", "na", "nan", "null", "none")


@dataclass(frozen=True)
class Piece:
    """One series' rows from one table, in the file's order."""

    source: str
    lines: Integers
    times: Integers
    values: NDArray[Any]
    present: Mask
    left_out: Mask  # an empty cell beside other series, which is as if the row were not there
    span: tuple[int, int]  # of the whole table
    origin: str
    remarks: list[str] = field(default_factory=list)


def extract(table: Table, matches: dict[str, Match], timeline: Timeline, config: Config) -> dict[str, Piece]:
    def timed(rows: Integers, columns: list[int]) -> tuple[Integers, Integers, Integers]:
        rows, times = timeline.times(rows, columns)
        _check_order(table, timeline, rows, times, config)
        return rows, times, table.lines[rows]

    wide = {name: match.column for name, match in matches.items() if match.rows is None}
    found = {
        name: timed(match.rows, [match.column]) for name, match in matches.items() if match.rows is not None
    }
    if wide:
        found |= dict.fromkeys(wide, timed(np.arange(len(table.lines)), list(wide.values())))
    timings = {id(times): times for _, times, _ in found.values() if len(times)}.values()
    ends = [int(end) for times in timings for end in (times.min(), times.max())]
    pieces = {}
    for name, match in matches.items():
        rows, times, lines = found[name]
        if len(rows):
            values, present, blank, remarks = read_values(table, match, rows, config.series[name], config)
            origin = repr(":".join((*match.labels, table.name(match.column))))
            left_out = blank & (name in wide and len(wide) > 1)
            span = (min(ends), max(ends))
            pieces[name] = Piece(table.title, lines, times, values, present, left_out, span, origin, remarks)
    return pieces


def _check_order(table: Table, timeline: Timeline, rows: Integers, times: Integers, config: Config) -> None:
    if not config.files.unsorted and (place := misplaced(times)) is not None:
        raise table.error(
            rows[place],
            f"the times jump out of order, from {timeline.written(rows[place - 1])} to"
            f" {timeline.written(rows[place])}; correct them, or if they are right set files.unsorted = true",
        )
    if (times[1:] < times[:-1]).any():
        table.note("sorted the rows by time")


def read_values(
    table: Table, match: Match, rows: Integers, series: Series, config: Config
) -> tuple[NDArray[Any], Mask, Mask, list[str]]:
    """The values, which are present, which cells are empty, and remarks for the account."""
    if series.kind == "storm_name":
        names = _read_names(table, match.column, rows)
        return names, names != "", names == "", []
    remarks = _check_unit(table, match, rows, series) if config.files.check_units else []
    numbers = read_numbers(table, match.column, rows, config.files, series)
    remarks += numbers.remarks + drop_codes(numbers.values, table, series)
    if numbers.blank.any():
        remarks.append(f"{np.count_nonzero(numbers.blank):,} empty")
    return numbers.values, ~np.isnan(numbers.values), numbers.blank, remarks


def _read_names(table: Table, column: int, rows: Integers) -> NDArray[np.str_]:
    names, codes = [], np.zeros(len(rows), dtype=int)
    for code, (cell, places) in enumerate(groups(table.cells(column, rows))):
        if table.encoding_in_doubt and not cell.isascii():
            problem = f'the encoding of {table.name(column)!r} is uncertain; set files.encoding, as in "big5"'
            raise table.error(rows[places[0]], problem)
        names.append("" if words.fold(text_of(cell)) in _NO_NAME else text_of(cell))
        codes[places] = code
    return np.array(names)[codes]


def _check_unit(table: Table, match: Match, rows: Integers, series: Series) -> list[str]:
    stated = _stated_units(table, match, rows, series)
    for unit, row in stated.items():
        if problem := contradiction(unit, series):
            name = table.name(match.column)
            raise table.error(row, f"{name!r} {problem} (files.check_units = false if the file is wrong)")
    symbols = [unit.symbol for unit in stated]
    if len(symbols) > 1:
        row = list(stated.values())[1]
        raise table.error(row, f"the unit changes from {symbols[0]} to {symbols[1]}; convert those rows")
    if symbols and series.scale != 1 and not series.files_converted:
        key = f"series.{series.name}.files_converted"
        return [f"stated in {symbols[0]}, and still to be scaled by {series.scale:g} ({key})"]
    return [f"stated in {symbols[0]}"] if symbols and not known_unit(series.unit) else []


def _stated_units(table: Table, match: Match, rows: Integers, series: Series) -> dict[Unit, int]:
    """Each unit that the file gives for these rows, and the first row in it."""
    heading, declared = table.headings[match.column], known_unit(series.unit)
    unit = next(filter(None, map(stated_unit, (heading, *map(Heading, match.labels)))), None)
    # The "in" of flow_in is no unit, so a name's ending counts only if it measures the same thing.
    hint = suffix_unit(heading.name)
    if hint and declared and hint.measures == declared.measures:
        unit = unit or hint
    stated = {unit: int(rows[0])} if unit else {}
    for column in table.columns(words.UNIT.names):
        if words.VALUE.names(heading.name) or column == match.column + 1:
            for cell, places in groups(table.cells(column, rows)):
                if unit := known_unit(text_of(cell)):
                    stated.setdefault(unit, rows[places[0]])
    return stated
