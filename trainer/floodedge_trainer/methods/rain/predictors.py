"""The predictor sets: rain (R), with the typhoon (T), with the weather (W), or with both.

A model is fitted for each set that the station has. Each forecast comes from the richest set whose
series are reporting, so forecasts go on outside a typhoon. All of this code is traced into the model file.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from floodedge.errors import ConfigError
from floodedge.events import Array
from floodedge.station.models.window import Batch
from floodedge_trainer.methods.rain.typhoon import RADIAN, Typhoon
from floodedge_trainer.problem import Problem

WINDOW = 24  # steps
SETS = ("R", "RW", "RT", "RTW")  # each is preferred to those before it
MEMORIES = (2, 6, 18)  # steps
WEATHER_LASTS = 4  # steps for which a silent weather series is held
BEARINGS = ("deg", "degree", "degrees", "°")

Mask = NDArray[np.bool_]


class PredictorSets:
    def __init__(self, problem: Problem, among: Sequence[str] = SETS) -> None:
        self.problem, self.target = problem, problem.targets[0]
        self._weather = problem.columns("weather")
        storm = problem.columns("storm", "storm_latitude", "storm_longitude")
        configured = "R"
        if storm:
            configured += "T"
        if self._weather:
            configured += "W"
        wanted = problem.config.rain_model.predictors or configured
        for letter, kind in (("T", "storm"), ("W", "weather")):
            if letter in wanted and letter not in configured:
                raise ConfigError(
                    f'rain_model.predictors = "{wanted}" needs a {kind} series; '
                    f'add one, or use "{configured}"'
                )
        self.sets = [letters for letters in among if set(letters) <= set(wanted)]
        self.typhoon = Typhoon(problem) if "T" in wanted else None

    def rain(self, batch: Batch) -> dict[str, Array]:
        """Each rain series as (batch, steps). Across a gap the last rain fades, rather than stopping dead."""
        steps = np.arange(batch.window.shape[1])
        fading = np.triu(0.3 ** np.abs(steps - steps[:, None]).clip(0, WINDOW)).astype(np.float32)
        series = {}
        for column in self.problem.columns("rain"):
            depth, known = np.maximum(batch.window[:, :, column], 0), batch.known[:, :, column]
            bridged = (depth @ fading) / (known @ fading + 0.03)
            series[self.problem.signals[column].name] = np.where(known > 0, depth, bridged)
        return series

    def wetness(self, batch: Batch) -> list[Array]:
        """Square roots of each rain series' last two depths and of its fading means, each (batch,)."""
        fading = np.exp(-np.arange(batch.window.shape[1])[::-1, None] / np.array(MEMORIES, np.float32))
        means = (fading / fading.sum(0)).astype(np.float32).T
        return [
            np.sqrt(depth)
            for rain in self.rain(batch).values()
            for depth in (rain[:, -1], rain[:, -2], *((rain * mean).sum(1) for mean in means))
        ]

    def storm_total(self, batch: Batch) -> Array:
        """(batch,): the rain since the present storm's first bulletin."""
        assert self.typhoon
        rain = batch.window[:, :, self.problem.target_columns[0]]
        total: Array = (rain * self.typhoon.duration(batch)).sum(1)
        return total

    def weather(self, batch: Batch) -> dict[str, list[Array]]:
        """Each weather series as (batch, steps). A bearing wraps around, so it has a sine and a cosine."""
        series = {}
        for column in self._weather:
            signal, values = self.problem.signals[column], batch.window[:, :, column]
            is_bearing = signal.unit.strip().lower() in BEARINGS
            series[signal.name] = (
                [np.sin(values * RADIAN), np.cos(values * RADIAN)] if is_bearing else [values]
            )
        return series

    def reporting(self, batch: Batch, letters: str) -> Mask:
        """(batch,): whether a set can be used."""
        share = batch.known[:, -1, 0] * 0 + 1
        if self.typhoon and "T" in letters:
            share = share * self.typhoon.in_force(batch)[:, -1]
        if "W" in letters:
            share = share * batch.known[:, -WEATHER_LASTS:, self._weather].max(1).mean(1)
        usable: Mask = share > 0.5
        return usable

    def richest(self, batch: Batch, forecasts: Mapping[str, Array]) -> Array:
        """From a forecast by each set, in order of preference, take the last that can be used."""
        chosen = forecasts["R"]
        for letters, forecast in forecasts.items():
            if letters != "R":
                usable = self.reporting(batch, letters).reshape(-1, *[1] * (forecast.ndim - 1))
                chosen = np.where(usable, forecast, chosen)
        return chosen


def latest(batch: Batch, steps: int) -> Batch:
    return Batch(batch.window[:, -steps:], batch.known[:, -steps:], batch.future)
