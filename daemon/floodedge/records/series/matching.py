"""Find a series in a table: under a heading of a wide one, or beside a label in a long one."""

import re
from dataclasses import dataclass
from fnmatch import fnmatch

import numpy as np

from floodedge.config import Series
from floodedge.records.series.contents import Contents
from floodedge.records.tables import words
from floodedge.records.tables.cells import Integers
from floodedge.records.tables.table import TextTable, listed, place_name
from floodedge.records.tables.words import bare, fold
from floodedge.records.values.unit_labels import known_unit


@dataclass(frozen=True)
class Match:
    column: int
    rows: Integers
    labels: tuple[str, ...] = ()  # empty in a wide table, where the series has every row
    is_own: bool = False  # `read` or `export` printed it, so each time is the end of a period


def find_all(contents: Contents) -> dict[str, Match]:
    wanted = contents.table.config.series.values()
    found = {series.name: match for series in wanted if (match := _find(contents, series))}
    for series in wanted:
        if not found and not series.column and (match := _in_file_named(contents, series.name)):
            found[series.name] = match
    for name, match in found.items():
        _check_one_gauge(contents, match, contents.table.config.series[name])
    return found


def in_own_export(contents: Contents, series: Series, converted: bool = False) -> Match | None:
    """Find a series by its name in the output of `read` or `export`.

    A row with an empty `raw` is already converted. `converted` selects those rows in place of the others.
    """
    label, value, raw = map(contents.table.find, ("series", "value", "raw"))
    if label is None or value is None or (rows := contents.rows_of(label).get(series.name)) is None:
        return None
    if raw is None or series.files_converted:
        return None if converted else Match(value, rows, labels=(series.name,), is_own=raw is not None)
    has_raw = contents.table.cells(raw, rows) != b""
    return Match(value if converted else raw, rows[has_raw != converted], labels=(series.name,), is_own=True)


def _find(contents: Contents, series: Series) -> Match | None:
    wanted, conditions = series.column or series.name, []
    if contents.table.is_json:
        wanted = series.column or series.value_path or series.name
        conditions = [condition.partition("=")[-1].strip() for condition in series.where]
    match = in_own_export(contents, series)
    for cut in range(wanted.count(":") + 1):
        match = match or _select(contents, conditions + wanted.split(":", cut), series)
    return match


def _in_file_named(contents: Contents, name: str) -> Match | None:
    """Match a file that is named after the series, like level_2024.csv, and has one column of values."""
    stem = re.sub(r"([\W_]+\d{4,})*(\.\w+)?(\.gz)?$", "", contents.table.path.name)
    is_named = fold(name) in map(fold, (stem, contents.table.path.stem, contents.table.part))
    column = contents.value_column
    return Match(column, contents.rows) if is_named and column is not None else None


def _select(contents: Contents, parts: list[str], series: Series) -> Match | None:
    """Each part must name the column, a label of its rows, its block, its sheet or its file."""
    table, columns, rows, is_headed = contents.table, contents.free, contents.rows, False
    labels: list[str] = []
    for part in reversed(parts):
        ranks = {column: _rank(part, table, column) for column in columns}
        if best := max(ranks.values(), default=0):
            columns, is_headed = [column for column in columns if ranks[column] == best], True
        elif (labelled := _labelled(contents, part, is_headed or len(parts) > 1)) is not None:
            rows = np.intersect1d(rows, labelled) if labels else labelled
            labels.insert(0, part)
        elif len(parts) == 1 or not _is_source(table, part):
            return None
    if not is_headed:
        if not labels or contents.value_column is None:
            return None
        columns = [contents.value_column]
    # A column of flags may repeat the name, with a word below to tell it apart.
    columns = [c for c in columns if all(map(known_unit, filter(None, table.headings[c].below)))] or columns
    if len(columns) > 1:
        problem = f"{len(columns)} columns match {':'.join(parts)!r} ({listed(map(table.name, columns))})"
        fix = f'set series.{series.name}.column to a full name, or to a place like "{place_name(columns[0])}"'
        raise table.error(0, f"{problem}; {fix}")
    return Match(columns[0], rows, tuple(labels)) if len(rows) else None


def _rank(part: str, table: TextTable, column: int) -> int:
    """How well a heading matches a name; 0 for not at all."""
    heading, wanted = table.headings[column], fold(part)
    name, others = heading.name, (*heading.above, *heading.below)
    if name == part:
        return 6
    if not wanted or "\ufffd" in bare(name):
        return 1 if part == place_name(column) else 0
    tests = (
        wanted == fold(place_name(column)),
        wanted in map(fold, others),
        wanted in (fold(bare(name)), words.usgs_parameter(name), fold(name.partition("(")[0])),
        wanted in (fold(joined) for other in others for joined in (f"{other} {name}", f"{name} {other}")),
        wanted == fold(name),
    )
    return max((rank for rank, passed in enumerate(tests, 1) if passed), default=0)


def _labelled(contents: Contents, part: str, is_qualifier: bool) -> Integers | None:
    """The rows that have `part` as a label.

    Other columns of words are searched only if `part` qualifies another name, or the table has a "value"
    column. Otherwise a remark in a wide table could be taken for a series' name.
    """
    table = contents.table
    others = [c for c in contents.codes if c not in contents.numeric or words.SERIES.is_in(table.name(c))]
    for column in contents.labels + (others if is_qualifier or table.columns(words.VALUE.names) else []):
        if same := [rows for label, rows in contents.rows_of(column).items() if _is_label(label, part)]:
            return same[0] if len(same) == 1 else np.sort(np.concatenate(same))
    return None


def _is_label(label: str, part: str) -> bool:
    return label.casefold() == part.casefold() or (not label[0].isdigit() and fold(label) == fold(part) != "")


def _is_source(table: TextTable, part: str) -> bool:
    path, pattern = table.path, part.casefold()
    names = (path.name, path.stem, f"{path.parent.name}/{path.name}", table.part)
    stated = (cell.strip(' "#').casefold() for line in table.remarks for cell in re.split("[,;:=\t]", line))
    return pattern in stated or any(fnmatch(name.casefold(), pattern) or name == part for name in names)


def _check_one_gauge(contents: Contents, match: Match, series: Series) -> None:
    """Refuse a series whose rows come from two stations. Text in a footer does not count as a station."""
    table = contents.table
    for column in set(contents.labels) - {match.column}:
        is_reading = np.zeros(len(table.lines), dtype=bool)
        is_reading[match.rows] = table.cells(match.column, match.rows) != b""
        is_reading &= contents.timeline.readable
        found = {x.casefold(): x for x, rows in contents.rows_of(column).items() if is_reading[rows].any()}
        if len(labels := list(found.values())) > 1:
            choice = f'series.{series.name}.column = "{labels[0]}:{series.column or series.name}"'
            fix = f"choose one, as in {choice}, or name the labels in files.series_column"
            row = contents.rows_of(column)[labels[1]][0]
            raise table.error(row, f"{table.name(column)!r} holds {listed(labels, 4)}; {fix}")
