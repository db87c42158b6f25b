"""A station's thresholds: what each one measures, and the evidence that its monitor is given.

Measuring is done as the readings come. Telling the monitors can wait, so that forecasts can be batched.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from floodedge.config import Config, Threshold
from floodedge.events import Alert, Array, Forecast, Observation
from floodedge.station.alerts.evidence import Measurement, ReadingEvidence, StepEvidence, Trust
from floodedge.station.alerts.exceedance import chances_by_lead, crest_of, outlook_from, rain_totals
from floodedge.station.alerts.missed_rain import look_back, missed_rain
from floodedge.station.alerts.monitor import ThresholdMonitor, default_chance
from floodedge.station.rain.blocked import BlockedGauges
from floodedge.station.rain.sources import RainSources
from floodedge.station.readings.gauge import Gauges
from floodedge.station.readings.grid import Grid
from floodedge.station.readings.silence import silent_after
from floodedge.times import ceil_to
from floodedge.units import millimetres_in


class Measured(NamedTuple):
    """What the gauges showed of one threshold when a step closed."""

    measurement: Measurement | None
    past_rain: Array | None  # in each of the steps over which a rain threshold sums
    trust: Trust


class Assessment(NamedTuple):
    """One step's forecasts, set against the thresholds."""

    forecasts: list[Forecast]  # with their crests, chances and crossings
    evidence: dict[str, StepEvidence]  # for each threshold


def span_of(config: Config, threshold: Threshold) -> int:
    """The time over which a threshold sums rain or measures a rise; one step for any other threshold."""
    if span := threshold.rise_within or threshold.over:
        return span
    is_total = threshold.series not in config.series
    return config.station.horizon if is_total else config.station.step


