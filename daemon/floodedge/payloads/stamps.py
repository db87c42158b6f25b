"""Times and periods, as senders write them."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo

from floodedge.errors import BadMessage
from floodedge.payloads.account import NoReading, shown
from floodedge.times import DAY, EARLIEST, LATEST, parse_duration

MAX_PERIOD = 366 * DAY

_LEAST_EPOCH = 10**8  # This is in 1973. A smaller number is the time since the sender started.
_DIGITS = re.compile(r"\d+(\.\d+)?", re.ASCII)
_COMPACT = re.compile(r"((?:19|20)\d{6})(\d{4}|\d{6})", re.ASCII)
_YEAR_FIRST = re.compile(r"^(\d{4})/(\d\d)/(\d\d)")


@dataclass(slots=True)
class MessageArrival:
    """When and how a message arrived. This supplies a time or a time zone that the message lacks."""

    received: int
    retained: bool
    zone: tzinfo
    was_needed: bool = False  # because something in the message had no time

    def time_of(self, stamp: object, pattern: str = "") -> int:
        """Read ISO 8601, the strftime `pattern`, or (milli-, micro- or nano-) seconds since 1970.

        A `stamp` of None gives the time of arrival.
        """
        if stamp is None:
            if self.retained:
                raise NoReading("it is retained and has no time of its own, so its age is unknown")
            self.was_needed = True
            return self.received
        time = None
        if type(stamp) in (int, float) or (isinstance(stamp, str) and len(stamp) < 60):
            with suppress(ValueError, OverflowError):
                time = self._read(str(int(stamp) if type(stamp) is float else stamp).strip(), pattern)
        if time is None:
            fix = "send one like 2024-08-08T06:10:00Z, or set time_format, time_path or ignore_time"
            raise BadMessage(f"{shown(stamp)} is not a time; {fix}")
        if not EARLIEST <= time < LATEST:
            raise BadMessage(f"{shown(stamp)} is outside the years 1800 to 2199; set the sender's clock")
        return time

    def span_of(self, stamp: object, pattern: str = "") -> tuple[int, int]:
        """The end and the length of an ISO 8601 interval. For a single time, the length is 0."""
        if not isinstance(stamp, str) or "/" in pattern or stamp[:120].count("/") != 1:
            return self.time_of(stamp, pattern), 0
        start, end = (self.time_of(part, pattern) for part in stamp[:120].split("/"))
        if not 0 <= end - start <= MAX_PERIOD:
            raise BadMessage(f"{shown(stamp)} runs backwards or for over a year; check the sender")
        return end, end - start

    def _read(self, text: str, pattern: str) -> int | None:
        if pattern:
            with suppress(ValueError):
                moment = datetime.strptime(text, pattern)
                is_utc = text.endswith(("Z", "UTC", "GMT"))
                return self._to_epoch(moment.replace(tzinfo=UTC) if is_utc else moment)
        if not _DIGITS.fullmatch(text):
            text = _YEAR_FIRST.sub(r"\1-\2-\3", text) if "/" in text else text
            return self._to_epoch(datetime.fromisoformat(text.replace(" UTC", "Z").upper()))
        if compact := _COMPACT.fullmatch(text):
            return self._to_epoch(datetime.fromisoformat("T".join(compact.groups())))
        ticks = int(text.partition(".")[0])
        seconds = (ticks // 1000**power for power in range(4))
        return next((time for time in seconds if _LEAST_EPOCH <= time < LATEST), None)

    def _to_epoch(self, moment: datetime) -> int:
        if moment.tzinfo:
            return int(moment.timestamp() // 1)
        # When clocks go back, an hour comes twice. The arrival tells which one is meant.
        both = (int(moment.replace(tzinfo=self.zone, fold=fold).timestamp() // 1) for fold in (0, 1))
        return min(both, key=lambda time: abs(time - self.received))


def read_period(raw: object) -> int:
    """Seconds, or a duration such as "10min"."""
    with suppress(ValueError):
        seconds = raw if isinstance(raw, int | float) and not isinstance(raw, bool) else parse_duration(raw)
        if 1 <= seconds <= MAX_PERIOD:
            return round(seconds)
    raise BadMessage(f'its "period" is {shown(raw)}; send seconds, like 600, or a duration, like "10min"')
