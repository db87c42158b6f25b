"""Read a table's times as they are written, before any time zone is applied."""

import re
from dataclasses import dataclass, field

import numpy as np

from floodedge.config import Config
from floodedge.records.tables.cells import Integers, Letters, Mask, digits_at, groups, shapes, text_of
from floodedge.records.tables.table import Table, counted
from floodedge.records.tables.words import fold
from floodedge.records.timestamps.dates import Dates, days_since_1970, read_dates
from floodedge.records.timestamps.time_columns import TimeColumns
from floodedge.records.timestamps.time_forms import Form, clock_form, stamp_form
from floodedge.times import DAY, EARLIEST, HOUR, LATEST, MINUTE

_SPREADSHEET_1970 = 25569
_TICKS_IN_A_SECOND = {9: 1, 10: 1, 12: 10**3, 13: 10**3, 16: 10**6, 19: 10**9}  # by number of digits


@dataclass
class Stamps:
    wall: Integers  # seconds since 1970 on the file's own clock
    readable: Mask
    zones: list[tuple[str, Integers]] = field(default_factory=list)  # a label such as "+08:00", and its rows


def read_stamps(table: Table, columns: TimeColumns, config: Config) -> Stamps:
    stamps = Stamps(np.zeros(len(table.lines), dtype=np.int64), np.zeros(len(table.lines), dtype=bool))
    if columns.month is not None and columns.day is not None:
        _read_split_date(table, (columns.date, columns.month, columns.day), stamps, config)
    else:
        _read_date(table, columns.date, stamps, config)
    if columns.clock is not None:
        _add_clock(table, columns.clock, columns.minute, stamps)
    if columns.meridiem is not None:
        _add_meridiem(table, columns.meridiem, stamps)
    if columns.zone is not None and not stamps.zones:
        stamps.zones = [(text_of(label), rows) for label, rows in groups(table.cells(columns.zone)) if label]
    stamps.readable &= (stamps.wall > EARLIEST + DAY) & (stamps.wall < LATEST - DAY)
    if not stamps.zones:
        _mend_midnight(table, stamps)
    return stamps


def _read_date(table: Table, column: int, stamps: Stamps, config: Config) -> None:
    found, clocks_fit = [], []
    for shape, rows, letters in shapes(table.cells(column)):
        form = stamp_form(shape)
        if re.fullmatch(r"0+([.,]0+)?", shape) and not _is_packed_date(form, letters):
            _read_count(table, shape, rows, letters, stamps)
        elif form:
            found.append(Dates(form, rows, _date_parts(form, letters)))
            clocks_fit.append(_read_clock(form, rows, letters, stamps))
    if found and stamps.readable.any():
        row = max(found[0].rows[0], stamps.readable.argmax())
        if not config.files.date_order and row < len(table.lines) - 1:
            problem = (
                "the times change between dates and plain numbers; check them, then set files.date_order"
            )
            raise table.error(row, problem)
        stamps.readable &= bool(config.files.date_order)
    for dates, fits, (days, exists) in zip(
        found, clocks_fit, read_dates(table, column, found, config), strict=True
    ):
        stamps.wall[dates.rows] += days * DAY
        stamps.readable[dates.rows] = exists & fits


def _date_parts(form: Form, letters: Letters) -> tuple[Integers, Integers, Integers]:
    second = np.full(len(letters), form.month) if form.month else digits_at(letters, form.places["second"])
    return digits_at(letters, form.places["first"]), second, digits_at(letters, form.places["third"])


def _is_packed_date(form: Form | None, letters: Letters) -> bool:
    """2024080806 is a date. As seconds since 1970 it would lie in the 2030s."""
    if form is None:
        return False
    year, month, day = _date_parts(form, letters)
    is_date = (year >= 1900) & days_since_1970(year, month, day)[1]
    return len(form.places["first"]) == 3 or bool(is_date.mean() > 0.5)


def _read_count(table: Table, shape: str, rows: Integers, letters: Letters, stamps: Stamps) -> None:
    whole = len(re.split("[.,]", shape)[0])
    if whole in _TICKS_IN_A_SECOND:
        seconds = digits_at(letters, range(whole - len(str(_TICKS_IN_A_SECOND[whole])) + 1))
        stamps.wall[rows], stamps.readable[rows] = seconds, seconds < LATEST
        stamps.zones.append(("UTC", rows))
        table.note("read the times as counted from 1970 in UTC")
    elif whole == 5:
        places = range(6, min(len(shape), 16))
        fraction = digits_at(letters, places) / 10 ** len(places)
        # Five decimals of a day cannot tell one second from the next.
        grain = MINUTE if len(places) <= 5 else 1
        days = digits_at(letters, range(5)) - _SPREADSHEET_1970
        stamps.wall[rows] = days * DAY + np.rint(fraction * DAY / grain).astype(np.int64) * grain
        stamps.readable[rows] = (days > -7305) & (days < 29220)  # 1950 to 2049
        table.note("read the times as a spreadsheet's days since 1900")


