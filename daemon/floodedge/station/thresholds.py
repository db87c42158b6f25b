"""A station's thresholds: what each one measures, and the evidence that its monitor is given."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from floodedge.config import Config, Threshold
from floodedge.events import Alert, Array, Forecast, Observation, Outlook
from floodedge.station.alerting import Doubt, Evidence, ThresholdMonitor
from floodedge.station.exceedance import chances_by_lead, outlook_from, rain_totals
from floodedge.station.gauge import Gauges
from floodedge.station.grid import Grid
from floodedge.times import ceil_to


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
        self._watching: dict[str, list[ThresholdMonitor]] = {name: [] for name in config.series}
        for name, source in self._sources.items():
            for series in filter(None, (source.name, source.stand_in)):
                self._watching[series].append(self.monitors[name])
        self._rivers = [gauge.checks for gauge in gauges.values() if gauge.series.is_river]

    def take(self, observation: Observation, now: int, ends_dry_spell: bool = False) -> list[Alert]:
        """Check a reading that is already on the grid. `now` is the time of the station's newest reading."""
        gauge, alerts = self._gauges[observation.series], list[Alert | None]()
        for monitor in self._watching[observation.series]:
            if gauge.series.kind != "rain":
                alerts += self._take_value(monitor, observation, now, is_newest=observation is gauge.newest)
            elif observation.usable is not None and gauge.newest:
                total = _depth(self._past(monitor.threshold, ceil_to(gauge.newest.time, self._grid.step)))
                alerts += [monitor.end_after_dry_spell(now, total)] if ends_dry_spell else []
                alerts.append(monitor.observe(now, total))
        return [alert for alert in alerts if alert]

    def _take_value(
        self, monitor: ThresholdMonitor, observation: Observation, now: int, is_newest: bool
    ) -> Iterator[Alert | None]:
        time, is_believed = observation.time, observation.usable is not None
        if (value := self._measure(monitor.threshold, time, observation.value)) is None:
            return
        if is_believed and not monitor.threshold.rise_within:
            yield monitor.record_late(time, value, not is_newest)
        if is_believed and is_newest:
            yield monitor.observe(now, value)
        else:
            monitor.suspect(Doubt(time, value, observation.check if is_newest else "time"))

    def take_untimely(self, series: str, time: int, value: float) -> None:
        """Check a reading that cannot go onto the grid, because its time is in doubt."""
        for monitor in self._watching[series]:
            if not monitor.threshold.rise_within:
                monitor.suspect(Doubt(time, value, "time"))

    def review(self, step: int, forecasts: Mapping[str, Forecast]) -> Iterator[Alert]:
        """Give each monitor the evidence of a step, and each forecast its thresholds' chances."""
        for name, monitor in self.monitors.items():
            threshold, source = monitor.threshold, self._sources[name]
            forecast = forecasts.get(source.total if source.kind == "rain" else source.name)
            forecast = None if threshold.rise_within else forecast
            past = self._past(threshold, step)
            if source.kind == "rain":
                value = None if math.isnan(past[-1]) else _depth(past)
                # A gauge's correction of the radar can lift a total with no new reading of it.
                if value and value >= threshold.value and (reached := monitor.observe(step, value)):
                    yield reached
            else:
                value = None if math.isnan(past[-1]) else self._measure(threshold, step, float(past[-1]))
            outlook = self._outlook(monitor, forecast, past) if forecast else None
            has_peaks = bool(forecast and forecast.peaks is not None and source.is_river)
            evidence = Evidence(value, outlook, bool(forecast and forecast.mode != "normal"), has_peaks)
            if monitor.state != "clear" or (outlook and outlook.crossing is not None):
                evidence = self._with_trust(evidence, source.name, step)
            if alert := monitor.review(step, evidence):
                yield alert

    def _with_trust(self, evidence: Evidence, source: str, step: int) -> Evidence:
        gauge = self._gauges[source]
        is_believed = gauge.newest is not None and gauge.newest.usable is not None
        return evidence._replace(
            convincing=gauge.series.kind == "rain" or (is_believed and gauge.checks.can_end_alerts(step)),
            jumped=any(river.has_jumped(step) for river in self._rivers),
            jumped_back=any(river.has_jumped_back for river in self._rivers),
        )

    def _measure(self, threshold: Threshold, time: int, value: float | None) -> float | None:
        """What a threshold is compared with: the value itself, or its rise from the lowest recent one."""
        if value is None or not threshold.rise_within:
            return value
        earlier = self._gauges[threshold.series].checks.lowest_before(time, threshold.rise_within)
        return None if earlier is None else round(max(value - earlier, 0.0), 6)

    def _outlook(self, monitor: ThresholdMonitor, forecast: Forecast, past: Array) -> Outlook:
        threshold, leads, peaks = monitor.threshold, forecast.leads, forecast.peaks
        if self._sources[threshold.name].kind == "rain":
            leads, peaks = rain_totals(forecast, past, self._grid.step), None
        chances = forecast.chances[threshold.name] = chances_by_lead(threshold.value, leads, peaks)
        outlook = outlook_from(
            chances, forecast.times, leads, peaks, monitor.raising_chance(peaks is not None)
        )
        forecast.probabilities[threshold.name] = outlook.probability
        return replace(outlook, model=forecast.model)

    def _past(self, threshold: Threshold, end: int) -> Array:
        column = self._grid.columns[self._sources[threshold.name].name]
        steps = 1 if threshold.rise_within else span_of(self._config, threshold) // self._grid.step
        return self._grid.window(end, steps)[:, column]

    def checkpoint(self) -> dict[str, Any]:
        return {name: monitor.checkpoint() for name, monitor in self.monitors.items()}

    def restore(self, saved: dict[str, Any]) -> None:
        for name in saved.keys() & self.monitors.keys():
            self.monitors[name].restore(saved[name])


def _depth(rain: Array) -> float:
    return round(float(np.nansum(rain)), 6)
