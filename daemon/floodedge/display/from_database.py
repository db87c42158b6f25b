"""A station as its database shows it. Ages are worked out here, since the daemon may be dead or hung."""

import json
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from floodedge.arrays import take_or_nan
from floodedge.config import Config, Series
from floodedge.display import snapshot
from floodedge.display.hydrograph import Hydrograph, Trace, anchored, rain_above, thresholds_on, titled
from floodedge.display.snapshot import Issued, Latest, Skill, Snapshot, Standing
from floodedge.errors import DataError
from floodedge.events import Array, Forecast, Observation
from floodedge.outputs.messages import Json
from floodedge.outputs.status import QUALITY, silent_after
from floodedge.station.grid import Grid
from floodedge.storage.lock import daemon_using
from floodedge.storage.reader import History, open_history
from floodedge.times import CLOCK_TOLERANCE, DAY, ceil_to

SHOWN = 8  # horizons of the past in a hydrograph
SCORED, MOST_SCORED = 7 * DAY, 1008  # seconds, steps


class _Recent:
    """The last days of readings on the grid, up to the step of `newest`."""

    def __init__(self, config: Config, history: History, newest: int) -> None:
        self.step = step = config.station.step
        self.span = min(SCORED, MOST_SCORED * step)
        steps, end = max(self.span // step, SHOWN * config.station.leads) + 1, ceil_to(newest, step)
        self.times = np.arange(end - (steps - 1) * step, end + 1, step)
        self.newest: dict[str, Observation] = {}
        grid = Grid(config, steps)
        for one in history.observations(int(self.times[0]), newest + CLOCK_TOLERANCE):
            if one.series in config.series and one.check != "future":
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
        except snapshot.UNREADABLE as error:
            raise DataError(f"{path}: its saved state is damaged ({error!r}); restart the daemon") from None


def _look_up(config: Config, history: History, is_running: bool) -> Snapshot:
    site, status, newest = config.station, history.state("status"), history.state("station").get("newest")
    if status.get("station", site.id) != site.id:
        raise DataError(
            f"{config.database_path} is the log of {status['station']!r}, not {site.id!r}; check -c and --db"
        )
    exercise = bool(status.get("exercise")) or site.simulated
    now = _now(status, newest, by_data=exercise and is_running)
    recent = _Recent(config, history, newest or now)
    names = [name for series in config.targets for name in (series.name, series.total)]
    messages = (history.published(config.topic("forecast", name)) for name in names)
    forecasts = [snapshot.read_forecast(json.loads(message)) for message in messages if message]
    watched = {config.source_of(threshold.series).name for threshold in config.thresholds.values()}
    gauges = [name for name, series in config.series.items() if series.target or name in watched]
    gauges = gauges or [name for name, series in config.series.items() if series.is_river]
    issued = {forecast.series: forecast for forecast in forecasts}
    scored = list(history.forecasts((newest or now) - recent.span))
    return Snapshot(
        site.id,
        site.title,
        now,
        site.zone,
        down="" if is_running else "The daemon is not running.",
        exercise=exercise,
        model=status.get("model"),
        faults=[snapshot.plain(fault) for fault in status.get("faults", [])],
        inputs=[_latest(config, series, recent, status, now) for series in config.series.values()],
        gauges=gauges,
        forecasts=forecasts,
        thresholds=list(_thresholds(config, history)),
        skills=[skill for series in config.targets if (skill := _skill(series, recent, scored))],
        charts=[_chart(config, name, recent, issued.get(name), now) for name in gauges],
    )


def _now(status: Json, newest: int | None, by_data: bool) -> int:
    """The station's own time in a drill, and where the gateway's clock is behind it."""
    known = [newest, snapshot.read_time(status["time"]) if status else None]
    own = max((one for one in known if one is not None), default=0)
    return own if by_data and own else max(own, int(time.time()))


def _latest(config: Config, series: Series, recent: _Recent, status: Json, now: int) -> Latest:
    name = series.name
    if one := recent.newest.get(name):
        value = snapshot.plain(str(one.raw)) if series.kind == "storm_name" else one.value
        latest = Latest(name, one.time, value, series.unit, QUALITY.get(one.flag, "good"), one.check)
    elif entry := status.get("inputs", {}).get(name):
        latest = snapshot.read_input(name, entry)
    else:
        latest = Latest(name, None, None, series.unit, "missing")
    if latest.time is None or now - latest.time > silent_after(config, name):
        return replace(latest, quality="idle" if series.kind.startswith("storm") else "missing")
    return latest


def _thresholds(config: Config, history: History) -> Iterator[Standing]:
    for name, threshold in snapshot.configured_thresholds(config).items():
        message = history.published(config.topic("alert", name))
        alert = snapshot.read_alert(json.loads(message)) if message else threshold
        yield threshold if alert.state == "clear" else alert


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
    ours, theirs = np.sqrt((errors**2).mean(1)).tolist()
    return Skill(series.name, series.unit, recent.span, lead, errors.shape[1], ours, theirs)


def _chart(config: Config, name: str, recent: _Recent, forecast: Issued | None, now: int) -> Hydrograph:
    steps, rain, series = SHOWN * config.station.leads + 1, rain_above(config, name), config.series[name]
    observed = recent.trace("observed", name, steps)
    first, last = observed.times[0], observed.times[-1]
    if forecast and not series.is_river:
        parts = np.arange(0, forecast.times[0] - forecast.issued, recent.step)
        observed = observed._replace(values=recent.at(name, recent.times[-steps:, None] - parts).sum(1))
    return Hydrograph(
        titled(name, series.unit),
        config.station.zone,
        observed,
        anchored(forecast.trace, forecast.issued, observed)
        if forecast and forecast.issued >= first
        else None,
        recent.trace(titled(rain, config.series[rain].unit), rain, steps) if rain else None,
        thresholds_on(config, name),
        now=now if now - last < last - first else None,
        expired=bool(forecast and now > forecast.expires),
    )
