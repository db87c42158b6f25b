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
from typing import NamedTuple

import numpy as np

from floodedge.config import Config
from floodedge.events import Alert, Forecast, Input, Observation, Output, RainForecast, Reading
from floodedge.station.alerts.evidence import ReadingEvidence
from floodedge.station.alerts.monitor import ThresholdMonitor
from floodedge.station.alerts.recession import DOUBTED, Flood, recession_judges
from floodedge.station.alerts.thresholds import Assessment, Measured, Thresholds, span_of
from floodedge.station.forecast.forecaster import Forecaster, Forecasts
from floodedge.station.forecast.steps import Step
from floodedge.station.models.model import Model
from floodedge.station.quality.recent import recent_span
from floodedge.station.rain.blocked import BlockedGauges
from floodedge.station.rain.sources import RainSources
from floodedge.station.readings.gauge import Gauges
from floodedge.station.readings.grid import Grid
from floodedge.station.state import StationState
from floodedge.times import DAY, floor_to

SILENT_STEPS = 1440  # or a day, if that is shorter
BATCH = 24  # steps that are forecast at once; more would be faster, but take more memory


class _ClosedStep(NamedTuple):
    time: int
    measured: dict[str, Measured] | None  # None for a step that only warms the station up


class Station:
    def __init__(
        self,
        config: Config,
        models: Sequence[Model] = (),
        *,
        grace: int = 0,
        start: float = -math.inf,
        batch: int = BATCH,
    ) -> None:
        """`models` are in order of preference. Inputs before `start` only warm the station up."""
        self.config, self._grace, self._start, self._batch = config, grace, start, batch
        self._step = config.station.step
        spans = [model.memory for model in models]
        spans += [span_of(config, threshold) for threshold in config.thresholds.values()]
        self._judges = recession_judges(config)
        spans += [judge.model.memory for judge in self._judges.values()]
        self._span_needed = max([*spans, config.station.horizon])
        self.memory = self._span_needed + recent_span(self._step)
        self.gauges = Gauges(config)
        self.closed: int | None = None  # the last step
        self.newest: int | None = None  # the time of the newest reading
        self._awaited = [gauge for gauge in self.gauges.values() if gauge.series.is_awaited]
        self._grid = Grid(config, self.memory // self._step + 1)
        self._hydrological = [
            self._grid.columns[name]
            for name, series in config.series.items()
            if series.is_river or series.kind == "rain"
        ]
        self._rain = RainSources(config, self._grid)
        self.blocked = BlockedGauges(config, self.gauges, self._grid)
        self.thresholds = Thresholds(config, self.gauges, self._grid, self._rain, self.blocked)
        self.monitors, self.reporting = self.thresholds.monitors, self._grid.reporting
        self._is_alone = len(self._hydrological) == 1  # else other series show that the station can hear
        self.forecaster = Forecaster(config, models, self._grid, self._rain)
        self._pending: list[_ClosedStep | ReadingEvidence] = []  # for the monitors, in order
        self._steps: list[Step] = []  # for the forecaster
        self._outputs: list[Forecast | Alert] = []

    @property
    def silent_until(self) -> int:
        """The last time for which the station forecasts, if nothing more is heard."""
        return (self.newest or 0) + min(DAY, SILENT_STEPS * self._step)

    def receive(self, item: Input) -> list[Output]:
        """Take one input, and give all that follows from it. A repeat gives nothing."""
        taken = self.take(item)
        return [taken, *self.settle()] if taken else [*self.settle()]

    def take(self, item: Input) -> Observation | RainForecast | None:
        """Take one input, and give it as it is to be logged; None for a repeat.

        Its forecasts and alerts wait for `settle`, since a batch of steps is much cheaper than single steps.
        """
        if isinstance(item, Reading):
            return None if self.gauges[item.series].has_seen(item.time) else self._read(item)
        self._close_until(item.time - self._grace - 1)
        if not self._rain.add(item):
            return None
        if self.closed is not None and self._rain.is_in_use(item, self.closed):
            self._close(self.closed)
        return item

    def settle(self) -> list[Forecast | Alert]:
        """The forecasts and alerts that follow from what was taken. Call this before reading the state."""
        self._work()
        outputs, self._outputs = self._outputs, []
        return outputs

    def tick(self, now: int, most: int | None = None) -> list[Forecast | Alert]:
        """Close the steps up to `now`, or the first `most` of them, with whatever has come."""
        if most is not None and self.closed is not None:
            now = min(now, self.closed + most * self._step)
        self._close_until(now, even_silent=True)
        return self.settle()

    def forecast_again(self, rain: Sequence[RainForecast] = ()) -> list[Forecast]:
        """The last step's forecasts, if `rain` were certain to come. Nothing is learned or announced."""
        self._work()
        if self.closed is None:
            return []
        measured = self.thresholds.measure(self.closed, self._grid.window(self.closed, 1)[0])
        return self.thresholds.assess(measured, self.forecaster.predict(self.closed, rain)).forecasts

    def review(self) -> list[Forecast | Alert]:
        """Check the present readings and close the last step again, for thresholds that are new."""
        if self.closed is not None and self.newest is not None:
            for name, gauge in self.gauges.items():
                if gauge.newest and self.closed - gauge.newest.time <= self.reporting[name].max_age:
                    self._pending += self.thresholds.take(gauge.newest, self.newest)
            self._close(self.closed)
        return self.settle()

    def notice(self, reading: Reading) -> None:
        """Take a reading whose time is in doubt. A threshold that it exceeds becomes unknown."""
        gauge = self.gauges[reading.series]
        if gauge.series.kind != "rain" and (value := gauge.assess(reading).value) is not None:
            self._pending += self.thresholds.take_untimely(reading.series, reading.time, value)
            self._work()

    def reopen(self) -> None:
        """Take back the steps that ticks closed beyond the newest reading."""
        if self.closed is not None and self.newest is not None:
            self.closed = min(self.closed, floor_to(self.newest, self._step))

    def adopt(self, alert: Alert, *, latest: int | None = None) -> None:
        """Go on from an alert that was published before. No time in it stays later than `latest`."""
        self.monitors[alert.threshold].adopt(alert)
        if latest is not None:
            self.monitors[alert.threshold].rewind(latest)

    def redate(self, threshold: str, sent: int) -> None:
        """A threshold's alert is being published later than the station's time for it."""
        self.monitors[threshold].redate(sent)

    def rewind(self, now: int) -> None:
        """Time has been put back. The alerts stand, but nothing about them lies in the future."""
        for monitor in self.monitors.values():
            monitor.rewind(now)

    def swap(self, models: Sequence[Model]) -> bool:
        """Go on with other models, unless they read further back than this station keeps."""
        if any(model.memory > self._span_needed for model in models):
            return False
        self.forecaster.use(models)
        return True

    def _read(self, reading: Reading) -> Observation:
        self._close_until(reading.time - self._grace - 1)
        gauge, reporting = self.gauges[reading.series], self.reporting[reading.series]
        gauge.remember(observation := gauge.assess(reading))
        if self.closed is None or (self.newest is not None and reading.time > self.newest + self.memory):
            self.closed = floor_to(max(reading.time, self.newest or reading.time) - 1, self._step)
        before = self._grid.window(self.closed, 1) if reading.time <= self.closed else None
        was_tips_only = reporting.sends_only_tips
        now = self._place(observation)
        if reading.time >= self._start and self.thresholds.watches(reading.series):
            ends_dry_spell = reporting.sends_only_tips and not was_tips_only
            evidence = list(self.thresholds.take(observation, now, ends_dry_spell=ends_dry_spell))
            self._pending += evidence
            if any(self.monitors[seen.threshold].would_rise(seen) for seen in evidence):
                self._work()  # so that `_judge_falls` knows of every observed alert, also within a batch
        if before is not None and not np.array_equal(
            before, self._grid.window(self.closed, 1), equal_nan=True
        ):
            self._close(self.closed)
        if now >= self.closed + self._step:
            reported = [gauge.newest.time if gauge.newest else self.closed for gauge in self._awaited]
            self._close_until(min(reported, default=reading.time))
        return observation

    def _place(self, observation: Observation) -> int:
        self._grid.add(observation)
        if self.newest is None or observation.time > self.newest:
            self.newest = observation.time
        return self.newest

    def _close_until(self, time: int, even_silent: bool = False) -> None:
        if self.closed is None or self.newest is None or time < self.closed + self._step:
            return
        for step in range(self.closed + self._step, min(time, self.silent_until) + 1, self._step):
            if self._is_alone:
                self._grid.assume_dry(step)
            latest = self._grid.window(step, 1)[0].tolist()
            has_data = any(math.isfinite(latest[column]) for column in self._hydrological)
            if step < self._start:
                self.closed = step
                if has_data and self.forecaster.is_learning:
                    self._queue(self.forecaster.close(step), measured=None)
            elif even_silent or has_data or self._has_doubted_reading():
                self.closed = step
                self._close(step)
            elif step > self.newest:
                break

    def _has_doubted_reading(self) -> bool:
        self._work()
        return any(monitor.is_waiting for monitor in self.monitors.values())

    def _close(self, time: int) -> None:
        if time >= self._start:
            self._judge_falls(time)
            self.blocked.review(time)
            step = self.forecaster.close(time)
            self._queue(step, self.thresholds.measure(time, step.window[-1]))

    def _judge_falls(self, now: int) -> None:
        """For each observed alert whose river has come down within the last horizon."""
        for monitor in self.monitors.values():
            name = monitor.threshold.series
            if monitor.state != "observed" or monitor.threshold.rise_within or name not in self._judges:
                continue
            is_down = (
                self._grid.window(now, self.config.station.leads + 1)[:, self._grid.columns[name]]
                < monitor.safe
            )
            if is_down[-1] and not is_down.all():
                self._work()  # the alert may have ended already, and learning must be up to date
                try:
                    self._judge_fall(now, name, monitor)
                except Exception as error:
                    self.forecaster.note_fault("judging a fall", error)

    def _judge_fall(self, now: int, name: str, monitor: ThresholdMonitor) -> None:
        if monitor.state != "observed":
            return
        judge, checks, threshold = self._judges[name], self.gauges[name].checks, monitor.threshold.value
        columns = [self._grid.columns[series] for series in judge.model.inputs]
        window = self._grid.window(now, judge.model.memory // self._step)[:, columns]
        flood = Flood(monitor.safe, threshold, checks.low_water, since=checks.refuted_at)
        surprise = judge.surprise(window, now, flood, self.forecaster.solution(name))
        if surprise > DOUBTED:
            checks.doubt_fall(until=now + judge.doubt_lasts(surprise), threshold=threshold)

    def _queue(self, step: Step, measured: dict[str, Measured] | None) -> None:
        self._pending.append(_ClosedStep(step.time, measured))
        self._steps.append(step)
        # What the rain forecasts said at this step must be on record before the next step verifies it.
        if step.rain or len(self._steps) >= self._batch:
            self._work()

    def _work(self) -> None:
        """Forecast the closed steps. Then tell the monitors of the steps and the readings, in their order."""
        pending, issued = self._pending, self.forecaster.issue(self._steps)
        self._pending, self._steps = [], []
        for event in pending:
            if isinstance(event, ReadingEvidence):
                self._outputs += self.monitors[event.threshold].take(event)
                continue
            forecasts = next(issued)
            if event.measured is not None:
                assessment = self._assess(event.measured, forecasts)
                self._outputs += assessment.forecasts
                self._outputs += self.thresholds.review(event.time, assessment)

    def _assess(self, measured: dict[str, Measured], forecasts: Forecasts) -> Assessment:
        try:
            return self.thresholds.assess(measured, forecasts)
        except Exception as error:  # the monitors must still hear of the step's readings
            self.forecaster.note_fault("the chance of a flood", error)
            return self.thresholds.assess(measured, forecasts={})

    def checkpoint(self) -> StationState:
        return StationState(
            closed=self.closed,
            newest=self.newest,
            monitors={name: monitor.checkpoint() for name, monitor in self.monitors.items()},
            gauges=self.gauges.checkpoint(),
            tips=self._grid.checkpoint(now=self.closed or 0),
            counters=self.gauges.checkpoint_counters(),
            blocked=dict(self.blocked.found_at),
            rain_sources=self._rain.checkpoint(),
            own_output={name: dict(values) for name, values in self.forecaster.own_output.items()},
        )

    def restore(self, saved: StationState, recent: Iterable[Observation | RainForecast]) -> None:
        """Resume from a checkpoint and the last `memory` seconds of inputs, in their order of arrival."""
        self._grid.restore(saved.tips)
        for item in recent:
            if isinstance(item, RainForecast):
                self._rain.add(item)
            elif item.series in self.gauges:
                self.gauges.remember(item)
                self._place(item)
        if saved.closed is not None:
            self.closed = floor_to(saved.closed, self._step)
            if self.newest is None:  # the inputs were lost
                self.newest = saved.newest
        self.forecaster.own_output = saved.own_output
        self.gauges.restore_counters(saved.counters)
        self.blocked.restore(saved.blocked)
        self._rain.restore(saved.rain_sources)
        self.gauges.restore(saved.gauges)
        for name in saved.monitors.keys() & self.monitors.keys():
            self.monitors[name].restore(saved.monitors[name])
