"""The examples that `auto` learns from: floods, some calm, and what it will meet in service.

Besides rows as they were recorded there are staged copies, with the coming rain foreseen or with
inputs cut off. They teach the members to use a rain forecast, and not to lean on any one gauge.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from floodedge.events import Array
from floodedge.station.models.window import bridge
from floodedge_trainer.floods import Rows
from floodedge_trainer.methods.auto.features import Features, FeatureValues
from floodedge_trainer.problem import Problem

FOLDS = 5
FEWEST, LIVELY, CALM = 1500, 4000, 2000  # rows
FORESEEN, FAILED = 1.0, 0.4  # staged copies for each lively row
OUTSIDE_FLOODS = 0.2  # The weight of a row outside the floods. A row inside has 1.


@dataclass(frozen=True)
class Examples:
    features: Features
    inputs: FeatureValues
    rows: Rows
    folds: Rows
    weights: Array
    as_recorded: NDArray[np.bool_]
    # What came next, with the leads second. NaN is unobserved.
    change: Array  # of the targets, in their units
    rise: Array  # of all rivers, with flows as square roots
    rain: Array  # scaled as the features are

    @property
    def fold_count(self) -> int:
        return int(self.folds.max()) + 1

    @property
    def scaled_change(self) -> Array:
        """(rows, targets, leads), on the scale on which "no change" has a squared error of 1."""
        return self.change.mT / self.features.change


class Member(NamedTuple):
    """One of the models in the blend, which gives (batch, targets, leads) changes in the targets' units."""

    predict: Callable[[FeatureValues], Array]
    held_out: Array  # for each example, from a fit that never saw its fold


def prepare(problem: Problem) -> Examples:
    features, rng = Features(problem), np.random.default_rng(problem.seed)
    lively, calm = _choose_rows(problem, features, rng)
    gauges, rains = features.rivers[features.targets :], features.rains
    foreseen = rng.choice(lively, int(FORESEEN * len(lively)) if rains else 0, replace=False)
    failed = rng.choice(lively, int(FAILED * len(lively)) if gauges or rains else 0, replace=False)
    rows, recorded = np.concatenate([lively, calm, foreseen, failed]), len(lively) + len(calm)
    raw, ahead = problem.raw_windows(rows, features.window), problem.ahead(rows)
    rivers, targets = features.rivers, problem.target_columns
    rise = features.rooted(ahead[:, :, rivers]) - features.rooted(raw[:, -1:, rivers])
    future = np.full_like(ahead, np.nan)
    for row in range(recorded, recorded + len(foreseen)):
        leads = problem.leads if rng.random() < 0.4 else int(rng.integers(1, problem.leads + 1))
        series = rains if rng.random() < 0.7 else [rng.choice(rains)]
        future[row, :leads][:, series] = ahead[row, :leads][:, series]
    for row in range(recorded + len(foreseen), len(rows)):
        failures = [[rng.choice(gauges + rains)], rains, gauges]  # one series, all rain, or all other rivers
        series = failures[rng.choice(len(failures), p=[0.6, 0.2, 0.2])]
        raw[row, -int((2 * features.window) ** rng.random()) :][:, series or gauges + rains] = np.nan
    _, folds = np.unique(problem.folds(FOLDS)[rows], return_inverse=True)  # numbered again, without gaps
    return Examples(
        features=features,
        inputs=features(bridge(raw, problem.signals, future)),
        rows=rows,
        folds=folds,
        weights=np.where(np.isin(rows, problem.flood_rows), 1, OUTSIDE_FLOODS).astype(np.float32),
        as_recorded=np.arange(len(rows)) < recorded,
        change=ahead[:, :, targets] - raw[:, -1:, targets],
        rise=rise,
        rain=ahead[:, :, rains] / features.wet,
    )


def _choose_rows(problem: Problem, features: Features, rng: np.random.Generator) -> tuple[Rows, Rows]:
    """The rows of floods and other lively spells, and a sample of the rest."""
    rows = problem.usable_rows
    now = problem.at(rows)[:, problem.target_columns, None]
    movement = np.nan_to_num(np.abs(problem.observed(rows) - now) / features.change).max((1, 2))
    liveliness = maximum_filter1d(movement, 2 * problem.leads + 1) + 1e3 * np.isin(rows, problem.flood_rows)
    order = rows[np.argsort(-liveliness, kind="stable")]
    count = max(len(problem.flood_rows), min(max(len(rows) // 3, FEWEST), LIVELY))
    calm = rng.permutation(order[count:])[: min(CALM, count // 2)]
    return rng.permutation(order[:count])[:LIVELY], calm
