"""The one place that decides what an input's time means. The first row that fits applies.

    timing        the input                                       what is done
    STALE         is retained, and older than a silent sensor's   dropped: its sensor may have died years ago
    REPEAT        is in the log, or is an untimed one sent again  counted and dropped
    AHEAD         is stamped beyond the clocks                    held until other stamps confirm or refute it
    TURNED_BACK   suggests that the station has run ahead         held likewise; the station may go back
    CONFLICTING   is in the log with another value                the first value stays
    LATE          is no newer than the newest reading             taken; a flood that is over is only logged
    BACKLOG       is newer, but sooner than real time allows      taken; empty steps wait for the rest
    TIMELY        follows the newest at the pace of real time     taken; it sets the river's time

A reading that is held or conflicting is not believed, but a threshold that it exceeds becomes unknown.
"""

from dataclasses import dataclass, field
from enum import Enum, auto

from floodedge.events import Input, Reading
from floodedge.service.clock import Clock, ClockState
from floodedge.service.intake import DecodedMessage
from floodedge.service.sensor_clocks import SensorClocks, SensorClocksState
from floodedge.service.timestamps import Release, TimestampCheck, TimestampsState
from floodedge.station.readings.silence import silent_after
from floodedge.station.state_machine import Station
from floodedge.storage.writer import LogWriter


class Timing(Enum):
    STALE = auto()
    REPEAT = auto()
    AHEAD = auto()
    TURNED_BACK = auto()
    CONFLICTING = auto()
    LATE = auto()
    BACKLOG = auto()
    TIMELY = auto()


@dataclass(frozen=True)
class Decision:
    timing: Timing
    release: Release = field(default_factory=Release)  # the input itself, and any held ones that it decides
    is_held: bool = False


class Admission:
    def __init__(
        self, clock: Clock, log: LogWriter, timestamps: TimestampsState, sensor_clocks: SensorClocksState
    ) -> None:
        self._clock, self._log = clock, log
        self.timestamps = TimestampCheck(clock, timestamps)
        self.sensor_clocks = SensorClocks(clock, sensor_clocks)

    def at_true_times(self, decoded: DecodedMessage, station: Station) -> list[Input]:
        """A message's inputs, without the known errors of their sensors' clocks."""
        if not decoded.has_own_time:
            return decoded.inputs
        is_news = not decoded.is_retained and not all(
            self._is_repeat(item, station) for item in decoded.inputs
        )
        return self.sensor_clocks.correct(station.config, station.gauges, decoded.inputs, learn=is_news)

    def timing(self, item: Input, decoded: DecodedMessage, station: Station) -> Timing:
        clock = self._clock
        if decoded.is_retained and clock.is_older_than(item.time, silent_after(station.config, item.series)):
            return Timing.STALE
        if decoded.is_redelivered or (decoded.has_own_time and self._is_repeat(item, station)):
            return Timing.REPEAT
        if decoded.has_own_time and clock.is_ahead(item.time):
            return Timing.AHEAD
        if isinstance(item, Reading) and self.timestamps.contradicts(item):
            return Timing.TURNED_BACK
        if self.is_logged(item, station):
            return Timing.CONFLICTING
        if clock.newest is not None and item.time <= clock.newest:
            return Timing.LATE
        return Timing.TIMELY if clock.keeps_pace(item.time) else Timing.BACKLOG

    def admit(self, item: Input, decoded: DecodedMessage, station: Station) -> Decision:
        timing = self.timing(item, decoded, station)
        if timing in (Timing.STALE, Timing.REPEAT):
            return Decision(timing)
        if timing is Timing.AHEAD:
            release = self.timestamps.hold_ahead(item)
        elif timing is Timing.TURNED_BACK and isinstance(item, Reading):
            release = self.timestamps.hold_behind(item)
        else:
            release = self.timestamps.let_in(item, decoded.has_own_time)
        self._set_clock(release, has_own_time=decoded.has_own_time or timing is Timing.TURNED_BACK)
        return Decision(timing, release, is_held=item in self.timestamps.held)

    def review(self) -> Release:
        """What has been held for long enough."""
        release = self.timestamps.review()
        self._set_clock(release, has_own_time=True)
        return release

    def is_logged(self, item: Input, station: Station) -> bool:
        """Whether its series and time have a value already. Ask again for an input that was held."""
        return self._logged(item, station) is not None

    def _set_clock(self, release: Release, has_own_time: bool) -> None:
        clock = self._clock
        if release.back_to is not None:
            clock.resume(ClockState(), newest=release.back_to)
        for item in release.admitted:
            if isinstance(item, Reading) and (clock.newest is None or item.time > clock.newest):
                clock.advance(item.time, has_own_time=has_own_time)

    def _is_repeat(self, item: Input, station: Station) -> bool:
        return self._logged(item, station) == (item.value if isinstance(item, Reading) else item.start)

    def _logged(self, item: Input, station: Station) -> object:
        """What the log holds for this series and time. The station itself remembers only the last day."""
        newest = station.gauges[item.series].newest
        is_new = isinstance(item, Reading) and newest is not None and item.time > newest.time
        return None if is_new else self._log.earlier(item)
