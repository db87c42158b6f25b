"""What each column of a table is for: times, labels, units, quality or values."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np

from floodedge.errors import DataError
from floodedge.records.tables import words
from floodedge.records.tables.cells import Integers, distinct, groups
from floodedge.records.tables.table import Heading, TextTable
from floodedge.records.timestamps.hour_columns import unfold_hours
from floodedge.records.timestamps.time_columns import TimeColumns, find_time_columns
from floodedge.records.timestamps.time_forms import is_clock, is_date
from floodedge.records.timestamps.timeline import Timeline
from floodedge.records.values.numbers import is_number
from floodedge.records.values.unit_labels import known_unit, split_unit
from floodedge.times import DAY

_BOOKKEEPING = words.Vocabulary("record index row id no num number code ms")
Labels = dict[str, Integers]


class Contents:
    def __init__(self, table: TextTable) -> None:
        issued, lead, time = map(table.find, ("issued", "lead_min", "time"))
        # Only a table of forecasts has this column. It holds the leads, or else the valid times.
        self.ahead = None if issued is None else (time if lead is None else lead)
        if issued is not None and self.ahead is not None:
            self.times = TimeColumns((issued,))
        else:
            self.times = find_time_columns(table)
            if (unfolded := unfold_hours(table, self.times)) is not table:
                table, self.times = unfolded, find_time_columns(unfolded)
        self.table, self.rows, self._rows = table, np.arange(len(table.lines)), dict[int, Labels]()
        self.free = [c for c in range(len(table.headings)) if c not in (*self.times.all, self.ahead, lead)]
        self.units = [c for c in self.free if words.UNIT.names(table.name(c)) or table.mostly(c, _is_unit)]
        self.quality = [c for c in self.free if _is_quality(table.headings[c])]
        self.is_stamped_at_start = any(words.START.is_in(table.name(column)) for column in self.times.all)
        self.numeric = [c for c in self.free if any(is_number(split_unit(t)[0]) for t in table.samples[c])]

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.table, self.times)

    def rows_of(self, column: int) -> Labels:
        """The rows of each label in a column."""
        if column not in self._rows:
            self._rows[column] = {label: rows for label, rows in groups(self.table.cells(column)) if label}
        return self._rows[column]

    @cached_property
    def codes(self) -> list[int]:
        """The columns of words or whole numbers. Any of them could name the series of each row."""
        table, others = self.table, (*self.units, *self.quality)
        free = [c for c in self.free if table.samples[c] and c not in others]
        texts = [c for c in free if c not in self.numeric and not table.mostly(c, is_date)]
        whole = [c for c in free if all(map(str.isdigit, table.samples[c])) and self.numeric != [c]]
        return [c for c in texts if not table.mostly(c, is_clock)] + whole

    @cached_property
    def _named_labels(self) -> list[int]:
        """The columns that files.series_column names, or else those with a heading such as "station".

        A "gauge" column with decimals holds readings, and does not count.
        """
        declared = [self.table.find(name) for name in self.table.config.files.series_column if name]
        named = [column for column in self.codes if words.SERIES.names(self.table.name(column))]
        return [column for column in self.free if column in declared] or named

    @cached_property
    def labels(self) -> list[int]:
        """The columns that split the table into series. They are found by name, or by their pattern."""
        table, found = self.table, list(self._named_labels)
        if table.config.files.series_column == ("",):
            return []
        few = [c for c in self.codes if 2 <= len(set(table.samples[c])) <= (len(table.samples[c]) + 1) // 2]
        few = [column for column in few if column not in found]
        with suppress(DataError):  # a fault in the times is reported when they are read
            if few and self.ahead is None and len(rows := np.flatnonzero(self.timeline.readable)):
                return list(self._separating(few, rows))
        return found

    def _separating(self, columns: list[int], rows: Integers) -> Iterator[int]:
        """Yield the columns that separate series.

        Columns that tell the most rows apart are tried first. In a tie, words come before numeric codes.
        """
        times, group = self.timeline.wall[rows], np.zeros(len(rows), dtype=np.int64)
        codes = {c: distinct(self.table.cells(c, rows))[1] for c in (*self._named_labels, *columns)}
        cyclic = [c for c in columns if _is_cyclic(codes[c], c in self.numeric, self.table.samples[c][0])]
        is_one_run = (np.diff(times) > 0).all() or (np.diff(times) < 0).all()

        def score(column: int) -> tuple[int, bool, bool]:
            labels, apart = self.rows_of(column), len(np.unique(times * len(rows) + codes[column]))
            return apart, any(map(words.kind_in, labels)), not any(map(str.isdigit, "".join(labels)))

        for column in self._named_labels + sorted(cyclic if is_one_run else columns, key=score, reverse=True):
            is_hour = column in self.numeric and codes[column].max() == 23 and not (times % DAY).any()
            if column in columns and (
                is_hour or not _separates(codes[column], group, times, column in cyclic)
            ):
                continue
            group = np.unique(group * len(rows) + codes[column], return_inverse=True)[1]
            yield column

    @cached_property
    def values(self) -> list[int]:
        """The columns of numbers that are neither labels nor bookkeeping."""
        names = {c: words.words_in(words.bare(self.table.name(c))) for c in self.numeric}
        found = [c for c, name in names.items() if name and name[-1] not in _BOOKKEEPING.words]
        others = (*self.labels, *self.quality, *self.table.columns(words.DAY.names))
        return [column for column in found if column not in others]

    @cached_property
    def value_column(self) -> int | None:
        """The one column of values, as a long table has."""
        named = [c for c in self.free if words.VALUE.names(self.table.name(c)) and self.table.samples[c]]
        varying = [column for column in self.values if len(set(self.table.samples[column])) > 1]
        choices = [named, [c for c in named if c in self.numeric], self.values]
        if self.labels:
            choices.append(varying)
        return next((columns[0] for columns in choices if len(columns) == 1), None)

    @property
    def names(self) -> list[str]:
        """All that a series' `column` could name."""
        labels = [label for column in self.labels for label in self.rows_of(column)]
        return [name for name in (*labels, *map(self.table.name, self.free)) if name]


