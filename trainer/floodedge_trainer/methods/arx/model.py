"""An ARX model in plain numpy. This is the version that is exported, and that `kernels` must match.

The next level is linear in the chosen regressors x, plus a sum of units on z, which is x decorrelated:

    sigmoid   a / (1 + exp(w.z + b))
    wavelet   a (1 - q / dim) exp(-q / 2), where q = exp(b) |z - w|^2

These are the mirrored logistic function and the Mexican hat of Ouyang, Shih and Wu (2017). The hat is divided
by dim, the number of regressors.

Adam trains a, b and w one step ahead. The linear part is solved for exactly at each of its steps.
"""

from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from floodedge.events import Array
from floodedge.station.models.window import Batch
from floodedge_trainer.export.tracing import scan
from floodedge_trainer.methods.arx.regressors import Regressors, Sample
from floodedge_trainer.search import Bits

RIDGE = 1e-7  # of the linear fit
DAMPING = 1e-4  # the variance below which a direction of x is too small to be scaled up into z
STEPS, RATE = 30, 0.1
SIGMOID_DECAY, WAVELET_DECAY = 0.004, 0.0007
LOWEST, HIGHEST = -0.7, 4.1  # scaled: one training range below the record, and four above
MARGIN = 0.04  # scaled: a twentieth of the training range
TREND_KEPT = 0.75  # Beyond the training range, each step's change is this share of the change before.


class Family(NamedTuple):
    """A kind of ARX model. Without units it is linear."""

    wavelet: bool
    seeds: Array  # (units, genes + 1), standard normal: every candidate starts from its genes' columns

    @classmethod
    def of(cls, unit: str, units: int, genes: int, seed: int) -> "Family":
        shape = (0 if unit == "linear" else units, genes + 1)
        return cls(unit == "wavelet", np.random.default_rng(seed).standard_normal(shape))


@dataclass(frozen=True)
class Arx:
    chosen: np.ndarray
    mean: Array
    level: float
    linear: Array
    whiten: Array
    units: Array  # a row for each: w, b, a
    wavelet: bool

    def step(self, regressors: Array) -> Array:
        """The next level from (batch, genes)."""
        x = regressors[:, self.chosen] - self.mean
        level = self.level + x @ self.linear[:, None]
        if len(self.units):
            outputs, _ = activate(x @ self.whiten.T, self.units, self.wavelet)
            level = level + outputs @ self.units[:, -1:]
        return np.clip(level, LOWEST, HIGHEST)

    def roll(self, regressors: Regressors, lines: Array) -> Array:
        """Feed each forecast back, for all issue times at once: (batch, leads), scaled."""
        lags, series = regressors.lags, lines.shape[2]
        is_own = np.arange(series) == regressors.target

        def advance(state: Array, inputs: Array) -> tuple[Array, Array]:
            level = self.step(state.reshape(-1, series * lags))
            newest = np.where(is_own, level, inputs)[:, :, None]
            return np.concatenate([newest, state], axis=2)[:, :, :lags], level[:, 0]

        coming = lines[:, lags:].transpose(1, 0, 2)
        _, levels = scan(advance, [regressors.newest_first(lines)], [coming])
        return cast(Array, levels.transpose(1, 0))

    def forecast(self, regressors: Regressors, batch: Batch) -> Array:
        """(batch, 1, leads), in the target's unit.

        The model knows nothing beyond its training range, so a fading trend replaces it there.
        """
        lines = regressors.lines(batch)
        levels, past = self.roll(regressors, lines), regressors.newest_first(lines)
        beyond = np.maximum(np.abs(past - 0.5).max(2).max(1) - 0.4, 0)[:, None]
        last_two = regressors.scale(batch.window[:, -2:, regressors.target])
        carried = np.cumsum(TREND_KEPT ** np.arange(1.0, levels.shape[1] + 1))
        trend = last_two[:, 1:] + (last_two[:, 1:] - last_two[:, :1]) * carried
        return regressors.unscale(trend + np.exp(-beyond / MARGIN) * (levels - trend))[:, None]


