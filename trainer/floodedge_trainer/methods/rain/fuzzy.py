"""`fuzzy`: Chen's (2021) probabilistic forecast of a typhoon's running total.

The paper's rules match on the typhoon and on the storm's total so far, and conclude with its later
total. Outside a typhoon there is no storm total, and near the largest past one no rule applies. Rules
that match on the recent rain, and conclude with the rain that followed, take over there.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from floodedge.events import Array
from floodedge.station.models.model import MAX_WINDOW
from floodedge.station.models.window import Batch
from floodedge_trainer.methods.rain import pictures
from floodedge_trainer.methods.rain.predictors import WINDOW, PredictorSets, latest
from floodedge_trainer.methods.rain.quantiles import LEVELS, make_consistent, pinball
from floodedge_trainer.methods.rain.rules import Premise, Rules, weighted_quantiles
from floodedge_trainer.methods.rain.storms import DEPTH, TOTAL, Hours, by_storm, sample
from floodedge_trainer.methods.rain.validation import FOLDS, Folded, assemble, compare, cover
from floodedge_trainer.problem import Fit, Problem

LONGEST_STORM = 240  # steps
MOST_RULES = 2500
WIDTHS = (0.025, 0.05, 0.1, 0.2, 0.4, 0.8)  # in standard deviations
STORM_WIDTHS = (0.18, 0.25, 0.35, 0.5, 0.7, 1.0)  # the first is the share that the paper chose
CONFIDENCES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)  # of the reliability diagram


class RainRules:
    def __init__(self, predictors: PredictorSets, width: float, hours: Hours) -> None:
        self._predictors, self._outcomes = predictors, hours.outcomes
        self._rules = Rules(self.premise(predictors, hours.batch), width, "product")

    @staticmethod
    def premise(predictors: PredictorSets, batch: Batch) -> Premise:
        rain = predictors.rain(latest(batch, WINDOW))[predictors.target]
        return Premise(np.sqrt(np.stack([rain[:, -1], rain[:, -6:].mean(1)], axis=1)))

    def __call__(self, batch: Batch) -> Array:
        weights = self._rules.weights(self.premise(self._predictors, batch))
        return make_consistent(
            np.stack(
                [_by_lead(weights, self._outcomes[:, output], LEVELS) for output in (DEPTH, TOTAL)], axis=1
            )
        )

    def totals(self, batch: Batch, levels: Array) -> Array:
        """(batch, leads, levels): any quantiles of the rain from now to each lead."""
        weights = self._rules.weights(self.premise(self._predictors, batch))
        return _by_lead(weights, self._outcomes[:, TOTAL], levels)


class TyphoonRules:
    def __init__(self, predictors: PredictorSets, beyond: RainRules, width: float, hours: Hours) -> None:
        self._predictors, self._beyond = predictors, beyond
        self._settings = predictors.problem.config.rain_model
        premises = self.premise(predictors, hours.batch)
        self._rules = Rules(premises, width, self._settings.combine)
        self._depths, self._storm_totals = hours.coming, premises.rain + hours.outcomes[:, TOTAL]
        # Above this total, nearly every rule ends below what has fallen, and would say that the rain is over.
        self._reach = max(float(premises.rain.max()) - width, float(premises.rain.max()) / 2)

    @staticmethod
    def premise(predictors: PredictorSets, batch: Batch) -> Premise:
        typhoon, recent = predictors.typhoon, latest(batch, WINDOW)
        assert typhoon
        fallen = predictors.storm_total(batch)[:, None]
        traits = [values[:, -1] for values in typhoon.traits(recent).values()]
        if not typhoon.has_position:
            return Premise(fallen, traits)
        distance, east, north, *_ = (values[:, -1] for values in typhoon.track(recent))
        heading = np.stack([east, north], axis=1) / (distance[:, None] + 1e-6)
        return Premise(fallen, [*traits, distance], heading)

    def __call__(self, batch: Batch) -> Array:
        present = self.premise(self._predictors, batch)
        weights, fallen = self._rules.weights(present), present.rain[:, None]
        totals = _by_lead(weights, self._storm_totals, LEVELS) - fallen
        median = np.maximum(totals[:, :, :1], 0)
        value = median - np.concatenate([median[:, :1] * 0, median], axis=1)[:, :-1]
        depths = np.concatenate([value, _by_lead(weights, self._depths, LEVELS[1:])], axis=2)
        forecast = make_consistent(np.stack([depths, totals], axis=1))
        if self._settings.below_fallen:
            forecast = np.stack([forecast[:, DEPTH], totals], axis=1)
        return np.where(fallen[:, None] > self._reach, self._beyond(batch), forecast)

    def totals(self, batch: Batch, levels: Array) -> Array:
        """(batch, leads, levels): any quantiles of the rain from now to each lead."""
        present = self.premise(self._predictors, batch)
        totals = _by_lead(self._rules.weights(present), self._storm_totals, levels) - present.rain[:, None]
        if (beyond := np.flatnonzero(present.rain > self._reach)).size:
            totals[beyond] = self._beyond.totals(Batch(*(array[beyond] for array in batch)), levels)
        return totals if self._settings.below_fallen else np.maximum(totals, 0)


RuleBase = RainRules | TyphoonRules


def _by_lead(weights: Array, outcomes: Array, levels: Array) -> Array:
    return np.stack([weighted_quantiles(weights, lead, levels) for lead in outcomes.T], axis=1)


def fit(problem: Problem) -> Fit:
    predictors = PredictorSets(by_storm(problem), among=("R", "RT"))
    longest = min(LONGEST_STORM, MAX_WINDOW * problem.config.station.step // problem.step)
    samples = sample(predictors, longest if predictors.typhoon else WINDOW, FOLDS, MOST_RULES)
    hours = samples["R"]
    grid = _grid(RainRules.premise(predictors, hours.batch), WIDTHS)
    width, folded = _search_width(
        problem, what="recent rain", learn=partial(RainRules, predictors), grid=grid, hours=hours
    )
    rain_alone = RainRules(predictors, width, hours)
    models: dict[str, RuleBase] = {"R": rain_alone}
    held_out, widths, summary = {"R": folded}, {"R": width}, []
    if "RT" in samples:

        def learn(storm_width: float, storms: Hours) -> TyphoonRules:
            return TyphoonRules(predictors, RainRules(predictors, widths["R"], storms), storm_width, storms)

        hours = samples["RT"]
        premises = TyphoonRules.premise(predictors, hours.batch)
        grid = problem.config.rain_model.rain_width or _grid(premises, STORM_WIDTHS)
        width, folded = _search_width(problem, what="storm total", learn=learn, grid=grid, hours=hours)
        models["RT"] = TyphoonRules(predictors, rain_alone, width, hours)
        held_out["RT"], widths["RT"] = folded, width
        unit = problem.config.series[predictors.target].unit
        summary.append(f"{len(hours):,} typhoon rules, with a rain width of {width:g} {unit}".rstrip())
    summary += compare(predictors, {letters: model(hours) for letters, model in held_out.items()}, hours)
    summary += _reliability(problem, folded, hours)
    return assemble(
        predictors, models, held_out=held_out, like=hours, details={"rain_width": widths}, summary=summary
    )


def _grid(premises: Premise, shares: Sequence[float]) -> tuple[float, ...]:
    return tuple(float(f"{share * (premises.rain.std() + 1e-3):.2g}") for share in shares)


def _search_width(
    problem: Problem,
    what: str,
    learn: Callable[[float, Hours], RuleBase],
    grid: Sequence[float],
    hours: Hours,
) -> tuple[float, Folded[RuleBase]]:
    """The grid search: the width whose totals have the least pinball loss on held-out storms."""
    trials: dict[float, Folded[RuleBase]] = {width: Folded(partial(learn, width), hours) for width in grid}
    losses = {
        width: pinball(hours.outcomes[:, TOTAL], _held_out_totals(trial, hours, LEVELS))
        for width, trial in trials.items()
    }
    listed = ", ".join(f"{width:g}: {loss:.3g}" for width, loss in losses.items())
    problem.on_progress(f"Rules on the {what}, pinball loss by width: {listed}")
    best = min(losses, key=losses.__getitem__)
    return best, trials[best]


def _held_out_totals(folded: Folded[RuleBase], hours: Hours, levels: Array) -> Array:
    return folded.apply(lambda rules, batch: rules.totals(batch, levels), hours)


def _reliability(problem: Problem, folded: Folded[RuleBase], hours: Hours) -> Iterator[str]:
    """How often the intervals held on held-out storms: lines for those asked for, and pictures."""
    asked = problem.config.rain_model.confidence
    confidences = np.array(sorted({*CONFIDENCES, *asked}))
    levels = np.concatenate([(1 - confidences) / 2, (1 + confidences) / 2])
    low, high = np.split(_held_out_totals(folded, hours, levels), 2, axis=2)
    totals = hours.outcomes[:, TOTAL]
    held = np.array(
        [
            [
                cover(totals[:, lead], low[:, lead, i], high[:, lead, i], hours)
                for i in range(len(confidences))
            ]
            for lead in range(problem.leads)
        ]
    )
    shown = {float(confidences[i]): i for i in np.flatnonzero(np.isin(confidences, asked))}
    for confidence, i in shown.items():
        width = np.mean(high[:, -1, i] - low[:, -1, i])
        yield (
            f"The {100 * confidence:g} % interval of the total held {held[0, i]:.0%} at the first lead and "
            f"{held[-1, i]:.0%} at the last, where it was {width:.3g} wide"
        )
    if problem.workspace:
        intervals = {confidence: (low[:, -1, i], high[:, -1, i]) for confidence, i in shown.items()}
        yield f"Reliability diagram: {pictures.reliability(problem, confidences, held)}"
        yield f"Intervals in the wettest storm: {pictures.intervals(problem, hours, intervals)}"
