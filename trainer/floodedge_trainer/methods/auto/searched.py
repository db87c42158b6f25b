"""Linear models on the regressors that a short genetic search finds."""

import numpy as np

from floodedge.events import Array
from floodedge.station.models.window import Batch
from floodedge_trainer.methods.arx import linear_member
from floodedge_trainer.methods.auto.examples import FOLDS, Examples, Member
from floodedge_trainer.methods.auto.features import FeatureValues
from floodedge_trainer.problem import Problem


def fit(problem: Problem, examples: Examples) -> Member | None:
    folds = problem.folds(FOLDS)
    found, batch = linear_member(problem, folds), examples.inputs.batch
    if found.window > examples.features.window:
        return None

    def now(batch: Batch) -> Array:
        return batch.window[:, -1][:, problem.target_columns][:, :, None]

    def predict(inputs: FeatureValues) -> Array:
        return found.predict(inputs.batch) - now(inputs.batch)

    held_out = np.zeros_like(examples.scaled_change)
    for fold, without_it in enumerate(found.without_fold):
        if (inside := folds[examples.rows] == fold).any():
            recent = inside, slice(-found.window, None)
            part = Batch(batch.window[recent], batch.known[recent], batch.future[inside])
            held_out[inside] = without_it(part) - now(part)
    return Member(predict, held_out)
