"""A station as its retained and later messages show it."""

import json
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo

import numpy as np

from floodedge.config import Config
from floodedge.config.station import parse_zone
from floodedge.display import snapshot
from floodedge.display.hydrograph import Hydrograph, Trace, anchored, titled
from floodedge.display.snapshot import Issued, Latest, Snapshot, Standing, plain
from floodedge.display.wording import duration
from floodedge.outputs.messages import Json

MAX_TOPICS = 200  # of each kind, for one station
MAX_BYTES = 256_000
REMEMBERED = 144  # readings of a gauge

_SEVERITY = ("clear", "forecast", "observed")


@dataclass(frozen=True)
class _Status:
    name: str
    exercise: bool
    heard: float
    time: int | None = None  # None when the station is offline
    model: str | None = None
    faults: tuple[str, ...] = ()
    inputs: tuple[Latest, ...] = ()
    states: dict[str, str] = field(default_factory=dict)
    zone: tzinfo = UTC
    thresholds: dict[str, Standing] = field(default_factory=dict)


def _read_status(message: Json) -> _Status:
    status = _Status(plain(message["name"]), bool(message["exercise"]), time.time())
    if message["state"] != "online":
        return status
    inputs = [snapshot.read_input(*pair) for pair in message["inputs"].items()]
    if not inputs:
        raise ValueError("no inputs")
    if message["health"] == "ok":  # so what is missing is a bulletin between storms
        inputs = [replace(one, quality="idle") if one.quality == "missing" else one for one in inputs]
    return replace(
        status,
        time=snapshot.read_time(message["time"]),
        model=None if message["model"] is None else plain(message["model"]),
        faults=tuple(map(plain, message["faults"])),
        inputs=tuple(inputs),
        states={plain(name): snapshot.read_state(state) for name, state in message["alerts"].items()},
        zone=parse_zone(message.get("timezone", "UTC")),
        thresholds={
            plain(name): Standing(
                plain(name), series=plain(one["series"]), value=snapshot.read_number(one["value"])
            )
            for name, one in message.get("thresholds", {}).items()
        },
    )


