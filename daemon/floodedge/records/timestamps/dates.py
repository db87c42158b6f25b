"""From the three numbers of a date to a day, without guessing which is which."""

import re
from dataclasses import dataclass

import numpy as np

from floodedge.config import Config
from floodedge.records.tables.cells import Integers, Mask
from floodedge.records.tables.table import Table
from floodedge.records.timestamps.time_forms import Form

_FIRST_YEAR, _END_YEAR = 1800, 2200
_MONTHS = np.arange(f"{_FIRST_YEAR}-01", f"{_END_YEAR}-02", dtype="datetime64[M]")
_MONTH_STARTS = _MONTHS.astype("datetime64[D]").astype(np.int64)
_MONTH_LENGTHS = np.diff(_MONTH_STARTS)
_ROC_YEAR_ZERO, _BUDDHIST_YEAR_ZERO = 1911, -543
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True)
class Dates:
    """The dates of one form."""

    form: Form
    rows: Integers
    parts: tuple[Integers, Integers, Integers]


def days_since_1970(year: Integers, month: Integers, day: Integers) -> tuple[Integers, Mask]:
    """The days, and which of them exist."""
    index = (year - _FIRST_YEAR) * 12 + month - 1
    exists = (year >= _FIRST_YEAR) & (year < _END_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
    exists &= day <= _MONTH_LENGTHS.take(index, mode="clip")
    return _MONTH_STARTS.take(index, mode="clip") + day - 1, exists


def read_dates(table: Table, column: int, found: list[Dates], config: Config) -> list[tuple[Integers, Mask]]:
    """For each form, its days since 1970 and which of them exist."""
    is_roc = _is_roc(table, column, found, config)
    order = "ymd" if is_roc and not config.files.date_order else _order(table, column, found, config)
    results = []
    for dates in found:
        year, month, day = _arranged(dates, order)
        if year.min() < 100 and not is_roc:
            _check_short_years(table, column, dates, order, config)
        results.append(days_since_1970(_full_years(table, year, is_roc), month, day))
    return results


def _arranged(dates: Dates, order: str) -> tuple[Integers, Integers, Integers]:
    order = order if order in dates.form.orders else dates.form.orders[0]
    year, month, day = (dates.parts[order.index(part)] for part in "ymd")
    return year, month, day


def _is_roc(table: Table, column: int, found: list[Dates], config: Config) -> bool:
    if config.files.calendar:
        return config.files.calendar == "roc"
    # One cell that has lost a digit does not change the calendar.
    years = [dates.parts[0] for dates in found if dates.form.orders == ("ymd",)]
    in_roc = sum(int(((year >= 100) & (year < 200)).sum()) for year in years)
    in_full = sum(int((year > 1000).sum()) for year in years)
    return in_roc > in_full or "民國" in table.name(column) + table.text(column, 0)


def _full_years(table: Table, year: Integers, is_roc: bool) -> Integers:
    if year.min() >= 2400:
        table.note("read years of the Buddhist era: 2567 is 2024")
        return _with_century(year)
    if year.min() > 1000:
        return year
    if is_roc:
        table.note("read ROC years: 113 is 2024 (files.calendar)")
        return np.where(year < 200, year + _ROC_YEAR_ZERO, year)
    return np.where(year < 100, _with_century(year), year)


def _with_century(year: Integers) -> Integers:
    added: Integers = np.select([year < 50, year < 100, year >= 2400], [2000, 1900, _BUDDHIST_YEAR_ZERO])
    return year + added


def _check_short_years(table: Table, column: int, dates: Dates, order: str, config: Config) -> None:
    is_year_first = order == "ymd" or dates.form.orders == ("ymd",)
    in_taiwan = config.station.timezone == "Asia/Taipei" and not config.files.calendar
    if is_year_first and in_taiwan and dates.parts[0].max() >= 50:
        row = dates.rows[0]
        problem = (
            f'{table.text(column, row)!r} may have an ROC year; set files.calendar to "roc" or "gregorian"'
        )
        raise table.error(row, problem)
    table.note("assumed that two-digit years lie between 1950 and 2049")


def _order(table: Table, column: int, found: list[Dates], config: Config) -> str:
    unclear = [dates for dates in found if len(dates.form.orders) > 1]
    if config.files.date_order or not unclear:
        return config.files.date_order or ""
    _check_one_style(table, column, found)
    if order := _order_in_heading(table, column):
        table.note(f"read dates {_ORDER_NAMES[order]}, as the header says")
        return order
    return _order_from_dates(table, column, unclear)


def _order_in_heading(table: Table, column: int) -> str:
    """As in "Date (dd/mm/yyyy)"."""
    heading = " ".join((table.name(column), *table.headings[column].below)).lower()
    found = re.search(r"\b([dmy])\1{0,3}[-/.]([dmy])\2?[-/.]([dmy])\3{0,3}\b", heading)
    return order if found and (order := "".join(found.groups())) in _ORDER_NAMES else ""


def _order_from_dates(table: Table, column: int, unclear: list[Dates]) -> str:
    rows = np.concatenate([dates.rows for dates in unclear])
    in_file_order = np.argsort(rows, kind="stable")
    rows = rows[in_file_order]
    parts = [np.concatenate([dates.parts[part] for dates in unclear])[in_file_order] for part in range(3)]
    orders = [order for order in _ORDER_NAMES if all(order in dates.form.orders for dates in unclear)]
    years = {order: _with_century(parts[order.index("y")]) for order in orders}
    read = {o: days_since_1970(years[o], parts[o.index("m")], parts[o.index("d")]) for o in orders}
    fitting = _fitting(table, column, rows, {order: exists for order, (_, exists) in read.items()})
    # Taking the day for the year would change the year every day.
    changes = {order: np.count_nonzero(np.diff(years[order])) for order in fitting}
    fitting = [order for order in fitting if changes[order] == min(changes.values()) or changes[order] < 2]
    if all(np.array_equal(read[order][0], read[fitting[0]][0]) for order in fitting):
        table.note(f"read dates {_ORDER_NAMES[fitting[0]]}, as nothing else fits (files.date_order)")
        return fitting[0]
    is_dotted = fitting == ["dmy", "mdy"] and unclear[0].form.mark == "."
    if is_dotted and np.ptp(read["dmy"][0]) <= np.ptp(read["mdy"][0]):
        table.note("assumed that dates with dots are day first (files.date_order)")
        return "dmy"
    row = rows[np.argmax(read[fitting[0]][0] != read[fitting[-1]][0])]
    ways = " or ".join(_ORDER_NAMES[order] for order in fitting)
    choices = " or ".join(f'"{order}"' for order in fitting)
    raise table.error(row, f"{table.text(column, row)!r} could be {ways}; set files.date_order to {choices}")


def _fitting(table: Table, column: int, rows: Integers, exists: dict[str, Mask]) -> list[str]:
    """The orders under which every date exists, but for those that exist under none."""
    possible = np.logical_or.reduce(list(exists.values()))
    if not possible.any():
        return list(exists)[:1]
    misfits = {order: rows[possible & ~found] for order, found in exists.items()}
    if fitting := [order for order, wrong in misfits.items() if not len(wrong)]:
        return fitting
    lasting = max(misfits, key=lambda order: misfits[order][0])
    row = misfits[lasting][0]
    raise table.error(
        row,
        f"{table.text(column, row)!r} cannot be {_ORDER_NAMES[lasting]} like the dates above it;"
        " split the file where the format changes, and set files.date_order",
    )


def _check_one_style(table: Table, column: int, found: list[Dates]) -> None:
    """A spreadsheet swaps the day and month of each date that also fits its own date order."""

    def style(dates: Dates) -> tuple[str, bool, bool]:
        return dates.form.mark, len(dates.form.orders) > 1, len(dates.form.places["third"]) == 4

    for dates in found:
        if style(dates) != style(found[0]):
            before, after = table.text(column, found[0].rows[0]), table.text(column, dates.rows[0])
            raise table.error(
                dates.rows[0],
                f"the dates change format, from {before!r} to {after!r}; check that no day and month"
                " were swapped, then set files.date_order",
            )
