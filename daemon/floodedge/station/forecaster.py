"""Run a model on the grid, check its forecast, and report the inputs that were missing."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from floodedge.config import Config
from floodedge.errors import ModelError
from floodedge.events import Array, Forecast, Mode
from floodedge.station.future_rain import FutureRain
from floodedge.station.grid import Grid
from floodedge.station.model import Model, Part
from floodedge.station.window import Batch, Signal, bridge, coarsen, feed_back
from floodedge.times import MINUTE, format_duration

SHORT_GAP = 2  # steps without the target's reading before a forecast counts as blind
NONSENSE = 20  # times the training range

_Z = np.array([0, -1.645, -0.674, 0.674, 1.645])  # of COLUMNS, in a normal distribution


class Forecaster:
    """Uses the first of `models` that gives a sensible forecast."""

    def __init__(self, config: Config, models: Sequence[Model], grid: Grid, rain: FutureRain) -> None:
        self._config, self._models, self._grid, self._rain = config, models, grid, rain
        self._wanted = {name for series in config.targets for name in (series.name, series.total)}
        self.in_use = models[0] if models else None
        self.fault = ""
        # Each target's forecasts one step ahead since its last reading. They stand in for readings.
        self.own_output: dict[str, dict[int, float]] = {}

    def use(self, models: Sequence[Model]) -> None:
        """Go on with other models."""
        self._models, self.in_use, self.fault = models, models[0] if models else None, ""

    def warm_up(self, now: int) -> None:
        """Take a step for which no forecast is wanted."""

    def learned(self) -> dict[str, bytes]:
        """What the station has learned, to be committed with its log."""
        return {}

    def resume(self, learned: Mapping[str, bytes]) -> None:
        """Take up what `learned` gave."""

    def account(self) -> dict[str, Any] | None:
        """What has been learned, for the status."""
        return None

    def issue(self, now: int) -> list[Forecast]:
        self.fault = ""
        for model in self._models:
            made: dict[str, Forecast] = {}
            try:
                for part in model.parts:
                    made |= {forecast.series: forecast for forecast in self._run(model, part, now, made)}
            except ModelError as error:
                self.fault = self.fault or f"model {model.name}: {error}"
                continue
            self.in_use = model
            return [forecast for name, forecast in made.items() if name in self._wanted]
        self.in_use = None
        return []

    def _run(self, model: Model, part: Part, now: int, modelled: dict[str, Forecast]) -> Iterator[Forecast]:
        stride = part.step // self._grid.step
        raw = self._grid.window(now, part.window * stride)[:, [self._grid.columns[n] for n in part.inputs]]
        out_of_range = _out_of_range(part.signals, raw[-1])  # training ranges are those of the station's step
        raw = coarsen(raw, part.signals, stride)
        known = np.isfinite(raw)
        ages = dict(
            zip(part.inputs, np.where(known.any(0), known[::-1].argmax(0), len(raw)).tolist(), strict=True)
        )
        rain = self._rain.scenarios(part, now, modelled)
        batch = self._batch(part, raw, rain.depths, ages, now)
        results = part.predict(batch).astype(float)
        gaps = self._gaps(part, ages)
        for output, name in enumerate(part.outputs):
            column = part.inputs.index(name if name in ages else name.removesuffix("_total"))
            signal = part.signals[column]
            age = ages[signal.name]
            _check_sense(results[:, output], signal, float(batch.window[0, -1, column]), stride)
            leads = _widen(results[:, output], part.drift.get(name), age)
            if signal.is_river:
                leads = np.maximum(leads, _floor(signal, float(batch.window[0, -1, column])))
                self._keep_own_output(part, name, now, age, leads[0, 0])
            mode: Mode = "blind" if age > SHORT_GAP else "degraded" if gaps else "normal"
            notes = (*gaps, *out_of_range)
            yield Forecast(
                name, now, part.step, leads.round(4), signal.unit, model.name, mode, notes, rain.source
            )

    def _batch(self, part: Part, raw: Array, future: Array, ages: dict[str, int], now: int) -> Batch:
        batch = bridge(np.repeat(raw[None], len(future), axis=0), part.signals, future)
        for name, estimates in self.own_output.items():
            if ages.get(name):
                times = range(now - (part.window - 1) * part.step, now + 1, part.step)
                row = np.array([[estimates.get(time, math.nan) for time in times]])
                feed_back(batch, part.inputs.index(name), row)
        return batch

    def _keep_own_output(self, part: Part, name: str, now: int, age: int, estimate: float) -> None:
        kept = self.own_output.get(name, {}).items()
        self.own_output[name] = {time: value for time, value in kept if now - age * part.step < time <= now}
        self.own_output[name][now + part.step] = float(estimate)

    def _gaps(self, part: Part, ages: dict[str, int]) -> list[str]:
        gaps = []
        for name, age in ages.items():
            series = self._config.series[name]
            usual_delay = 0 if series.is_awaited else max(30 * MINUTE, part.step)
            if age * part.step > usual_delay and not series.kind.startswith("storm"):
                at_least = "over " * (age == part.window)
                gaps.append(f"no {name} for {at_least}{format_duration(age * part.step)}")
        return gaps


def _out_of_range(signals: Sequence[Signal], latest: Array) -> list[str]:
    return [
        f"{signal.name} is outside its training range"
        for signal, value in zip(signals, latest.tolist(), strict=True)
        if not signal.kind.startswith("storm") and (value < signal.low or value > signal.high)
    ]


def _floor(signal: Signal, latest: float) -> float:
    """A flow that has never reversed will not, and a gauge that is mostly dry cannot fall below dry."""
    if signal.kind == "flow" and signal.low >= 0:
        return min(0.0, latest)
    return min(signal.low, latest) if signal.typical == signal.low else -math.inf


def _check_sense(results: Array, signal: Signal, latest: float, stride: int) -> None:
    reach = NONSENSE * max(signal.high - signal.low, abs(latest - signal.typical))
    reach *= results.shape[1] * stride if signal.kind == "rain" else 1
    if not (np.isfinite(results).all() and np.abs(results[0, :, 0] - latest).max() <= reach):
        raise ModelError(f"its forecast of {signal.name} is nonsense")


def _widen(results: Array, drift: Array | None, age: int) -> Array:
    """Add the errors of uncertain rain and of running blind to the model's own, as if independent."""
    leads: Array = results[0]
    if len(results) == 1 and not age:
        return leads
    value = leads[:, :1]
    variance = np.zeros_like(leads)
    if len(results) > 1:
        shifts = (results[1:, :, 0] - value.T) / _Z[-1]
        below, above = np.minimum(shifts.min(0), 0), np.maximum(shifts.max(0), 0)
        variance += np.where(_Z < 0, below[:, None], above[:, None]) ** 2
    if drift is not None:
        variance += drift[min(age, len(drift) - 1)] ** 2
    widened: Array = value + np.sign(_Z) * np.sqrt((leads - value) ** 2 + _Z**2 * variance)
    return widened