def _is_unit(text: str) -> bool:
    """Capital letters do not count as a unit, because "M" may be a flag and "IN" a place."""
    return not text.isupper() and known_unit(text) is not None


def _is_quality(heading: Heading) -> bool:
    """Whether a heading such as "Level flag" or "Quality code", or the line below it, speaks of quality."""
    ending = " ".join([*words.words_in(words.bare(heading.name))[-2:], *heading.below])
    return words.QUALITY.is_in(ending) and not words.SERIES.is_in(heading.name)


def _is_cyclic(codes: Integers, is_numeric: bool, label: str) -> bool:
    """Whether two to six labels repeat in a cycle.

    Seven labels may be weekdays. A number needs three digits, because a small reading may also alternate.
    """
    count = codes.max() + 1
    returns = codes[count:] == codes[:-count]
    shortest = 3 if is_numeric else 1
    return 1 < count < 7 and returns.sum() >= max(0.8 * len(returns), 4) and len(label) >= shortest


def _separates(codes: Integers, group: Integers, times: Integers, is_cyclic: bool) -> bool:
    """Whether a column's labels name series that cover the same times, within each group of rows.

    When the rows are sorted by time, such labels keep changing. Remarks may do so too, so one more sign is
    needed: one time has several labels, or the labels stand in long runs in the file, or they form a cycle.
    """
    by_time, by_line = np.lexsort((times, group)), np.argsort(group, kind="stable")
    is_one_group = np.diff(group[by_line]) == 0
    in_time, in_file = ((np.diff(codes[rows]) != 0) & is_one_group for rows in (by_time, by_line))
    at_once = in_time & (np.diff(times[by_time]) == 0)
    enough = len(np.unique(times[codes != np.bincount(codes).argmax()])) / 2
    is_regular = at_once.sum() > enough or in_time.sum() > 2 * in_file.sum() or is_cyclic
    return bool(in_time.sum() > enough and is_regular)
