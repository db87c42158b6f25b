"""A station's thresholds: what each one measures, and the evidence that its monitor is given.

Measuring is done as the readings come. Telling the monitors can wait, so that forecasts can be batched.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from floodedge.config import Config, Threshold
from floodedge.events import Alert, Array, Forecast, Observation, Outlook
from floodedge.station.alerts.exceedance import chances_by_lead, outlook_from, rain_totals
from floodedge.station.alerts.monitor import Doubt, StepEvidence, ThresholdMonitor, Trust, default_chance
from floodedge.station.readings.gauge import Gauges
from floodedge.station.readings.grid import Grid
from floodedge.times import ceil_to

Update = Callable[[], Alert | None]  # tells a monitor of a reading


class Measured(NamedTuple):
    """What the gauges showed of one threshold when a step closed."""

    value: float | None
    past: Array  # the steps over which rain is summed
    trust: Trust


def span_of(config: Config, threshold: Threshold) -> int:
    """The time over which a threshold sums rain or measures a rise; one step for any other threshold."""
    is_total = threshold.series not in config.series
    return (
        threshold.rise_within
        or threshold.over
        or (config.station.horizon if is_total else config.station.step)
    )


class Thresholds:
    def __init__(self, config: Config, gauges: Gauges, grid: Grid) -> None:
        self._config, self._gauges, self._grid = config, gauges, grid
        self.monitors = {name: ThresholdMonitor(config, one) for name, one in config.thresholds.items()}
        self._sources = {name: config.source_of(one.series) for name, one in config.thresholds.items()}
        self._watched = {source.name for source in self._sources.values()}
        self._watching: dict[str, list[ThresholdMonitor]] = {name: [] for name in config.series}
        for name, source in self._sources.items():
            for series in filter(None, (source.name, source.stand_in)):
                self._watching[series].append(self.monitors[name])
        self._rivers = [gauge.checks for gauge in gauges.values() if gauge.series.is_river]

    def watches(self, series: str) -> bool:
        return bool(self._watching[series])

    def take(self, observation: Observation, now: int, ends_dry_spell: bool = False) -> Iterator[Update]:
        """Check a reading that is already on the grid. `now` is the time of the station's newest reading."""
        gauge = self._gauges[observation.series]
        for monitor in self._watching[observation.series]:
            if gauge.series.kind != "rain":
                yield from self._take_value(monitor, observation, now, is_newest=observation is gauge.newest)
            elif observation.usable is not None and gauge.newest:
                total = _depth(self._past(monitor.threshold, ceil_to(gauge.newest.time, self._grid.step)))
                if ends_dry_spell:
                    yield partial(monitor.end_after_dry_spell, now, total)
                yield partial(monitor.observe, now, total)

    def _take_value(
        self, monitor: ThresholdMonitor, observation: Observation, now: int, is_newest: bool
    ) -> Iterator[Update]:
        time, is_believed = observation.time, observation.usable is not None
        if (value := self._measure(monitor.threshold, time, observation.value)) is None:
            return
        if is_believed and not monitor.threshold.rise_within:
            yield partial(monitor.record_late, time, value, not is_newest)
        if is_believed and is_newest:
            yield partial(monitor.observe, now, value)
        else:
            yield partial(monitor.suspect, Doubt(time, value, observation.check if is_newest else "time"))

    def take_untimely(self, series: str, time: int, value: float) -> Iterator[Update]:
        """Check a reading that cannot go onto the grid, because its time is in doubt."""
        for monitor in self._watching[series]:
            if not monitor.threshold.rise_within:
                yield partial(monitor.suspect, Doubt(time, value, "time"))

    def measure(self, step: int, latest: Array) -> list[Measured]:
        """For each monitor, as a step closes. `latest` is the grid's last row."""
        jumped = any(river.has_jumped(step) for river in self._rivers)
        jumped_back = any(river.has_jumped_back for river in self._rivers)
        trusts = {name: Trust(self._convinces(name, step), jumped, jumped_back) for name in self._watched}
        measured = []
        for name, monitor in self.monitors.items():
            source, past = self._sources[name], latest[:0]
            reading = latest.item(self._grid.columns[source.name])
            value = None if math.isnan(reading) else reading
            if source.kind == "rain":
                past = self._past(monitor.threshold, step)
                value = None if value is None else _depth(past)
            measured.append(
                Measured(self._measure(monitor.threshold, step, value), past, trusts[source.name])
            )
        return measured

    def review(
        self, step: int, measured: Sequence[Measured], forecasts: Mapping[str, Forecast]
    ) -> Iterator[Alert]:
        """Give each monitor the evidence of a step, and each forecast its thresholds' chances."""
        for (name, monitor), (value, past, trust) in zip(self.monitors.items(), measured, strict=True):
            threshold, source = monitor.threshold, self._sources[name]
            is_rain = source.kind == "rain"
            # A gauge's correction of the radar can lift a total with no new reading of it.
            if is_rain and value and value >= threshold.value and (reached := monitor.observe(step, value)):
                yield reached
            forecast = forecasts.get(source.total if is_rain else source.name)
            if forecast and not threshold.rise_within:
                default = default_chance(forecast.model, forecast.peaks is not None)
                outlook = self._outlook(threshold, forecast, past, monitor.raising_chance(default))
                evidence = StepEvidence(value, outlook, forecast.mode != "normal", default, trust)
            else:
                evidence = StepEvidence(value, trust=trust)
            if alert := monitor.review(step, evidence):
                yield alert

    def _convinces(self, source: str, step: int) -> bool:
        gauge = self._gauges[source]
        is_believed = gauge.newest is not None and gauge.newest.usable is not None
        return gauge.series.kind == "rain" or (is_believed and gauge.checks.can_end_alerts(step))

    def _measure(self, threshold: Threshold, time: int, value: float | None) -> float | None:
        """What a threshold is compared with: the value itself, or its rise from the lowest recent one."""
        if value is None or not threshold.rise_within:
            return value
        earlier = self._gauges[threshold.series].checks.lowest_before(time, threshold.rise_within)
        return None if earlier is None else round(max(value - earlier, 0.0), 6)

    def _outlook(self, threshold: Threshold, forecast: Forecast, past: Array, enough: float) -> Outlook:
        leads, peaks = forecast.leads, forecast.peaks
        if self._sources[threshold.name].kind == "rain":
            leads, peaks = rain_totals(forecast, past, self._grid.step), None
        chances = forecast.chances[threshold.name] = chances_by_lead(threshold.value, leads, peaks)
        forecast.probabilities[threshold.name] = chances[-1]
        return outlook_from(chances, forecast.times, leads, peaks, enough, forecast.model)

    def _past(self, threshold: Threshold, end: int) -> Array:
        """The rain in each step of a threshold's span."""
        column = self._grid.columns[self._sources[threshold.name].name]
        return self._grid.window(end, span_of(self._config, threshold) // self._grid.step)[:, column]

    def checkpoint(self) -> dict[str, Any]:
        return {name: monitor.checkpoint() for name, monitor in self.monitors.items()}

    def restore(self, saved: dict[str, Any]) -> None:
        for name in saved.keys() & self.monitors.keys():
            self.monitors[name].restore(saved[name])


def _depth(rain: Array) -> float:
    return round(float(np.nansum(rain)), 6)
