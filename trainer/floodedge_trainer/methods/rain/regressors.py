"""Lin's two regressors, through scikit-learn: one for each lead, on that lead's own lags."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.ensemble import RandomForestRegressor
from sklearn.svm import SVR

from floodedge.events import Array
from floodedge.station.models.window import Batch
from floodedge_trainer.export.tracing import embed
from floodedge_trainer.methods.rain.lags import TOLERANCE, Lags, Scale, Variables, lagged, owners, to_depth
from floodedge_trainer.methods.rain.storms import Hours

TRIAL_TREES, FEWEST_TREES, MOST_TREES = 16, 10, 100
MOST_LEAVES = 32  # of a tree


@dataclass(frozen=True)
class SupportVectors:
    cost: float
    sharpness: float  # the kernel's gamma, times the number of inputs

    def make(self, inputs: int, trees: int, seed: int) -> Any:
        return SVR(C=self.cost, gamma=self.sharpness / inputs, epsilon=TOLERANCE, tol=0.01)


@dataclass(frozen=True)
class Forest:
    leaf: int  # the fewest hours in a leaf
    share: float  # of the inputs, offered at each split

    def make(self, inputs: int, trees: int, seed: int) -> Any:
        return RandomForestRegressor(
            trees,
            min_samples_leaf=self.leaf,
            max_features=self.share,
            max_leaf_nodes=MOST_LEAVES,
            random_state=seed,
        )


Setting = SupportVectors | Forest
SETTINGS: dict[str, Sequence[Setting]] = {
    "svr": [SupportVectors(cost, sharpness) for cost in (0.3, 1, 3) for sharpness in (0.1, 0.3, 1)],
    "forest": [Forest(leaf, share) for leaf in (5, 15, 40) for share in (1 / 3, 2 / 3)],
}


class LagRegression:
    def __init__(
        self,
        read: Callable[[Batch], Variables],
        lags: Sequence[Lags],
        make: Callable[[int], Any],
        hours: Hours,
    ) -> None:
        self._read, self._lags, self._unit = read, lags, hours.usual_depth
        found = read(hours.batch)
        self._scales, self._estimators = [], []
        for chosen, depths in zip(lags, hours.coming.T, strict=True):
            regressors = lagged(found, chosen)
            self._scales.append(scale := Scale(regressors))
            self._estimators.append(make(regressors.shape[1]).fit(scale(regressors), depths / self._unit))
        self._owners = [np.array(owners(found, chosen)) for chosen in lags]
        self.names = list(found)

    def __call__(self, batch: Batch) -> Array:
        """(batch, leads): each step's depth."""
        return self._depths(self._read(batch))

    def _depths(self, found: Variables) -> Array:
        leads = zip(self._estimators, self._scales, self._lags, strict=True)
        depths = [embed(estimator, scale(lagged(found, lags))) for estimator, scale, lags in leads]
        return to_depth(np.concatenate(depths, axis=1), self._unit)

    def shuffled(self, batch: Batch, rng: np.random.Generator) -> Array:
        """(batch, variables, leads): the depths when one variable's values are dealt to the wrong hours."""
        found, order = self._read(batch), rng.permutation(len(batch.window))
        mixed = [{**found, name: [part[order] for part in parts]} for name, parts in found.items()]
        return np.stack([*map(self._depths, mixed)], axis=1)

    def impurity(self) -> Array:
        """(variables, leads): each variable's share of the squared error that a forest's splits removed."""
        leads = [*zip(self._estimators, self._owners, strict=True)]
        return np.array(
            [[forest.feature_importances_[own == name].sum() for forest, own in leads] for name in self.names]
        )
