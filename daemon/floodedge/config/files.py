"""The [files] table, and the keys of a series, that say how to read an ambiguous data file."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, tzinfo
from typing import Annotated, Literal

from floodedge.config.schema import BadKey, within
from floodedge.config.station import ZoneName
from floodedge.times import parse_time


def _encoding(name: str) -> str:
    try:
        "0,\n".encode(name).decode(name)
    except (LookupError, ValueError):
        raise ValueError('use a name like "big5", "shift_jis", "cp949" or "windows-1252"') from None
    return name


def _time_of_day(text: str) -> str:
    try:
        time.fromisoformat(text)
    except ValueError:
        raise ValueError('write a time of day like "00:00", or "09:00+01:00" for a fixed clock') from None
    return text


def _moment(text: str) -> str:
    parse_time(text, UTC)
    return text


def _time_format(pattern: str) -> str:
    sample = datetime(2024, 8, 9, 18, tzinfo=UTC)
    try:
        is_whole = datetime.strptime(sample.strftime(pattern), pattern).date() == sample.date()
    except (ValueError, re.error):
        is_whole = False
    if not is_whole:
        raise ValueError('give at least the date in strftime codes, like "%d/%m/%Y %H:%M"')
    return pattern


@dataclass(frozen=True, kw_only=True)
class Files:
    encoding: Annotated[str, _encoding] | None = None
    separator: Literal[",", ";", "\t", "|", " "] | None = None
    decimal: Literal[".", ","] | None = None
    header_line: Annotated[int, within(0, 100_000)] | None = None  # 0 for none
    data_line: Annotated[int, within(1, 100_000)] | None = None

    time_column: tuple[str, ...] = ()
    series_column: tuple[str, ...] = ()
    time_format: Annotated[str, _time_format] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    calendar: Literal["gregorian", "roc"] | None = None
    timezone: ZoneName | None = None
    override_timezone: bool | None = None

    unsorted: bool = False
    repeats: Literal["first", "last", "sum"] | None = None
    skip_unreadable: bool = False
    check_units: bool = True

    def __post_init__(self) -> None:
        if self.data_line and self.data_line <= (self.header_line or 0):
            raise BadKey("data_line", "it must come after header_line")
        if self.override_timezone and not self.timezone:
            raise BadKey("override_timezone", "it needs files.timezone; add that")

    @property
    def is_layout_stated(self) -> bool:
        return self.header_line is not None or self.data_line is not None

    @property
    def lines_skipped(self) -> int:
        """The number of lines before the data, according to the keys."""
        return self.data_line - 1 if self.data_line else self.header_line or 0


@dataclass(frozen=True, kw_only=True)
class Move:
    """From `time` on, `offset` is added to the series' values. It replaces the offset of any earlier move."""

    time: Annotated[str, _moment]
    offset: float


@dataclass(frozen=True, kw_only=True)
class FileKeys:
    """The keys of [series.NAME] that say what its numbers mean. Only files have a quality column."""

    stamped_at: Literal["end", "start"] = "end"
    period_varies: bool = False
    resets_at: Annotated[str, _time_of_day] | None = None
    moved: tuple[Move, ...] = ()
    quality_column: str = ""
    bad_quality: tuple[str, ...] = ("missing", "bad", "invalid")

    def moves(self, zone: tzinfo) -> list[tuple[int, float]]:
        """Each move's time and offset, oldest first."""
        return sorted((parse_time(move.time, zone), move.offset) for move in self.moved)

    def counter_day(self, moment: int, zone: tzinfo) -> int:
        """The number of the day that a rain counter is counting. It goes up by one at each daily reset."""
        if self.resets_at is None:
            return 0
        reset = time.fromisoformat(self.resets_at)
        local = datetime.fromtimestamp(moment, reset.tzinfo or zone)
        return (local - timedelta(hours=reset.hour, minutes=reset.minute)).toordinal()