class BrokerStation:
    def __init__(self, name: str) -> None:
        self.id = name
        self.status: _Status | None = None
        self.forecasts: dict[str, Issued] = {}
        self.alerts: dict[str, Standing] = {}
        self.unreadable: set[str] = set()
        self._levels: dict[str, deque[tuple[int, float]]] = {}

    def hear(self, kind: str, name: str, payload: bytes) -> None:
        """An empty payload is how a retained message is deleted."""
        topic = f"{kind}/{name}".rstrip("/")
        self.unreadable.discard(topic)
        try:
            if len(payload) > MAX_BYTES:
                raise ValueError("too large")
            self._keep(kind, name, json.loads(payload or "{}"), deleted=not payload)
        except snapshot.UNREADABLE:
            if len(self.unreadable) < MAX_TOPICS:
                self.unreadable.add(topic)

    def _keep(self, kind: str, name: str, message: Json, deleted: bool) -> None:
        if kind == "status":
            self.status = None  # and so it stays, if this one is unreadable
            if not deleted:
                self.status = _read_status(message)
                self._remember(self.status)
        elif deleted:
            (self.alerts if kind == "alert" else self.forecasts).pop(name, None)
        elif kind == "alert" and (name in self.alerts or len(self.alerts) < MAX_TOPICS):
            self.alerts[name] = snapshot.read_alert(message)
        elif kind == "forecast" and (name in self.forecasts or len(self.forecasts) < MAX_TOPICS):
            self.forecasts[name] = snapshot.read_forecast(message)

    def _remember(self, status: _Status) -> None:
        for one in status.inputs:
            if one.name in self.forecasts and one.time is not None and isinstance(one.value, float):
                levels = self._levels.setdefault(one.name, deque(maxlen=REMEMBERED))
                if one.quality == "good" and (not levels or one.time > levels[-1][0]):
                    levels.append((one.time, one.value))

    def snapshot(self, config: Config | None, patience: int, lost: str) -> Snapshot:
        status, wall = self.status or _Status(self.id, False, 0), int(time.time())
        told = wall if status.time is None else status.time
        now = told if status.exercise else max(told, wall)
        silence = wall - (status.heard if status.exercise else min(told, status.heard))
        if status.time is None:
            down = "The station is offline." if self.status else "The broker has no status of this station."
        else:
            down = f"No word from the station for {duration(silence)}." if silence > patience else ""
        config = config if config and config.station.id == self.id else None
        forecasts = [one for one in self.forecasts.values() if self._counts(one.exercise)]
        thresholds = list(self._thresholds(config, forecasts, now))
        station = Snapshot(
            self.id,
            status.name,
            now,
            config.station.zone if config else status.zone,
            down=lost or down,
            exercise=status.exercise,
            model=status.model,
            faults=[
                *status.faults,
                *(f"the message on {one} is unreadable" for one in sorted(self.unreadable)),
            ],
            inputs=status.inputs,
            forecasts=forecasts,
            thresholds=thresholds,
        )
        return replace(station, gauges=_gauges(station), charts=list(self._charts(station)))

    def _counts(self, exercise: bool) -> bool:
        """What a drill left on the broker says nothing about the real river."""
        return not exercise or self.status is None or self.status.exercise

    def _thresholds(self, config: Config | None, forecasts: list[Issued], now: int) -> Iterator[Standing]:
        known = {name: Standing(name, series=one.series) for one in forecasts for name in one.probabilities}
        known |= self.status.thresholds if self.status else {}
        known |= self.alerts
        if config:
            known |= snapshot.configured_thresholds(config)
        is_online = self.status is not None and self.status.time is not None
        states = self.status.states if self.status and is_online else dict.fromkeys(known, "clear")
        for name, state in states.items():
            alert = self.alerts.get(name)
            if alert and self._counts(alert.exercise) and alert.state != "clear":
                # The status may lag an alert by a second, but it overrules one that has expired.
                is_newer = not is_online or now <= (alert.expires or 0)
                if alert.state == state or (
                    is_newer and _SEVERITY.index(alert.state) > _SEVERITY.index(state)
                ):
                    yield alert
                    continue
            yield replace(known.get(name, Standing(name)), state=state, text="", updated=None)

    def _charts(self, station: Snapshot) -> Iterator[Hydrograph]:
        for forecast in station.forecasts:
            name, horizon = forecast.series, forecast.times[-1] - forecast.issued
            if name.endswith("_total"):
                continue
            heard, latest = dict(self._levels.get(name, ())), station.input(name)
            if latest and latest.time and isinstance(latest.value, float) and latest.quality == "good":
                heard[latest.time] = latest.value
            near = [pair for pair in sorted(heard.items()) if abs(pair[0] - forecast.issued) <= 8 * horizon]
            observed = Trace("observed", *np.array(near, float).reshape(-1, 2).T)
            yield Hydrograph(
                titled(name, forecast.unit),
                station.zone,
                observed,
                anchored(forecast.trace, forecast.issued, observed),
                thresholds={
                    t.name: t.value for t in station.thresholds if t.series == name and t.value is not None
                },
                now=station.now if abs(station.now - forecast.issued) < 8 * horizon else None,
                expired=station.now > forecast.expires,
            )


def _gauges(station: Snapshot) -> list[str]:
    """The series that matter most. Where a threshold's is not known, any input may be it."""
    series = [*(one.series for one in station.forecasts), *(one.series for one in station.thresholds)]
    if not series or None in series:
        return [one.name for one in station.inputs if one.quality != "idle"]
    inputs = (station.input(name) for name in series if name)
    return list(dict.fromkeys(one.name for one in inputs if one))
