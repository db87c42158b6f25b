"""How well each source of coming rain has verified at this station, by lead.

A source is laid over a base, which is the blend of the sources beneath it. Its weight w is the least-squares
slope of (fallen - base) on (source - base), drawn towards a prior while the evidence is thin.
"""

from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

import numpy as np

from floodedge.events import Array
from floodedge.times import HOUR, MINUTE

LEADS = (30 * MINUTE, HOUR, 2 * HOUR, 4 * HOUR, 8 * HOUR, 24 * HOUR)  # where each class of leads ends

_SPACING = 30 * MINUTE  # between the forecasts that are verified
_LATENESS = 15 * MINUTE  # of the readings that verify them
_MEMORY = 200  # cases
_PRIOR_ERROR = 0.25  # of a weight
_PRIOR_CASES = 10  # in which a source is taken to have gained nothing
_WET = 0.5  # mm/h; a case with less at stake counts for less


class Case(NamedTuple):
    """A forecast that waits for its rain. The rates are in mm/h."""

    series: str
    key: str  # of its evidence
    start: int
    end: int
    base: float
    source: float


@dataclass(slots=True)
class Evidence:
    """Fading sums over the cases, of the source's `change` to the base and the base's `error`."""

    cases: float = 0.0
    change_squared: float = 0.0
    product: float = 0.0
    error_squared: float = 0.0

    def add(self, change: float, error: float, count: float) -> None:
        wetness = min(max(abs(change), abs(error)) / _WET, 1)
        kept = 1 - count * wetness / _MEMORY
        self.cases = kept * self.cases + count * wetness
        self.change_squared = kept * self.change_squared + count * change**2
        self.product = kept * self.product + count * change * error
        self.error_squared = kept * self.error_squared + count * error**2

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


class Verification:
    def __init__(self, step: int) -> None:
        self._step, self._spacing = step, max(_SPACING // step, 1) * step
        self._evidence: dict[str, Evidence] = {}
        self._waiting: dict[tuple[str, int], Case] = {}

    @property
    def is_waiting(self) -> bool:
        return bool(self._waiting)

    def evidence(self, key: str) -> Evidence:
        return self._evidence.get(key) or Evidence()

    def expect(self, case: Case, now: int) -> None:
        """Keep a case, in place of the one from an earlier issue of the same step."""
        if now % self._spacing == 0:
            self._waiting[case.key, case.start] = case

    def settle(self, now: int, fallen: Callable[[str, int, int], Array]) -> None:
        """`fallen` gives a series' depths in mm, for the steps between two times."""
        for place, case in list(self._waiting.items()):
            if case.end + _LATENESS <= now:
                del self._waiting[place]
                depths = fallen(case.series, case.start, case.end)
                if len(depths) and np.isfinite(depths).mean() >= 0.8:
                    error = float(np.nanmean(depths)) * HOUR / self._step - case.base
                    count = min(self._spacing / (case.end - case.start), 1)  # long cases overlap
                    self._evidence.setdefault(case.key, Evidence()).add(case.source - case.base, error, count)

    def checkpoint(self) -> dict[str, Any]:
        evidence = {key: astuple(sums) for key, sums in self._evidence.items()}
        return {"evidence": evidence, "waiting": list(self._waiting.values())}

    def restore(self, saved: dict[str, Any]) -> None:
        self._evidence = {key: Evidence(*sums) for key, sums in saved.get("evidence", {}).items()}
        cases = (Case(*fields) for fields in saved.get("waiting", ()))
        self._waiting = {(case.key, case.start): case for case in cases}
