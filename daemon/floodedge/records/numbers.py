"""Read a column of numbers, whichever mark parts their decimals, and tell the gaps from the faults."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from floodedge.config import Series
from floodedge.config.files import Files
from floodedge.records import words
from floodedge.records.cells import Floats, Integers, Letters, Mask, digits_at, shape_of, shapes
from floodedge.records.table import SKIP_OR_CORRECT, Table, counted, listed
from floodedge.records.unit_labels import known_unit

_NUMBER = r"'?[-+]?(?:(?:0{{1,3}}(?:[{0} ']000)+|0+)(?:[{1}]0*)?|[{1}]0+)(?:[eE][-+]?0+)?"
_WITH_DECIMAL = {".": re.compile(_NUMBER.format(",", ".")), ",": re.compile(_NUMBER.format(".", ","))}
_NO_VALUE = re.compile(r"[^0]*|#.*|Err:0+|-?0\.#.*")  # words, and spreadsheets' errors
_EXACT_DIGITS = 15

Shaped = list[tuple[str, Integers, Letters]]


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


def read_numbers(
    table: Table, column: int, rows: Integers, keys: Files, series: Series | None = None
) -> Numbers:
    shaped = [(_without_unit(shape, series), *rest) for shape, *rest in shapes(table.cells(column, rows))]
    mark = keys.decimal or _decimal_mark(table, column, rows, shaped)
    values, blank = np.full(len(rows), np.nan), np.zeros(len(rows), dtype=bool)
    gaps: dict[str, int] = {}
    traces = 0
    for shape, places, letters in shaped:
        if not shape:
            blank[places] = True
        elif mark in _marks(shape):
            values[places] = _values(shape, letters, mark)
        elif series and series.kind == "rain" and _is_trace(shape, letters):
            values[places] = 0
            traces += len(places)
        elif _NO_VALUE.fullmatch(shape) or keys.skip_unreadable:
            gaps[table.text(column, rows[places[0]])] = len(places)
        else:
            row = rows[places[0]]
            cell = f"{table.text(column, row)[:40]!r} under {table.name(column)!r}"
            why = f"is not a number with the decimal mark {mark!r}" if _marks(shape) else "is not a number"
            raise table.error(row, f"{cell} {why}; {SKIP_OR_CORRECT}")
    remarks = [f"{counted(traces, 'trace')} of rain read as 0"] if traces else []
    if gaps:
        remarks.append(f"{sum(gaps.values()):,} missing, written {listed(gaps, 4)}")
    return Numbers(values, blank, remarks)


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
    if len(places) > _EXACT_DIGITS or "e" in shape.lower():
        kept = letters.take([place for place, letter in enumerate(shape) if letter in "0eE+-" + mark], axis=1)
        kept[kept == ord(",")] = ord(".")
        with np.errstate(over="ignore"):
            return kept.view(f"S{kept.shape[1]}").ravel().astype(np.float64)
    # Both sides of the division are exact, so it rounds as float() does.
    divisor = 10.0 ** len(shape.partition(mark)[2])
    return digits_at(letters, places) / (-divisor if "-" in shape else divisor)


def _decimal_mark(table: Table, column: int, rows: Integers, shaped: Shaped) -> str:
    """1,5 and 0,125 settle it. 1,234 does not, and the other columns are asked."""
    settled: dict[str, int] = {}
    doubtful: dict[str, int] = {}
    for shape, places, letters in shaped:
        marks, written = _marks(shape), re.search("[.,]", shape)
        if len(marks) == 1:
            settled.setdefault(marks, rows[places[0]])
        elif marks and written:
            has_leading_zero = (letters[:, shape.index("0")] == ord("0")).any()
            (settled if has_leading_zero else doubtful).setdefault(written[0], rows[places[0]])
    if len(settled) > 1:
        first, second = sorted(settled.values())
        raise table.error(
            second,
            f"{table.text(column, second)!r} has another decimal mark than {table.text(column, first)!r}"
            f" on line {table.lines[first]}; correct it, or set files.decimal",
        )
    if settled or not doubtful:
        return next(iter(settled), ".")
    has_hundreds = any(shape.lstrip("+-") == "000" for shape, *_ in shaped)
    mark, row = next(iter(doubtful.items()))
    if len(doubtful) == 1 and _is_decimal(table, mark, has_hundreds):
        return mark
    cell = table.text(column, row)
    raise table.error(
        row, f'in {cell!r}, {mark!r} may part decimals or thousands; set files.decimal to "." or ","'
    )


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
