"""Chen's (2021) fuzzy inference: every past hour is a rule, weighted by its likeness to the present."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from floodedge.events import Array

# A quantile is the mean over this much probability on either side. It then moves smoothly with the
# weights, and cannot jump from one rule to the next on a rounding error.
BLUR = 0.002


class Premise(NamedTuple):
    """The IF of a rule, or the present state."""

    rain: Array  # (hours, variables)
    typhoon: Sequence[Array] = ()  # each (hours,)
    heading: Array | None = None  # (hours, 2): the cosine and sine of the typhoon's angle


class Rules:
    """Membership functions are Gaussian. Their width is the standard deviation, except for the rain."""

    def __init__(self, premises: Premise, rain_width: float, combine: str) -> None:
        self._rules, self._rain_width, self._combine = premises, rain_width, combine

    def weights(self, present: Premise) -> Array:
        """(batch, rules): each rule's probability. Grades are logarithms, so they cannot underflow."""
        apart = (present.rain[:, None] - self._rules.rain) / self._rain_width
        rain = -0.5 * (apart * apart).sum(2)
        grades = self._typhoon_grades(present)
        if not grades:
            return _shares(rain)
        typhoon = grades[0]
        for grade in grades[1:]:
            typhoon = np.minimum(typhoon, grade)
        if self._combine == "product":
            return _shares(rain + typhoon)
        return _shares(np.maximum(rain, typhoon) + np.log(1 + np.exp(-np.abs(rain - typhoon))))

    def _typhoon_grades(self, present: Premise) -> list[Array]:
        pairs = zip(present.typhoon, self._rules.typhoon, strict=True)
        apart = [(now[:, None] - past) / (past.std() + 1e-3) for now, past in pairs]
        if present.heading is not None and (headings := self._rules.heading) is not None:
            width = np.arctan2(headings[:, 1], headings[:, 0]).std() + 1e-3
            apart.append(np.arccos((present.heading @ headings.T).clip(-1, 1)) / width)  # the short way round
        return [-0.5 * difference * difference for difference in apart]


def _shares(log_grades: Array) -> Array:
    grades = np.exp(log_grades - log_grades.max(1, keepdims=True))
    shares: Array = grades / grades.sum(1, keepdims=True)
    return shares


def weighted_quantiles(weights: Array, outcomes: Array, levels: Array) -> Array:
    """(batch, levels): what the paper's 10,000 draws from the rules' outcomes approximate."""
    order = np.argsort(outcomes, kind="stable")
    rises = np.diff(outcomes[order], append=outcomes.max())
    steps = np.flatnonzero(rises) if rises.any() else np.zeros(1, int)
    below = weights[:, order].cumsum(1)[:, steps]
    passed = (((levels + BLUR).astype(np.float32)[:, None] - below[:, None]) / (2 * BLUR)).clip(0, 1)
    quantiles: Array = outcomes.min() + (passed @ rises[steps, None])[:, :, 0]
    return quantiles
