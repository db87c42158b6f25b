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

from floodedge.config import Config
from floodedge.events import Input, Observation, Output, RainForecast, Reading
from floodedge.station.forecaster import Forecaster
from floodedge.station.future_rain import FutureRain
from floodedge.station.gauge import Gauges
from floodedge.station.grid import Grid
from floodedge.station.model import Model
from floodedge.station.quality.recent import recent_span
from floodedge.station.thresholds import Thresholds, span_of
from floodedge.times import DAY, floor_to

SILENT_STEPS = 1440  # or a day, if that is shorter


class Station:
    def __init__(
        self, config: Config, models: Sequence[Model] = (), *, grace: int = 0, start: float = -math.inf
    ) -> None:
        """`models` are in order of preference. Inputs before `start` only warm the station up."""
        self.config, self._grace, self._start = config, grace, start
        self._step = config.station.step
        spans = [model.memory for model in models] + [
            span_of(config, one) for one in config.thresholds.values()
        ]
        self._span_needed = max([*spans, config.station.horizon])
        self.memory = self._span_needed + recent_span(self._step)
        self.gauges = Gauges(config)
        self.closed: int | None = None  # the last step
        self.newest: int | None = None  # the time of the newest reading
        self._awaited = [gauge for gauge in self.gauges.values() if gauge.series.is_awaited]
        self._grid = Grid(config, self.memory // self._step + 1)
        self._hydrological = [
            i for i, series in enumerate(config.series.values()) if series.is_river or series.kind == "rain"
        ]
        self.thresholds = Thresholds(config, self.gauges, self._grid)
        self.monitors, self.reporting = self.thresholds.monitors, self._grid.reporting
        self._is_alone = len(self._hydrological) == 1  # else other series show that the station can hear
        self._rain = FutureRain(config, self._grid)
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
        if self.closed is not None and self._rain.is_in_use(item, self.closed):
            outputs += self._close(self.closed)
        return outputs

    def tick(self, now: int, most: int | None = None) -> list[Output]:
        """Close the steps up to `now`, or the first `most` of them, with whatever has come."""
        if most is not None and self.closed is not None:
            now = min(now, self.closed + most * self._step)
        return self._close_until(now, even_silent=True)

    def review(self) -> list[Output]:
        """Check the present readings and close the last step again, for thresholds that are new."""
        outputs: list[Output] = []
        if self.closed is None or self.newest is None:
            return outputs
        for name, gauge in self.gauges.items():
            if gauge.newest and self.closed - gauge.newest.time <= self.reporting[name].max_age:
                outputs += self.thresholds.take(gauge.newest, self.newest)
        return outputs + self._close(self.closed)

    def notice(self, reading: Reading) -> None:
        """Take a reading whose time is in doubt. A threshold that it exceeds becomes unknown."""
        gauge = self.gauges[reading.series]
        if gauge.series.kind != "rain" and (value := gauge.assess(reading).value) is not None:
            self.thresholds.take_untimely(reading.series, reading.time, value)

    def reopen(self) -> None:
        """Take back the steps that ticks closed beyond the newest reading."""
        if self.closed is not None and self.newest is not None:
            self.closed = min(self.closed, floor_to(self.newest, self._step))

    def swap(self, models: Sequence[Model]) -> bool:
        """Go on with other models, unless they read further back than this station keeps."""
        if any(model.memory > self._span_needed for model in models):
            return False
        self.forecaster.use(models)
        return True

    def _read(self, reading: Reading) -> list[Output]:
        outputs = self._close_until(reading.time - self._grace - 1)
        observation = self.gauges.observe(reading)
        assert observation is not None
        if self.closed is None or (self.newest is not None and reading.time > self.newest + self.memory):
            self.closed = floor_to(max(reading.time, self.newest or reading.time) - 1, self._step)
        late = reading.time <= self.closed
        before = self._grid.window(self.closed, 1) if late else None
        reporting = self.reporting[reading.series]
        was_tips_only = reporting.sends_only_tips
        now = self._place(observation)
        outputs.append(observation)
        if reading.time >= self._start:
            outputs += self.thresholds.take(observation, now, reporting.sends_only_tips > was_tips_only)
        if before is not None and not np.array_equal(
            before, self._grid.window(self.closed, 1), equal_nan=True
        ):
            outputs += self._close(self.closed)
        reported = [gauge.newest.time if gauge.newest else self.closed for gauge in self._awaited]
        return outputs + self._close_until(min(reported, default=reading.time))

    def _place(self, observation: Observation) -> int:
        self._grid.add(observation)
        if self.newest is None or observation.time > self.newest:
            self.newest = observation.time
        return self.newest

    def _close_until(self, time: int, even_silent: bool = False) -> list[Output]:
        last = floor_to(time, self._step)
        if self.closed is None or self.newest is None or last <= self.closed:
            return []
        outputs: list[Output] = []
        for step in range(self.closed + self._step, min(last, self.silent_until) + 1, self._step):
            if self._is_alone:
                self._grid.assume_dry(step)
            has_data = np.isfinite(self._grid.window(step, 1)[0, self._hydrological]).any()
            if step < self._start:
                self.closed = step
                if has_data:
                    self.forecaster.warm_up(step)
            elif even_silent or has_data or any(monitor.is_waiting for monitor in self.monitors.values()):
                self.closed = step
                outputs += self._close(step)
            elif step > self.newest:
                break
        return outputs

    def _close(self, step: int) -> list[Output]:
        if step < self._start:
            return []
        forecasts = {forecast.series: forecast for forecast in self.forecaster.issue(step)}
        forecasts |= self._rain.totals(step, forecasts)
        return [*forecasts.values(), *self.thresholds.review(step, forecasts)]

    def checkpoint(self) -> dict[str, Any]:
        """What cannot be worked out again from the inputs, as JSON."""
        return {
            "closed": self.closed,
            "newest": self.newest,
            "watches": self.thresholds.checkpoint(),
            "gauges": self.gauges.checkpoint(),
            "rain_sources": self._rain.checkpoint(),
            "grid": self._grid.checkpoint(),
            "own_output": {name: list(kept.items()) for name, kept in self.forecaster.own_output.items()},
        }

    def restore(self, saved: dict[str, Any], recent: Iterable[Observation | RainForecast]) -> None:
        """Resume from a checkpoint and the last `memory` seconds of inputs, in their order of arrival."""
        self._grid.restore(saved.get("grid", {}))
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
        self._rain.restore(saved.get("rain_sources", {}))
        self.gauges.restore(saved.get("gauges", {}))
        self.thresholds.restore(saved.get("watches", {}))
