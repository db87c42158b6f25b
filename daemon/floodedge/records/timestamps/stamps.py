"""Read a table's times as they are written, before any time zone is applied.

Each time is cut into its date and its time of day. A record has few of either, and each is read once.
"""

import re
from dataclasses import dataclass
from datetime import date
from functools import reduce

import numpy as np

from floodedge.records.tables.cells import Cells, Floats, Integers, distinct, letters_of, rewritten, shapes
from floodedge.records.tables.table import TextTable, counted
from floodedge.records.timestamps.dates import read_dates
from floodedge.records.timestamps.time_columns import TimeColumns
from floodedge.records.timestamps.time_forms import parsed, read_clock, stamp_parts
from floodedge.times import DAY, EARLIEST, LATEST, MINUTE

_POINT_ZERO = re.compile(r"[.,]0+$")
_SPREADSHEET_1970 = 25569
_TICKS_IN_A_SECOND = {9: 1, 10: 1, 12: 10**3, 13: 10**3, 16: 10**6, 19: 10**9}  # by number of digits


@dataclass
class Stamps:
    wall: Floats  # seconds since 1970 on the file's own clock; NaN where there is no time
    zones: Cells  # a label such as "+08:00", where a row has one


def read_stamps(table: TextTable, columns: TimeColumns) -> Stamps:
    cells, clocks = _cells(table, columns)
    stamps = Stamps(np.full(len(cells), np.nan), np.zeros(len(cells), "S16"))
    parts = {part: np.zeros(len(cells), cells.dtype) for part in ("date", "clock")}
    for shape, rows, letters in shapes(cells):
        match, count = stamp_parts(shape), re.fullmatch(r"(0+)(?:[.,](0+))?", shape)
        if count and not (match and _is_packed_date(cells[rows[len(rows) // 2]].decode())):
            _read_count(table, shape=count, rows=rows, cells=cells[rows], stamps=stamps)
        elif match:
            for part, target in parts.items():
                start, end = (len(shape[: max(place, 0)].encode()) for place in match.span(part))
                letters_of(target)[rows, : end - start] = letters[:, start:end]
    _add_dates(table, columns.date[0], parts["date"], stamps)
    _add_clocks(parts["clock"], stamps, blank=(0, ""))
    if clocks is not None:
        _add_clocks(clocks, stamps, blank=None)
    if columns.zone and not stamps.zones.any():
        stamps.zones = table.cells(columns.zone[0])
    stamps.wall[(stamps.wall <= EARLIEST + DAY) | (stamps.wall >= LATEST - DAY)] = np.nan
    if not stamps.zones.any():
        _correct_midnight(table, stamps.wall)
    return stamps


def _cells(table: TextTable, columns: TimeColumns) -> tuple[Cells, Cells | None]:
    """Each row's date, and its time of day if that is in other columns."""

    def whole(column: int, digits: int) -> Cells:
        return rewritten(table.cells(column), lambda cell: cell and _POINT_ZERO.sub("", cell).zfill(digits))

    def joined(mark: bytes, *cells: Cells) -> Cells:
        return reduce(lambda left, right: np.strings.add(np.strings.add(left, mark), right), cells)

    dates, meridiem = list(map(table.cells, columns.date)), map(table.cells, columns.meridiem)
    if columns.time_format:
        return rewritten(joined(b" ", *dates), lambda text: parsed(text, columns.time_format)), None
    if dates[1:]:  # a year of three digits, even 024, comes first
        dates = [joined(b"-", *map(whole, columns.date, (3, 2, 2)))]
    if not columns.clock:
        return joined(b" ", *dates, *meridiem), None
    numbers = [float(text) for text in table.samples[columns.clock[0]] if re.fullmatch(r"\d+(\.0+)?", text)]
    is_packed = 10 * sum(number > 24 for number in numbers) > len(numbers)  # 630 is 06:30
    digits = (6 if max(numbers) > 9999 else 4) if is_packed else 2
    clocks = joined(b" ", joined(b":", *map(whole, columns.clock, (digits, 2))), *meridiem)
    # Blank out two unclear forms: 6.50 may be 06:50 or 06:30, and 06:00-07:00 is a period and not an offset.
    return dates[0], rewritten(clocks, lambda text: re.sub(r"^(\d+[.,]\d+|\d+:\d+-\d+:\d+)$", "", text))


def _is_packed_date(text: str) -> bool:
    """2024080806 is a date. As seconds since 1970 it would lie in the 2030s."""
    return len(text) == 7 or bool(re.match(r"(19|2\d)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])", text))


def _read_count(table: TextTable, shape: re.Match[str], rows: Integers, cells: Cells, stamps: Stamps) -> None:
    numbers = (np.strings.replace(cells, b",", b".") if "," in shape[0] else cells).astype(float)
    whole, decimals = shape.groups()
    if len(whole) in _TICKS_IN_A_SECOND:
        stamps.wall[rows], stamps.zones[rows] = numbers // _TICKS_IN_A_SECOND[len(whole)], b"UTC"
        table.note("read the times as counted from 1970 in UTC")
    elif len(whole) == 5:
        grain = MINUTE if len(decimals or "") <= 5 else 1  # five decimals of a day cannot tell seconds
        days = np.where((numbers > 18264) & (numbers < 54789), numbers - _SPREADSHEET_1970, np.nan)
        stamps.wall[rows] = np.rint(days * DAY / grain) * grain  # 1950 to 2049
        table.note("read the times as a spreadsheet's days since 1900")


def _add_dates(table: TextTable, column: int, cells: Cells, stamps: Stamps) -> None:
    (firsts, places), is_date, is_count = distinct(cells), cells != b"", ~np.isnan(stamps.wall)
    if is_date.any() and is_count.any() and not table.config.files.date_order:
        if (row := max(is_date.argmax(), is_count.argmax())) < len(cells) - 1:
            raise table.error(row, "dates and plain numbers are mixed; check them, then set files.date_order")
        is_count[:] = False
    days = read_dates(table, column, [cell.decode() for cell in cells[firsts].tolist()], firsts.tolist())
    seconds = np.array([(day - date(1970, 1, 1)).days * DAY if day else np.nan for day in days])
    stamps.wall = np.where(is_count, stamps.wall, seconds[places])


def _add_clocks(cells: Cells, stamps: Stamps, blank: tuple[int, str] | None) -> None:
    firsts, places = distinct(cells)
    found = np.strings.decode(cells[firsts], errors="replace").tolist()
    clocks = [(read_clock(text) if text else blank) or (np.nan, "") for text in found]
    stamps.wall += np.array([seconds for seconds, _ in clocks])[places]
    if any(zone for _, zone in clocks):
        stamps.zones = np.array([zone.encode() for _, zone in clocks])[places]


def _correct_midnight(table: TextTable, wall: Floats) -> None:
    """If all the other times are multiples of five minutes, read 23:59 and 23:59:59 as midnight."""
    rows = np.flatnonzero(~np.isnan(wall))
    short = -wall[rows].astype(np.int64) % DAY
    is_late = (short == MINUTE) | (short == 1)
    if 0 < is_late.sum() < len(rows) and not (short[~is_late] % (5 * MINUTE)).any():
        wall[rows[is_late]] += short[is_late]
        table.note(f"read 23:59 as midnight in {counted(is_late.sum(), 'row')}")
