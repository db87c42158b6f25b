"""Read a column of numbers, with either decimal mark, and tell the gaps from the faults."""

import re
from functools import lru_cache

import numpy as np

from floodedge.config import Series
from floodedge.records.tables import words
from floodedge.records.tables.cells import Floats, Integers, Letters, distinct, shape_of, shapes
from floodedge.records.tables.table import SKIP, TextTable, are_few, counted, listed
from floodedge.records.values.unit_labels import known_unit, split_unit

_NUMBER = r"'?[-+]?(?:(?:0{{1,3}}(?:[{0} ']000)+|0+)(?:[{1}]0*)?|[{1}]0+)(?:[eE][-+]?0+)?"
_WITH_DECIMAL = {".": re.compile(_NUMBER.format(",", ".")), ",": re.compile(_NUMBER.format(".", ","))}
_EXACT_DIGITS = min(np.finfo(np.longdouble).precision, 18)
_NO_VALUE = re.compile(r"[^0]*|#.*|Err:0+|-?0\.#.*")  # words, and spreadsheets' errors


@lru_cache(maxsize=4096)
def _marks(shape: str) -> str:
    """The decimal marks under which the shape is a number."""
    return "".join(mark for mark, pattern in _WITH_DECIMAL.items() if pattern.fullmatch(shape))


def is_number(text: str) -> bool:
    return bool(_marks(shape_of(text[:100])))


class _Column:
    """Gauges repeat their values, so each different cell is read only once."""

    def __init__(self, table: TextTable, column: int, rows: Integers, series: Series) -> None:
        self.table, self._column, self._rows = table, column, rows
        is_unrounded = len(set(table.samples[column])) > 97 and table.cells(column).itemsize > 8
        every = np.arange(len(rows))
        self.firsts, self.codes = (every, every) if is_unrounded else distinct(table.cells(column, rows))
        self.shapes = []
        for shape, places, letters in shapes(table.cells(column, rows[self.firsts])):
            number, unit = split_unit(shape)  # "2.38 m" is a number where the series is in metres
            is_own = series.scale == 1 and unit == known_unit(series.unit)
            self.shapes.append((number if is_own else shape, places, letters))

    def first(self, places: Integers) -> tuple[int, str]:
        """The first row with one of these cells, and its text."""
        row = int(self._rows[self.firsts[places[0]]])
        return row, self.table.text(self._column, row)

    def count(self, places: list[Integers]) -> int:
        return int(np.isin(self.codes, np.concatenate(places)).sum())


def read_numbers(table: TextTable, column: int, rows: Integers, series: Series) -> tuple[Floats, list[str]]:
    """The values, with NaN where there is none, and remarks for the account."""
    found, keys = _Column(table, column, rows, series), table.config.files
    mark = keys.decimal or _decimal_mark(found)
    values = np.full(len(found.firsts), np.nan)
    traces, gaps = [], []
    for shape, places, letters in found.shapes:
        if mark in _marks(shape):
            values[places] = _values(shape, letters, mark)
        elif series.kind == "rain" and _is_trace(shape, letters):
            values[places] = 0
            traces.append(places)
        elif not (_NO_VALUE.fullmatch(shape) or keys.skip_unreadable):
            row, text = found.first(places)
            problem = "is not a number"
            if _marks(shape):
                problem += f" with the decimal mark {mark!r}"
            fix = SKIP if are_few(found.count([places]), len(rows)) else "check the column, or correct them"
            raise table.error(row, f"{text[:40]!r} under {table.name(column)!r} {problem}; {fix}")
        elif shape:
            gaps.append(places)
    remarks = [f"{counted(found.count(traces), 'trace')} of rain read as 0"] if traces else []
    if gaps:
        written = sorted(found.first(places)[1] for places in gaps[:20])
        remarks.append(f"{found.count(gaps):,} missing, written {listed(written, 4)}")
    return values.take(found.codes), remarks


def _is_trace(shape: str, letters: Letters) -> bool:
    if below := re.fullmatch(r"< ?(0)[.,]0+", shape):
        return bool((letters[:, below.start(1)] == ord("0")).all())
    return words.TRACE.names(shape)


def _values(shape: str, letters: Letters, mark: str) -> Floats:
    """The numbers in cells of one shape, exactly as Python's `float` would read them.

    Dividing in a wider float is fast, and rounds to the same result unless it lands exactly halfway between
    two floats. Only those cells, and those with an exponent or many digits, are parsed as text.
    """
    digits, values = [place for place, letter in enumerate(shape) if letter == "0"], np.zeros(len(letters))
    hard = np.ones(len(letters), dtype=bool)
    if len(digits) <= _EXACT_DIGITS and "e" not in shape.lower():
        whole = (letters.take(digits, axis=1) - np.uint8(ord("0"))) @ 10 ** np.arange(len(digits))[::-1]
        decimals = len(shape.partition(mark)[-1])
        wide = whole / np.longdouble(10**decimals * (-1 if "-" in shape else 1))
        mirrored = 2 * wide - (values := wide.astype(np.float64))
        hard = (mirrored != values) & (mirrored == mirrored.astype(np.float64))
    kept = letters[hard].take([place for place, x in enumerate(shape) if x in "0eE+-" + mark], axis=1)
    kept[kept == ord(",")] = ord(".")
    with np.errstate(over="ignore"):
        values[hard] = kept.view(f"S{kept.shape[1]}").ravel()
    return values


def _decimal_mark(column: _Column) -> str:
    """The column's decimal mark. 1,5 or 0,125 settles it. With only 1,234 the other columns decide."""
    settled: dict[str, Integers] = {}
    doubtful: dict[str, Integers] = {}
    table = column.table
    for shape, places, letters in column.shapes:
        marks, written = _marks(shape), re.search("[.,]", shape)
        if len(marks) == 1:
            settled.setdefault(marks, places)
        elif marks and written:
            has_leading_zero = (letters[:, shape.index("0")] == ord("0")).any()
            (settled if has_leading_zero else doubtful).setdefault(written[0], places)
    if len(settled) > 1:
        (first_row, first), (row, text) = sorted(map(column.first, settled.values()))
        problem = f"{text!r} has another decimal mark than {first!r} on line {table.lines[first_row]}"
        raise table.error(row, f"{problem}; correct it, or set files.decimal")
    if settled or not doubtful:
        return next(iter(settled), ".")
    has_hundreds = any(shape.lstrip("+-") == "000" for shape, *_ in column.shapes)
    mark, places = next(iter(doubtful.items()))
    if len(doubtful) == 1 and _is_decimal(table, mark, has_hundreds):
        return mark
    row, text = column.first(places)
    raise table.error(row, f'{text!r} may have decimals or thousands; set files.decimal to "." or ","')


def _is_decimal(table: TextTable, mark: str, has_hundreds: bool) -> bool:
    """Whether the mark in 1.234 or 1,234 is a decimal mark. Beside a value like 987 it may mark thousands."""
    shapes_seen = {shape_of(text) for sample in table.samples for text in sample}
    elsewhere = {marks for marks in map(_marks, shapes_seen) if len(marks) == 1}
    if mark == "." and table.separator == ",":
        return "," not in elsewhere
    if elsewhere:
        return elsewhere == {mark}
    if mark == "," and table.separator == ";" and not has_hundreds:
        table.note("assumed a decimal comma, as the separator is a semicolon (files.decimal)")
        return True
    return mark == "." and not has_hundreds
