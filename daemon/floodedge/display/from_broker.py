"""A station as its retained and later messages show it."""

import json
import math
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC

import numpy as np

from floodedge.codec import Json
from floodedge.config.words import Words
from floodedge.display import messages
from floodedge.display.hydrograph import PAST_HORIZONS, Hydrograph, Trace, anchored, titled
from floodedge.display.messages import Status
from floodedge.display.snapshot import RECENT_ALERTS, LatestForecast, LatestReading, Snapshot, ThresholdState
from floodedge.display.thresholds import reconcile

MAX_TOPICS = 200  # of each kind, for one station
MAX_BYTES = 256_000
REMEMBERED = 144  # readings of a gauge
STATUS_LAG = 5  # seconds for which a status may still lack an alert's change

_NO_UPLINK = "the uplink to the central broker is down; check the gateway's network"


class BrokerStation:
    """Arrivals are timed by the monotonic clock, so that a wrong date cannot hide or invent a silence."""

    def __init__(self, name: str) -> None:
        self.id = name
        self.status: Status | None = None
        self.forecasts: dict[str, LatestForecast] = {}
        self.alerts: dict[str, ThresholdState] = {}
        self.cap: dict[str, str] = {}
        self.unreadable: set[str] = set()
        self._last_online = Status()
        self._last_seen = Status()  # the readings that outlast a last will
        self._status_at = -math.inf
        self._live_status_at = -math.inf  # of the last status that was not retained
        self._cut_off_at: float | None = None
        self._alerts_at: dict[str, float] = {}
        self._changes: deque[ThresholdState] = deque(maxlen=RECENT_ALERTS)
        self._levels: dict[str, deque[tuple[int, float]]] = {}

    @property
    def is_empty(self) -> bool:
        return not (self.status or self.forecasts or self.alerts or self.unreadable or self._cut_off_at)

    def hear(self, kind: str, name: str, payload: bytes, retained: bool = True) -> None:
        """An empty payload is how a retained message is deleted."""
        topic = f"{kind}/{name}".rstrip("/")
        self.unreadable.discard(topic)
        if kind == "status":
            self.status = None  # an unreadable status must not leave the old one in force
        try:
            if len(payload) > MAX_BYTES:
                raise ValueError("too large")
            if payload:
                self._keep(kind, name, payload, retained)
            else:
                self._delete(kind, name)
        except messages.UNREADABLE:
            if len(self.unreadable) < MAX_TOPICS:
                self.unreadable.add(topic)

    def _keep(self, kind: str, name: str, payload: bytes, retained: bool) -> None:
        if kind == "uplink":
            is_up = {b"0": False, b"1": True}[payload.strip()]
            self._cut_off_at = None if is_up else self._cut_off_at or time.monotonic()
        elif kind == "status":
            self._keep_status(messages.read_status(json.loads(payload)), retained)
        elif kind == "last_seen":
            seen: Json = json.loads(payload)
            self._last_seen = Status(time=messages.read_time(seen["time"]), inputs=messages.read_inputs(seen))
        elif kind == "alert" and (name in self.alerts or len(self.alerts) < MAX_TOPICS):
            self._keep_alert(messages.read_alert(name, json.loads(payload)), retained)
        elif kind == "forecast" and (name in self.forecasts or len(self.forecasts) < MAX_TOPICS):
            self.forecasts[name] = messages.read_forecast(json.loads(payload))
        elif kind == "cap" and (name in self.cap or len(self.cap) < MAX_TOPICS):
            self.cap[name] = payload.decode()

    def _delete(self, kind: str, name: str) -> None:
        if kind == "uplink":
            self._cut_off_at = None
        elif kind == "alert":
            self.alerts.pop(name, None)
            self._alerts_at.pop(name, None)
        elif kind == "forecast":
            self.forecasts.pop(name, None)
        elif kind == "cap":
            self.cap.pop(name, None)

    def _keep_status(self, status: Status, retained: bool) -> None:
        self.status, arrived = status, time.monotonic()
        if not status.is_online:
            return
        if not retained:
            self._status_at = self._live_status_at = arrived
        elif status.time != self._last_online.time or status.time is None:
            age = 0 if status.exercise or status.time is None else max(time.time() - status.time, 0)
            self._status_at = arrived - age
        self._last_online = status
        for one in status.inputs:
            if one.name in self.forecasts and one.time is not None and isinstance(one.value, float):
                levels = self._levels.setdefault(one.name, deque(maxlen=REMEMBERED))
                if one.quality == "good" and (not levels or one.time > levels[-1][0]):
                    levels.append((one.time, one.value))

    def _keep_alert(self, alert: ThresholdState, retained: bool) -> None:
        before = self.alerts.get(alert.name)
        self.alerts[alert.name] = alert
        self._alerts_at[alert.name] = -math.inf if retained else time.monotonic()
        if not before or (before.id, before.state) != (alert.id, alert.state):
            self._changes.append(alert)

    def snapshot(self, words: Words, patience: int, lost: str = "") -> Snapshot:
        """`lost` says why the broker cannot be heard. The charts are left out."""
        status = self._best_status()
        wall = int(time.time())
        now = (status.time or wall) if status.exercise else max(status.time or wall, wall)
        alerts = {name: one for name, one in self.alerts.items() if self._counts(one.exercise)}
        newer = [name for name, at in self._alerts_at.items() if at > self._status_at - STATUS_LAG]
        down = lost or self._why_down(words, patience)
        return Snapshot(
            self.id,
            status.name or self.id,
            now,
            status.zone or UTC,
            words,
            down=down,
            last_heard=status.time,
            exercise=status.exercise,
            model=status.model,
            learning=status.learning,
            faults=[
                *status.faults,
                *[_NO_UPLINK] * bool(self._cut_off_at and not down),
                *(f"the message on {one} is unreadable" for one in sorted(self.unreadable)),
            ],
            last_rejection=status.last_rejection,
            inputs=status.inputs,
            forecasts=[one for one in self.forecasts.values() if self._counts(one.exercise)],
            thresholds=reconcile(status, alerts, newer, now),
            recent_alerts=sorted(
                (one for one in self._changes if self._counts(one.exercise)), key=lambda one: one.time or 0
            ),
            cap=dict(self.cap),
        )

    def _best_status(self) -> Status:
        """The present status. For a station that is offline, what it last said fills the gaps."""
        if self.status and self.status.is_online:
            return self.status
        known, seen = self._last_online, self._last_seen
        if (seen.time or 0) > (known.time or 0):
            known = replace(known, time=seen.time, inputs=seen.inputs)
        forecast = {
            name: ThresholdState(name, series=one.series)
            for one in self.forecasts.values()
            for name in one.probabilities
        }
        said = self.status or known
        return replace(
            known,
            name=said.name or known.name,
            is_online=False,
            exercise=said.exercise,
            time=known.time or max((one.issued for one in self.forecasts.values()), default=None),
            thresholds=forecast | (known.thresholds if known.exercise == said.exercise else {}),
        )

    def _why_down(self, words: Words, patience: int) -> str:
        # A bridge reports its uplink to both brokers. On the gateway's broker, statuses still arrive.
        if self._cut_off_at and self._live_status_at < self._cut_off_at:
            return words.cut_off
        if not self.status or not self.status.is_online:
            return words.offline if self.status else words.no_status
        return words.silent if time.monotonic() - self._status_at > patience else ""

    def _counts(self, exercise: bool) -> bool:
        """What a drill left on the broker says nothing about the real river."""
        return not exercise or self.status is None or self.status.exercise

    def charts(self, station: Snapshot) -> Iterator[Hydrograph]:
        for forecast in (one for one in station.forecasts if not one.is_total):
            name = forecast.series
            reach = PAST_HORIZONS * (forecast.times[-1] - forecast.issued)
            heard = dict(self._levels.get(name, ())) | _point(station.input(name))
            near = [pair for pair in sorted(heard.items()) if abs(pair[0] - forecast.issued) <= reach]
            observed = Trace("observed", *np.array(near, float).reshape(-1, 2).T)
            yield Hydrograph(
                titled(station.label(name), forecast.unit),
                station.zone,
                observed,
                anchored(forecast.trace, forecast.issued, observed),
                thresholds=station.lines_on(name),
                now=station.now if abs(station.now - forecast.issued) < reach else None,
                expired=station.now > forecast.expires,
                words=station.words,
            )


def _point(latest: LatestReading | None) -> dict[int, float]:
    if latest and latest.time and isinstance(latest.value, float) and latest.quality == "good":
        return {latest.time: latest.value}
    return {}
