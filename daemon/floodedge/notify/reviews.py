"""When each station is reviewed: at once for an alert, soon for another message, and in regular sweeps."""

import math
import time
from collections.abc import Callable, Sequence

from floodedge.config import Watcher
from floodedge.display.from_broker import BrokerStation
from floodedge.display.snapshot import Snapshot, ThresholdState
from floodedge.notify import scope
from floodedge.notify.audience import Audience
from floodedge.throttle import throttled_logger
from floodedge.times import MINUTE

log = throttled_logger(__name__)

SWEEP_EVERY = 10  # seconds between looks at the stations that have sent nothing
BACKLOG_AGE, BACKLOG_WAIT = 30 * MINUTE, 1  # an alert this old may be followed at once by its end


class Reviews:
    def __init__(
        self, config: Watcher, audiences: Sequence[Audience], look_at: Callable[[BrokerStation], Snapshot]
    ) -> None:
        self._audiences, self._look_at = audiences, look_at
        self._own = {config.station.id} if config.station else set()
        repeats = (group.repeat_every or SWEEP_EVERY for group in config.notify.values())
        self._sweep_every = min(SWEEP_EVERY, config.mqtt.status_every, *repeats)
        self._swept_at = -math.inf
        self._due: dict[str, float] = {}  # by station, and by the monotonic clock
        self._backlog: dict[str, dict[str, ThresholdState]] = {}  # by station and threshold
        self.faults: list[str] = []

    def hear(self, station: BrokerStation, kind: str, name: str, is_deleted: bool) -> None:
        is_alert = kind == "alert" and f"alert/{name}" not in station.unreadable
        alert = station.alerts.get(name) if is_alert else None
        if is_deleted and station.is_empty:
            for audience in self._audiences:
                audience.forget(station.id)
        elif alert is None:
            self._due.setdefault(station.id, 0)
        elif not alert.exercise and time.time() - (alert.updated or math.inf) > BACKLOG_AGE:
            self._due[station.id] = time.monotonic() + BACKLOG_WAIT
            self._backlog.setdefault(station.id, {})[name] = alert
        else:
            self._backlog.get(station.id, {}).pop(name, None)
            self._review(station, alert)

    def tick(self, stations: dict[str, BrokerStation], has_reconnected: bool) -> None:
        now = time.monotonic()
        is_sweep = has_reconnected or now - self._swept_at >= self._sweep_every
        expected = self._expected() if is_sweep else set()
        stations |= {name: BrokerStation(name) for name in expected - stations.keys()}
        heard = []
        for name in [one for one in (stations if is_sweep else self._due) if self._due.get(one, 0) <= now]:
            self._due.pop(name, None)
            backlog, station = self._backlog.pop(name, {}), stations.get(name)
            # A stray message under floodedge/ is not a station, and so cannot be lost.
            if station and (station.status or station.alerts or name in expected):
                for alert in backlog.values():
                    self._review(station, alert)
                if (seen := self._review(station)) and not station.is_empty:
                    heard.append(seen)
        if is_sweep:
            self.faults = [fault for one in self._audiences for fault in scope.unmatched(one.group, heard)]
            self._swept_at = now

    def _expected(self) -> set[str]:
        """The stations whose absence from the broker is an outage."""
        return self._own.union(
            *((*one.alerts.told, *scope.named_stations(one.group)) for one in self._audiences)
        )

    def _review(self, station: BrokerStation, heard: ThresholdState | None = None) -> Snapshot | None:
        try:
            seen = self._look_at(station)
            for audience in self._audiences:
                audience.review(seen, heard)
        except Exception:  # one station's odd message must not silence the others
            log.exception("%s could not be reviewed. This is a fault in floodedge", station.id)
            return None
        return seen
