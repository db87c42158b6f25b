"""One target's forecasts, checked as the truth arrives, and what the station changes because of the checks.

Three leads of each forecast are kept until their time comes. Their errors set the trained model's share in
the blend, correct an error that keeps its sign, and stretch the bands until they hold nine readings in ten.
"""

import math
from typing import NamedTuple

import numpy as np

from floodedge.events import COLUMNS, Array

KEPT = np.array([[1 - 1 / 3000], [1 - 1 / 20]], np.float32)  # at each step, by the long and the short memory
# How firmly each memory holds to the share that it was given, as a part of the error of "no change".
FIRMNESS = (0.3, 1.5)
STREAK, SAME_SIGN, CORRECTED = 24, 0.8, 0.5  # steps; how one-sided errors must be; the share taken off
MISSES, PACE, NARROWEST, WIDEST = 0.09, 0.12, 0.75, 2.5  # of the bands
CLOCK = 2**24  # steps are numbered modulo this, which float32 holds exactly
# The changes that the two models and their blend forecast, and then each quantile's distance from the blend.
FORECASTS = ("trained", "other", *COLUMNS)


class Evidence(NamedTuple):
    """What training found on held-out floods."""

    share: float = 1.0  # the trained model's, in the blend
    flood: float = 0.0  # the squared error of "no change" in one flood, weighted as in `lead_weights`


class Checks(NamedTuple):
    """All that verification remembers."""

    # For each recent step: its number, the reading, and `blind_error` one step on. Then, for each checked
    # lead, the FORECASTS without the quartiles.
    pending: Array
    sums: Array  # (memories, 5): see `observe`
    streak: Array  # the fading mean of the first lead's error and of its size, and a quicker mean
    widths: Array  # the fading maximum of the band's width at each checked lead
    factor: Array  # by which the bands are stretched
    checked: Array  # the number of the last step that was checked


def checked_leads(leads: int) -> list[int]:
    return sorted({1, -(-leads // 2), leads})


def lead_weights(leads: int) -> list[float]:
    """Squared errors grow with the lead at about this rate, so each checked lead counts about the same."""
    return [lead**-1.5 for lead in checked_leads(leads)]


class Verification:
    def __init__(self, leads: int, stride: int, evidence: Evidence) -> None:
        """`leads` are the station's. Steps here are `stride` of the station's."""
        self.evidence, self._leads = evidence, checked_leads(leads // stride)
        self._weights = lead_weights(leads // stride)
        columns = [FORECASTS.index(name) for name in ("trained", "other", "value", "q05", "q95")]
        self._cells = ((stride * np.array(self._leads)[:, None] - 1) * len(FORECASTS) + columns).ravel()
        count = len(self._leads)
        shapes = (self._leads[-1] + 1, 3 + 5 * count), (2, 5), 3, count, 1, 1
        self.state = Checks(*(np.zeros(shape, np.float32) for shape in shapes))
        self.state.pending[:, 0], self.state.factor[0], self.state.checked[0] = -1, 1, -1

    def expect(self, number: int, now: float, blind_error: float, forecasts: Array) -> None:
        """Keep a step's forecast. `now` is NaN without a reading, and `forecasts` is (leads, FORECASTS)."""
        kept = [number % CLOCK, now, blind_error, *forecasts.take(self._cells).tolist()]
        self.state.pending[number % len(self.state.pending)] = kept

    def blind_error(self, number: int) -> float:
        """The standard deviation of the station's own estimate of this step's reading."""
        row = self._issued(number - 1)
        return row[2] if row else 0.0

    def observe(self, number: int, reading: float) -> None:
        """Check the forecasts that were made for this step. A step counts once."""
        state = self.state
        if state.checked.item() == number % CLOCK:
            return
        state.checked[0] = number % CLOCK
        apart_squared = both = missed_squared = change_squared = error_squared = 0.0
        for place, lead in enumerate(self._leads):
            row, first, weight = self._issued(number - lead), 3 + 5 * place, self._weights[place]
            if not row or math.isnan(row[1]):
                continue
            trained, other, blend, below, above = row[first : first + 5]
            change = reading - row[1]
            apart, missed, error = trained - other, change - other, change - blend
            apart_squared += weight * apart * apart
            both += weight * apart * missed
            missed_squared += weight * missed * missed
            change_squared += weight * change * change
            error_squared += weight * error * error
            self._check_band(place, error, below, above)
            if place == 0:
                self._follow_streak(error)
        state.sums[:] = state.sums * KEPT + (
            apart_squared,
            both,
            missed_squared,
            change_squared,
            error_squared,
        )

    def _issued(self, number: int) -> list[float] | None:
        row: list[float] = self.state.pending[number % len(self.state.pending)].tolist()
        return row if row[0] == number % CLOCK else None

    def _follow_streak(self, error: float) -> None:
        mean, size, lately = self.state.streak.tolist()
        mean, size = mean + (error - mean) / STREAK, size + (abs(error) - size) / STREAK
        self.state.streak[:] = mean, size, lately + (error - lately) / 3

    def _check_band(self, place: int, error: float, below: float, above: float) -> None:
        """Narrow bands count for little, or fine weather would set the bands of floods."""
        state, factor = self.state, self.factor
        state.widths[place] = widest = max(0.9995 * state.widths.item(place), above - below, 1e-9)
        outside = not factor * below <= error <= factor * above
        factor *= 1 + PACE * (above - below) / widest * (outside - MISSES)
        state.factor[0] = min(max(factor, NARROWEST), WIDEST)

    @property
    def factor(self) -> float:
        return self.state.factor.item()

    @property
    def share(self) -> float:
        """The trained model's: least squares, drawn towards what training found."""
        share = self.evidence.share
        for (apart, both, _, change, _), firmness, floods in zip(
            self.state.sums.tolist(), FIRMNESS, (1, 0.05), strict=True
        ):
            prior = firmness * (change + floods * self.evidence.flood) + 1e-18
            share = min(max((both + prior * share) / (apart + prior), 0.0), 1.0)
        return float(share)

    @property
    def correction(self) -> float:
        """What to add for each step ahead, while the first lead's error has kept its sign for a long time."""
        mean, size, lately = self.state.streak.tolist()
        if abs(mean) <= SAME_SIGN * size or mean * lately <= 0:
            return 0.0
        certainty = (abs(mean) / size - SAME_SIGN) / (1 - SAME_SIGN)
        return float(CORRECTED * certainty * min(mean, lately, key=abs))

    @property
    def skill(self) -> float | None:
        """Of the blend, against "no change"."""
        *_, change, error = self.state.sums[0].tolist()
        return 1 - error / change if change else None

    @property
    def is_failing(self) -> bool:
        """Whether the trained model has lately done far worse than the other, by enough to matter."""
        (*_, usual, _), (apart, both, missed, *_) = self.state.sums.tolist()
        return bool(missed - 2 * both + apart > 2 * missed + 0.1 * (usual + self.evidence.flood) + 1e-9)