def _read_clock(form: Form, rows: Integers, letters: Letters, stamps: Stamps) -> Mask:
    """Add the time of day, and tell where there is such a time. 24:00 ends the day."""
    hour, minute, second = (
        digits_at(letters, form.places.get(part, ())) for part in ("hour", "minute", "seconds")
    )
    fits = (minute < 60) & (second <= 60)
    if form.afternoon is not None:
        fits &= (hour <= 12) | form.afternoon
        hour = np.where(hour <= 12, hour % 12 + 12 * form.afternoon, hour)
    if "tenths" in form.places:
        second += digits_at(letters, form.places["tenths"]) >= 5
    seconds = hour * HOUR + minute * MINUTE + second
    stamps.wall[rows] += seconds
    if zone := form.places.get("zone"):
        labels = np.ascontiguousarray(letters[:, zone.start : zone.stop]).view(f"S{len(zone)}").ravel()
        stamps.zones += [(text_of(label), rows[places]) for label, places in groups(labels)]
    return fits & (seconds <= DAY)


def _whole_numbers(table: Table, column: int) -> Integers:
    """-1 where a cell holds anything else."""
    numbers = np.full(len(table.lines), -1)
    for shape, rows, letters in shapes(table.cells(column)):
        if match := re.fullmatch(r"(0{1,6})(?:[.,](0{1,6}))?", shape):
            is_whole = digits_at(letters, range(*match.span(2))) == 0
            numbers[rows] = np.where(is_whole, digits_at(letters, range(match.end(1))), -1)
    return numbers


def _read_split_date(table: Table, columns: tuple[int, int, int], stamps: Stamps, config: Config) -> None:
    year, month, day = (_whole_numbers(table, column) for column in columns)
    if len(rows := np.flatnonzero(year >= 0)):
        dates = Dates(Form({}, ("ymd",)), rows, (year[rows], month[rows], day[rows]))
        [(days, exists)] = read_dates(table, columns[0], [dates], config)
        stamps.wall[rows], stamps.readable[rows] = days * DAY, exists


def _add_clock(table: Table, column: int, minute_column: int | None, stamps: Stamps) -> None:
    number = _whole_numbers(table, column)
    fits = number >= 0
    if minute_column is not None:
        hour, minute = number, _whole_numbers(table, minute_column)
    elif np.count_nonzero(number >= 100) > np.count_nonzero(fits & (number < 100) & (number % 5 > 0)):
        hour, minute = np.divmod(number, 100)  # 630 is 06:30
    else:
        hour, minute = number, np.zeros_like(number)
    seconds = np.where(fits, hour * HOUR + minute * MINUTE, 0)
    stamps.wall += seconds
    fits &= (minute >= 0) & (minute < 60) & (seconds <= DAY)
    for shape, rows, letters in shapes(table.cells(column)):
        if shape.strip("0.,") and (form := clock_form(shape)):
            fits[rows] = _read_clock(form, rows, letters, stamps)
    stamps.readable &= fits


def _add_meridiem(table: Table, column: int, stamps: Stamps) -> None:
    for cell, rows in groups(table.cells(column)):
        half, is_late = fold(text_of(cell)), stamps.wall[rows] % DAY >= 12 * HOUR
        stamps.wall[rows] += 12 * HOUR * ((half == "pm") - is_late.astype(int))
        stamps.readable[rows] &= half in ("am", "pm")


def _mend_midnight(table: Table, stamps: Stamps) -> None:
    """Where every other time is round, 23:59 is how the file writes 24:00."""
    short = (stamps.wall // DAY + 1) * DAY - stamps.wall
    is_late = stamps.readable & ((short == MINUTE) | (short == 1))
    others = short[stamps.readable & ~is_late] if is_late.any() else short[:0]
    if len(others) and not (others % (5 * MINUTE)).any():
        stamps.wall[is_late] += short[is_late]
        table.note(f"read 23:59 as midnight in {counted(is_late.sum(), 'row')}")
