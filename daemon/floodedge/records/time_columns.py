"""Which of a table's columns tell the time."""

import re
from dataclasses import astuple, dataclass, replace

from floodedge.config.files import Files
from floodedge.errors import DataError
from floodedge.records import words
from floodedge.records.cells import shape_of
from floodedge.records.numbers import is_number
from floodedge.records.table import Table, listed
from floodedge.records.time_forms import is_clock, is_date, is_long_count, stamp_form


@dataclass(frozen=True)
class TimeColumns:
    date: int  # with or without the time of day; the year, where month and day stand apart
    month: int | None = None
    day: int | None = None
    clock: int | None = None
    minute: int | None = None
    zone: int | None = None

    @property
    def all(self) -> list[int]:
        return [column for column in astuple(self) if column is not None]


def find_time_columns(table: Table, keys: Files) -> TimeColumns:
    found = _declared(table, keys) or _dated(table) or _split(table) or _counted(table)
    if found is None:
        names = listed(heading.name for heading in table.headings)
        raise table.error(0, f"none of {names} is clearly the time; name it in files.time_column")
    return replace(found, zone=next(iter(table.columns(words.ZONE.names)), None))


def _declared(table: Table, keys: Files) -> TimeColumns | None:
    """A file that has none of the declared columns may be of another kind, and speaks for itself."""
    names = [words.fold(heading.name) for heading in table.headings]
    wanted = [words.fold(name) for name in keys.time_column]
    if not wanted or not set(wanted) <= set(names):
        if wanted:
            table.note(f"found no {listed(keys.time_column)} (files.time_column), so looked for the time")
        return None
    match [names.index(name) for name in wanted]:
        case [date]:
            return _with_clock(table, TimeColumns(date))
        case [date, clock]:
            return TimeColumns(date, clock=clock)
        case [date, clock, minute] if table.mostly(date, is_date):
            return TimeColumns(date, clock=clock, minute=minute)
        case columns if len(columns) <= 5:
            return TimeColumns(*columns)
    raise DataError("files.time_column: name at most the year, month, day, hour and minute")


def _dated(table: Table) -> TimeColumns | None:
    dated = [column for column in range(len(table.headings)) if table.mostly(column, is_date)]
    if len(dated) > 1:
        dated = _likeliest(table, dated)
        table.note(f"took the time from {table.name(dated[0])!r} (files.time_column)")
    return _with_clock(table, TimeColumns(dated[0])) if dated else None


def _likeliest(table: Table, dated: list[int]) -> list[int]:
    """Of several columns of dates, the one that is the readings' own."""
    has_start = any(words.START.is_in(table.name(column)) for column in dated)
    finest = max(len(set(table.samples[column])) for column in dated)
    for is_preferred in (
        lambda column: words.PLAIN_TIME.names(table.name(column)),
        lambda column: 2 * len(set(table.samples[column])) > finest,
        lambda column: has_start and words.END.is_in(table.name(column)),  # rain is stamped at the end
        lambda column: bool({"utc", "gmt"} & set(words.words_in(table.name(column)))),
        lambda column: table.mostly(column, lambda text: ":" in text),
    ):
        dated = list(filter(is_preferred, dated)) or dated
    if any(table.samples[column] != table.samples[dated[0]] for column in dated):
        names = listed(map(table.name, dated))
        raise table.error(0, f"{names} all hold times; name the readings' own in files.time_column")
    return dated


def _split(table: Table) -> TimeColumns | None:
    parts = [table.columns(each.names) for each in (words.YEAR, words.MONTH, words.DAY)]
    return _with_clock(table, TimeColumns(*(columns[0] for columns in parts))) if all(parts) else None


def _counted(table: Table) -> TimeColumns | None:
    """Seconds since 1970, a spreadsheet's days, or a date without punctuation."""
    named = [column for column in table.columns(words.TIME.is_in) if table.mostly(column, is_number)]
    long = [column for column in range(len(table.headings)) if table.mostly(column, is_long_count)]
    varying = [column for column in long if len(set(table.samples[column])) > 1]
    found = [column for column in named if column in long] or named or varying or long
    return _with_clock(table, TimeColumns(found[0])) if found else None


def _with_clock(table: Table, found: TimeColumns) -> TimeColumns:
    if any(_has_time_of_day(text) for text in table.samples[found.date]):
        return found
    free = [column for column in range(len(table.headings)) if column not in found.all]
    clocks = [column for column in free if table.mostly(column, is_clock)]
    hours = [c for c in free if words.HOUR.names(table.name(c)) and table.mostly(c, is_number)]
    if len(clocks) > 1:
        clocks = (
            [column for column in clocks if words.END.is_in(table.name(column))]
            or [column for column in clocks if words.HOUR.names(table.name(column))]
            or clocks
        )
        table.note(f"took the time of day from {table.name(clocks[0])!r} (files.time_column)")
    # "Time of peak" beside a date is a value.
    clocks = [c for c in clocks if abs(c - found.date) <= 2 or words.TIME.is_in(table.name(c)) or found.day]
    if clocks and (not hours or words.HOUR.names(table.name(clocks[0]))):
        return replace(found, clock=clocks[0])
    if not hours:
        return found
    after = hours[0] + 1
    return replace(
        found, clock=hours[0], minute=after if after in free and _is_minute(table, after) else None
    )


def _is_minute(table: Table, column: int) -> bool:
    """After the hour, "mm" may as well be rain, and "Min" the lowest reading."""
    names = [words.fold(heading.name) for heading in table.headings]
    if names[column] == "min" and "max" in names:
        return False
    is_named = words.MINUTE.names(table.name(column)) or names[column - 1 : column + 1] == ["hh", "mm"]
    return is_named and table.mostly(column, str.isdigit)


def _has_time_of_day(text: str) -> bool:
    """Spreadsheets and databases add midnight to a plain date, so midnight does not count."""
    form = stamp_form(shape_of(text))
    if form is None or "hour" not in form.places:
        return is_long_count(text) and form is None
    return not re.search(r"[T ](?:00?:00(?::00)?(?:\.0+)?|12:00(?::00)? ?AM)$", text)
