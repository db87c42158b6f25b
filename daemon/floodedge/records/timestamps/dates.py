"""From the three numbers of a date to a day, without guessing which is which."""

import re
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from floodedge.records.tables.table import TextTable
from floodedge.records.tables.words import month_number
from floodedge.records.timestamps.time_forms import date_orders, stamp_parts

_ROC_YEAR_ZERO, _BUDDHIST_YEAR_ZERO = 1911, -543
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class _Style(NamedTuple):
    mark: str | None  # between the parts
    is_ambiguous: bool
    ends_in_full_year: bool


class WrittenDate:
    def __init__(self, match: re.Match[str], row: int) -> None:
        found = match.groupdict()
        self.text, self.row, self.orders = match.string, row, date_orders(match)
        second = found.get("second") or month_number(found["name"]) or 0
        self.parts = int(found["first"]), int(second), int(found["third"])
        self.style = _Style(
            mark=found.get("mark"),
            is_ambiguous=len(self.orders) > 1,
            ends_in_full_year=len(found["third"]) == 4,
        )

    def read(self, order: str, is_roc: bool = False) -> date | None:
        order = order if order in self.orders else self.orders[0]
        year, month, day = (self.parts[order.index(part)] for part in "ymd")
        if is_roc and year < 200:
            year += _ROC_YEAR_ZERO
        elif year < 100:
            year += 2000 if year < 50 else 1900
        elif year >= 2400:
            year += _BUDDHIST_YEAR_ZERO
        try:
            return date(year, month, day)
        except ValueError:
            return None


def read_dates(table: TextTable, column: int, texts: list[str], rows: list[int]) -> list[date | None]:
    """A column's different dates, given in the file's order with the first row of each."""
    matches = zip(map(stamp_parts, texts), rows, strict=True)
    found, keys = [WrittenDate(match, row) for match, row in matches if match], table.config.files
    years = [written.parts[0] for written in found if written.orders == ("ymd",)]
    # One cell that has lost a digit does not change the calendar.
    looks_roc = sum(100 <= year < 200 for year in years) > sum(year > 1000 for year in years)
    looks_roc |= "民國" in table.name(column) + table.text(column, 0)
    is_roc = keys.calendar == "roc" if keys.calendar else looks_roc
    may_be_roc = table.config.station.timezone == "Asia/Taipei" and not (is_roc or keys.calendar)
    order = keys.date_order or ("ymd" if is_roc else _order(table, column, found))
    for written in found:
        own = order if order in written.orders else written.orders[0]
        year = written.parts[own.index("y")]
        if may_be_roc and own == "ymd" and 50 <= year < 100:
            raise table.error(written.row, 'the year may be ROC; set files.calendar to "roc" or "gregorian"')
        if year >= 2400 or year < 100 or (is_roc and year < 200):
            table.note(f"read years so that {found[0].text!r} is {found[0].read(order, is_roc)}")
    days = {written.text: written.read(order, is_roc) for written in found}
    return [days.get(text) for text in texts]


def _order(table: TextTable, column: int, found: list[WrittenDate]) -> str:
    if not (unclear := [written for written in found if written.orders[1:]]):
        return ""
    # A spreadsheet swaps the day and month of each date that also fits its own date order.
    if other := next((written for written in found if written.style != found[0].style), None):
        problem = f"the dates change format, from {found[0].text!r} to {other.text!r}"
        raise table.error(other.row, f"{problem}; if no day and month were swapped, set files.date_order")
    heading = " ".join((table.name(column), *table.headings[column].below)).lower()
    stated = re.search(r"\b([dmy])\1{0,3}[-/.]([dmy])\2?[-/.]([dmy])\3{0,3}\b", heading)
    if stated and (order := "".join(stated.groups())) in _ORDER_NAMES:
        table.note(f"read dates {_ORDER_NAMES[order]}, as the header says")
        return order
    days = _fitting(table, unclear)
    first, *others = days
    if all(days[order] == days[first] for order in others):
        table.note(f"read dates {_ORDER_NAMES[first]}, as nothing else fits (files.date_order)")
        return first
    spans = [max(dates) - min(dates) for dates in days.values()]
    if list(days) == ["dmy", "mdy"] and unclear[0].style.mark == "." and spans[0] <= spans[1]:
        table.note("assumed that dates with dots are day first (files.date_order)")
        return first
    doubtful = next(written for written in unclear if len(set(map(written.read, days))) > 1)
    ways, choices = " or ".join(map(_ORDER_NAMES.__getitem__, days)), '" or "'.join(days)
    raise table.error(doubtful.row, f'{doubtful.text!r} could be {ways}; set files.date_order to "{choices}"')


def _fitting(table: TextTable, unclear: list[WrittenDate]) -> dict[str, list[date]]:
    """The days under each order that fits every date. Dates that fit no order are ignored."""
    orders = [order for order in _ORDER_NAMES if all(order in written.orders for written in unclear)]
    days: dict[str, list[date]] = {order: [] for order in orders}
    for written in unclear:
        if fitting := {order: day for order in days if (day := written.read(order))}:
            days = {order: days[order] for order in fitting}
            for order, day in fitting.items():
                days[order].append(day)
        elif any(map(written.read, orders)):
            problem = f"{written.text!r} cannot be {_ORDER_NAMES[next(iter(days))]} like the dates above it"
            raise table.error(written.row, f"{problem}; split the file here, and set files.date_order")
    # Taking the day for the year would change the year every day.
    changes = {order: sum(a.year != b.year for a, b in pairwise(days[order])) for order in days}
    return {order: days[order] for order in days if changes[order] <= max(min(changes.values()), 1)}
