"""Score candidates: fit each to the calibration floods, and roll it through the validation floods."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from floodedge.errors import DataError
from floodedge.events import Array
from floodedge_trainer import scores
from floodedge_trainer.floods import Rows
from floodedge_trainer.methods.ouyang.arx import Family, first_units, fit_arx
from floodedge_trainer.methods.ouyang.regressors import Regressors
from floodedge_trainer.methods.published import on_all_cores
from floodedge_trainer.problem import Problem
from floodedge_trainer.search import Bits, Index, fingerprint

INDEXES = [Index("CE", True), Index("RTS", False), Index("TS15", True)]
MOST_ROWS = 2500  # of validation; beyond it, forecasts are issued at every second or third step
SHARES = 2  # of a population, for the cores


class Yardstick(NamedTuple):
    """All of the three indexes that does not depend on the forecast. The floods lie end to end."""

    edges: Rows
    truths: Array  # (shifts, rows): the reading that a forecast meets when it is shifted back
    weights: Array  # the same shape: 1 / the flood's sum of squares, or 0 without a reading
    margins: Array  # 15 % of the depth, or 0 without a reading


class Trial:
    def __init__(
        self, problem: Problem, regressors: Regressors, family: Family, floods: Sequence[range], bed: float
    ) -> None:
        self._regressors, self._family, self._leads = regressors, family, problem.leads
        self._bed = float(regressors.scale(np.array(bed)))
        stride = -(-sum(map(len, floods)) // MOST_ROWS)
        shifted = [self._shifted_truths(problem, flood)[:, ::stride] for flood in floods]
        usable = [n for n, truths in enumerate(shifted) if _can_be_scored(truths[0], self._bed)]
        if not usable:
            name = problem.signals[regressors.target].name
            raise DataError(
                f"{name} never moves above its bed in a validation flood; check series.{name}.bed"
            )
        self._truths = [shifted[n] for n in usable]
        rows = np.concatenate([np.array(floods[n])[::stride] for n in usable])
        self.sample, self.lines = (
            regressors.sample(),
            regressors.lines(problem.batch(rows, regressors.window)),
        )
        self.yardstick = _measure(self._truths, self._bed)
        self._sample = self.sample._replace(x=self.sample.x.astype(np.float32))
        self._lines = np.ascontiguousarray(self.lines.T, np.float32)

    @property
    def key(self) -> str:
        return fingerprint(*self.sample, self.lines, *self.yardstick, *self._family, self._regressors.target)

    def __call__(self, population: Bits) -> Array:
        """(candidates, 3), by the compiled kernels."""
        result = np.full((len(population), len(INDEXES)), np.nan)
        usable = np.flatnonzero(population.any(1))
        result[usable] = self._score(population[usable])
        return result

    def _score(self, population: Bits) -> Array:
        from floodedge_trainer.methods.ouyang import kernels  # `auto` has no time for numba

        target, (wavelet, seeds) = self._regressors.target, self._family

        def score(share: Bits) -> Array:
            if not len(seeds):
                return kernels.indexes(
                    kernels.roll_linear(self._sample, share, self._lines, target), *self.yardstick
                )
            forecasts = np.zeros((len(share), self._lines.shape[2]), np.float32)
            for forecast, chosen in zip(forecasts, map(np.flatnonzero, share), strict=True):
                units = first_units(seeds, chosen, wavelet)
                forecast[:] = kernels.roll_nonlinear(
                    self._sample, chosen, units, wavelet, self._lines, target
                )
            return kernels.indexes(forecasts, *self.yardstick)

        return np.vstack(on_all_cores(score, np.array_split(population, SHARES)))

    def plainly(self, bits: Bits) -> Array:
        """One candidate's indexes by the exported model and the functions of `scores`."""
        forecast = fit_arx(self.sample, self._family, bits).roll(self._regressors, self.lines)[:, -1]
        floods = zip(self._truths, np.split(forecast, self.yardstick.edges[1:-1]), strict=True)
        each = [three_indexes(truths[0], levels, self._leads, self._bed) for truths, levels in floods]
        mean: Array = np.mean(each, axis=0)
        return mean

    def _shifted_truths(self, problem: Problem, flood: range) -> Array:
        places = np.array(flood) - np.arange(self._leads + 1)[:, None]
        truths = self._regressors.scale(problem.at(places + self._leads)[..., self._regressors.target])
        return np.where(places >= flood.start, truths, np.nan)


def three_indexes(observed: Array, forecast: Array, lead: int, bed: float) -> tuple[float, float, float]:
    return (
        scores.efficiency(observed, forecast),
        scores.time_shift(observed, forecast, lead),
        scores.within_15_percent(observed, forecast, bed),
    )


def _can_be_scored(truth: Array, bed: float) -> bool:
    seen = truth[np.isfinite(truth)]
    return len(seen) > 2 and bool(seen.max() > max(seen.min(), bed))


def _measure(floods: Sequence[Array], bed: float) -> Yardstick:
    weights, margins = [], []
    for truths in floods:
        seen = np.isfinite(truths)
        mean = np.nansum(truths, 1, keepdims=True) / np.maximum(seen.sum(1, keepdims=True), 1)
        squares = np.nansum((truths - mean) ** 2, 1, keepdims=True)
        weights.append(seen / np.where(squares > 1e-12, squares, np.inf))
        depth = truths[0] - bed
        margins.append(0.15 * np.maximum(depth, scores.SHALLOWEST * np.nanmax(depth)))
    edges = np.cumsum([0, *(truths.shape[1] for truths in floods)])
    parts = (floods, weights, margins)
    return Yardstick(edges, *(np.nan_to_num(np.hstack(part)).astype(np.float32) for part in parts))
