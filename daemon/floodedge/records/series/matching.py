"""Find a series in a table: under a heading of a wide one, or beside a label in a long one."""

from collections.abc import Collection
from dataclasses import dataclass
from fnmatch import fnmatch
from functools import cached_property

import numpy as np

from floodedge.config import Series
from floodedge.config.files import Files
from floodedge.records.tables import words
from floodedge.records.tables.cells import Integers, groups, text_of
from floodedge.records.tables.table import Heading, Table, listed
from floodedge.records.tables.words import bare, fold
from floodedge.records.timestamps.time_forms import is_date
from floodedge.records.values.numbers import is_number
from floodedge.records.values.unit_labels import known_unit, usgs_parameter

_LEAD = "leadmin"
_MOST_LABELS = 5_000  # a column of text with more holds remarks


@dataclass(frozen=True)
class Match:
    column: int
    rows: Integers | None = None  # None for all
    labels: tuple[str, ...] = ()


class Contents:
    """What a table holds besides its times."""

    def __init__(self, table: Table, time_columns: list[int], keys: Files) -> None:
        self.table, self._keys = table, keys
        self._free = [
            column
            for column in range(len(table.headings))
            if column not in time_columns and fold(table.name(column)) != _LEAD
        ]

    @cached_property
    def _named_labels(self) -> list[int]:
        declared = {fold(name) for name in self._keys.series_column}
        found = [column for column in self._free if fold(self.table.name(column)) in declared]
        if found:
            return found
        # A column called "gauge" may hold the readings themselves.
        return [
            column
            for column in self._free
            if words.SERIES.names(self.table.name(column))
            and not any(is_number(text) and not text.isdigit() for text in self.table.samples[column])
        ]

    @cached_property
    def labels(self) -> dict[int, dict[str, Integers]]:
        """The columns that say whose reading a row is, with the rows of each label."""
        table, columns = self.table, self._named_labels
        if not columns and any(words.VALUE.names(table.name(column)) for column in self._free):
            texts = [c for c in self._free if table.samples[c] and c not in self.numeric]
            columns = [
                c for c in texts if not words.UNIT.names(table.name(c)) and not table.mostly(c, is_date)
            ]
        found = {column: dict(groups(table.cells(column))) for column in columns}
        return {
            column: {text_of(cell): rows for cell, rows in labels.items() if text_of(cell)}
            for column, labels in found.items()
            if len(labels) <= _MOST_LABELS or column in self._named_labels
        }

    @cached_property
    def numeric(self) -> list[int]:
        columns = [
            column for column in self._free if column not in self._named_labels and self.table.name(column)
        ]
        return [column for column in columns if any(map(is_number, self.table.samples[column]))]

    @cached_property
    def value_column(self) -> int | None:
        """The one column of values, as a long table has."""
        named = [column for column in self._free if words.VALUE.names(self.table.name(column))]
        found = named or self.numeric
        return found[0] if len(found) == 1 else None

    @property
    def names(self) -> list[str]:
        """All that a series' `column` could name."""
        labels = [label for column in self._named_labels for label in self.labels[column]]
        return [name for name in (*map(self.table.name, self._free), *labels) if name]

    def matches(self, wanted: Collection[Series]) -> dict[str, Match]:
        found = {series.name: match for series in wanted if (match := self._find(series))}
        for series in wanted:
            if not found and not series.column and (match := self._in_file_named(series.name)):
                self._check_one_gauge(match, series)
                found[series.name] = match
        return found

    def _find(self, series: Series) -> Match | None:
        wanted = series.column or series.name
        match = self._in_own_export(series) or self._select([wanted], series)
        for cut in range(1, wanted.count(":") + 1):
            match = match or self._select(wanted.split(":", cut), series)
        if match:
            self._check_one_gauge(match, series)
        return match

    def converted(self, wanted: Collection[Series]) -> dict[str, Match]:
        """The rows of a floodedge export that have a value but no `raw`, and so are already converted."""
        found = {series.name: self._in_own_export(series, converted=True) for series in wanted}
        return {
            name: match
            for name, match in found.items()
            if match and match.rows is not None and len(match.rows)
        }

    def _in_own_export(self, series: Series, converted: bool = False) -> Match | None:
        """What `read` and `export` print goes by the series' name, and keeps the sensor's own number."""
        columns = {fold(self.table.name(column)): column for column in self._free}
        rows = self.labels.get(columns.get("series", -1), {}).get(series.name)
        if rows is None or "value" not in columns:
            return None
        if "raw" not in columns or series.files_converted:
            return None if converted else Match(columns["value"], rows, (series.name,))
        has_raw = self.table.cells(columns["raw"], rows) != b""
        return Match(columns["value" if converted else "raw"], rows[has_raw != converted], (series.name,))

    def _in_file_named(self, name: str) -> Match | None:
        """level.csv or level_2024.csv, with a single column of values."""
        parts = words.words_in(self.table.path.stem)
        while parts and "".join(parts) != fold(name) and parts[-1].isdigit() and len(parts[-1]) >= 4:
            parts.pop()
        if self.value_column is None or fold(name) not in ("".join(parts), fold(self.table.part)):
            return None
        return Match(self.value_column)

    def _select(self, parts: list[str], series: Series) -> Match | None:
        """Each part must name the column, a label of its rows, its sheet or its file."""
        columns, rows, is_headed = self._free, None, False
        labels: list[str] = []
        for part in reversed(parts):
            if headed := self._headed(part, columns):
                columns, is_headed = headed, True
            elif (labelled := self._labelled(part)) is not None:
                rows = labelled if rows is None else np.intersect1d(rows, labelled)
                labels.insert(0, part)
            elif len(parts) == 1 or not self._is_source(part):
                return None
        if not is_headed:
            if rows is None or self.value_column is None:
                return None
            columns = [self.value_column]
        # A column of flags may repeat the name, with a word below to tell it apart.
        columns = [c for c in columns if all(map(_is_blank_or_unit, self.table.headings[c].below))] or columns
        if len(columns) > 1:
            raise self.table.error(
                0,
                f"{len(columns)} columns answer to {':'.join(parts)!r}"
                f" ({listed(map(self.table.name, columns))});"
                f" give the full name in series.{series.name}.column, or rename one",
            )
        return Match(columns[0], rows, tuple(labels)) if rows is None or len(rows) else None

    def _headed(self, part: str, columns: list[int]) -> list[int]:
        """The columns that answer best to a name."""
        ranks = {column: _rank(part, self.table.headings[column]) for column in columns}
        best = max(ranks.values(), default=0)
        return [column for column, rank in ranks.items() if rank == best > 0]

    def _labelled(self, part: str) -> Integers | None:
        for labels in self.labels.values():
            if part in labels or any(_same_label(label, part) for label in labels):
                same = [rows for label, rows in labels.items() if _same_label(label, part)]
                return same[0] if len(same) == 1 else np.sort(np.concatenate(same))
        return None

    def _is_source(self, part: str) -> bool:
        path, pattern = self.table.path, part.casefold()
        names = (path.name, path.stem, f"{path.parent.name}/{path.name}", self.table.part)
        return any(pattern == name.casefold() or fnmatch(name.casefold(), pattern) for name in names)

    def _check_one_gauge(self, match: Match, series: Series) -> None:
        """Rows of two stations must not run together into one series."""
        for column in set(self._named_labels) - {match.column}:
            cells = self.table.cells(column, match.rows)
            is_reading = self.table.cells(match.column, match.rows) != b""
            found = {text_of(cell).casefold(): text_of(cell) for cell, _ in groups(cells[is_reading]) if cell}
            heading = self.table.headings[column]
            labels = [label for label in found.values() if label not in (heading.name, *heading.below)]
            if len(labels) > 1 and self._is_shared(column, labels):
                raise self.table.error(
                    self.labels[column][labels[1]][0],
                    f"{heading.name!r} holds {listed(labels, 4)}; choose one, as in"
                    f' series.{series.name}.column = "{labels[0]}:{series.column or series.name}"',
                )

    def _is_shared(self, column: int, labels: list[str]) -> bool:
        """Text from a footer in the label column does not count as a second station."""
        others = self.labels[column][labels[1]]
        return len(labels) > 2 or len(others) > 1 or others[0] < len(self.table.lines) - 1 or others[0] < 3


def _is_blank_or_unit(text: str) -> bool:
    return not text or known_unit(text) is not None


def _same_label(label: str, part: str) -> bool:
    return label.casefold() == part.casefold() or (not label[0].isdigit() and fold(label) == fold(part) != "")


def _rank(part: str, heading: Heading) -> int:
    """How well a heading answers to a name; 0 for not at all."""
    name, wanted = heading.name, fold(part)
    if name == part:
        return 5
    if not wanted or "\ufffd" in bare(name):
        return 0
    others = (*heading.above, *heading.below)
    tests = (
        wanted in map(fold, others),
        wanted in (fold(bare(name)), usgs_parameter(name), fold(name.partition("(")[0])),
        wanted in (fold(joined) for other in others for joined in (f"{other} {name}", f"{name} {other}")),
        wanted == fold(name),
    )
    return max((rank for rank, passed in enumerate(tests, 1) if passed), default=0)
