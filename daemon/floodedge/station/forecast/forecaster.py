"""Choose the model for each step, and blend its forecast with what the station has learned."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from operator import attrgetter

import numpy as np

from floodedge.config import Config
from floodedge.errors import ModelError
from floodedge.events import Forecast
from floodedge.station.forecast.account import LearningAccount, account
from floodedge.station.forecast.drafts import Draft, ages_in, gaps_in, modes_of
from floodedge.station.forecast.learning import Blended, Learning
from floodedge.station.forecast.steps import Step, Steps
from floodedge.station.forecast.trained import run_part
from floodedge.station.models.model import Model
from floodedge.station.rain.future import FutureRain
from floodedge.station.readings.grid import Grid


class Forecaster:
    """Uses the first of `models` that gives a sensible forecast."""

    def __init__(self, config: Config, models: Sequence[Model], grid: Grid, rain: FutureRain) -> None:
        self._config, self._grid, self._rain = config, grid, rain
        self._wanted = {name for series in config.targets for name in (series.name, series.total)}
        self._rivers = {name: grid.columns[name] for name, one in config.series.items() if one.is_river}
        self._learning: dict[str, Learning] = {}
        # Each target's forecasts one step ahead since its last reading. They stand in for readings.
        self.own_output: dict[str, dict[int, float]] = {}
        self.use(models)

    def use(self, models: Sequence[Model]) -> None:
        """Go on with other models, and all that has been learned."""
        self._models, self.in_use, self.fault = models, models[0] if models else None, ""
        self._rows = max((model.memory // self._grid.step for model in models), default=1)
        parts = [part for model in models for part in model.parts]
        self._has_rain_model = not all(part.forecasts_river for part in parts)
        outputs = self._wanted.union(*(part.outputs for part in parts))
        self._targets = [column for name, column in self._rivers.items() if name in outputs]
        learns = self._config.station.built_in and any(model.uses_built_in for model in models)
        self._learning = {
            target.name: self._learning.get(target.name) or Learning(self._config, target.name)
            for target in self._config.targets
            if learns and target.is_river
        }
        for learning in self._learning.values():
            learning.follow(models[0])

    @property
    def is_learning(self) -> bool:
        return bool(self._learning)

    def learned(self) -> dict[str, bytes]:
        """What the station has learned, to be committed with its log."""
        return {key: part for learning in self._learning.values() for key, part in learning.learned().items()}

    def resume(self, learned: Mapping[str, bytes]) -> None:
        """Take up what `learned` gave. Anything damaged, or of other gauges, is left out."""
        for learning in self._learning.values():
            learning.resume(learned)

    def account(self) -> LearningAccount | None:
        """What has been learned, for the status."""
        return account(self.in_use, self._learning) if self._learning else None

    def close(self, now: int) -> Step:
        """All that is known at `now`, for `issue`."""
        window = self._grid.window(now, self._rows)
        is_blind = any(math.isnan(window[-1, column]) for column in self._targets)
        foresees_rain = self._has_rain_model or not self._rain.is_idle(now)
        return Step(now, window, is_blind, self._rain if foresees_rain else None)

    def issue(self, steps: Sequence[Step]) -> Iterator[list[Forecast]]:
        """Each step's forecasts. A batch gives the same as its single steps would, apart from rounding."""
        for can_be_batched, group in groupby(steps, attrgetter("can_be_batched")):
            run = list(group)
            together = self._issue_together(run) if can_be_batched and len(run) > 1 else None
            yield from together or map(self._issue_alone, run)

    def _issue_together(self, run: Sequence[Step]) -> list[list[Forecast]] | None:
        """None if the first model fails at any of the steps. Nothing has then been learned from them."""
        if self.in_use is None or self.fault:
            return None
        undoings = [learning.undoing() for learning in self._learning.values()]
        try:
            return self._forecasts(self.in_use, Steps(run, self._grid))
        except ModelError:
            for undo in undoings:
                undo()
            return None

    def _issue_alone(self, step: Step) -> list[Forecast]:
        self.fault, self.in_use = "", None
        for model in self._models:
            try:
                (forecasts,) = self._forecasts(model, Steps([step], self._grid))
            except ModelError as error:
                self.fault = self.fault or f"model {model.name}: {error}"
            else:
                self.in_use = model
                return forecasts
        return []

    def _forecasts(self, model: Model, steps: Steps) -> list[list[Forecast]]:
        drafts: dict[str, Draft] = {}
        modelled: dict[str, Forecast] = {}
        for part in model.parts:
            for draft in run_part(self._config, part, steps, modelled, self.own_output):
                drafts[draft.series] = draft
                if draft.series not in self._rivers:  # with a rain model, each step comes alone
                    (modelled[draft.series],) = draft.forecasts(steps.times, model.name)
        for name, learning in self._learning.items():
            learning.follow(model)  # a fallback's errors say nothing of the model that it stands in for
            trained, own_output = drafts.get(name), self.own_output.get(name, {})
            leads = trained.leads if trained else None
            if leads is not None and name not in model.history:
                learning.verify_only(steps, leads)
            elif blended := learning.forecast(steps, leads, own_output, modelled):
                draft = drafts[name] = trained or self._draft(learning, blended, steps, model.memory)
                draft.leads, draft.peaks = np.maximum(blended.leads, draft.floor), blended.peaks
                draft.notes = [old + new for old, new in zip(draft.notes, blended.notes, strict=True)]
        for name in drafts.keys() & self._rivers:
            self._keep_own_output(drafts[name], steps, model.memory)
        wanted = [
            one.forecasts(steps.times, model.name) for one in drafts.values() if one.series in self._wanted
        ]
        return [[forecasts[place] for forecasts in wanted] for place in range(len(steps))]

    def _draft(self, learning: Learning, blended: Blended, steps: Steps, memory: int) -> Draft:
        """The built-in model's forecasts, with their modes and what is missing."""
        name, step = learning.name, self._grid.step
        ages = ages_in(steps.windows(learning.inputs, memory), learning.inputs)
        gaps = [gaps_in(self._config, age, step, memory // step) for age in ages]
        unit, modes = self._config.series[name].unit, modes_of(name, ages, gaps)
        return Draft(name, step, unit, blended.rain_source, modes, gaps, blended.leads)

    def _keep_own_output(self, draft: Draft, steps: Steps, memory: int) -> None:
        name, now, kept = draft.series, steps.times[-1], {}
        if math.isnan(steps.latest(name)[-1]):
            kept = {
                time: one for time, one in self.own_output.get(name, {}).items() if now - memory < time <= now
            }
        self.own_output[name] = kept | {now + draft.step: float(draft.leads[-1, 0, 0])}
