"""Kernel ridge regression: a smooth average over similar situations in past floods.

This is the Nystroem approximation (Williams and Seeger, 2001) with a Matern 3/2 kernel. The result is
multiplied by the root of the river's activity, so that it does not go flat above the training range.
"""

import numpy as np

from floodedge.events import Array
from floodedge_trainer.methods.auto.examples import Examples, Member
from floodedge_trainer.methods.auto.features import FeatureValues

LANDMARKS = 600
LENGTH = 2.0  # in typical distances between two examples
RIDGE = 1e-4  # for each example


def fit(examples: Examples, seed: int) -> Member:
    features, usual = examples.features, float(np.abs(examples.inputs.state).mean())

    def activity(inputs: FeatureValues) -> Array:
        size: Array = np.sqrt(0.3 + np.abs(inputs.state).mean(1, keepdims=True) / usual)
        return size

    x, size = np.arcsinh(examples.inputs.everything), activity(examples.inputs)
    y = examples.scaled_change.reshape(len(x), -1)
    whole, y = np.isfinite(y).all(1), np.nan_to_num(y)
    interest = size[:, 0].astype(float) ** 2 + np.abs(y).mean(1)
    interest /= interest.sum()
    stretch = _stretch(x, y / size, interest)
    count = min(LANDMARKS, len(x) // 2)
    centre = (interest @ x).astype(np.float32)
    chosen = np.random.default_rng([seed, 3]).choice(len(x), count, replace=False, p=interest)
    landmarks = (x[chosen] - centre) * stretch

    def basis(inputs: FeatureValues) -> Array:
        return _matern((np.arcsinh(inputs.everything) - centre) * stretch, landmarks) * activity(inputs)

    design, weights = basis(examples.inputs).astype(float), (whole * examples.weights)[:, None] / size
    penalty = RIDGE * len(x) * (_matern(landmarks, landmarks) + 1e-3 * np.eye(count))
    folds = [examples.folds == fold for fold in range(examples.fold_count)]
    weighted = [(design[fold] * weights[fold]).T for fold in folds]
    grams = np.stack([left @ design[fold] for left, fold in zip(weighted, folds, strict=True)])
    moments = np.stack([left @ y[fold] for left, fold in zip(weighted, folds, strict=True)])
    held_out = np.zeros_like(y)
    for fold, gram, moment in zip(folds, grams, moments, strict=True):
        held_out[fold] = design[fold] @ np.linalg.solve(
            grams.sum(0) - gram + penalty, moments.sum(0) - moment
        )
    coefficients = np.linalg.solve(grams.sum(0) + penalty, moments.sum(0))

    def in_units(scaled: Array) -> Array:
        return scaled.reshape(-1, *features.change.shape) * features.change

    return Member(lambda inputs: in_units(basis(inputs) @ coefficients), in_units(held_out))


def _stretch(x: Array, y: Array, interest: Array) -> Array:
    """A factor for each feature: those that go with the outcome count for more in the distance."""
    covariance = (x - x.mean(0)).T @ (y - y.mean(0)) / len(x)
    relevance = np.sqrt((covariance**2).mean(1)) / (x.std(0) + 1e-6)
    factors = np.sqrt(relevance / (relevance.mean() + 1e-12) + 0.2)
    spread = np.sqrt(2 * (interest @ (x - interest @ x) ** 2 * factors**2).sum())
    stretch: Array = (factors / (spread * LENGTH)).astype(np.float32)
    return stretch


def _matern(points: Array, landmarks: Array) -> Array:
    """(1 + sqrt(3) r) exp(-sqrt(3) r) at the distance r (Rasmussen and Williams, 2006)."""
    squares = (points * points).sum(1, keepdims=True) + (landmarks**2).sum(1) - 2 * (points @ landmarks.T)
    distance = np.sqrt(3 * np.maximum(squares, 0))
    likeness: Array = (1 + distance) * np.exp(-distance)
    return likeness
