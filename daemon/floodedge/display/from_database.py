"""A station as its database shows it. Ages are worked out here, since the daemon may be dead or hung."""

import json
import time
from collections import deque
from dataclasses import replace

import numpy as np

from floodedge.arrays import take_or_nan
from floodedge.config import Config, Series
from floodedge.display import messages
from floodedge.display.hydrograph import PAST_HORIZONS, Hydrograph, Trace, anchored, rain_above, titled
from floodedge.display.messages import Status
from floodedge.display.snapshot import RECENT_ALERTS, LatestReading, Skill, Snapshot, ThresholdState
from floodedge.display.thresholds import reconcile
from floodedge.errors import DataError
from floodedge.events import Array, Flag, Forecast, Observation
from floodedge.station.readings.grid import Grid
from floodedge.station.readings.silence import silent_after
from floodedge.storage.lock import daemon_using
from floodedge.storage.reader import History, open_history
from floodedge.times import CLOCK_TOLERANCE, DAY, ceil_to

SCORED, MOST_SCORED = 7 * DAY, 1008  # seconds, steps
ALERTS_SINCE = 30 * DAY


class _Recent:
    """The last days of readings on the grid, up to the step of `newest`."""

    def __init__(self, config: Config, history: History, newest: int) -> None:
        self.step = step = config.station.step
        self.span = min(SCORED, MOST_SCORED * step)
        steps = max(self.span // step, PAST_HORIZONS * config.station.leads) + 1
        end = ceil_to(newest, step)
        self.times = np.arange(end - (steps - 1) * step, end + 1, step)
        self.newest: dict[str, Observation] = {}
        grid = Grid(config, steps)
        for one in history.observations(int(self.times[0]), newest + CLOCK_TOLERANCE):
            if one.check == "future":
                continue
            if one.series in config.series:
                grid.add(one)
            if one.time >= self.newest.get(one.series, one).time:
                self.newest[one.series] = one
        self.values = dict(zip(config.series, grid.window(end, steps).T, strict=True))

    def trace(self, label: str, name: str, steps: int) -> Trace:
        return Trace(label, self.times[-steps:].astype(float), self.values[name][-steps:])

    def at(self, name: str, times: np.ndarray) -> Array:
        return take_or_nan(self.values[name], (times - self.times[0]) // self.step)


def look_up(config: Config) -> Snapshot:
    path = config.database_path
    with open_history(path) as history:
        try:
            return _look_up(config, history, is_running=daemon_using(path) is not None)
        except messages.UNREADABLE as error:
            raise DataError(f"{path}: its saved state is damaged ({error!r}); restart the daemon") from None


def _look_up(config: Config, history: History, is_running: bool) -> Snapshot:
    """The daemon may run on another configuration than ours, so thresholds and quality are its own."""
    site = config.station
    saved = history.state("status")
    newest = history.state("station").get("newest")
    if saved.get("station", site.id) != site.id:
        raise DataError(
            f"{config.database_path} is the log of {saved['station']!r}, not {site.id!r}; check -c and --db"
        )
    status = messages.read_status(saved) if saved else Status()
    exercise = status.exercise if saved else site.simulated
    heard = max((one for one in (newest, status.time) if one is not None), default=None)
    # The station's own time counts in a drill, and where the gateway's clock is behind it.
    now = heard if exercise and is_running and heard else max(heard or 0, int(time.time()))
    recent = _Recent(config, history, newest or now)

    def published(kind: str, names: list[str]) -> dict[str, str]:
        payloads = {name: history.published(config.topic(kind, name).rstrip("/")) for name in names}
        return {name: payload for name, payload in payloads.items() if payload}

    series = [name for one in status.inputs for name in (one.name, f"{one.name}_total")]
    names = list(status.thresholds if saved else config.thresholds)
    alerts = {
        name: messages.read_alert(name, json.loads(one)) for name, one in published("alert", names).items()
    }
    changes = deque(history.alerts((heard or now) - ALERTS_SINCE), RECENT_ALERTS)
    scored = list(history.forecasts((newest or now) - recent.span))
    station = Snapshot(
        site.id,
        status.name or site.title,
        now,
        status.zone or site.zone,
        config.words,
        down="" if is_running else config.words.stopped,
        last_heard=heard,
        exercise=exercise,
        model=status.model,
        learning=status.learning,
        faults=status.faults,
        last_rejection=status.last_rejection,
        inputs=[_latest(config, one, recent.newest.get(one.name), now) for one in status.inputs],
        forecasts=[messages.read_forecast(json.loads(one)) for one in published("forecast", series).values()],
        thresholds=[_with_span(config, one) for one in reconcile(status, alerts, alerts, now)],
        recent_alerts=[messages.read_alert(one["threshold"], one) for one in changes],
        cap=published("cap", ["", *names]),
        skills=[skill for target in config.targets if (skill := _skill(target, recent, scored))],
    )
    drawn = [config.series[one.name] for one in station.gauges if one.name in config.series]
    return replace(station, charts=[_chart(config, one, recent, station) for one in drawn])


def _latest(config: Config, told: LatestReading, newest: Observation | None, now: int) -> LatestReading:
    """The status is saved when a quality changes, so the log may have a later reading."""
    if newest and newest.time > (told.time or 0) and newest.flag < Flag.SUSPECT and told.quality == "good":
        value = messages.plain(newest.raw) if isinstance(newest.raw, str) else newest.value
        told = replace(told, time=newest.time, value=value)
    limit = told.missing_after
    if series := config.series.get(told.name):  # release 0203d6d does not give the limit or the kind
        limit = limit or silent_after(config, told.name)
        told = replace(told, kind=told.kind or series.kind)
    if told.time is None or told.quality == "missing" or (limit and now - told.time > limit):
        return replace(told, quality="idle" if told.kind.startswith("storm") else "missing")
    return told


def _with_span(config: Config, threshold: ThresholdState) -> ThresholdState:
    """Release 0203d6d does not say that a threshold is on a sum of rain."""
    own = config.thresholds.get(threshold.name)
    is_same = own is not None and (own.series, own.value) == (threshold.series, threshold.value)
    return replace(threshold, over=own.over) if own and is_same and threshold.is_plain else threshold


def _skill(series: Series, recent: _Recent, forecasts: list[Forecast]) -> Skill | None:
    own = [one for one in forecasts if one.series == series.name]
    if not own:
        return None
    step, lead = own[-1].step, own[-1].times[-1] - own[-1].issued
    own = [one for one in own if one.times[-1] - one.issued == lead]
    issued = np.array([one.issued for one in own])
    # Rain may be forecast in longer steps than the grid's.
    parts = np.arange(0, 1 if series.is_river else step, recent.step)
    then, later = (recent.at(series.name, times[:, None] - parts).sum(1) for times in (issued, issued + lead))
    errors = np.array([[one.leads[-1, 0] for one in own], then]) - later
    errors = errors[:, np.isfinite(errors).all(0)]
    if not errors.size:
        return None
    rmse, rmse_no_change = np.sqrt((errors**2).mean(1)).tolist()
    return Skill(series.name, series.unit, recent.span, lead, errors.shape[1], rmse, rmse_no_change)


def _chart(config: Config, series: Series, recent: _Recent, station: Snapshot) -> Hydrograph:
    name, now = series.name, station.now
    forecast = next((one for one in station.forecasts if one.series == name), None)
    steps, rain = PAST_HORIZONS * config.station.leads + 1, rain_above(config, name)
    observed = recent.trace("observed", name, steps)
    first, last = observed.times[0], observed.times[-1]
    if forecast and not series.is_river:
        parts = np.arange(0, forecast.times[0] - forecast.issued, recent.step)
        observed = observed._replace(values=recent.at(name, recent.times[-steps:, None] - parts).sum(1))
    expected = None
    if forecast and forecast.issued >= first:
        expected = anchored(forecast.trace, forecast.issued, observed)
    return Hydrograph(
        titled(station.label(name), series.unit),
        station.zone,
        observed,
        expected,
        recent.trace(titled(station.label(rain), config.series[rain].unit), rain, steps) if rain else None,
        station.lines_on(name),
        now=now if now - last < last - first else None,
        expired=bool(forecast and now > forecast.expires),
        words=station.words,
    )
