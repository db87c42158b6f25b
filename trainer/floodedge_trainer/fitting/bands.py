"""Quantiles around any central forecast, calibrated on held-out floods.

Each gap between neighbouring quantiles is a product of powers of cues to the river's state: how much it
has moved, how much it is forecast to move, the recent rain, how far members disagree, and what is
missing. Gaps are positive, so quantiles never cross, and powers carry on sensibly beyond the training
range. The powers minimise the pinball loss (Koenker and Bassett, 1978) of held-out forecasts. A last factor
makes the bands hold their nominal share of flood readings.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from floodedge.events import Array
from floodedge.station.models.window import Batch
from floodedge_trainer.floods import Rows
from floodedge_trainer.problem import Fit, Problem

LEVELS = np.array([0.05, 0.25, 0.75, 0.95])
# From the four gaps to the four quantiles' distances from the central forecast.
_OFFSETS = np.array([[-1, 0, 0, 0], [-1, -1, 0, 0], [0, 0, 1, 1], [0, 0, 0, 1]], np.float32)
MAX_POINTS = 30_000
FLOOR = 0.02  # Added to each cue before its logarithm is taken. A cue's typical size in floods is 1.
RIDGE = 0.007
OUTSIDE_FLOODS = 0.05  # The weight of a row outside the floods. A row inside has 1.


class CentralForecast(NamedTuple):
    value: Array  # (batch, targets, leads)
    spread: Array | None = None  # the same shape and unit: how far a method's members disagree


@dataclass(frozen=True)
class HeldOut:
    """Forecasts by fits that never saw these floods. Some calm rows among them tighten calm bands."""

    rows: Rows
    batch: Batch
    prediction: CentralForecast


class SpreadFeatures:
    def __init__(self, problem: Problem, window: int) -> None:
        self._targets, self._rain = problem.target_columns, problem.columns("rain")
        self._others = [column for column in problem.columns("level", "flow") if column not in self._targets]
        leads, rows = problem.leads, problem.flood_rows
        change = problem.ahead(rows) - problem.at(rows)[:, None]
        self._move = np.nan_to_num(np.sqrt(np.nanmean(change**2, 0))) + 1e-6  # (leads, series)
        self.scale = self._move[:, self._targets].T
        self._wet = np.nan_to_num(np.nanmean(problem.at(rows)[:, self._rain], 0)) + 1e-6
        back = np.arange(window)[::-1, None]
        recent = np.exp(-back / np.array([1.0, max(leads / 2, 2), 3 * leads]))
        self._recent = (recent / recent.sum(0)).astype(np.float32)
        self._ramp = np.log(np.arange(1, leads + 1) / leads)
        self._so_far = np.triu(np.ones((leads, leads))) / np.arange(1, leads + 1)

    def __call__(self, batch: Batch, prediction: CentralForecast) -> Array:
        """(batch, targets, leads, cues), each on a logarithmic scale."""
        window, nothing = batch.window.transpose(0, 2, 1), prediction.value * 0
        rise = (prediction.value - window[:, self._targets, -1:]) / self.scale
        sizes = [np.maximum(rise, 0), np.maximum(-rise, 0), np.abs(rise) @ self._so_far]
        if prediction.spread is not None:
            sizes += [prediction.spread / self.scale, (prediction.spread / self.scale).mean(2, keepdims=True)]
        moves = np.abs(window[:, :, 1:] - window[:, :, :-1]) @ self._recent[1:] / self._move[0, :, None]
        sizes += [moves[:, self._targets, span : span + 1] for span in range(3)]
        absent = 1 - batch.known[:, -3:].mean(1)
        plain = [nothing + 1, nothing + self._ramp]
        if self._others:
            sizes.append(moves[:, self._others, :1].mean(1, keepdims=True))
            plain.append(absent[:, self._others].mean(1)[:, None, None])
        if self._rain:
            wetness = (window[:, self._rain] @ self._recent / self._wet[:, None]).mean(1, keepdims=True)
            sizes += [wetness[:, :, span : span + 1] for span in range(3)]
            foreseen = 1 - np.isnan(batch.future[:, :, self._rain]).astype(np.float32).mean(2)
            plain += [absent[:, self._rain].mean(1)[:, None, None], (foreseen @ self._so_far)[:, None]]
        logs = np.log(FLOOR + np.stack([nothing + size for size in sizes], axis=-1))
        cues = np.concatenate([np.stack([nothing + cue for cue in plain], axis=-1), logs], axis=-1)
        # A cue may matter more at one end of the horizon than at the other.
        return np.concatenate([cues, cues[..., 2:] * self._ramp[:, None] / 2], axis=-1)


def with_bands(
    problem: Problem, prediction: Callable[[Batch], CentralForecast], held_out: HeldOut, **description: Any
) -> Fit:
    """Complete a method: `prediction` is its central forecast, and `description` goes into the Fit."""
    window = held_out.batch.window.shape[1]
    cues = SpreadFeatures(problem, window)
    errors = (problem.observed(held_out.rows) - held_out.prediction.value) / cues.scale
    in_flood = np.isin(held_out.rows, problem.flood_rows)
    ordinary = in_flood & _is_ordinary(problem, held_out)
    features = cues(held_out.batch, held_out.prediction)
    weights = np.where(in_flood, 1, OUTSIDE_FLOODS)[:, None] + np.zeros(problem.leads)
    powers = np.stack(
        [
            _fit_powers(features[:, target], errors[:, target], weights)
            for target in range(len(problem.targets))
        ]
    )
    # Bands fitted to a few floods cover less of the next flood: about 0.4 / floods less, in validation.
    cover = min(0.9 + 0.4 / len(problem.floods), 0.96)
    stretch = _stretch(_offsets(features[ordinary], powers), errors[ordinary], cover) * cues.scale[:, :, None]

    def predict(batch: Batch) -> Array:
        central = prediction(batch)
        value = central.value[..., None]
        return np.concatenate([value, value + _offsets(cues(batch, central), powers) * stretch], axis=-1)

    rows, first = np.unique(held_out.rows[ordinary], return_index=True)
    return Fit(
        predict,
        window,
        outputs=problem.targets,
        rows=rows,
        held_out=held_out.prediction.value[ordinary][first],
        **description,
    )


def _is_ordinary(problem: Problem, held_out: HeldOut) -> Any:
    """Whether each row is as recorded, with no simulated failure and no rain forecast."""
    as_recorded = (held_out.batch.known[:, -1] > 0) == np.isfinite(problem.at(held_out.rows))
    return as_recorded.all(1) & np.isnan(held_out.batch.future).all((1, 2))


def _offsets(features: Array, powers: Array) -> Array:
    offsets: Array = np.exp(np.clip(features @ powers, -12, 4)) @ _OFFSETS
    return offsets


def _fit_powers(features: Array, errors: Array, weights: Array) -> Array:
    seen = np.isfinite(errors)
    thinning = max(int(seen.sum()) // MAX_POINTS, 1)
    x, errors = features[seen][::thinning].astype(float), errors[seen][::thinning, None]
    weights = weights[seen][::thinning, None] / weights[seen][::thinning].sum()
    size = (weights * np.abs(errors)).sum() + 1e-9
    shrunk = RIDGE * (np.arange(x.shape[1]) > 0)[:, None]

    def loss(flat: Array) -> tuple[float, Array]:
        powers = flat.reshape(-1, 4)
        gaps = np.exp(np.clip(x @ powers, -12, 4))
        miss = errors - gaps @ _OFFSETS
        slope = (LEVELS - (miss < 0)) * weights / size
        gradient = -x.T @ (slope @ _OFFSETS.T * gaps) + 2 * shrunk * powers
        return float((slope * miss).sum() + (shrunk * powers**2).sum()), gradient.ravel()

    start = np.zeros((x.shape[1], 4))
    start[0] = np.log(size)
    found: Array = minimize(loss, start.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": 80}).x
    return found.reshape(-1, 4)


def _stretch(offsets: Array, errors: Array, outer_cover: float) -> Array:
    """For each target, the factors that give the two bands their cover: (targets, 1, 4)."""
    factors = np.ones((errors.shape[1], 1, 4))
    for target, factor in enumerate(factors):
        error, offset = errors[:, target], offsets[:, target]
        inner, outer = (
            np.nanquantile(np.maximum(error / offset[..., low], error / offset[..., 3 - low]), cover)
            for low, cover in ((1, 0.5), (0, outer_cover))
        )
        factor[:] = [outer, min(inner, outer), min(inner, outer), outer]
    return factors
