"""The hours that a rain model learns from, in folds that keep each storm whole."""

from dataclasses import dataclass, replace

import numpy as np

from floodedge.errors import DataError
from floodedge.events import Array
from floodedge.station.models.window import Batch
from floodedge_trainer.floods import Rows
from floodedge_trainer.methods.rain.predictors import Mask, PredictorSets
from floodedge_trainer.problem import Problem

SAME_STORM = 72  # After this many steps without a bulletin, the same name counts as a new storm.
STILL_WET = 6  # steps
DRY_SHARE = 0.25  # of a thinned sample
FEWEST_HOURS = 30
DEPTH, TOTAL = 0, 1  # the two outputs of a rain model: each step's depth, and the running total


@dataclass(frozen=True)
class Hours:
    rows: Rows
    batch: Batch
    coming: Array  # (rows, leads): the depth in each step ahead
    folds: Rows
    fold_count: int

    @classmethod
    def at(cls, problem: Problem, rows: Rows, window: int, folds: int) -> "Hours":
        coming = problem.observed(rows)[:, 0]
        return cls(
            rows, problem.batch(rows, window), coming, folds=problem.folds(folds)[rows], fold_count=folds
        )

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: Mask | Rows | slice) -> "Hours":
        batch = Batch(*(array[chosen] for array in self.batch))
        return Hours(
            rows=self.rows[chosen],
            batch=batch,
            coming=self.coming[chosen],
            folds=self.folds[chosen],
            fold_count=self.fold_count,
        )

    @property
    def outcomes(self) -> Array:
        """(rows, outputs, leads): each step's depth, and the running total."""
        return np.stack([self.coming, self.coming.cumsum(1)], axis=1)

    @property
    def usual_depth(self) -> float:
        """The mean depth of a wet step. It makes the settings independent of the unit and the climate."""
        return float(self.coming[self.coming > 0].mean())

    def splits(self) -> list[Mask]:
        """The rows that each fold holds out."""
        return [self.folds == fold for fold in np.unique(self.folds)]


def by_storm(problem: Problem) -> Problem:
    """The problem with each named storm as one flood. Heavy rain between the storms stays as it was."""
    storms = [storm for column in problem.columns("storm_name")[:1] for storm in _named(problem, column)]
    outside = np.ones(len(problem.table.values), bool)
    for storm in storms:
        outside[storm] = False
    others = [flood for flood in problem.floods if outside[flood].all()]
    floods = sorted(storms + others, key=lambda flood: flood.start)
    return replace(problem, floods=floods) if len(floods) > 1 else problem


def _named(problem: Problem, column: int) -> list[range]:
    names = problem.table.values[:, column]
    rows = np.flatnonzero(names > 0)
    starts = np.flatnonzero((np.diff(names[rows]) != 0) | (np.diff(rows) > SAME_STORM)) + 1
    return [range(storm[0], storm[-1] + 1) for storm in np.split(rows, starts) if len(storm)]


def sample(predictors: PredictorSets, window: int, folds: int, most: int) -> dict[str, Hours]:
    """For each predictor set that the record can teach, up to `most` hours in which it was reporting."""
    problem = predictors.problem
    rain, rows = problem.table[predictors.target], problem.usable_rows
    rows = rows[np.isfinite(problem.observed(rows)).all((1, 2))]
    recent = problem.batch(rows, STILL_WET)
    wet = recent.window[:, :, problem.columns("rain")].max((1, 2)) > 0
    samples = {}
    for letters in predictors.sets:
        usable = predictors.reporting(recent, letters)
        hours = Hours.at(problem, _thinned(rows[usable], wet[usable], most, problem.seed), window, folds)
        if len(hours) and all(_is_enough(hours.coming[~held_out]) for held_out in hours.splits()):
            samples[letters] = hours
        elif letters == "R":
            raise DataError(
                f"{predictors.target} has only {np.sum(rain > 0)} wet steps, too few or too close together "
                "to learn from; add a longer record"
            )
        else:
            problem.on_progress(
                f"The record has too few storms with the predictors {letters}, so they are left out"
            )
    return samples


def _is_enough(coming: Array) -> bool:
    return len(coming) >= FEWEST_HOURS and bool((coming > 0).any(0).all())


def _thinned(rows: Rows, wet: Mask, most: int, seed: int) -> Rows:
    """Mostly wet hours. They are chosen by the past alone: choosing by what followed would bias the model."""
    rng = np.random.default_rng(seed)
    dry = rng.permutation(rows[~wet])[: max(most - wet.sum(), round(DRY_SHARE * most))]
    return np.sort(np.concatenate([dry, rng.permutation(rows[wet])[: most - len(dry)]]))
