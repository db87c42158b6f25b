"""A station as its retained and later messages show it."""

import math
import time
from collections import deque
from dataclasses import dataclass, replace
from datetime import UTC

from floodedge import codec
from floodedge.codec import Malformed
from floodedge.config.words import Words
from floodedge.messages import wire
from floodedge.messages.alert import AlertMessage
from floodedge.messages.forecast import ForecastMessage
from floodedge.messages.status import InputStatus, LastSeen, Status, ThresholdStatus
from floodedge.subscriber import order, released
from floodedge.subscriber.order import Newer
from floodedge.subscriber.snapshot import NO_STATUS, RECENT_ALERTS, Snapshot, inputs_of, zone_named
from floodedge.subscriber.thresholds import OrderedAlert, reconcile

MAX_TOPICS = 200  # of each kind, for one station
MAX_BYTES = 256_000
REMEMBERED = 144  # readings of a gauge

_NO_UPLINK = "the uplink to the central broker is down; check the gateway's network"


@dataclass(frozen=True)
class _HeardAlert:
    message: AlertMessage
    arrived: float  # minus infinity if it was retained
    is_deleted: bool = False


class BrokerStation:
    """Arrivals are timed by the monotonic clock, so that a wrong date cannot hide or invent a silence."""

    def __init__(self, name: str) -> None:
        self.id = name
        self.status: Status | None = None
        self._forecasts: dict[str, ForecastMessage] = {}
        self._alerts: dict[str, _HeardAlert] = {}
        self._cap: dict[str, str] = {}
        self._unreadable: set[str] = set()
        self._last_online = NO_STATUS
        self._last_seen: LastSeen | None = None
        self._status_at = -math.inf
        self._live_status_at = -math.inf  # of the last status that was not retained
        self._cut_off_at: float | None = None
        self._changes: deque[AlertMessage] = deque(maxlen=RECENT_ALERTS)
        self._levels: dict[str, deque[tuple[int, float]]] = {}

    @property
    def has_spoken(self) -> bool:
        """A stray message under floodedge/ does not make a station. A status or an alert does."""
        return self.status is not None or any(not alert.is_deleted for alert in self._alerts.values())

    @property
    def is_empty(self) -> bool:
        return not (self.has_spoken or self._forecasts or self._unreadable or self._cut_off_at)

    def recent_levels(self) -> dict[str, dict[int, float]]:
        """The good readings of each target that statuses have shown."""
        return {name: dict(levels) for name, levels in self._levels.items()}

    def hear(self, kind: str, name: str, payload: bytes, retained: bool = True) -> AlertMessage | None:
        """Gives the message if it is a threshold's newest alert. An empty payload deletes a topic."""
        topic = f"{kind}/{name}".rstrip("/")
        self._unreadable.discard(topic)
        if kind == "status":
            self.status = None  # an unreadable status must not leave the old one in force
        try:
            if len(payload) > MAX_BYTES:
                raise Malformed("it is too large")
            if not payload:
                self._delete(kind, name)
            elif kind == "alert":
                return self._keep_alert(name, payload, retained)
            else:
                self._keep(kind, name, payload, retained)
        except (Malformed, UnicodeDecodeError):
            if len(self._unreadable) < MAX_TOPICS:
                self._unreadable.add(topic)
        return None

    def _keep(self, kind: str, name: str, payload: bytes, retained: bool) -> None:
        if kind == "uplink":
            self._keep_uplink(payload.strip())
        elif kind == "status":
            self._keep_status(wire.read(Status, payload), retained)
        elif kind == "last_seen":
            self._last_seen = wire.read(LastSeen, payload)
        elif kind == "forecast" and (name in self._forecasts or len(self._forecasts) < MAX_TOPICS):
            self._forecasts[name] = wire.read(ForecastMessage, payload)
        elif kind == "cap" and (name in self._cap or len(self._cap) < MAX_TOPICS):
            self._cap[name] = payload.decode()

    def _delete(self, kind: str, name: str) -> None:
        if kind == "uplink":
            self._cut_off_at = None
        elif kind == "alert" and name in self._alerts:
            self._alerts[name] = replace(self._alerts[name], is_deleted=True)
            self._drop_deleted_alerts()
        elif kind == "forecast":
            self._forecasts.pop(name, None)
        elif kind == "cap":
            self._cap.pop(name, None)

    def _drop_deleted_alerts(self) -> None:
        """One that is newer than the status stays, or the status would bring the state before it back."""
        is_running = self.status is not None and self.status.is_online
        for name, alert in list(self._alerts.items()):
            if alert.is_deleted and not (is_running and self._newer(alert) is Newer.ALERT):
                del self._alerts[name]

    def _keep_uplink(self, payload: bytes) -> None:
        if payload == b"1":
            self._cut_off_at = None
        elif payload == b"0":
            self._cut_off_at = self._cut_off_at or time.monotonic()
        else:
            raise Malformed("it is neither 0 nor 1")

    def _keep_status(self, status: Status, retained: bool) -> None:
        """Statuses are taken as they arrive, whatever their numbers, since the last will has none."""
        self.status, arrived = status, time.monotonic()
        if not status.is_online:
            return
        if not retained:
            self._status_at = self._live_status_at = arrived
        elif status.time != self._last_online.time or status.time is None:
            age = 0 if status.exercise or status.time is None else max(time.time() - status.time, 0)
            self._status_at = arrived - age
        self._last_online = status
        self._drop_deleted_alerts()
        for entry in status.inputs.values():
            if entry.name in self._forecasts and entry.time is not None and isinstance(entry.value, float):
                levels = self._levels.setdefault(entry.name, deque(maxlen=REMEMBERED))
                last_time, _ = levels[-1] if levels else (-math.inf, None)
                if entry.quality == "good" and entry.time > last_time:
                    levels.append((entry.time, entry.value))

    def _keep_alert(self, name: str, payload: bytes, retained: bool) -> AlertMessage | None:
        known = self._alerts.get(name)
        if known is None and len(self._alerts) >= MAX_TOPICS:
            return None
        alert = released.completed(_read_alert(name, payload))
        if known and order.is_stale(alert, known.message):
            return None
        self._alerts[name] = _HeardAlert(alert, arrived=-math.inf if retained else time.monotonic())
        if known is None or (known.message.id, known.message.state) != (alert.id, alert.state):
            self._changes.append(alert)
        return alert

    def _newer(self, alert: _HeardAlert) -> Newer:
        return order.which_is_newer(
            alert.message, self._last_online, alert_at=alert.arrived, status_at=self._status_at
        )

    def snapshot(self, words: Words, patience: int, lost: str = "") -> Snapshot:
        """`lost` says why the broker cannot be heard."""
        status, wall = self._best_status(), int(time.time())
        down = lost or self._why_down(words, patience)
        faults = list(status.faults)
        if self._cut_off_at and not down:
            faults.append(_NO_UPLINK)
        faults += [f"the message on {topic} is unreadable" for topic in sorted(self._unreadable)]
        alerts = {
            name: OrderedAlert(alert.message, self._newer(alert))
            for name, alert in self._alerts.items()
            if self._counts(alert.message.exercise)
        }
        changes = [alert for alert in self._changes if self._counts(alert.exercise)]
        return Snapshot(
            id=self.id,
            title=status.name or self.id,
            now=(status.time or wall) if status.exercise else max(status.time or wall, wall),
            zone=zone_named(status.timezone) or UTC,
            words=words,
            status=status,
            down=down,
            last_heard=status.time,
            exercise=status.exercise,
            faults=faults,
            inputs=inputs_of(status),
            forecasts=[forecast for forecast in self._forecasts.values() if self._counts(forecast.exercise)],
            thresholds=reconcile(status, alerts),
            recent_alerts=sorted(changes, key=lambda alert: alert.time or 0),
            cap=dict(self._cap),
        )

    def _best_status(self) -> Status:
        """The present status. For a station that is offline, what it last said fills the gaps."""
        if self.status and self.status.is_online:
            return self.status
        known, seen = self._last_online, self._last_seen
        will = self.status or known
        if known.exercise != will.exercise:
            known = replace(known, alerts={}, thresholds={})
        if seen and seen.time > (known.time or 0):
            inputs = {name: InputStatus(**vars(reading)) for name, reading in seen.inputs.items()}
            known = replace(known, time=seen.time, inputs=inputs, health="")
        forecast_thresholds = {
            name: ThresholdStatus(name=name, series=forecast.series)
            for forecast in self._forecasts.values()
            for name in forecast.probabilities
        }
        return replace(
            known,
            state="offline",
            name=will.name or known.name,
            exercise=will.exercise,
            time=known.time or max((forecast.issued for forecast in self._forecasts.values()), default=None),
            alerts={name: known.alerts.get(name, "clear") for name in (*forecast_thresholds, *known.alerts)},
            thresholds=forecast_thresholds | known.thresholds,
        )

    def _why_down(self, words: Words, patience: int) -> str:
        # A bridge reports its uplink to both brokers. On the gateway's broker, statuses still arrive.
        if self._cut_off_at and self._live_status_at < self._cut_off_at:
            return words.cut_off
        if self.status is None:
            return words.no_status
        if not self.status.is_online:
            return words.offline
        return words.silent if time.monotonic() - self._status_at > patience else ""

    def _counts(self, exercise: bool) -> bool:
        """What a drill left on the broker says nothing about the real river."""
        return not exercise or self.status is None or self.status.exercise


def _read_alert(name: str, payload: bytes) -> AlertMessage:
    """The topic names the threshold, so damage to that field loses no alert."""
    data = codec.loads(payload)
    if isinstance(data, dict):
        data["threshold"] = name
    return codec.decode(AlertMessage, data, from_outside=True)
