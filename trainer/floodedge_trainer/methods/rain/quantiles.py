"""Quantiles of the coming rain, from a few small networks trained on the pinball loss.

The networks work on square roots, where drizzle and downpour have errors of similar size. A quantile of a
square root is the square root of the quantile, so nothing is lost on the way back.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from floodedge.events import Array
from floodedge_trainer.export.tracing import scan
from floodedge_trainer.fitting.adam import minimise
from floodedge_trainer.methods.rain.storms import DEPTH, TOTAL, Hours

LEVELS = np.array([0.5, 0.05, 0.25, 0.75, 0.95], np.float32)  # in the order of COLUMNS
UNITS, STEPS, BATCH, RATE = 16, 400, 128, 0.02
DRIZZLE = 0.4  # Squaring has no slope at 0. This is added to the slope, so that dry guesses still learn.


class Regularisation(NamedTuple):
    """How strongly a network is kept from overfitting to single storms."""

    decay: float
    noise: float  # on the context while training, in standard deviations


class RainFeatures(NamedTuple):
    rain: Sequence[Array]  # each (batch,), a square root of depth
    context: Sequence[Array] = ()

    def stacked(self) -> Array:
        return np.stack([*self.rain, *self.context], axis=1)


class _Weights(NamedTuple):
    """Every array's first axis is the member."""

    inward: Array
    bias: Array
    outward: Array
    linear: Array
    base: Array


class QuantileNetwork:
    """Rain also has a linear path, so it counts beyond the training range. The context is clipped to it."""

    def __init__(
        self, features: RainFeatures, hours: Hours, regularisation: Regularisation, members: int, seed: int
    ) -> None:
        inputs, self._direct = features.stacked(), len(features.rain)
        self._mean, self._spread = inputs.mean(0), inputs.std(0) + 1e-3
        self._low, self._high = inputs.min(0), inputs.max(0)
        self._high[: self._direct] = np.finfo(np.float32).max
        leads = np.arange(1, hours.coming.shape[1] + 1, dtype=np.float32)
        self._unit = hours.usual_depth * np.stack([leads**0, np.sqrt(leads)])
        roots = np.sqrt(np.maximum(hours.outcomes, 0) / self._unit).reshape(len(hours), -1)
        rng, outputs = np.random.default_rng(seed), roots.shape[1] * len(LEVELS)
        start = _Weights(
            inward=rng.normal(0, 0.7 / np.sqrt(inputs.shape[1]), (members, inputs.shape[1], UNITS)),
            bias=rng.normal(0, 0.5, (members, 1, UNITS)),
            outward=np.zeros((members, UNITS, outputs)),
            linear=np.zeros((members, self._direct, outputs)),
            base=np.tile(np.quantile(roots, LEVELS, axis=0).T.ravel(), (members, 1, 1)),
        )
        self._weights = _Weights(*(weight.astype(np.float32) for weight in start))
        self._train(self._standard(inputs), roots.repeat(len(LEVELS), axis=1), regularisation, rng)

    def __call__(self, features: RainFeatures) -> Array:
        """(batch, outputs, leads, COLUMNS), not yet in order."""
        _, guesses = self._forward(self._standard(features.stacked()))
        roots = np.maximum(guesses.mean(0), 0)
        depths: Array = (roots * roots).reshape(-1, *self._unit.shape, len(LEVELS)) * self._unit[..., None]
        return depths

    def _standard(self, inputs: Array) -> Array:
        standard: Array = (inputs.clip(self._low, self._high) - self._mean) / self._spread
        return standard

    def _forward(self, inputs: Array) -> tuple[Array, Array]:
        inward, bias, outward, linear, base = self._weights
        hidden = np.maximum(inputs @ inward + bias, 0)
        return hidden, hidden @ outward + inputs[..., : self._direct] @ linear + base

    def _train(
        self, inputs: Array, roots: Array, regularisation: Regularisation, rng: np.random.Generator
    ) -> None:
        outward, levels = self._weights.outward, np.resize(LEVELS, roots.shape[1])

        def gradients() -> list[Array]:
            rows = rng.integers(len(inputs), size=(len(outward), BATCH))
            shown, truth = inputs[rows], roots[rows]
            context = shown[..., self._direct :]
            context += regularisation.noise * rng.standard_normal(context.shape, np.float32)
            hidden, guess = self._forward(shown)
            rightly_dry = (guess < 0) & (truth == 0)
            slope = ((guess > truth) - levels) * (np.maximum(guess, 0) + DRIZZLE) * ~rightly_dry
            inner = slope @ outward.mT * (hidden > 0)
            return [
                shown.mT @ inner,
                inner.sum(1, keepdims=True),
                hidden.mT @ slope,
                shown[..., : self._direct].mT @ slope,
                slope.sum(1, keepdims=True),
            ]

        decay = regularisation.decay
        minimise(self._weights, gradients, steps=STEPS, rate=RATE, decay=[decay, 0, decay, decay / 10, 0])


def make_consistent(forecast: Array) -> Array:
    """Leave no negative rain, no crossed quantiles, and no total that shrinks.

    Where a quantile crosses the central value, the quantile is moved.
    """
    value, q05, q25, q75, q95 = (np.maximum(forecast[..., column], 0) for column in range(len(LEVELS)))
    q25, q75 = np.minimum(q25, value), np.maximum(q75, value)
    ordered = np.stack([value, np.minimum(q05, q25), q25, q75, np.maximum(q95, q75)], axis=-1)
    first = ordered[:, TOTAL, :1]  # the first step's depth is also its total
    depths = np.concatenate([first, ordered[:, DEPTH]], axis=1)[:, [0, *range(2, ordered.shape[2] + 1)]]
    least = np.maximum(ordered[:, TOTAL], depths).transpose(1, 0, 2)
    _, totals = scan(lambda before, total: [np.maximum(before, total)] * 2, [least[0]], [least])
    return np.stack([depths, totals.transpose(1, 0, 2)], axis=1)


def pinball(outcomes: Array, forecast: Array) -> float:
    """mean((o - f) (level - [o < f])) over the five quantiles (Koenker and Bassett, 1978). 0 is perfect."""
    miss = outcomes[..., None] - forecast
    return float(np.mean(miss * (LEVELS - (miss < 0))))
