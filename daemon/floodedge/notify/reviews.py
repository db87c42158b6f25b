"""When each station is reviewed: at once for an alert, soon for another message, and in regular sweeps."""

import math
import time
from collections.abc import Callable, Sequence

from floodedge.config import Watcher
from floodedge.messages.alert import AlertMessage
from floodedge.notify import scope
from floodedge.notify.audience import Audience
from floodedge.subscriber.broker_station import BrokerStation
from floodedge.subscriber.listener import Heard
from floodedge.subscriber.snapshot import Snapshot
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
        self._backlog: dict[str, dict[str, AlertMessage]] = {}  # by station and threshold
        self.faults: list[str] = []

    def hear(self, heard: Heard) -> None:
        station, alert = heard.station, heard.alert
        if heard.is_deletion and station.is_empty:
            for audience in self._audiences:
                audience.forget(station.id)
        elif alert is None:
            self._due.setdefault(station.id, 0)
        elif not alert.exercise and time.time() - (alert.sent or math.inf) > BACKLOG_AGE:
            self._due[station.id] = time.monotonic() + BACKLOG_WAIT
            self._backlog.setdefault(station.id, {})[alert.name] = alert
        else:
            self._backlog.get(station.id, {}).pop(alert.name, None)
            self._review(station, alert)

    def tick(self, stations: dict[str, BrokerStation], has_reconnected: bool) -> None:
        now = time.monotonic()
        is_sweep = has_reconnected or now - self._swept_at >= self._sweep_every
        expected = self._expected() if is_sweep else set()
        stations |= {name: BrokerStation(name) for name in expected - stations.keys()}
        candidates = stations if is_sweep else self._due
        reviewed = []
        for name in [name for name in candidates if self._due.get(name, 0) <= now]:
            self._due.pop(name, None)
            backlog, station = self._backlog.pop(name, {}), stations.get(name)
            if station and (station.has_spoken or name in expected):
                for alert in backlog.values():
                    self._review(station, alert)
                if (seen := self._review(station)) and not station.is_empty:
                    reviewed.append(seen)
        if is_sweep:
            groups = [audience.group for audience in self._audiences]
            self.faults = [fault for group in groups for fault in scope.unmatched(group, reviewed)]
            self._swept_at = now

    def _expected(self) -> set[str]:
        """The stations whose absence from the broker is an outage."""
        expected = set(self._own)
        for audience in self._audiences:
            expected.update(audience.alerts.told, scope.named_stations(audience.group))
        return expected

    def _review(self, station: BrokerStation, heard: AlertMessage | None = None) -> Snapshot | None:
        try:
            seen = self._look_at(station)
            for audience in self._audiences:
                audience.review(seen, heard)
        except Exception:  # one station's odd message must not silence the others
            log.exception("%s could not be reviewed. This is a fault in floodedge", station.id)
            return None
        return seen
