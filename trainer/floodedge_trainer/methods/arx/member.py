"""A short search for linear regressors, whose result `auto` may take into its blend.

Every fold gets a search of its own, so that its held-out floods do not affect the regressors. The
search uses plain numpy, a population at a time, because compiling would take longer than searching.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from floodedge.events import Array
from floodedge.station.models.window import Batch
from floodedge_trainer.floods import Rows
from floodedge_trainer.methods.arx import storms
from floodedge_trainer.methods.arx.model import HIGHEST, LOWEST, Family, fit_arx, least_squares
from floodedge_trainer.methods.arx.regressors import Regressors, Sample
from floodedge_trainer.methods.arx.score_terms import skill_terms
from floodedge_trainer.methods.published import Predictor, side_by_side, study_rows, thinned
from floodedge_trainer.problem import Problem
from floodedge_trainer.search import Bits, Budget, Index, Task, search

POPULATION = 40
GENERATIONS = 160  # shared by all folds and targets
MOST_FORECASTS = 5000  # A candidate is scored on at most this many: issue times multiplied by leads.
PENALTY = 0.001  # the skill that each regressor must add
INDICES = [Index("skill", maximise=True), Index("regressors", maximise=False)]


class LinearMember(NamedTuple):
    predict: Predictor  # the mean of `without_fold`; it takes any window of `window` steps or more
    without_fold: list[Predictor]
    window: int


def linear_member(problem: Problem, folds: Rows) -> LinearMember:
    """`folds` is each row's fold, as from `Problem.folds`."""
    rows, count = study_rows(problem), int(folds.max()) + 1
    budget = Budget(POPULATION, max(GENERATIONS // (count * len(problem.targets)), 3))
    without_fold, windows = [], []
    for fold in range(count):
        floods = [flood for flood in problem.floods if folds[flood[len(flood) // 2]] != fold]
        found = [
            _search(problem, target=target, floods=floods, rows=rows[folds[rows] != fold], budget=budget)
            for target in problem.target_columns
        ]
        without_fold.append(side_by_side([predict for predict, _ in found]))
        windows += [window for _, window in found]

    def predict(batch: Batch) -> Array:
        mean: Array = np.stack([predictor(batch) for predictor in without_fold], axis=0).mean(0)
        return mean

    return LinearMember(predict, without_fold, max(windows))


def _search(
    problem: Problem, target: int, floods: Sequence[range], rows: Rows, budget: Budget
) -> tuple[Predictor, int]:
    spans = {
        rain: storms.rain_response(problem, target, rain, floods).accumulation
        for rain in problem.columns("rain")
    }
    regressors = Regressors(problem, target, spans, rows)
    sample, genes = regressors.sample(), regressors.genes
    scored = thinned(np.intersect1d(rows, problem.flood_rows), MOST_FORECASTS // problem.leads)
    skill = LinearSkill(problem, regressors, sample, scored)
    starts = np.arange(len(genes)) % regressors.lags < np.array([[1], [2], [3], [regressors.lags]])
    task = Task(
        "linear", genes, INDICES, lambda bits: np.column_stack([skill(bits), bits.sum(1)]), starts=starts
    )
    front = search(task, budget, seed=problem.seed)
    bits = front.bits[np.argmax(front.scores @ [1, -PENALTY])]
    model = fit_arx(sample, Family.of("linear", units=0, genes=len(genes), seed=0), bits)
    return partial(model.forecast, regressors), regressors.window


class LinearSkill:
    """Each candidate's skill against "no change", averaged over the leads."""

    def __init__(self, problem: Problem, regressors: Regressors, sample: Sample, rows: Rows) -> None:
        self._sample, self._lags, target = sample, regressors.lags, regressors.target
        self._own = slice(target * self._lags, (target + 1) * self._lags)
        lines = regressors.lines(problem.batch(rows, regressors.window))
        self._truth, self._shares = skill_terms(problem, regressors, rows)
        lines[:, self._lags :, target] = 0  # the rollout adds these
        steps = [
            regressors.newest_first(lines[:, lead:]).reshape(len(rows), -1) for lead in range(problem.leads)
        ]
        self._given = (np.stack(steps) - sample.mean).transpose(0, 2, 1).astype(np.float32, order="C")

    def __call__(self, population: Bits) -> Array:
        linear = np.zeros(population.shape, np.float32)
        for weights, chosen in zip(linear, map(np.flatnonzero, population), strict=True):
            weights[chosen] = least_squares(self._sample, chosen)
        levels = linear @ self._given + np.float32(self._sample.level)  # (leads, candidates, rows)
        for lead, level in enumerate(levels):
            earlier = levels[:lead][::-1][: self._lags]
            level += np.einsum("cl,lcr->cr", linear[:, self._own][:, :lead], earlier)
            np.clip(level, LOWEST, HIGHEST, out=level)
        misses = (levels - self._truth[:, None]) ** 2 @ self._shares[..., None]
        return np.where(population.any(1), 1 - misses.sum((0, 2)), np.nan)
