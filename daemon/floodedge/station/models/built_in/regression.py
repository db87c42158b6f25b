"""A ridge regression from the predictors to the coming changes and the coming rain, learned as they arrive.

The regression keeps fading sums of products, so its size does not grow. Every `EVERY` steps it adds the rows
whose outcomes have become known, and is solved again.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from floodedge.events import Array
from floodedge.station.models.built_in.predictors import LEADS, RAIN, Readings, Rows, Site

EVERY = 6  # steps
LONGEST = int(LEADS[-1])
LOOK_BACK = LONGEST + EVERY  # the rows that an update reads
SHORT = int((LEADS <= EVERY).sum())  # these leads are learned without waiting for the longest
KEPT, PEAKS_KEPT = 0.9995, 0.9988  # at each update
SCORES_KEPT = np.array([0.9, 0.997])[:, None, None]
SCORED = (0, SHORT - 1, SHORT + 1)  # leads
# The penalty on a weight: a share of the predictor's sum of squares, and a multiple of its largest square.
SHRINKAGE, PRIOR = 0.002, 1.0
TINY = 1e-18

_SIGNATURE = np.array([0, 3, 6, *range(RAIN.start, RAIN.start + 6)])[:, None]


class Sums(NamedTuple):
    """All that the regression remembers."""

    products: Array  # of the predictors, the changes and the rain that followed, each with each
    peaks: Array  # the fading maximum of each predictor, then of the movement, the height and the rain
    scores: Array  # (memories, SCORED, 3): forecast squared, forecast times outcome, and outcome squared
    counts: Array  # the steps with a reading, and the fading count of rows in `products`


class Solution(NamedTuple):
    """What a forecast needs of the regression. Each has a first axis of updates."""

    weights: Array  # (predictors, 2 * LEADS): the changes, then the rain between each two leads
    response: Array  # (LEADS, LEADS): the changes that a millimetre of unexpected rain brings
    peaks: Array
    signature: Array  # the site's character and the regression's record, free of units


class Regression:
    def __init__(self, site: Site) -> None:
        self.site, size = site, site.size + 2 * len(LEADS)
        shapes = (size, size), site.size + 3, (len(SCORES_KEPT), len(SCORED), 3), 2
        self.sums = Sums(*(np.zeros(shape, np.float32) for shape in shapes))
        self.solution = self._solve(Sums(*(one[None] for one in self.sums)), 0.0)

    @property
    def steps_seen(self) -> int:
        return int(self.sums.counts[0])

    def update(self, readings: Readings, ends: Rows) -> tuple[Solution, Array]:
        """Learn up to each of the rows `ends` in turn. Give the solution after each, and the steps seen."""
        site, blocks = self.site, ends[:, None] + np.arange(1 - LOOK_BACK, 1)
        rows, places = np.unique(blocks, return_inverse=True)
        given = site.predictors(readings, rows)
        outcomes, has_short, has_all = _outcomes(readings, rows)
        table = np.concatenate([given.linear, outcomes], axis=1, dtype=np.float32)
        sizes = np.column_stack([np.abs(given.linear), given.movement, given.height, given.rain[:, 8]])
        peaks = _running(self.sums.peaks, sizes[places].max(1), PEAKS_KEPT, np.maximum)
        whole = (table * has_all[:, None])[places[:, :EVERY]]
        short = (table[:, : site.size + SHORT] * has_short[:, None])[places[:, EVERY:-EVERY]]
        counts = np.column_stack(
            [readings.known[0, blocks[:, -EVERY:]].sum(1), has_all[places[:, :EVERY]].sum(1)]
        )
        sums = Sums(
            _running(self.sums.products, whole.mT @ whole, KEPT),
            peaks,
            np.broadcast_to(self.sums.scores, (len(ends), *self.sums.scores.shape)),
            _running(self.sums.counts, counts, np.array([1, KEPT])),
        )
        weights = self._weights(sums, short.mT @ short)
        earlier = np.concatenate([self.solution.weights, weights[:-1]])
        scores = self._scores(earlier, short[:, -EVERY:], whole, peaks[:, site.size])
        sums = sums._replace(scores=_running(self.sums.scores, scores[:, None], SCORES_KEPT))
        solutions = self._solve(sums, weights)
        self.sums = Sums(*(one[-1].copy() for one in sums))
        self.solution = Solution(*(one[-1:].copy() for one in solutions))
        return solutions, sums.counts[:, 0]

    def _weights(self, sums: Sums, fresh: Array) -> Array:
        size = self.site.size

        def ridge(products: Array) -> Array:
            gram = products[:, :size, :size].copy()
            diagonal = np.einsum("nii->ni", gram)
            diagonal += SHRINKAGE * diagonal + PRIOR * sums.peaks[:, :size] ** 2 + TINY
            solved: Array = np.linalg.solve(gram, products[:, :size, size:])
            return solved

        weights = ridge(sums.products)
        weights[:, :, :SHORT] = ridge(sums.products[:, : size + SHORT, : size + SHORT] + fresh)
        return weights

    def _scores(self, weights: Array, short: Array, whole: Array, movement: Array) -> Array:
        """How the weights of the update before fared on the rows that they had not been fitted to."""
        size, limit, scores = self.site.size, 3 * movement[:, None], []
        for lead in SCORED:
            rows = short if lead < SHORT else whole
            predicted = np.clip((rows[:, :, :size] @ weights[:, :, lead, None])[..., 0], -limit, limit)
            observed = rows[:, :, size + lead]
            scores.append([predicted * predicted, predicted * observed, observed * observed])
        summed: Array = np.array(scores).sum(3).transpose(2, 0, 1)
        return summed

    def _solve(self, sums: Sums, weights: Array | float) -> Solution:
        size, leads, products = self.site.size, len(LEADS), sums.products
        weights = weights + np.zeros_like(products[:, :size, size:])
        # The rain that the regression did not expect explains some of the change that it did not expect.
        left = products[:, size + leads :, size:] - weights[:, :, leads:].mT @ products[:, :size, size:]
        spread = np.einsum("nii->ni", products)
        penalty = 0.05 * spread[:, -leads:, None] + sums.peaks[:, -1, None, None] ** 2 + TINY
        response = np.triu(np.linalg.solve(left[..., leads:] + penalty * np.eye(leads), left[..., :leads]))
        signature = self._signature(sums, np.sqrt(spread + TINY))
        return Solution(*(one.astype(np.float32) for one in (weights, response, sums.peaks, signature)))

    def _signature(self, sums: Sums, norms: Array) -> Array:
        size, count = self.site.size, len(norms)
        later = size + np.array([0, SHORT - 1, len(LEADS), len(LEADS) + 3])
        alike = sums.products[:, _SIGNATURE, later] / norms[:, _SIGNATURE] / norms[:, None, later]
        predicted, both, observed = sums.scores.reshape(count, -1, 3).transpose(2, 0, 1)
        skill = np.maximum((2 * both - predicted) / (observed + TINY), -1)
        slope = np.clip(both / (predicted + 0.01 * observed + TINY), -1, 2)
        changes, rows = norms[:, size : size + len(LEADS) : 2], np.sqrt(sums.counts[:, 1:] + 1)
        movement, wet = sums.peaks[:, size, None] + 1e-9, sums.peaks[:, -1:] + 1e-9
        ratios = [
            changes[:, 1:] / changes[:, :1],
            changes[:, 2:3] / movement,
            changes[:, 2:3] / movement / rows,
            norms[:, RAIN.start, None] / wet,
            np.minimum(sums.counts[:, :1], 3000) / 300,
        ]
        logs = np.log(np.clip(np.concatenate(ratios, axis=1), 0.01, 30)) / 2
        return np.concatenate(
            [2 * alike[:, :, :2].reshape(count, -1), 2 * alike[:, 3, 2:], skill, slope, logs], 1
        )


def _outcomes(readings: Readings, rows: Rows) -> tuple[Array, Array, Array]:
    """The change by each lead and the rain between leads; then 1 if the SHORT leads were read, and all."""
    ahead = np.minimum(rows[:, None] + np.append(0, LEADS), len(readings.level) - 1)
    level, fallen = (series.cumsum(dtype=float)[ahead] for series in (readings.rises[0], readings.rain[0]))
    seen = readings.known[0, ahead]
    outcomes = np.concatenate([level[:, 1:] - level[:, :1], np.diff(fallen)], axis=1)
    return outcomes, seen[:, : SHORT + 1].min(1), seen.min(1)


def _running(start: Array, terms: Array, kept: Array | float, add: Callable[..., Array] = np.add) -> Array:
    """A fading sum, or maximum, after each of `terms`."""
    totals = np.empty((len(terms), *start.shape), np.float32)
    for term, total in zip(terms, totals, strict=True):
        start = add(start * kept, term, out=total)
    return totals
