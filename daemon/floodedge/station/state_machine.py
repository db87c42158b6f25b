"""The station: a state machine with no I/O. Inputs and ticks go in; outputs come out.

Steps close in order, and closing one issues its forecast and reviews the alerts. A step closes

    when every awaited series has reported for it,
    when an input arrives that is more than `grace` newer than it, before that input is looked at, or
    when a tick says that its time is up.

Only a tick closes a step that has no data at all, so a gap in a record yields no forecasts while a
live station that hears nothing goes on for a day. A late input for the last closed step closes it
again, and the new forecast replaces the old. Anything later than that only improves the window.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from floodedge.config import Config, Threshold
from floodedge.events import Forecast, Input, Observation, Outlook, Output, RainForecast, Reading
from floodedge.station.alerting import ThresholdMonitor
from floodedge.station.exceedance import outlook, rain_totals
from floodedge.station.forecaster import Forecaster
from floodedge.station.future_rain import FutureRain
from floodedge.station.gauge import Gauges
from floodedge.station.grid import Grid
from floodedge.station.model import Model
from floodedge.times import DAY, ceil_to, floor_to

SILENT_STEPS = 1440  # or a day, if that is shorter


class Station:
    def __init__(
        self, config: Config, models: Sequence[Model] = (), *, grace: int = 0, start: float = -math.inf
    ) -> None:
        """`models` are in order of preference. Inputs before `start` only warm the station up."""
        self.config, self._grace, self._start = config, grace, start
        self._step = config.station.step
        spans = [model.memory for model in models] + [self._span(t) for t in config.thresholds.values()]
        self._span_needed = max([*spans, config.station.horizon])
        self.memory = self._span_needed + min(DAY, 288 * self._step)
        self.gauges = Gauges(config)
        self.monitors = {
            name: ThresholdMonitor(config, threshold) for name, threshold in config.thresholds.items()
        }
        self.closed: int | None = None  # the last step
        self.newest: int | None = None  # the time of the newest reading
        self._awaited = [gauge for gauge in self.gauges.values() if gauge.series.is_awaited]
        self._grid = Grid(config, self.memory // self._step + 1)
        self._hydrological = [
            i for i, series in enumerate(config.series.values()) if series.is_river or series.kind == "rain"
        ]
        self._rain = FutureRain(config)
        self.forecaster = Forecaster(config, models, self._grid, self._rain)

    @property
    def silent_until(self) -> int:
        """The last time for which the station forecasts, if nothing more is heard."""
        return (self.newest or 0) + min(DAY, SILENT_STEPS * self._step)

    def receive(self, item: Input) -> list[Output]:
        """Take one input. A repeat gives nothing."""
        if isinstance(item, Reading):
            return [] if self.gauges[item.series].has_seen(item.time) else self._read(item)
        outputs = self._close_until(item.time - self._grace - 1)
        if not self._rain.add(item):
            return outputs
        outputs.append(item)
        if self.closed is not None and self._rain.fresh(item.series, self.closed) is item:
            outputs += self._close(self.closed)
        return outputs

    def tick(self, now: int, most: int | None = None) -> list[Output]:
        """Close the steps up to `now`, or the first `most` of them, with whatever has come."""
        if most is not None and self.closed is not None:
            now = min(now, self.closed + most * self._step)
        return self._close_until(now, even_silent=True)

    def reopen(self) -> None:
        """Take back the steps that ticks closed beyond the newest reading."""
        if self.closed is not None and self.newest is not None:
            self.closed = min(self.closed, floor_to(self.newest, self._step))

    def swap(self, models: Sequence[Model]) -> bool:
        """Go on with other models, unless they read further back than this station keeps."""
        if any(model.memory > self._span_needed for model in models):
            return False
        own_output = self.forecaster.own_output
        self.forecaster = Forecaster(self.config, models, self._grid, self._rain)
        self.forecaster.own_output = own_output
        return True

    def _read(self, reading: Reading) -> list[Output]:
        outputs = self._close_until(reading.time - self._grace - 1)
        observation = self.gauges.observe(reading)
        assert observation is not None
        if self.closed is None or (self.newest is not None and reading.time > self.newest + self.memory):
            self.closed = floor_to(max(reading.time, self.newest or reading.time) - 1, self._step)
        late = reading.time <= self.closed
        before = self._grid.window(self.closed, 1) if late else None
        self._place(observation)
        outputs.append(observation)
        outputs += self._check_thresholds(observation)
        if before is not None and not np.array_equal(
            before, self._grid.window(self.closed, 1), equal_nan=True
        ):
            outputs += self._close(self.closed)
        reported = [gauge.newest.time if gauge.newest else self.closed for gauge in self._awaited]
        return outputs + self._close_until(min(reported, default=reading.time))

    def _place(self, observation: Observation) -> None:
        self._grid.add(observation)
        if self.newest is None or observation.time > self.newest:
            self.newest = observation.time

    def _check_thresholds(self, observation: Observation) -> list[Output]:
        gauge = self.gauges[observation.series]
        if observation is not gauge.newest or observation.usable is None or observation.time < self._start:
            return []
        alerts: list[Output] = []
        for monitor in self.monitors.values():
            source = self.config.source_of(monitor.threshold.series)
            if observation.series not in (source.name, source.stand_in):
                continue
            value: float = observation.usable
            if source.kind == "rain":
                value = _depth(self._past(monitor.threshold, ceil_to(observation.time, self._step)))
            if alert := monitor.observe(observation.time, value):
                alerts.append(alert)
        return alerts

    def _close_until(self, time: int, even_silent: bool = False) -> list[Output]:
        last = floor_to(time, self._step)
        if self.closed is None or self.newest is None or last <= self.closed:
            return []
        outputs: list[Output] = []
        for step in range(self.closed + self._step, min(last, self.silent_until) + 1, self._step):
            if step < self._start:
                self.closed = step
            elif even_silent or np.isfinite(self._grid.window(step, 1)[0, self._hydrological]).any():
                self.closed = step
                outputs += self._close(step)
            elif step > self.newest:
                break
        return outputs

    def _close(self, step: int) -> list[Output]:
        if step < self._start:
            return []
        forecasts = {forecast.series: forecast for forecast in self.forecaster.issue(step)}
        outputs: list[Output] = list(forecasts.values())
        for monitor in self.monitors.values():
            source = self.config.source_of(monitor.threshold.series)
            forecast = forecasts.get(source.total if source.kind == "rain" else source.name)
            past = self._past(monitor.threshold, step)
            value = (
                None if math.isnan(past[-1]) else _depth(past) if source.kind == "rain" else float(past[-1])
            )
            ahead = None
            if forecast:
                ahead = self._outlook(monitor, forecast, past)
                forecast.probabilities[monitor.threshold.name] = ahead.probability
            if alert := monitor.review(
                step, value, ahead, degraded=bool(forecast and forecast.mode != "normal")
            ):
                outputs.append(alert)
        return outputs

    def _outlook(self, monitor: ThresholdMonitor, forecast: Forecast, past: np.ndarray) -> Outlook:
        is_rain = self.config.source_of(forecast.series).kind == "rain"
        leads = rain_totals(forecast, past, self._step) if is_rain else forecast.leads
        return outlook(monitor.threshold.value, forecast.times, leads, monitor.raising_chance)

    def _span(self, threshold: Threshold) -> int:
        """The time over which a threshold's rain is summed; one step for any other threshold."""
        is_total = threshold.series not in self.config.series
        return threshold.over or (self.config.station.horizon if is_total else self._step)

    def _past(self, threshold: Threshold, end: int) -> np.ndarray:
        column = self._grid.columns[self.config.source_of(threshold.series).name]
        return self._grid.window(end, self._span(threshold) // self._step)[:, column]

    def checkpoint(self) -> dict[str, Any]:
        """What cannot be worked out again from the inputs, as JSON."""
        return {
            "closed": self.closed,
            "newest": self.newest,
            "watches": {name: monitor.checkpoint() for name, monitor in self.monitors.items()},
            "own_output": {name: list(kept.items()) for name, kept in self.forecaster.own_output.items()},
        }

    def restore(self, saved: dict[str, Any], recent: Iterable[Observation | RainForecast]) -> None:
        """Resume from a checkpoint and the last `memory` seconds of inputs, in their order of arrival."""
        for item in recent:
            if isinstance(item, RainForecast):
                self._rain.add(item)
            elif item.series in self.gauges:
                self.gauges.remember(item)
                self._place(item)
        if self.newest is None and saved.get("closed") is not None:  # the inputs were lost
            self.newest = saved["newest"]
        self.closed = None if saved.get("closed") is None else floor_to(saved["closed"], self._step)
        self.forecaster.own_output = {name: dict(kept) for name, kept in saved.get("own_output", {}).items()}
        for name, monitor in saved.get("watches", {}).items():
            if name in self.monitors:
                self.monitors[name].restore(monitor)


def _depth(rain: np.ndarray) -> float:
    return round(float(np.nansum(rain)), 6)
