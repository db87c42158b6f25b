"""What the published level models share: the rows that they learn from, and how they get their bands."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, cpu_count, delayed

from floodedge.events import Array
from floodedge.station.models.window import Batch
from floodedge_trainer.fitting.bands import CentralForecast, HeldOut, with_bands
from floodedge_trainer.floods import Rows
from floodedge_trainer.problem import Fit, Problem

Predictor = Callable[[Batch], Array]  # (batch, targets, leads)
Job = TypeVar("Job")
Result = TypeVar("Result")

FOLDS = 4
MOST_ROWS = 6000
CALM_SHARE = 0.25


def on_all_cores(work: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
    """The results in order, and so the same on any number of cores."""
    threads = Parallel(min(len(jobs), cpu_count()), prefer="threads")
    return list(threads(delayed(work)(job) for job in jobs))


def thinned(rows: Rows, most: int) -> Rows:
    return rows[:: max(-(-len(rows) // most), 1)]


def study_rows(problem: Problem) -> Rows:
    """The floods, and enough of the calm between them that a model learns to forecast a steady river."""
    floods = thinned(problem.flood_rows, MOST_ROWS)
    calm = np.random.default_rng(problem.seed).permutation(
        np.setdiff1d(problem.usable_rows, problem.flood_rows)
    )
    return np.union1d(floods, calm[: round(CALM_SHARE * len(floods))])


def banded(
    problem: Problem, window: int, predict: Predictor, unseen: Sequence[tuple[Rows, Predictor]], **about: Any
) -> Fit:
    """Give `predict` bands. `unseen` pairs rows with a predictor that was fitted without them."""
    rows = np.concatenate([rows for rows, _ in unseen])
    values = np.concatenate([other(problem.batch(rows, window)) for rows, other in unseen])
    held_out = HeldOut(rows, problem.batch(rows, window), CentralForecast(values))
    return with_bands(problem, lambda batch: CentralForecast(predict(batch)), held_out, **about)


def cross_fit(problem: Problem, fit: Callable[[Rows], Result]) -> tuple[Result, list[tuple[Rows, Result]]]:
    """A fit to all the study rows, and each fold's rows with a fit that never saw them."""
    rows = study_rows(problem)
    folds = problem.folds(FOLDS)[rows]
    held = [folds == fold for fold in np.unique(folds)]
    whole, *others = on_all_cores(fit, [rows, *(rows[~out] for out in held)])
    return whole, [(rows[out], other) for out, other in zip(held, others, strict=True)]


def side_by_side(predictors: Sequence[Predictor]) -> Predictor:
    """One predictor from one for each target."""
    return lambda batch: np.concatenate([predict(batch) for predict in predictors], axis=1)