class Thresholds:
    def __init__(
        self, config: Config, gauges: Gauges, grid: Grid, rain: RainSources, blocked: BlockedGauges
    ) -> None:
        self._config, self._gauges, self._grid = config, gauges, grid
        self._rain_sources, self._blocked = rain, blocked
        thresholds = config.thresholds
        self.monitors = {name: ThresholdMonitor(config, threshold) for name, threshold in thresholds.items()}
        self._sources = {name: config.source_of(threshold.series) for name, threshold in thresholds.items()}
        self._watched = {source.name for source in self._sources.values()}
        self._watching: dict[str, list[Threshold]] = {name: [] for name in config.series}
        self._forecast_by: dict[str, list[Threshold]] = {}  # by the name of the forecast
        for name, source in self._sources.items():
            for series in filter(None, (source.name, source.stand_in)):
                self._watching[series].append(thresholds[name])
            if not thresholds[name].rise_within:
                forecast = source.total if source.kind == "rain" else source.name
                self._forecast_by.setdefault(forecast, []).append(thresholds[name])
        self._rivers = [gauge.checks for gauge in gauges.values() if gauge.series.is_river]

    def watches(self, series: str) -> bool:
        return bool(self._watching[series])

    def take(
        self, observation: Observation, now: int, ends_dry_spell: bool = False
    ) -> Iterator[ReadingEvidence]:
        """Measure a reading that is already on the grid. `now` is the time of the newest reading."""
        gauge, is_believed = self._gauges[observation.series], observation.usable is not None
        is_newest = observation is gauge.newest
        trend = gauge.trend() if is_believed and is_newest else None
        for threshold in self._watching[observation.series]:
            if gauge.series.kind != "rain":
                if measurement := self._measure(threshold, observation.time, observation.value, trend):
                    yield ReadingEvidence(
                        threshold.name,
                        now,
                        measurement,
                        is_believed=is_believed,
                        is_newest=is_newest,
                        check=observation.check,
                    )
            elif is_believed and gauge.newest:  # late rain changes the present total too
                end = ceil_to(gauge.newest.time, self._grid.step)
                total = self._total(threshold, end, self._past_rain(threshold, end))
                yield ReadingEvidence(
                    threshold.name,
                    now,
                    total._replace(time=gauge.newest.time),
                    is_believed=True,
                    is_newest=True,
                    ends_dry_spell=ends_dry_spell,
                )

    def take_untimely(self, series: str, time: int, value: float) -> Iterator[ReadingEvidence]:
        """Measure a reading that cannot go onto the grid, because its time is in doubt."""
        for threshold in self._watching[series]:
            if not threshold.rise_within:
                measurement = Measurement(value, time)
                yield ReadingEvidence(threshold.name, time, measurement, is_believed=False, is_newest=False)

    def measure(self, step: int, latest: Array) -> dict[str, Measured]:
        """For each threshold, as a step closes. `latest` is the grid's last row."""
        jumped = any(river.has_jumped(step) for river in self._rivers)
        jumped_back = any(river.has_jumped_back for river in self._rivers)
        for nowcast in self._rain_sources.nowcast_jumps(step):
            jumped, jumped_back = jumped or nowcast.jumped, jumped_back or nowcast.jumped_back
        if self._grid.lone_bursts(step, self._config.station.leads):
            jumped = True
        trusts = {name: Trust(self._convinces(name, step), jumped, jumped_back) for name in self._watched}
        trends = {name: self._gauges[name].trend() for name in self._watched}
        measured = {}
        for name, threshold in self._config.thresholds.items():
            source = self._sources[name]
            reading = latest.item(self._grid.columns[source.name])
            past_rain = self._past_rain(threshold, step) if source.kind == "rain" else None
            if math.isnan(reading) or self._gauges[source.name].checks.doubted_fall:
                measurement = None
            elif past_rain is not None:
                measurement = self._total(threshold, step, past_rain)
            elif threshold.rise_within:
                measurement = self._measure(threshold, step, reading, trend=None)
            else:
                read_at = min(self._gauges[source.name].believed_at or step, step)
                measurement = Measurement(reading, read_at, trends[source.name])
            measured[name] = Measured(measurement, past_rain, trusts[source.name])
        return measured

    def assess(self, measured: Mapping[str, Measured], forecasts: Mapping[str, Forecast]) -> Assessment:
        """This changes nothing."""
        evidence = {
            name: StepEvidence(found.measurement, trust=found.trust) for name, found in measured.items()
        }
        assessed = []
        for forecast in forecasts.values():
            times, chances, crossings = forecast.times, {}, {}
            series = self._config.series.get(forecast.series)
            crest = crest_of(times, forecast.leads, forecast.peaks)
            default = default_chance(forecast.model, has_peaks=forecast.peaks is not None)
            for threshold in self._forecast_by.get(forecast.series, ()):
                name, (measurement, past_rain, trust) = threshold.name, measured[threshold.name]
                leads, peaks, peak = forecast.leads, forecast.peaks, crest
                if past_rain is not None:
                    leads, peaks = rain_totals(forecast, past_rain, self._grid.step), None
                    peak = crest_of(times, leads, peaks)
                chances[name] = chances_by_lead(threshold.value, leads, peaks)
                enough = self.monitors[name].raising_chance(default)
                outlook = outlook_from(chances[name], times, peak, enough, forecast.model)
                if outlook.crossing is not None:
                    crossings[name] = outlook.crossing
                lacks_rain = measurement is not None and measurement.missed > 0
                evidence[name] = StepEvidence(
                    measurement,
                    outlook,
                    degraded=forecast.mode != "normal" or lacks_rain,
                    default_chance=default,
                    trust=trust,
                )
            assessed.append(
                replace(
                    forecast,
                    chances=chances,
                    probabilities={name: by_lead[-1] for name, by_lead in chances.items()},
                    crossings=crossings,
                    crest=crest if series and series.is_river else None,
                )
            )
        return Assessment(assessed, evidence)

    def review(self, step: int, assessment: Assessment) -> Iterator[Alert]:
        """Give each monitor the evidence of a step."""
        for name, monitor in self.monitors.items():
            evidence = assessment.evidence[name]
            total = evidence.measurement if self._sources[name].kind == "rain" else None
            # A gauge's correction of the radar can lift a total with no new reading of it.
            is_reached = total and total.value and total.value >= monitor.threshold.value
            if total and is_reached and (reached := monitor.observe(step, total)):
                yield reached
            if alert := monitor.review(step, evidence):
                yield alert

    def is_hidden(self, name: str, step: int) -> bool:
        """Whether the missing steps of a threshold's rain total could hold the difference."""
        monitor, source = self.monitors[name], self._sources[name]
        if source.kind != "rain":
            return False
        # Radar and slow gauges are always some steps behind. Those steps are not yet missing.
        reporting = self._grid.reporting[source.name]
        awaited = silent_after(self._config, source.name, reporting) // self._grid.step + 1
        read = np.isfinite(self._rain(source.name, step, min(awaited, look_back(self._grid.step))))
        end = step - self._grid.step * int(read[::-1].argmax())
        total = self._total(monitor.threshold, end, self._past_rain(monitor.threshold, end))
        return monitor.may_be_hidden(total)

    def _convinces(self, source: str, step: int) -> bool:
        gauge = self._gauges[source]
        is_believed = gauge.newest is not None and gauge.newest.usable is not None
        return gauge.series.kind == "rain" or (is_believed and gauge.checks.can_end_alerts(step))

    def _measure(
        self, threshold: Threshold, time: int, value: float | None, trend: float | None
    ) -> Measurement | None:
        """The value itself, or its rise from the lowest recent one."""
        if value is None:
            return None
        if not threshold.rise_within:
            return Measurement(value, time, trend)
        earlier = self._gauges[threshold.series].checks.lowest_before(time, threshold.rise_within)
        return None if earlier is None else Measurement(round(max(value - earlier, 0.0), 6), time)

    def _past_rain(self, threshold: Threshold, end: int) -> Array:
        steps = span_of(self._config, threshold) // self._grid.step
        return self._rain(self._sources[threshold.name].name, end, steps)

    def _rain(self, series: str, end: int, steps: int) -> Array:
        return self._grid.window(end, steps)[:, self._grid.columns[series]]

    def _total(self, threshold: Threshold, end: int, past_rain: Array) -> Measurement:
        depth, missed = float(past_rain.sum()), 0.0
        if math.isnan(depth):
            depth, missed = float(np.nansum(past_rain)), self._missed(threshold, end, len(past_rain))
        source = self._sources[threshold.name]
        if source.name in self._blocked.found_at:
            elsewhere = self._blocked.rain_elsewhere(source.name, end, len(past_rain))
            missed = max(missed, elsewhere / millimetres_in(source.unit) - depth)
        bursts = self._grid.lone_bursts(end, len(past_rain))
        unconfirmed = float(np.nansum(past_rain[bursts])) if bursts else 0.0
        return Measurement(round(depth, 6), end, missed=missed, unconfirmed=unconfirmed)

    def _missed(self, threshold: Threshold, end: int, steps: int) -> float:
        source, step = self._sources[threshold.name].name, self._grid.step
        reporting = self._grid.reporting[source]
        if reporting.first is None or reporting.first > end:
            return 0.0
        # A new station has missed nothing before its first reading.
        rows = min(steps + look_back(step), (end - reporting.first) // step + 1)
        depths = self._rain(source, end, rows)
        return missed_rain(depths, steps=steps, step=step, threshold=threshold.value, reporting=reporting)
