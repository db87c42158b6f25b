"""Run a model on the grid, check its forecast, and report the inputs that were missing."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from floodedge.config import Config
from floodedge.errors import ModelError
from floodedge.events import Array, Forecast, Mode
from floodedge.station.account import account
from floodedge.station.built_in.learner import gauges_for
from floodedge.station.future_rain import FutureRain
from floodedge.station.grid import Grid
from floodedge.station.learning import Learning
from floodedge.station.model import Model, Part
from floodedge.station.spread import widen
from floodedge.station.window import Batch, Signal, bridge, coarsen, feed_back
from floodedge.times import MINUTE, format_duration

SHORT_GAP = 2  # steps without the target's reading before a forecast counts as blind
NONSENSE = 20  # times the training range


class Forecaster:
    """Uses the first of `models` that gives a sensible forecast."""

    def __init__(self, config: Config, models: Sequence[Model], grid: Grid, rain: FutureRain) -> None:
        self._config, self._grid, self._rain = config, grid, rain
        self._wanted = {name for series in config.targets for name in (series.name, series.total)}
        self._learning: dict[str, Learning] = {}
        # Each target's forecasts one step ahead since its last reading. They stand in for readings.
        self.own_output: dict[str, dict[int, float]] = {}
        self.use(models)

    def use(self, models: Sequence[Model]) -> None:
        """Go on with other models, and all that has been learned."""
        self._models, self.in_use, self.fault = models, models[0] if models else None, ""
        learns = self._config.station.built_in and any(model.uses_built_in for model in models)
        self._learning = {
            target.name: self._learning.get(target.name)
            or Learning(self._config, target.name, self._grid, self._rain)
            for target in self._config.targets
            if learns and target.is_river
        }
        for learning in self._learning.values():
            learning.follow(models[0])

    def warm_up(self, now: int) -> None:
        """Take a step for which no forecast is wanted."""
        if self._learning:
            self.issue(now)

    def learned(self) -> dict[str, bytes]:
        """What the station has learned, to be committed with its log."""
        return {key: part for learning in self._learning.values() for key, part in learning.learned().items()}

    def resume(self, learned: Mapping[str, bytes]) -> None:
        """Take up what `learned` gave. Anything damaged, or of other gauges, is left out."""
        for learning in self._learning.values():
            learning.resume(learned)

    def account(self) -> dict[str, Any] | None:
        """What has been learned, for the status."""
        return account(self.in_use, self._learning) if self._learning else None

    def issue(self, now: int) -> list[Forecast]:
        self.fault = ""
        for learning in self._learning.values():
            learning.observe(now)
        for model in self._models:
            try:
                made = self._forecasts(model, now)
            except ModelError as error:
                self.fault = self.fault or f"model {model.name}: {error}"
                continue
            self.in_use = model
            for name, forecast in made.items():
                if name in self._config.series and self._config.series[name].is_river:
                    self._keep_own_output(forecast, model.memory)
                    forecast.leads.round(4, out=forecast.leads)
            return [forecast for name, forecast in made.items() if name in self._wanted]
        self.in_use = None
        return []

    def _forecasts(self, model: Model, now: int) -> dict[str, Forecast]:
        made: dict[str, Forecast] = {}
        floors: dict[str, float] = {}
        for part in model.parts:
            for forecast, floors[forecast.series] in self._run(model, part, now, made):
                made[forecast.series] = forecast
        for name, learning in self._learning.items():
            trained = made.get(name)
            learning.follow(model)  # a fallback's errors say nothing of the model that it stands in for
            if trained and name not in model.history:
                learning.verify_only(trained)
            elif blended := learning.forecast(
                now, trained.leads if trained else None, self.own_output.get(name, {}), made
            ):
                forecast = trained or self._describe(model, name, now, blended.leads, blended.rain_source)
                leads = np.maximum(blended.leads, floors.get(name, -math.inf))
                made[name] = replace(
                    forecast, leads=leads, peaks=blended.peaks, notes=(*forecast.notes, *blended.notes)
                )
        return made

    def _describe(self, model: Model, name: str, now: int, leads: Array, rain_source: str) -> Forecast:
        """The built-in model's forecast, with its mode and what is missing."""
        gauges, step = gauges_for(self._config, name), self._grid.step
        raw = self._grid.window(now, model.memory // step)[:, [self._grid.columns[s.name] for s in gauges]]
        ages = _ages([series.name for series in gauges], raw)
        gaps = self._gaps(ages, step, len(raw))
        return Forecast(
            name, now, step, leads, gauges[0].unit, model.name, _mode(ages[name], gaps), gaps, rain_source
        )

    def _run(
        self, model: Model, part: Part, now: int, modelled: dict[str, Forecast]
    ) -> Iterator[tuple[Forecast, float]]:
        """Each output's forecast, and the least that it can be."""
        stride = part.step // self._grid.step
        raw = self._grid.window(now, part.window * stride)[:, [self._grid.columns[n] for n in part.inputs]]
        self._rain.fill_latest(raw, part.inputs, now)
        out_of_range = _out_of_range(part.signals, raw[-1])  # training ranges are those of the station's step
        raw = coarsen(raw, part.signals, stride)
        ages = _ages(part.inputs, raw)
        rain = self._rain.scenarios(part, now, modelled)
        batch = self._batch(part, raw, rain.depths, ages, now)
        results = part.predict(batch).astype(float)
        gaps = self._gaps(ages, part.step, part.window)
        for output, name in enumerate(part.outputs):
            column = part.inputs.index(name if name in ages else name.removesuffix("_total"))
            signal, latest = part.signals[column], float(batch.window[0, -1, column])
            age, drift = ages[signal.name], part.drift.get(name, [0])
            _check_sense(results[:, output], signal, latest, stride)
            floor = _floor(signal, latest) if signal.is_river else -math.inf
            leads = np.maximum(widen(results[:, output], drift[min(age, len(drift) - 1)]), floor)
            leads = leads if signal.is_river else leads.round(4)  # a river's are rounded once blended
            mode, notes = _mode(age, gaps), (*gaps, *out_of_range)
            forecast = Forecast(
                name, now, part.step, leads, signal.unit, model.name, mode, notes, rain.source
            )
            yield forecast, floor

    def _batch(self, part: Part, raw: Array, future: Array, ages: dict[str, int], now: int) -> Batch:
        batch = bridge(np.repeat(raw[None], len(future), axis=0), part.signals, future)
        for name, estimates in self.own_output.items():
            if ages.get(name):
                times = range(now - (part.window - 1) * part.step, now + 1, part.step)
                row = np.array([[estimates.get(time, math.nan) for time in times]])
                feed_back(batch, part.inputs.index(name), row)
        return batch

    def _keep_own_output(self, forecast: Forecast, memory: int) -> None:
        name, now, kept = forecast.series, forecast.issued, {}
        if math.isnan(self._grid.window(now, 1)[0, self._grid.columns[name]]):
            kept = {
                time: one for time, one in self.own_output.get(name, {}).items() if now - memory < time <= now
            }
        self.own_output[name] = kept | {now + forecast.step: float(forecast.leads[0, 0])}

    def _gaps(self, ages: dict[str, int], step: int, window: int) -> tuple[str, ...]:
        gaps = []
        for name, age in ages.items():
            series = self._config.series[name]
            usual_delay = 0 if series.is_awaited else max(30 * MINUTE, step)
            if age * step > usual_delay and not series.kind.startswith("storm"):
                gaps.append(f"no {name} for {'over ' * (age == window)}{format_duration(age * step)}")
        return tuple(gaps)


def _ages(names: Sequence[str], raw: Array) -> dict[str, int]:
    """The steps since each series' last value in a window."""
    if not math.isnan(raw[-1].sum()):
        return dict.fromkeys(names, 0)
    known = np.isfinite(raw)
    return dict(zip(names, np.where(known.any(0), known[::-1].argmax(0), len(known)).tolist(), strict=True))


def _mode(age: int, gaps: Sequence[str]) -> Mode:
    return "blind" if age > SHORT_GAP else "degraded" if gaps else "normal"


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
