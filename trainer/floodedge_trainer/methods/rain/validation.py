"""Forecast each storm with a fit that never saw it, and join the predictor sets' models into one Fit."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from floodedge.events import Array
from floodedge.station.models.window import Batch
from floodedge.times import format_duration
from floodedge_trainer import scores
from floodedge_trainer.methods.rain.predictors import PredictorSets
from floodedge_trainer.methods.rain.storms import DEPTH, TOTAL, Hours
from floodedge_trainer.problem import Fit

FOLDS = 5
MOST_JUDGED = 4000  # hours

Forecaster = Callable[[Batch], Array]
Learnt = TypeVar("Learnt", bound=Forecaster)


class Folded(Generic[Learnt]):
    """A model fitted once for each fold, without that fold's storms."""

    def __init__(self, learn: Callable[[Hours], Learnt], hours: Hours) -> None:
        self._learn, self._hours = learn, hours
        self._fitted: dict[int, Learnt] = {}

    def without(self, fold: int) -> Learnt:
        if fold not in self._fitted:
            self._fitted[fold] = self._learn(self._hours[self._hours.folds != fold])
        return self._fitted[fold]

    def __call__(self, hours: Hours) -> Array:
        return self.apply(lambda model, batch: model(batch), hours)

    def apply(self, ask: Callable[[Learnt, Batch], Array], hours: Hours) -> Array:
        """Put a question about each hour to the fit that never saw it."""
        parts = [hours[held_out] for held_out in hours.splits()]
        answers = np.concatenate([ask(self.without(int(part.folds[0])), part.batch) for part in parts])
        return answers[np.argsort(np.argsort(hours.folds, kind="stable"))]


def assemble(
    predictors: PredictorSets,
    models: Mapping[str, Forecaster],
    held_out: Mapping[str, Callable[[Hours], Array]],
    like: Hours,
    details: dict[str, Any],
    summary: Sequence[str],
) -> Fit:
    """`like` is any of the samples: the held-out storms get the same window and the same folds."""
    problem, window = predictors.problem, like.batch.window.shape[1]

    def predict(batch: Batch) -> Array:
        return predictors.richest(batch, {letters: model(batch) for letters, model in models.items()})

    rows = problem.flood_rows[:: 1 + len(problem.flood_rows) // MOST_JUDGED]
    storms = Hours.at(problem, rows, window, like.fold_count)
    forecast = predictors.richest(storms.batch, {letters: held_out[letters](storms) for letters in models})
    outputs = [predictors.target, problem.config.series[predictors.target].total]
    return Fit(
        predict,
        window,
        outputs=outputs,
        rows=rows,
        held_out=forecast[..., 0],
        details=details | {"sets": [*models]},
        summary=summary,
    )


def compare(predictors: PredictorSets, forecasts: Mapping[str, Array], hours: Hours) -> Iterator[str]:
    """A table of the predictor sets' held-out forecasts, all of the same hours."""
    problem = predictors.problem
    unit = problem.config.series[predictors.target].unit or "its unit"
    yield f"{predictors.target} in {len(hours):,} held-out steps, by predictor set (MAE in {unit}):"
    yield f"{'lead':>8} {'set':>5} {'MAE':>8} {'CE':>6} {'CC':>6} {'total in 90 % band':>20}"
    for lead in np.unique(np.linspace(0, problem.leads - 1, 3).round().astype(int)).tolist():
        depth, total = hours.outcomes[:, :, lead].T
        for letters, forecast in forecasts.items():
            value, *_ = forecast[:, DEPTH, lead].T
            _, low, _, _, high = forecast[:, TOTAL, lead].T
            yield (
                f"{format_duration((lead + 1) * problem.step):>8} {letters:>5} "
                f"{np.abs(value - depth).mean():8.3g} {scores.efficiency(depth, value):6.2f} "
                f"{scores.correlation(depth, value):6.2f} {cover(total, low, high, hours):20.0%}"
            )


def cover(outcome: Array, low: Array, high: Array, hours: Hours) -> float:
    """The share of outcomes inside an interval. The slack is far less than a gauge can resolve."""
    slack = hours.usual_depth / 200
    return float(np.mean((low - slack <= outcome) & (outcome <= high + slack)))
