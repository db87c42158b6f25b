"""The two kinds of network. Every weight has the lead as its first axis, since each lead has its own.

Inputs are (batch, inputs), and outputs are (leads, batch, gauges). `gradient` turns a loss's slope for the
outputs into its slope for each weight.
"""

from typing import NamedTuple

import numpy as np

from floodedge.events import Array


class Perceptron(NamedTuple):
    """MIMO-NARX: a layer of tanh nodes over the delay lines."""

    weights: Array  # (leads, inputs, nodes)
    biases: Array  # (leads, 1, nodes)
    output: Array  # (leads, nodes, gauges)
    offset: Array  # (leads, 1, gauges)

    @classmethod
    def random(cls, x: Array, leads: int, nodes: int, gauges: int, rng: np.random.Generator) -> "Perceptron":
        weights = rng.normal(0, 0.3 / np.sqrt(x.shape[1]), (leads, x.shape[1], nodes))
        return cls(weights, rng.normal(0, 0.3, (leads, 1, nodes)), *_zero_output(leads, nodes, gauges))

    def hidden(self, x: Array) -> Array:
        nodes: Array = np.tanh(x @ self.weights + self.biases)
        return nodes

    def gradient(self, x: Array, hidden: Array, slope: Array) -> list[Array]:
        inner = slope @ self.output.mT * (1 - hidden**2)
        return [x.T @ inner, inner.sum(1, keepdims=True), hidden.mT @ slope, slope.sum(1, keepdims=True)]


class RadialBasis(NamedTuple):
    """MIMO-RBF: nodes exp(-|x - centre|^2 / (2 width^2)). Centres, widths and weights are all trained."""

    centres: Array  # (leads, inputs, nodes)
    log_widths: Array  # (leads, 1, nodes)
    output: Array
    offset: Array

    @classmethod
    def random(cls, x: Array, leads: int, nodes: int, gauges: int, rng: np.random.Generator) -> "RadialBasis":
        """Centres begin at training rows, and widths span the cloud of rows."""
        centres = x[rng.integers(len(x), size=(leads, nodes))].mT
        widths = np.full((leads, 1, nodes), 1.5 * np.sqrt(x.var(0).sum()) + 1e-3)
        return cls(centres, np.log(widths), *_zero_output(leads, nodes, gauges))

    def hidden(self, x: Array) -> Array:
        nodes: Array = np.exp(-0.5 * self._distances(x))
        return nodes

    def gradient(self, x: Array, hidden: Array, slope: Array) -> list[Array]:
        inner = slope @ self.output.mT * hidden
        by_centre = (x.T @ inner - self.centres * inner.sum(1, keepdims=True)) * np.exp(-2 * self.log_widths)
        by_width = (inner * self._distances(x)).sum(1, keepdims=True)
        return [by_centre, by_width, hidden.mT @ slope, slope.sum(1, keepdims=True)]

    def _distances(self, x: Array) -> Array:
        """The squared distance from each node's centre, in units of its width."""
        squares = (
            (x * x).sum(1, keepdims=True) - 2 * (x @ self.centres) + (self.centres**2).sum(1, keepdims=True)
        )
        scaled: Array = squares * np.exp(-2 * self.log_widths)
        return scaled


Network = Perceptron | RadialBasis


def _zero_output(leads: int, nodes: int, gauges: int) -> tuple[Array, Array]:
    return np.zeros((leads, nodes, gauges)), np.zeros((leads, 1, gauges))


def forward(network: Network, x: Array) -> Array:
    return network.hidden(x) @ network.output + network.offset


def loss_and_gradient(network: Network, x: Array, truth: Array) -> tuple[Array, list[Array]]:
    """Each lead's half squared error for a row, where `truth` is known, and the slopes of their sum."""
    hidden = network.hidden(x)
    error = np.where(np.isnan(truth), 0, hidden @ network.output + network.offset - truth)
    return (error**2).sum((1, 2)) / (2 * len(x)), network.gradient(x, hidden, error / len(x))
