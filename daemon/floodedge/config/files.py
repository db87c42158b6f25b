"""The [files] table, which settles a data file that could be read in two ways, and the like for a series."""

from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, tzinfo
from typing import Annotated, Literal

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


@dataclass(frozen=True, kw_only=True)
class Files:
    encoding: Annotated[str, _encoding] | None = None
    decimal: Literal[".", ","] | None = None

    time_column: tuple[str, ...] = ()
    series_column: tuple[str, ...] = ()
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    calendar: Literal["gregorian", "roc"] | None = None
    timezone: ZoneName | None = None

    unsorted: bool = False
    repeats: Literal["first", "last"] | None = None
    skip_unreadable: bool = False
    check_units: bool = True


@dataclass(frozen=True, kw_only=True)
class Move:
    """From `time` on, `offset` is added to the series' values, in place of any earlier move's."""

    time: Annotated[str, _moment]
    offset: float


@dataclass(frozen=True, kw_only=True)
class FileKeys:
    """The keys of [series.NAME] that say what its numbers mean, in files and messages alike."""

    stamped_at: Literal["end", "start"] = "end"
    period_varies: bool = False
    resets_at: Annotated[str, _time_of_day] | None = None
    moved: tuple[Move, ...] = ()

    def moves(self, zone: tzinfo) -> list[tuple[int, float]]:
        """Each move's time and offset, oldest first."""
        return sorted((parse_time(move.time, zone), move.offset) for move in self.moved)

    def counter_day(self, moment: int, zone: tzinfo) -> int:
        """A number for the day that a counter is counting, which goes up at each of its daily resets."""
        if self.resets_at is None:
            return 0
        reset = time.fromisoformat(self.resets_at)
        local = datetime.fromtimestamp(moment, reset.tzinfo or zone)
        return (local - timedelta(hours=reset.hour, minutes=reset.minute)).toordinal()
