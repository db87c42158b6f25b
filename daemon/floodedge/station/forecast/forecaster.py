"""Choose the model for each step, and keep what its forecast taught.

No error leaves `close`, `issue` or `account`, whatever its cause. A step then has no forecast and `fault`
says why, while the alerts on observed levels go on.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from floodedge.config import Config
from floodedge.errors import ModelError
from floodedge.events import Forecast, RainForecast
from floodedge.station.forecast.account import LearningAccount, account
from floodedge.station.forecast.blend import blend
from floodedge.station.forecast.drafts import Draft
from floodedge.station.forecast.learner import Learner
from floodedge.station.forecast.members import LearnedSite, Members, run_members
from floodedge.station.forecast.steps import OwnOutput, Step, Steps
from floodedge.station.forecast.verification import Calibration
from floodedge.station.models.built_in.regression import Solution
from floodedge.station.models.model import Model
from floodedge.station.rain.sources import RainSources
from floodedge.station.readings.grid import Grid

Forecasts = dict[str, Forecast]  # of one step, by series


class Fault(NamedTuple):
    text: str
    is_bug: bool = False  # in floodedge, and not in a model


class Forecaster:
    """Uses the first of `models` that gives a sensible forecast."""

    def __init__(self, config: Config, models: Sequence[Model], grid: Grid, rain: RainSources) -> None:
        self._config, self._grid, self._rain = config, grid, rain
        self._wanted = {name for series in config.targets for name in (series.name, series.total)}
        self._rivers = {name: grid.columns[name] for name, series in config.series.items() if series.is_river}
        self._learners: dict[str, Learner] = {}
        self._network = ""
        self.own_output: OwnOutput = {}
        self.fault: Fault | None = None  # of the last step
        self.use(models)

    def use(self, models: Sequence[Model]) -> None:
        """Go on with other models, and all that has been learned."""
        self._models, self.fault = models, None
        self.in_use = models[0] if models else None
        self._rows = max((model.memory // self._grid.step for model in models), default=1)
        parts = [part for model in models for part in model.parts]
        self._has_rain_model = not all(part.forecasts_river for part in parts)
        outputs = self._wanted.union(*(part.outputs for part in parts))
        self._target_columns = [column for name, column in self._rivers.items() if name in outputs]
        learns = self._config.station.built_in and any(model.uses_built_in for model in models)
        self._learners = {
            target.name: self._learners.get(target.name) or Learner(self._config, target.name)
            for target in self._config.targets
            if learns and target.is_river
        }
        for learner in self._learners.values():
            learner.start_from(models[0])

    @property
    def is_learning(self) -> bool:
        return bool(self._learners)

    def learned(self) -> dict[str, bytes]:
        """What the station has learned, to be committed with its log."""
        return {key: part for learner in self._learners.values() for key, part in learner.packed().items()}

    def resume(self, learned: Mapping[str, bytes]) -> None:
        for learner in self._learners.values():
            learner.resume(learned)

    def solution(self, target: str) -> Solution | None:
        """What the built-in model has learned of a series by now, if it is learning that one."""
        learner = self._learners.get(target)
        return learner.site.solution if learner else None

    def forget_forecasts(self, target: str) -> None:
        """The target's datum has changed, so its coming readings cannot check what was forecast before."""
        if learner := self._learners.get(target):
            learner.forget_forecasts()

    def account(self) -> LearningAccount | None:
        """What has been learned, for the status."""
        if not self._learners:
            return None
        model = self.in_use or self._models[0]
        try:
            return account(model, self._learners.values(), is_in_use=bool(self.in_use), network=self._network)
        except Exception as error:
            self.note_fault("the account of learning", error)
            return None

    def close(self, now: int) -> Step:
        """All that is known at `now`, for `issue`."""
        step = self._step(now)
        try:
            if self._has_rain_model or not self._rain.is_idle(now):
                self._rain.verify(now)
                return step._replace(rain=self._rain.future(now))
        except Exception as error:
            return step._replace(rain_error=error)
        return step

    def issue(self, steps: Sequence[Step]) -> Iterator[Forecasts]:
        """Each step's forecasts. A batch gives the same as its single steps would, apart from rounding."""
        for batch in _batches(steps):
            try:
                issued = self._issue(batch)
            except Exception as error:
                self.note_fault("forecasting", error)
                self.in_use, issued = None, [{} for _ in batch]
            yield from issued

    def predict(self, now: int, rain: Sequence[RainForecast]) -> Forecasts:
        """The forecasts of the last closed step again, taking `rain` as certain. Nothing is learned or kept.

        Raises ModelError.
        """
        if not (model := self.in_use):
            return {}
        steps = Steps(self._config, [self._step(now)._replace(rain=self._rain.future(now).assuming(rain))])
        sites = {name: learner.site for name, learner in self._learners.items()}
        members = run_members(self._config, model, steps, sites, self.own_output)
        calibrations = {name: [learner.calibration(model, now)] for name, learner in self._learners.items()}
        (forecasts,) = self._by_step(_blended(model, members, calibrations), steps, model)
        return forecasts

    def note_fault(self, part: str, error: Exception) -> None:
        """The first fault of a step is the one that is reported."""
        if self.fault:
            return
        if isinstance(error, ModelError):
            self.fault = Fault(f"{part}: {error}")
        else:
            self.fault = Fault(f"{part} met a fault in floodedge: {error!r:.200}", is_bug=True)

    def _step(self, now: int) -> Step:
        window = self._grid.window(now, self._rows)
        is_blind = any(math.isnan(window[-1, column]) for column in self._target_columns)
        return Step(now, window, is_blind, rain=None)

    def _issue(self, batch: Sequence[Step]) -> list[Forecasts]:
        self.fault = None
        if error := batch[0].rain_error:
            self.note_fault("the rain forecast", error)
        steps = Steps(self._config, batch)
        sites = self._learn(steps)
        if len(batch) == 1:
            return [self._with_rain_totals(batch[0], self._issue_alone(steps, sites))]
        if self._models and (together := self._attempt(self._models[0], steps, sites)):
            return together
        # The first model has failed, perhaps at only one of the steps.
        issued = []
        for place, step in enumerate(batch):
            self.fault = None
            sites_then = {name: site.take(slice(place, place + 1)) for name, site in sites.items()}
            issued.append(self._issue_alone(Steps(self._config, [step]), sites_then))
        return issued

    def _learn(self, steps: Steps) -> dict[str, LearnedSite]:
        sites = {}
        for name, learner in self._learners.items():
            try:
                sites[name] = learner.learn(steps)
            except Exception as error:
                self.note_fault(f"learning {name}", error)
                sites[name] = LearnedSite(learner.model, learner.site.solution.take([0] * len(steps)))
        return sites

    def _issue_alone(self, steps: Steps, sites: Mapping[str, LearnedSite]) -> Forecasts:
        for model in self._models:
            if issued := self._attempt(model, steps, sites):
                return issued[0]
        self.in_use = None
        return {}

    def _attempt(
        self, model: Model, steps: Steps, sites: Mapping[str, LearnedSite]
    ) -> list[Forecasts] | None:
        """None if the model fails. The station is then as it was before."""
        try:
            members = run_members(self._config, model, steps, sites, self.own_output)
            verified = {
                name: learner.verify(model, steps, members) for name, learner in self._learners.items()
            }
            drafts = _blended(
                model, members, {name: result.calibrations for name, result in verified.items()}
            )
            issued = self._by_step(drafts, steps, model)
            own_output = {
                name: self._own_output_after(drafts[name], steps, model.memory)
                for name in drafts.keys() & self._rivers
            }
        except Exception as error:
            self.note_fault(f"model {model.name}", error)
            return None
        for name, learner in self._learners.items():
            learner.keep(model, verified[name].verification)
        self._rain.expect(members.rain_cases, steps.times[-1])
        self.own_output, self.in_use = {**self.own_output, **own_output}, model
        self._network = next((draft.network for draft in drafts.values() if draft.network), self._network)
        return issued

    def _with_rain_totals(self, step: Step, forecasts: Forecasts) -> Forecasts:
        if not step.rain:
            return forecasts
        try:
            totals = step.rain.totals(forecasts)
        except Exception as error:
            self.note_fault("the rain forecast", error)
            return forecasts
        self._rain.expect(totals.cases, step.time)
        return forecasts | totals.forecasts

    def _by_step(self, drafts: Mapping[str, Draft], steps: Steps, model: Model) -> list[Forecasts]:
        issued: list[Forecasts] = [{} for _ in steps.times]
        for name, draft in drafts.items():
            if name in self._wanted:
                for forecasts, forecast in zip(issued, draft.forecasts(steps.times, model.name), strict=True):
                    forecasts[name] = forecast
        return issued

    def _own_output_after(self, draft: Draft, steps: Steps, memory: int) -> dict[int, float]:
        now, kept = steps.times[-1], {}
        if math.isnan(steps.latest(draft.series)[-1]):
            earlier = self.own_output.get(draft.series, {})
            kept = {time: value for time, value in earlier.items() if now - memory < time <= now}
        return kept | {now + draft.step: float(draft.leads[-1, 0, 0])}


def _batches(steps: Sequence[Step]) -> Iterator[list[Step]]:
    for can_be_batched, group in groupby(steps, attrgetter("can_be_batched")):
        if can_be_batched:
            yield list(group)
        else:
            yield from ([step] for step in group)


def _blended(
    model: Model, members: Members, calibrations: Mapping[str, Sequence[Calibration]]
) -> dict[str, Draft]:
    return members.drafts | {
        name: blend(members.drafts[name], pair, calibrations[name], model.name)
        for name, pair in members.pairs.items()
    }