def fit_arx(sample: Sample, family: Family, bits: Bits) -> Arx:
    chosen = np.flatnonzero(bits)
    x, linear = sample.x[chosen].T, least_squares(sample, chosen)
    damped = sample.gram[np.ix_(chosen, chosen)] + DAMPING * np.eye(len(chosen))
    whiten = np.linalg.inv(np.linalg.cholesky(damped))
    level, units = sample.level, first_units(family.seeds, chosen, family.wavelet)
    if len(units):
        z, rest = x @ whiten.T, sample.y - x @ linear
        size = rest.std() + 1e-9
        _descend(z, rest / size, units, family.wavelet)
        units[:, -1] *= size
        outputs, _ = activate(z, units, family.wavelet)
        rest -= outputs @ units[:, -1]
        level, linear = level + rest.mean(), linear + rest @ z @ whiten / len(z)
    return Arx(
        chosen,
        mean=sample.mean[chosen],
        level=level,
        linear=linear,
        whiten=whiten,
        units=units,
        wavelet=family.wavelet,
    )


def least_squares(sample: Sample, chosen: np.ndarray) -> Array:
    gram = sample.gram[np.ix_(chosen, chosen)]
    return np.linalg.solve(gram + RIDGE * np.eye(len(chosen)), sample.cross[chosen])


def first_units(seeds: Array, chosen: np.ndarray, wavelet: bool) -> Array:
    dim = len(chosen)
    units = np.zeros((len(seeds), dim + 2))
    units[:, :dim] = seeds[:, chosen] * (0.5 if wavelet else dim**-0.5)
    units[:, dim] = 0.7 * seeds[:, -1] - np.log(2.0 * dim) if wavelet else seeds[:, -1]
    return units


def activate(z: Array, units: Array, wavelet: bool) -> tuple[Array, Array]:
    """Each unit's output, and its argument: w.z + b, or q."""
    w, b = units[:, :-2], units[:, -2]
    if not wavelet:
        argument = z @ w.T + b
        return 0.5 - 0.5 * np.tanh(argument / 2), argument
    q = np.exp(b) * ((z * z).sum(1, keepdims=True) - 2 * (z @ w.T) + (w * w).sum(1))
    return (1 - q / w.shape[1]) * np.exp(-q / 2), q


def loss_and_gradient(z: Array, rest: Array, units: Array, wavelet: bool) -> tuple[float, Array]:
    """Half the mean squared error after the best linear correction, and its slope for each of `units`."""
    w, b, a = units[:, :-2], units[:, -2], units[:, -1]
    outputs, q = activate(z, units, wavelet)
    raw = outputs @ a - rest
    error = (raw - raw.mean() - z @ (raw @ z) / len(z)) / len(z)
    if wavelet:
        pull = error[:, None] * a * (-outputs / 2 - np.exp(-q / 2) / w.shape[1])
        by_w, by_b = 2 * np.exp(b)[:, None] * (pull.sum(0)[:, None] * w - pull.T @ z), (pull * q).sum(0)
    else:
        pull = error[:, None] * a * outputs * (outputs - 1)
        by_w, by_b = pull.T @ z, pull.sum(0)
    return float(raw @ error / 2), np.column_stack([by_w, by_b, error @ outputs])


def _descend(z: Array, rest: Array, units: Array, wavelet: bool) -> None:
    mean, square = np.zeros_like(units), np.zeros_like(units)
    decay = (WAVELET_DECAY if wavelet else SIGMOID_DECAY) * (np.arange(units.shape[1]) != units.shape[1] - 2)
    for step in range(1, STEPS + 1):
        _, gradient = loss_and_gradient(z, rest, units, wavelet)
        slope = gradient + decay * units
        mean += 0.2 * (slope - mean)
        square += 0.1 * (slope**2 - square)
        units -= RATE * mean / (np.sqrt(square / (1 - 0.9**step)) + 1e-3)
