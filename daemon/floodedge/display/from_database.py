"""A station as its database shows it. Ages are worked out here, since the daemon may be dead or hung."""

import time
from collections import deque
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from floodedge.arrays import take_or_nan
from floodedge.codec import LONGEST_TEXT, decode
from floodedge.config import Config, Series
from floodedge.display.hydrograph import PAST_HORIZONS, Hydrograph, Trace, rain_above, titled
from floodedge.display.view import Skill, View, forecast_trace, threshold_lines
from floodedge.errors import DataError
from floodedge.events import Array, Flag, Forecast, Observation
from floodedge.messages import wire
from floodedge.messages.alert import AlertMessage
from floodedge.messages.forecast import ForecastMessage
from floodedge.messages.status import InputStatus, Status
from floodedge.station.readings.grid import Grid
from floodedge.station.readings.silence import silent_after
from floodedge.storage.lock import daemon_using
from floodedge.storage.reader import History, open_history
from floodedge.subscriber.order import Newer
from floodedge.subscriber.snapshot import NO_STATUS, RECENT_ALERTS, Snapshot, inputs_of, zone_named
from floodedge.subscriber.thresholds import OrderedAlert, ThresholdState, reconcile
from floodedge.text import printable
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
        for reading in history.observations(int(self.times[0]), newest + CLOCK_TOLERANCE):
            if reading.check == "future":
                continue
            if reading.series in config.series:
                grid.add(reading)
            if reading.time >= self.newest.get(reading.series, reading).time:
                self.newest[reading.series] = reading
        self.values = dict(zip(config.series, grid.window(end, steps).T, strict=True))

    def trace(self, label: str, name: str, steps: int) -> Trace:
        return Trace(label, self.times[-steps:].astype(float), self.values[name][-steps:])

    def at(self, name: str, times: np.ndarray) -> Array:
        return take_or_nan(self.values[name], (times - self.times[0]) // self.step)


def look_up(config: Config) -> View:
    path = config.database_path
    with open_history(path) as history:
        try:
            return _look_up(config, history, is_running=daemon_using(path) is not None)
        except (ValueError, LookupError, TypeError, AttributeError) as error:  # from a row of nonsense
            raise DataError(f"{path}: its saved state is damaged ({error!r}); restart the daemon") from None


def _look_up(config: Config, history: History, is_running: bool) -> View:
    """The daemon may run on another configuration than ours, so thresholds and quality are its own."""
    site, status = config.station, _saved_status(config, history)
    newest = history.state("station").get("newest")
    heard = max((moment for moment in (newest, status.time) if moment is not None), default=None)
    # The station's own time counts in a drill, and where the gateway's clock is behind it.
    now = heard if status.exercise and is_running and heard else max(heard or 0, int(time.time()))
    recent = _Recent(config, history, newest or now)

    def published(kind: str, names: Iterable[str]) -> dict[str, str]:
        payloads = {name: history.published(config.topic(kind, name).rstrip("/")) for name in names}
        return {name: payload for name, payload in payloads.items() if payload}

    series = [name for gauge in status.inputs for name in (gauge, f"{gauge}_total")]
    names = list(status.alerts if status.is_online else config.thresholds)
    alerts = {  # each is committed at once, and the status only later
        name: OrderedAlert(wire.read(AlertMessage, payload), Newer.ALERT)
        for name, payload in published("alert", names).items()
    }
    changes = deque(history.alerts((heard or now) - ALERTS_SINCE), RECENT_ALERTS)
    station = Snapshot(
        id=site.id,
        title=status.name or site.title,
        now=now,
        zone=zone_named(status.timezone) or site.zone,
        words=config.words,
        status=status,
        down="" if is_running else config.words.stopped,
        last_heard=heard,
        exercise=status.exercise,
        faults=status.faults,
        inputs=[_latest(config, entry, recent.newest.get(entry.name), now) for entry in inputs_of(status)],
        forecasts=[wire.read(ForecastMessage, payload) for payload in published("forecast", series).values()],
        thresholds=[_with_span(config, threshold) for threshold in reconcile(status, alerts)],
        recent_alerts=[decode(AlertMessage, change, from_outside=True) for change in changes],
        cap=published("cap", ["", *names]),
    )
    scored = list(history.forecasts((newest or now) - recent.span))
    drawn = [config.series[gauge.name] for gauge in station.gauges if gauge.name in config.series]
    return View(
        **vars(station),
        charts=[_chart(config, gauge, recent, station) for gauge in drawn],
        skills=[skill for target in config.targets if (skill := _skill(target, recent, scored))],
    )


def _saved_status(config: Config, history: History) -> Status:
    site, saved = config.station, history.state("status")
    if not saved:
        return replace(NO_STATUS, exercise=site.simulated)
    status = decode(Status, saved, from_outside=True)
    if status.station not in ("", site.id):
        raise DataError(
            f"{config.database_path} is the log of {status.station!r}, not {site.id!r}; check -c and --db"
        )
    return status


def _latest(config: Config, saved: InputStatus, newest: Observation | None, now: int) -> InputStatus:
    """The status is saved when a quality changes, so the log may have a later reading."""
    entry, limit = saved, saved.missing_after
    if newest and newest.time > (saved.time or 0) and newest.flag < Flag.SUSPECT and saved.quality == "good":
        value = printable(newest.raw, LONGEST_TEXT) if isinstance(newest.raw, str) else newest.value
        entry = replace(entry, time=newest.time, value=value)
    if series := config.series.get(entry.name):  # release 0203d6d does not give the limit or the kind
        limit = limit or silent_after(config, entry.name)
        entry = replace(entry, kind=entry.kind or series.kind)
    if entry.time is None or entry.quality == "missing" or (limit and now - entry.time > limit):
        return replace(entry, quality="idle" if entry.kind.startswith("storm") else "missing")
    return entry


def _with_span(config: Config, threshold: ThresholdState) -> ThresholdState:
    """Release 0203d6d does not say that a threshold is on a sum of rain."""
    own = config.thresholds.get(threshold.name)
    if own and threshold.is_plain and (own.series, own.value) == (threshold.series, threshold.value):
        return replace(threshold, over=own.over)
    return threshold


def _skill(series: Series, recent: _Recent, forecasts: list[Forecast]) -> Skill | None:
    own = [forecast for forecast in forecasts if forecast.series == series.name]
    if not own:
        return None
    step, lead = own[-1].step, own[-1].times[-1] - own[-1].issued
    own = [forecast for forecast in own if forecast.times[-1] - forecast.issued == lead]
    issued = np.array([forecast.issued for forecast in own])
    # Rain may be forecast in longer steps than the grid's.
    parts = np.arange(0, 1 if series.is_river else step, recent.step)
    then, later = (recent.at(series.name, times[:, None] - parts).sum(1) for times in (issued, issued + lead))
    errors = np.array([[forecast.leads[-1, 0] for forecast in own], then]) - later
    errors = errors[:, np.isfinite(errors).all(0)]
    if not errors.size:
        return None
    rmse, rmse_no_change = np.sqrt((errors**2).mean(1)).tolist()
    return Skill(
        series=series.name,
        unit=series.unit,
        span=recent.span,
        lead=lead,
        forecasts=errors.shape[1],
        rmse=rmse,
        rmse_no_change=rmse_no_change,
    )


def _chart(config: Config, series: Series, recent: _Recent, station: Snapshot) -> Hydrograph:
    name, now = series.name, station.now
    forecast = next((forecast for forecast in station.forecasts if forecast.series == name), None)
    steps, rain = PAST_HORIZONS * config.station.leads + 1, rain_above(config, name)
    observed = recent.trace("observed", name, steps)
    first, last = observed.times[0], observed.times[-1]
    if forecast and not series.is_river:
        parts = np.arange(0, forecast.leads.times[0] - forecast.issued, recent.step)
        observed = observed._replace(values=recent.at(name, recent.times[-steps:, None] - parts).sum(1))
    expected = None
    if forecast and forecast.issued >= first:
        expected = forecast_trace(forecast, observed)
    rainfall = None
    if rain:
        rainfall = recent.trace(titled(station.label(rain), config.series[rain].unit), rain, steps)
    return Hydrograph(
        title=titled(station.label(name), series.unit),
        zone=station.zone,
        observed=observed,
        forecast=expected,
        rain=rainfall,
        thresholds=threshold_lines(station, name),
        now=now if now - last < last - first else None,
        expired=bool(forecast and now > forecast.expires),
        words=station.words,
    )
