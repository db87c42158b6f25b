"""How well each source of coming rain has verified at this station, by lead.

A source is laid over a base, which is the blend of the sources beneath it. Its weight w is the least-squares
slope of (fallen - base) on (source - base), drawn towards a prior while the evidence is thin:

    w = (sum of change * error + k * prior) / (sum of change^2 + k),   k = noise / _PRIOR_ERROR^2

This is the posterior mean of a normal linear model with a normal prior.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from floodedge.events import Array
from floodedge.times import HOUR, MINUTE

LEADS = (30 * MINUTE, HOUR, 2 * HOUR, 4 * HOUR, 8 * HOUR, 24 * HOUR)  # where each class of leads ends

_SPACING = 30 * MINUTE  # between the forecasts that are verified
_LATENESS = 15 * MINUTE  # of the readings that verify them
_MEMORY = 200  # cases
_PRIOR_ERROR = 0.25  # of a weight
_PRIOR_CASES = 10  # in which a source is taken to have gained nothing
_LEAST_MEASURED = 0.8  # the share of a case's steps that must have a reading
_WET = 0.5  # mm/h; a case with less at stake counts for less


@dataclass(frozen=True, slots=True)
class Case:
    """A forecast that waits for its rain. The rates are in mm/h."""

    series: str
    key: str  # of the skill that it adds to
    start: int
    end: int
    base: float
    source: float


@dataclass(frozen=True, slots=True)
class SourceSkill:
    """Fading sums over the cases, of the source's `change` to the base and the base's `error`."""

    cases: float = 0.0
    change_squared: float = 0.0
    product: float = 0.0
    error_squared: float = 0.0

    def after(self, change: float, error: float, count: float) -> "SourceSkill":
        wetness = min(max(abs(change), abs(error)) / _WET, 1)
        kept = 1 - count * wetness / _MEMORY
        return SourceSkill(
            cases=kept * self.cases + count * wetness,
            change_squared=kept * self.change_squared + count * change**2,
            product=kept * self.product + count * change * error,
            error_squared=kept * self.error_squared + count * error**2,
        )

    def weight(self, prior: float) -> float:
        slope = self.product / self.change_squared if self.change_squared else 0.0
        # One case of an ordinary error is added, since a line fits a single point exactly.
        noise = (self._residual(slope) + 1 + self.error_squared / (self.cases + 1)) / (self.cases + 1)
        doubt = noise / _PRIOR_ERROR**2
        return min(max((self.product + doubt * prior) / (self.change_squared + doubt), 0), 1)

    def gain(self, weight: float) -> float:
        """The share of the base's squared error that the source has removed."""
        removed = 1 - self._residual(weight) / self.error_squared if self.error_squared else 0.0
        return removed * self.cases / (self.cases + _PRIOR_CASES)

    def _residual(self, weight: float) -> float:
        return max(self.error_squared - 2 * weight * self.product + weight**2 * self.change_squared, 0)


@dataclass(frozen=True)
class SourcesState:
    skills: dict[str, SourceSkill] = field(default_factory=dict)
    waiting: tuple[Case, ...] = ()


class SourceScores:
    def __init__(self, step: int) -> None:
        self._step, self._spacing = step, max(_SPACING // step, 1) * step
        self.skills: dict[str, SourceSkill] = {}  # replaced and never changed, since forecasts keep it
        self._waiting: dict[tuple[str, int], Case] = {}

    @property
    def is_waiting(self) -> bool:
        return bool(self._waiting)

    def expect(self, cases: Iterable[Case], now: int) -> None:
        """Keep the cases, in place of those from an earlier issue of the same step."""
        if now % self._spacing == 0:
            self._waiting |= {(case.key, case.start): case for case in cases}

    def settle(self, now: int, fallen: Callable[[str, int, int], Array]) -> None:
        """`fallen` gives a series' depths in mm, for the steps between two times."""
        for place, case in list(self._waiting.items()):
            if case.end + _LATENESS <= now:
                del self._waiting[place]
                self._score(case, fallen(case.series, case.start, case.end))

    def _score(self, case: Case, depths: Array) -> None:
        if len(depths) and np.isfinite(depths).mean() >= _LEAST_MEASURED:
            error = float(np.nanmean(depths)) * HOUR / self._step - case.base
            count = min(self._spacing / (case.end - case.start), 1)  # long cases overlap
            before = self.skills.get(case.key) or SourceSkill()
            self.skills = self.skills | {case.key: before.after(case.source - case.base, error, count)}

    def checkpoint(self) -> SourcesState:
        return SourcesState(self.skills, tuple(self._waiting.values()))

    def restore(self, saved: SourcesState) -> None:
        self.skills = saved.skills
        self._waiting = {(case.key, case.start): case for case in saved.waiting}
