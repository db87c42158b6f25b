"""A stack of small networks, evaluated and trained together.

A network has one layer of tanh units on asinh-scaled inputs, which saturate, and a linear path gated
by those units, which does not: that is what carries a forecast beyond the largest flood in training.
"""

from typing import NamedTuple, Self

import numpy as np

from floodedge.events import Array
from floodedge_trainer.floods import Rows
from floodedge_trainer.methods.auto.examples import Examples

CORNER = 4.0  # the error, in typical changes, beyond which the loss grows only linearly


class Pass(NamedTuple):
    """What the backward pass needs of the forward one."""

    x: Array
    squashed: Array
    hidden: Array
    linear: Array


class Networks(NamedTuple):
    """Every array's first axis is the network."""

    inner: Array
    bias: Array
    gated: Array
    outer: Array
    direct: Array
    offset: Array

    @classmethod
    def random(cls, rng: np.random.Generator, count: int, inputs: int, units: int, outputs: int) -> Self:
        layers = [
            (0.7 / inputs**0.5, inputs, units),
            (0.3, 1, units),
            (0.1 / inputs**0.5, inputs, units),
            (0.1 / units**0.5, units, outputs),
            (0.0, inputs, outputs),
            (0.0, 1, outputs),
        ]
        return cls(*(rng.normal(0, spread, (count, m, n)).astype(np.float32) for spread, m, n in layers))

    def zeros(self) -> "Networks":
        return Networks(*map(np.zeros_like, self))

    def forward(self, x: Array) -> tuple[Array, Pass]:
        """From (networks, batch, inputs), or (batch, inputs) for all, to (networks, batch, outputs)."""
        squashed = np.arcsinh(x)
        hidden, linear = np.tanh(squashed @ self.inner + self.bias), x @ self.gated + 1
        outputs = (hidden * linear) @ self.outer + x @ self.direct + self.offset
        return outputs, Pass(x, squashed, hidden, linear)

    def backward(self, forward: Pass, slope: Array, gradients: "Networks") -> Array:
        """Given the loss's slope at the outputs, add to `gradients`, and return the slope at the inputs."""
        x, squashed, hidden, linear = forward
        of_units = slope @ self.outer.mT
        of_linear, of_sum = of_units * hidden, of_units * linear * (1 - hidden * hidden)
        by_layer = (
            squashed.mT @ of_sum,
            of_sum.sum(1, keepdims=True),
            x.mT @ of_linear,
            (hidden * linear).mT @ slope,
            x.mT @ slope,
            slope.sum(1, keepdims=True),
        )
        for total, gradient in zip(gradients, by_layer, strict=True):
            total += gradient
        of_squashed: Array = of_sum @ self.inner.mT / np.sqrt(1 + x * x)
        return of_squashed + of_linear @ self.gated.mT + slope @ self.direct.mT


def decays(rate: float) -> list[float]:
    """For each of the networks' arrays. The biases do not decay."""
    return [0.0 if name in ("bias", "offset") else rate for name in Networks._fields]


class BatchSampler:
    """Draws each network's batches from the folds that it may see.

    Eventful examples come up more often and count for less, which steadies the gradient without biasing it.
    """

    def __init__(self, examples: Examples, rng: np.random.Generator, repeats: int, whole: int = 0) -> None:
        """`repeats` networks leave out each fold, and `whole` more see them all."""
        self._rng = rng
        left_out = [*range(examples.fold_count)] * repeats + [-1] * whole
        self._hidden = examples.folds == np.array(left_out)[:, None]
        self.networks = len(self._hidden)
        change = 0.1 + np.nan_to_num(np.abs(examples.scaled_change)).mean((1, 2))
        activity = np.abs(examples.inputs.state).mean(1)
        interest = np.sqrt(0.1 + change / change.mean() + activity / activity.mean())
        self._weights = (interest.mean() / interest).astype(np.float32)
        running = np.cumsum(interest * examples.weights * ~self._hidden, axis=1, dtype=float)
        self._running = running / running[:, -1:]

    def draw(self, size: int) -> tuple[Rows, Array]:
        """(networks, size) examples, and their weights shaped to multiply (networks, size, leads, series)."""
        rows = np.stack([np.searchsorted(running, self._rng.random(size)) for running in self._running])
        return rows, self._weights[rows][:, :, None, None]

    def held_out(self, predictions: Array) -> Array:
        """From (networks, examples, targets, leads), the mean of the networks that never saw each example."""
        shares = self._hidden / self._hidden.sum(0)
        mean: Array = np.einsum("nl,nltk->ltk", shares, predictions)
        return mean


def loss_slope(error: Array, corner: float = CORNER) -> Array:
    """The slope of the pseudo-Huber loss, c^2 (sqrt(1 + (e / c)^2) - 1). It is 0 where e is missing."""
    return np.where(np.isnan(error), 0, error / np.sqrt(1 + (error / corner) ** 2))


def target_slope(examples: Examples, rows: Rows, rise: Array, corner: float = CORNER) -> Array:
    """The loss's slope at (networks, batch, leads, targets) rooted rises. The loss is in real units."""
    features, now = examples.features, examples.inputs.now[rows][:, :, None]
    error = (features.change_of(now, rise) - examples.change[rows]) / features.change.T
    return (
        loss_slope(error, corner) / features.change.T * features.slope_of_change(now, rise) / features.targets
    )
