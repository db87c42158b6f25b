"""Read a column of numbers, whichever mark parts their decimals, and tell the gaps from the faults."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from floodedge.config import Series
from floodedge.config.files import Files
from floodedge.records.tables import words
from floodedge.records.tables.cells import (
    Floats,
    Integers,
    Letters,
    Mask,
    condense,
    digits_at,
    shape_of,
    shapes,
    text_of,
)
from floodedge.records.tables.table import SKIP_OR_CORRECT, Table, counted, listed
from floodedge.records.values.quotient import MOST_DIGITS, quotient
from floodedge.records.values.unit_labels import known_unit

_NUMBER = r"'?[-+]?(?:(?:0{{1,3}}(?:[{0} ']000)+|0+)(?:[{1}]0*)?|[{1}]0+)(?:[eE][-+]?0+)?"
_WITH_DECIMAL = {".": re.compile(_NUMBER.format(",", ".")), ",": re.compile(_NUMBER.format(".", ","))}
_NO_VALUE = re.compile(r"[^0]*|#.*|Err:0+|-?0\.#.*")  # words, and spreadsheets' errors


@dataclass(frozen=True)
class Numbers:
    values: Floats  # NaN where there is none
    blank: Mask
    remarks: list[str]


@lru_cache(maxsize=4096)
def _marks(shape: str) -> str:
    """The decimal marks under which the shape is a number."""
    return "".join(mark for mark, pattern in _WITH_DECIMAL.items() if pattern.fullmatch(shape))


def is_number(text: str) -> bool:
    return bool(_marks(shape_of(text[:100])))


class _Column:
    """Gauges repeat their values, so each different cell is read only once."""

    def __init__(self, table: Table, column: int, rows: Integers, series: Series | None) -> None:
        self.table, self._column, self._rows = table, column, rows
        self.cells, self.codes = condense(table.cells(column, rows))
        self.shapes = [
            (_without_unit(shape, series), places, letters) for shape, places, letters in shapes(self.cells)
        ]

    def first(self, places: Integers) -> tuple[int, str]:
        """The first row with one of these cells, and its text."""
        row = int(self._rows[np.isin(self.codes, places).argmax()])
        return row, self.table.text(self._column, row)

    def count(self, places: list[Integers]) -> int:
        return int(np.isin(self.codes, np.concatenate(places)).sum())


def read_numbers(
    table: Table, column: int, rows: Integers, keys: Files, series: Series | None = None
) -> Numbers:
    found = _Column(table, column, rows, series)
    mark = keys.decimal or _decimal_mark(found)
    values = np.full(len(found.cells), np.nan)
    traces, gaps = [], []
    for shape, places, letters in found.shapes:
        if mark in _marks(shape):
            values[places] = _values(shape, letters, mark)
        elif series and series.kind == "rain" and _is_trace(shape, letters):
            values[places] = 0
            traces.append(places)
        elif not (_NO_VALUE.fullmatch(shape) or keys.skip_unreadable):
            row, text = found.first(places)
            problem = (
                f"is not a number with the decimal mark {mark!r}" if _marks(shape) else "is not a number"
            )
            raise table.error(row, f"{text[:40]!r} under {table.name(column)!r} {problem}; {SKIP_OR_CORRECT}")
        elif shape:
            gaps.append(places)
    remarks = [f"{counted(found.count(traces), 'trace')} of rain read as 0"] if traces else []
    if gaps:
        written = sorted(text_of(found.cells[places[0]]) for places in gaps)
        remarks.append(f"{found.count(gaps):,} missing, written {listed(written, 4)}")
    return Numbers(values.take(found.codes), (found.cells == b"").take(found.codes), remarks)


def _without_unit(shape: str, series: Series | None) -> str:
    """ "2.38 m" is a number where the series is in metres."""
    match = re.fullmatch(r"([-+0.,]*0) ?([^0.,].*)", shape)
    if match and series and series.scale == 1:
        unit = known_unit(match[2].replace("0", "3"))
        if unit and unit == known_unit(series.unit):
            return match[1]
    return shape


def _is_trace(shape: str, letters: Letters) -> bool:
    if below := re.fullmatch(r"< ?(0)[.,]0+", shape):
        return bool((letters[:, below.start(1)] == ord("0")).all())
    return words.TRACE.names(shape)


def _values(shape: str, letters: Letters, mark: str) -> Floats:
    places = [place for place, letter in enumerate(shape) if letter == "0"]
    if len(places) > MOST_DIGITS or "e" in shape.lower():
        kept = letters.take([place for place, letter in enumerate(shape) if letter in "0eE+-" + mark], axis=1)
        kept[kept == ord(",")] = ord(".")
        with np.errstate(over="ignore"):
            return kept.view(f"S{kept.shape[1]}").ravel().astype(np.float64)
    divisor = 10.0 ** len(shape.partition(mark)[2])
    return quotient(digits_at(letters, places), -divisor if "-" in shape else divisor)


def _decimal_mark(column: _Column) -> str:
    """1,5 and 0,125 settle it. 1,234 does not, and the other columns are asked."""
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


def _is_decimal(table: Table, mark: str, has_hundreds: bool) -> bool:
    """Whether 1.234 or 1,234 is a little over one. Beside 987, it may well be over a thousand."""
    shapes_seen = {shape_of(text) for sample in table.samples for text in sample}
    elsewhere = {marks for marks in map(_marks, shapes_seen) if len(marks) == 1}
    if mark == "." and table.separator == ",":
        return "," not in elsewhere
    if elsewhere:
        return elsewhere == {mark}
    if mark == "," and table.separator == ";" and not has_hundreds:
        table.note("assumed that a comma parts decimals, as semicolons part the cells (files.decimal)")
        return True
    return mark == "." and not has_hundreds
