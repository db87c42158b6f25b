"""Extremely randomised trees (Geurts, Ernst and Wehenkel, 2006) that give every lead at once.

The trees are exported as flat arrays that the graph walks, a level at a time. ONNX's own tree operator
spends tens of bytes on each lead of each leaf, which a gateway cannot spare.
"""

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor

from floodedge.events import Array
from floodedge_trainer.export.tracing import gather, scan
from floodedge_trainer.methods.auto.examples import Examples, Member
from floodedge_trainer.methods.auto.features import FeatureValues

TREES = 100
DEPTH = 20
BYTES = 1_500_000


def fit(examples: Examples, seed: int) -> Member:
    scale, x = examples.features.change, _coarse(examples.inputs)
    y = examples.scaled_change.reshape(len(x), -1)
    # Staged copies are left out. Each would share a leaf with its original, and count that row twice.
    usable = examples.as_recorded & np.isfinite(y).all(1)
    leaves = max(BYTES // (TREES * (24 + 2 * y.shape[1])), 16)
    trees, held_out = [], np.zeros_like(y)
    for fold in range(examples.fold_count):
        seen = usable & (examples.folds != fold)
        if not seen.any():
            continue
        forest = ExtraTreesRegressor(
            TREES // examples.fold_count,
            max_depth=DEPTH,
            min_samples_leaf=3,
            max_features=0.3,
            max_leaf_nodes=leaves,
            random_state=seed + fold,
        ).fit(x[seen], y[seen].squeeze(1) if y.shape[1] == 1 else y[seen], examples.weights[seen])
        held_out[examples.folds == fold] = forest.predict(x[examples.folds == fold]).reshape(-1, y.shape[1])
        trees += forest.estimators_
    flat = FlatForest(trees)

    def predict(inputs: FeatureValues) -> Array:
        return flat(_coarse(inputs)).reshape(-1, *scale.shape) * scale

    return Member(predict, held_out.reshape(-1, *scale.shape) * scale)


def _coarse(inputs: FeatureValues) -> Array:
    """The features in steps of 1/64. Otherwise trees split on rounding errors, which vary by processor."""
    steps: Array = np.floor(inputs.everything * 64 + 0.43)
    return steps


class FlatForest:
    def __init__(self, estimators: list[ExtraTreesRegressor]) -> None:
        trees = [estimator.tree_ for estimator in estimators]
        sizes = [tree.node_count for tree in trees]
        self._roots = np.cumsum([0, *sizes[:-1]]).astype(np.int32)
        self._depth = max(1, *(tree.max_depth for tree in trees))
        left, right, feature, threshold, value = (
            np.concatenate([getattr(tree, name) for tree in trees])
            for name in ("children_left", "children_right", "feature", "threshold", "value")
        )
        is_leaf = left < 0
        assert (right == left + 1)[~is_leaf].all(), "trees grown best-first keep siblings together"
        # A leaf leads back to itself, so that every tree can be walked to the same depth.
        self._left = np.where(is_leaf, np.arange(len(left)), left + np.repeat(self._roots, sizes)).astype(
            np.int32
        )
        self._threshold = np.where(is_leaf, np.inf, threshold).astype(np.float32)
        self._feature = np.where(is_leaf, 0, feature).astype(np.int32)
        self._row = np.maximum(np.cumsum(is_leaf) - 1, 0).astype(np.int32)
        self._values = value[is_leaf, :, 0].astype(np.float16)

    def __call__(self, x: Array) -> Array:
        trees = len(self._roots)

        def descend(nodes: np.ndarray, _: Array) -> list[np.ndarray]:
            asked = np.take_along_axis(x, gather(self._feature, nodes).reshape(-1, trees), 1).reshape(-1)
            return [gather(self._left, nodes) + (asked > gather(self._threshold, nodes)).astype(np.int32)]

        roots = (0 * x[:, :1]).astype(np.int32) + self._roots
        (leaves,) = scan(descend, [roots.reshape(-1)], [np.zeros(self._depth, np.float32)])
        rows = gather(self._row, leaves).reshape(-1, trees)
        mean: Array = gather(self._values, rows).astype(np.float32).mean(1)
        return mean
