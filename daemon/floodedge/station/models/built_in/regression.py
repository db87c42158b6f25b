"""A ridge regression from the predictors to the coming changes and the coming rain, learned as they arrive.

    weights = (X'X + penalty)^-1 X'Y        Hoerl and Kennard (1970)

X'X and X'Y are kept as sums that fade, as in recursive least squares with a forgetting factor, so their size
does not grow. Every `EVERY` steps, the rows whose outcomes have become known are added, and the regression is
solved again. Many updates can be worked out at once, so most arrays have a first axis of updates.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from floodedge.events import Array
from floodedge.station.models.built_in.predictors import LEADS, LINEAR, RAIN, GaugeSet, Rows, Stretch

EVERY = 6  # steps
LONGEST = int(LEADS[-1])
LOOK_BACK = LONGEST + EVERY  # the rows that an update reads
SHORT = int((LEADS <= EVERY).sum())  # these leads are learned without waiting for the longest
KEPT, MAXIMA_KEPT = 0.9995, 0.9988  # the share of a sum, and of a maximum, that each update keeps
SCORES_KEPT = np.array([0.9, 0.997])[:, None, None]  # by a short and a long memory
SCORED = (0, SHORT - 1, SHORT + 1)  # places in LEADS
# The penalty on a weight: a share of the predictor's sum of squares, and a multiple of its largest square.
SHRINKAGE, PRIOR = 0.002, 1.0
TINY = 1e-18

# The last three maxima, after those of the predictors.
LARGEST_CHANGE, LARGEST_HEIGHT, HEAVIEST_RAIN = -3, -2, -1
STEPS_SEEN, ROWS_SUMMED = 0, 1  # the two counts

_RAIN_NOW, _RAIN_AVERAGE = LINEAR.place("rain_0"), RAIN.place("average_4")
_CORRELATED = ("rise_0", "rise_3_to_5", "height", *RAIN.names[RAIN.span("rain_0", "mean_12_to_23")])
_CORRELATED_PLACES = np.array([LINEAR.place(name) for name in _CORRELATED])[:, None]
_SCORES = [f"{memory}_{LEADS[lead]}" for memory in ("recent", "long") for lead in SCORED]
SIGNATURE = (
    *(f"correlation_{name}_with_change_{lead}" for name in _CORRELATED for lead in (1, EVERY)),
    *("correlation_rain_0_with_rain_1", "correlation_rain_0_with_rain_4"),
    *(f"skill_{score}" for score in _SCORES),
    *(f"slope_{score}" for score in _SCORES),
    *(f"growth_to_{lead}" for lead in LEADS[2::2]),
    *("changes_by_largest", "mean_change_by_largest", "rain_by_heaviest", "steps_seen"),
)


class Sums(NamedTuple):
    """All that the regression remembers."""

    products: Array  # of the predictors, the changes and the rain that followed, each with each
    maxima: Array  # that fade
    scores: Array  # (memories, SCORED, 3): forecast squared, forecast times outcome, and outcome squared
    counts: Array


class Solution(NamedTuple):
    """What a forecast needs of the regression."""

    weights: Array  # (predictors, 2 * LEADS): the changes, then the rain between each two leads
    response: Array  # (LEADS, LEADS): the changes that a millimetre of unexpected rain brings
    maxima: Array
    signature: Array  # SIGNATURE: how the site behaves and how the regression has done, free of units
    steps_seen: Array  # that had a reading

    def take(self, updates: Rows | slice | list[int]) -> "Solution":
        return Solution(*(array[updates] for array in self))


class Regression(NamedTuple):
    """The regression after one update. It is never changed; `update` gives a new one."""

    sums: Sums
    solution: Solution  # with a first axis of 1

    @property
    def steps_seen(self) -> int:
        return int(self.sums.counts[STEPS_SEEN])


def untrained(gauges: GaugeSet) -> Regression:
    size = gauges.size + 2 * len(LEADS)
    sums = Sums(
        products=np.zeros((size, size), np.float32),
        maxima=np.zeros(gauges.size + 3, np.float32),
        scores=np.zeros((len(SCORES_KEPT), len(SCORED), 3), np.float32),
        counts=np.zeros(2, np.float32),
    )
    weights = np.zeros((1, gauges.size, 2 * len(LEADS)), np.float32)
    return Regression(sums, _solution(Sums(*(array[None] for array in sums)), weights))


def update(gauges: GaugeSet, before: Regression, stretch: Stretch, ends: Rows) -> tuple[Regression, Solution]:
    """Learn up to each of the rows `ends` in turn. Gives the last regression, and the solution after each."""
    blocks = ends[:, None] + np.arange(1 - LOOK_BACK, 1)
    rows, places = np.unique(blocks, return_inverse=True)
    given = gauges.predictors(stretch, rows)
    outcomes, has_short_leads, has_all_leads = _outcomes(stretch, rows)
    table = np.concatenate([given.linear, outcomes], axis=1, dtype=np.float32)
    sizes = np.column_stack(
        [np.abs(given.linear), given.largest_change, given.height, given.rain[:, _RAIN_AVERAGE]]
    )
    maxima = _running(before.sums.maxima, sizes[places].max(1), MAXIMA_KEPT, np.maximum)
    # The oldest rows of a block have every outcome. Newer ones have only those of the short leads.
    oldest, newer = places[:, :EVERY], places[:, EVERY:-EVERY]
    complete = (table * has_all_leads[:, None])[oldest]
    short = (table[:, : gauges.size + SHORT] * has_short_leads[:, None])[newer]
    counts = np.column_stack([stretch.target_known[blocks[:, -EVERY:]].sum(1), has_all_leads[oldest].sum(1)])

    products = _running(before.sums.products, complete.mT @ complete, KEPT)
    weights = _weights(products, short.mT @ short, maxima[:, : gauges.size])
    earlier_weights = np.concatenate([before.solution.weights, weights[:-1]])
    scores = _scores(earlier_weights, short[:, -EVERY:], complete, maxima[:, LARGEST_CHANGE])
    sums = Sums(
        products=products,
        maxima=maxima,
        scores=_running(before.sums.scores, scores[:, None], SCORES_KEPT),
        counts=_running(before.sums.counts, counts, np.array([1, KEPT])),
    )
    solutions = _solution(sums, weights)
    return Regression(Sums(*(array[-1].copy() for array in sums)), solutions.take([-1])), solutions


def _weights(products: Array, short_products: Array, maxima: Array) -> Array:
    size = maxima.shape[1]

    def ridge(products: Array) -> Array:
        gram = products[:, :size, :size].copy()
        diagonal = np.einsum("nii->ni", gram)
        diagonal += SHRINKAGE * diagonal + PRIOR * maxima**2 + TINY
        solved: Array = np.linalg.solve(gram, products[:, :size, size:])
        return solved

    weights = ridge(products)
    weights[:, :, :SHORT] = ridge(products[:, : size + SHORT, : size + SHORT] + short_products)
    return weights


def _scores(weights: Array, short: Array, complete: Array, largest_change: Array) -> Array:
    """How the weights of the update before did on the rows that they had not been fitted to."""
    size, limit, scores = weights.shape[1], 3 * largest_change[:, None], []
    for lead in SCORED:
        rows = short if lead < SHORT else complete
        predicted = np.clip((rows[:, :, :size] @ weights[:, :, lead, None])[..., 0], -limit, limit)
        observed = rows[:, :, size + lead]
        scores.append([predicted * predicted, predicted * observed, observed * observed])
    summed: Array = np.array(scores).sum(3).transpose(2, 0, 1)
    return summed


def _solution(sums: Sums, weights: Array) -> Solution:
    size, leads, products = weights.shape[1], len(LEADS), sums.products
    # A second ridge regression explains the change that was not expected by the rain that was not expected.
    unexpected = products[:, size + leads :, size:] - weights[:, :, leads:].mT @ products[:, :size, size:]
    rain_by_change, rain_by_rain = unexpected[..., :leads], unexpected[..., leads:]
    squares = np.einsum("nii->ni", products)
    penalty = 0.05 * squares[:, -leads:, None] + sums.maxima[:, HEAVIEST_RAIN, None, None] ** 2 + TINY
    response = np.triu(np.linalg.solve(rain_by_rain + penalty * np.eye(leads), rain_by_change))
    return Solution(
        weights=weights.astype(np.float32),
        response=response.astype(np.float32),
        maxima=sums.maxima,
        signature=_signature(sums, size, norms=np.sqrt(squares + TINY)).astype(np.float32),
        steps_seen=sums.counts[:, STEPS_SEEN],
    )


def _signature(sums: Sums, size: int, norms: Array) -> Array:
    """In the order of SIGNATURE."""
    updates = len(norms)

    def correlations(predictors: Rows, outcomes: list[int]) -> Array:
        columns = size + np.array(outcomes)
        found: Array = sums.products[:, predictors, columns] / norms[:, predictors] / norms[:, None, columns]
        return 2 * found.reshape(updates, -1)

    with_changes = correlations(_CORRELATED_PLACES, [0, SHORT - 1])
    with_rain = correlations(np.array([[_RAIN_NOW]]), [len(LEADS), len(LEADS) + 3])
    predicted, both, observed = sums.scores.reshape(updates, -1, 3).transpose(2, 0, 1)
    skill = np.maximum((2 * both - predicted) / (observed + TINY), -1)
    slope = np.clip(both / (predicted + 0.01 * observed + TINY), -1, 2)

    changes = norms[:, size : size + len(LEADS) : 2]  # at every second lead
    first_change, later_changes = changes[:, :1], changes[:, 1:]
    six_step_change = norms[:, size + SHORT - 1, None] / (sums.maxima[:, LARGEST_CHANGE, None] + 1e-9)
    ratios = [
        later_changes / first_change,
        six_step_change,
        six_step_change / np.sqrt(sums.counts[:, ROWS_SUMMED, None] + 1),
        norms[:, _RAIN_NOW, None] / (sums.maxima[:, HEAVIEST_RAIN, None] + 1e-9),
        np.minimum(sums.counts[:, STEPS_SEEN, None], 3000) / 300,
    ]
    logarithms = np.log(np.clip(np.concatenate(ratios, axis=1), 0.01, 30)) / 2
    return np.concatenate([with_changes, with_rain, skill, slope, logarithms], axis=1)


def _outcomes(stretch: Stretch, rows: Rows) -> tuple[Array, Array, Array]:
    """The change by each lead and the rain between leads; then 1 if the SHORT leads were read, and all."""
    ahead = np.minimum(rows[:, None] + np.append(0, LEADS), len(stretch.level) - 1)
    level = stretch.target_rises.cumsum(dtype=float)[ahead]
    fallen = stretch.mean_rain.cumsum(dtype=float)[ahead]
    seen = stretch.target_known[ahead]
    outcomes = np.concatenate([level[:, 1:] - level[:, :1], np.diff(fallen)], axis=1)
    return outcomes, seen[:, : SHORT + 1].min(1), seen.min(1)


def _running(start: Array, terms: Array, kept: Array | float, add: Callable[..., Array] = np.add) -> Array:
    """A fading sum, or maximum, after each of `terms`."""
    totals = np.empty((len(terms), *start.shape), np.float32)
    for term, total in zip(terms, totals, strict=True):
        start = add(start * kept, term, out=total)
    return totals
