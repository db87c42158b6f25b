"""Train a network several times over, and average each lead's best three runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from floodedge.events import Array
from floodedge.station.models.window import Batch
from floodedge_trainer.fitting import adam
from floodedge_trainer.floods import Rows
from floodedge_trainer.methods.mimo.networks import (
    Network,
    Perceptron,
    RadialBasis,
    forward,
    loss_and_gradient,
)
from floodedge_trainer.methods.published import on_all_cores, thinned
from floodedge_trainer.problem import Problem

NODES = 12
RUNS, BEST = 6, 3
STEPS, BATCH, CHECK_EVERY = 1500, 128, 50
# Adam's rate, and the decay of each weight.
ADAM_SETTINGS = {Perceptron: (0.01, [0.1, 0, 0.1, 0]), RadialBasis: (0.08, [0, 0, 0.002, 0])}
MOST_CHECKED = 1500  # rows
TAPS = np.array([0, 1, 2, 3, 6, 12, 24])  # steps back, along the delay lines


class TrainingRows(NamedTuple):
    x: Array  # (rows, inputs)
    truth: Array  # (leads, rows, gauges)


class DelayLines:
    """Inputs: each gauge's reading, and each series' change or rain between the taps. Outputs: changes.

    Each is divided by its usual size in the training floods. A change can pass the highest flood on record,
    where a level out of a bounded network could not.
    """

    window = int(TAPS[-1]) + 1

    def __init__(self, problem: Problem, rows: Rows) -> None:
        self._problem, self.gauges = problem, problem.columns("level", "flow")
        self._is_rain = np.array([signal.kind == "rain" for signal in problem.signals])[:, None]
        raw = self._raw(problem.batch(rows, self.window))
        self._mean, self._spread = raw.mean(0), np.where(raw.std(0) > 1e-6, raw.std(0), np.inf)
        squares = self._changes(rows) ** 2
        self._move = (
            np.sqrt(np.nansum(squares, 1) / np.maximum(np.isfinite(squares).sum(1), 1))[:, None] + 1e-6
        )

    def inputs(self, batch: Batch) -> Array:
        scaled: Array = np.arcsinh((self._raw(batch) - self._mean) / self._spread)
        return scaled

    def examples(self, rows: Rows) -> TrainingRows:
        x = self.inputs(self._problem.batch(rows, self.window))
        return TrainingRows(x.astype(np.float32), (self._changes(rows) / self._move).astype(np.float32))

    def levels(self, batch: Batch, outputs: Array) -> Array:
        """(batch, gauges, leads)."""
        levels: Array = outputs * self._move + batch.window[:, -1][:, self.gauges]
        return levels.transpose(1, 2, 0)

    def _raw(self, batch: Batch) -> Array:
        last = batch.window[:, -self.window :].transpose(0, 2, 1)
        gains = np.where(self._is_rain, last[:, :, 1:], last[:, :, 1:] - last[:, :, :-1])
        back = np.arange(TAPS[-1])[::-1, None]
        between = gains @ ((TAPS[:-1] <= back) & (back < TAPS[1:])).astype(np.float32)
        flat = between.reshape(-1, len(self._is_rain) * (len(TAPS) - 1))
        return np.concatenate([batch.window[:, -1][:, self.gauges], flat], axis=1)

    def _changes(self, rows: Rows) -> Array:
        changes = self._problem.ahead(rows) - self._problem.at(rows)[:, None]
        return changes[..., self.gauges].transpose(1, 0, 2)


@dataclass(frozen=True)
class Mimo:
    lines: DelayLines
    runs: list[Network]

    def __call__(self, batch: Batch) -> Array:
        """Every gauge, whether or not it is a target: (batch, gauges, leads)."""
        x = self.lines.inputs(batch)
        return self.lines.levels(batch, np.stack([forward(run, x) for run in self.runs], axis=0).mean(0))


def train(problem: Problem, kind: type[Network], training: Rows, validation: Rows) -> Mimo:
    lines = DelayLines(problem, training)
    examples, checks = lines.examples(training), lines.examples(thinned(validation, MOST_CHECKED))
    nodes = problem.config.search.units or NODES

    def run(number: int) -> tuple[Network, Array]:
        rng = np.random.default_rng([problem.seed, number])
        first = kind.random(examples.x, leads=problem.leads, nodes=nodes, gauges=len(lines.gauges), rng=rng)
        network = kind(*(np.array(weight, np.float32, order="C") for weight in first))
        return _descend(network, examples, checks, rng)

    runs, losses = zip(*on_all_cores(run, range(RUNS)), strict=True)
    return Mimo(lines, best_runs(runs, np.array(losses)))


def best_runs(runs: Sequence[Network], losses: Array) -> list[Network]:
    """Networks made of each lead's best run, its second best and its third, by (runs, leads) losses."""
    weights, leads = [np.stack(by_run) for by_run in zip(*runs, strict=True)], np.arange(losses.shape[1])
    ranked = losses.argsort(0, kind="stable")[:BEST]
    return [type(runs[0])(*(weight[chosen, leads] for weight in weights)) for chosen in ranked]


def _descend(
    network: Network, examples: TrainingRows, checks: TrainingRows, rng: np.random.Generator
) -> tuple[Network, Array]:
    """Each lead's weights as they were when its validation loss was least, and that loss."""
    x, truth = examples
    steps = count(1)
    kept, least = type(network)(*map(np.copy, network)), np.full(len(truth), np.inf)

    def gradient() -> list[Array]:
        if next(steps) % CHECK_EVERY == 0:
            loss = np.nansum((forward(network, checks.x) - checks.truth) ** 2, (1, 2))
            better = loss < least
            for old, new in zip((least, *kept), (loss, *network), strict=True):
                old[better] = new[better]
        some = rng.integers(len(x), size=BATCH)
        _, slopes = loss_and_gradient(network, x[some], truth[:, some])
        return slopes

    rate, decay = ADAM_SETTINGS[type(network)]
    adam.minimise(network, gradient, steps=STEPS, rate=rate, decay=decay)
    return kept, least
