"""One target's forecasts, checked as the truth arrives, and the calibration that follows from the checks.

Three leads of each forecast are kept until their time comes. Their errors set the trained model's share in
the blend, correct an error that keeps its sign, and stretch the bands until they hold nine readings in ten.
"""

import math
from typing import NamedTuple

import numpy as np

from floodedge.events import COLUMNS, Array
from floodedge.station.models.built_in.packing import STEP_NUMBERS

# The sums of errors have a long and a short memory. Each step keeps this share of them.
KEPT = np.array([[1 - 1 / 3000], [1 - 1 / 20]], np.float32)
# How firmly each memory holds to the share that it was given, as a part of the error of "no change".
LONG_FIRMNESS, SHORT_FIRMNESS = 0.3, 1.5
SHORT_FLOODS = 0.05  # the part of a usual flood's error that is added to the short memory's firmness

STREAK = 24  # the steps over which the first lead's error is averaged
SAME_SIGN = 0.8  # how one-sided those errors must be before they are corrected
CORRECTED = 0.5  # the share of such an error that is taken off

MISSES = 0.09  # the share of the readings that should fall outside the 90 % band
PACE = 0.12  # of the band factor's changes
NARROWEST, WIDEST = 0.75, 2.5
WIDTH_KEPT = 0.9995

# The changes that the two models and their blend forecast, and then each quantile's distance from the blend.
FORECASTS = ("trained", "other", *COLUMNS)


class TrainingResult(NamedTuple):
    """What training found on held-out floods."""

    share: float = 1.0  # the trained model's, in the blend
    flood_error: float = 0.0  # the squared error of "no change" in one flood, weighted as in `lead_weights`


class Calibration(NamedTuple):
    """How one step's forecast is to be adjusted."""

    share: float  # of the trained model
    correction: float  # to add for each step ahead
    band_factor: float
    is_failing: bool  # the trained model has lately done far worse than the other
    blind_error: float  # the standard deviation of the station's own estimate of this step's reading


class ErrorSums(NamedTuple):
    """y is the observed change. The trained model forecast t, the other model o, and their blend b."""

    disagreement: float  # sum of (t - o)^2
    covariance: float  # sum of (t - o)(y - o)
    other_error: float  # sum of (y - o)^2
    no_change_error: float  # sum of y^2
    blend_error: float  # sum of (y - b)^2

    @property
    def trained_error(self) -> float:
        """The sum of (y - t)^2."""
        return self.other_error - 2 * self.covariance + self.disagreement


class _CheckedLead(NamedTuple):
    """The FORECASTS that are kept of one lead."""

    trained: float
    other: float
    value: float
    q05: float
    q95: float


# A row of `VerificationState.pending`: these three numbers, and then a `_CheckedLead` for each checked lead.
_NUMBER, _READING, _NEXT_BLIND_ERROR, _FIRST_LEAD = range(4)
_LEAD_SIZE = len(_CheckedLead._fields)


class VerificationState(NamedTuple):
    """All that a verification remembers. Released databases fix this layout."""

    pending: Array  # a row for each recent step
    sums: Array  # the ErrorSums of the long and the short memory
    streak: Array  # the fading mean of the first lead's error and of its size, and a quicker mean
    widths: Array  # the fading maximum of the band's width at each checked lead
    band_factor: Array
    last_checked: Array  # a step's number

    def without_pending(self) -> "VerificationState":
        pending = np.zeros_like(self.pending)
        pending[:, _NUMBER] = -1
        return self._replace(pending=pending)


def checked_leads(leads: int) -> list[int]:
    return sorted({1, math.ceil(leads / 2), leads})


def lead_weights(leads: int) -> list[float]:
    """Squared errors grow with the lead at about this rate, so each checked lead counts about the same."""
    return [lead**-1.5 for lead in checked_leads(leads)]


class Verification:
    """`observe` and `expect` change it, so a forecast that may yet fail works on a `copy`."""

    def __init__(self, leads: int, stride: int, training: TrainingResult) -> None:
        """`leads` are the station's. Steps here are `stride` of the station's."""
        self.training = training
        self._leads, self._weights = checked_leads(leads // stride), lead_weights(leads // stride)
        columns = [FORECASTS.index(name) for name in _CheckedLead._fields]
        self._cells = ((stride * np.array(self._leads)[:, None] - 1) * len(FORECASTS) + columns).ravel()
        self.state = VerificationState(
            pending=np.zeros((self._leads[-1] + 1, _FIRST_LEAD + len(self._cells)), np.float32),
            sums=np.zeros((len(KEPT), len(ErrorSums._fields)), np.float32),
            streak=np.zeros(3, np.float32),
            widths=np.zeros(len(self._leads), np.float32),
            band_factor=np.ones(1, np.float32),
            last_checked=np.full(1, -1, np.float32),
        ).without_pending()

    def copy(self) -> "Verification":
        other = object.__new__(Verification)
        vars(other).update(vars(self), state=VerificationState(*(array.copy() for array in self.state)))
        return other

    def expect(self, number: int, reading: float, next_blind_error: float, forecasts: Array) -> None:
        """Keep a step's forecast. `reading` is NaN without one, and `forecasts` is (leads, FORECASTS)."""
        row = [number % STEP_NUMBERS, reading, next_blind_error, *forecasts.take(self._cells).tolist()]
        self.state.pending[number % len(self.state.pending)] = row

    def observe(self, number: int, reading: float) -> None:
        """Check the forecasts that were made for this step. A step counts once."""
        state = self.state
        if state.last_checked.item() == number % STEP_NUMBERS:
            return
        state.last_checked[0] = number % STEP_NUMBERS
        disagreement = covariance = other_error = no_change_error = blend_error = 0.0
        for place, (lead, weight) in enumerate(zip(self._leads, self._weights, strict=True)):
            row = self._issued(number - lead)
            if not row or math.isnan(row[_READING]):
                continue
            first = _FIRST_LEAD + _LEAD_SIZE * place
            trained, other, blend, below, above = row[first : first + _LEAD_SIZE]
            change = reading - row[_READING]
            apart, missed, error = trained - other, change - other, change - blend
            disagreement += weight * apart * apart
            covariance += weight * apart * missed
            other_error += weight * missed * missed
            no_change_error += weight * change * change
            blend_error += weight * error * error
            self._check_band(place, error, below, above)
            if place == 0:
                self._follow_streak(error)
        added = ErrorSums(disagreement, covariance, other_error, no_change_error, blend_error)
        state.sums[:] = state.sums * KEPT + added

    def _issued(self, number: int) -> list[float] | None:
        row: list[float] = self.state.pending[number % len(self.state.pending)].tolist()
        return row if row[_NUMBER] == number % STEP_NUMBERS else None

    def _follow_streak(self, error: float) -> None:
        mean, size, lately = self.state.streak.tolist()
        mean += (error - mean) / STREAK
        size += (abs(error) - size) / STREAK
        lately += (error - lately) / 3
        self.state.streak[:] = mean, size, lately

    def _check_band(self, place: int, error: float, below: float, above: float) -> None:
        """A miss widens the bands and a hit narrows them, as in Gibbs and Candes (2021).

        Narrow bands count for little, or fine weather would set the bands of floods.
        """
        state, factor = self.state, self.band_factor
        state.widths[place] = widest = max(WIDTH_KEPT * state.widths.item(place), above - below, 1e-9)
        is_hit = factor * below <= error <= factor * above
        surprise = -MISSES if is_hit else 1 - MISSES
        factor *= 1 + PACE * (above - below) / widest * surprise
        state.band_factor[0] = min(max(factor, NARROWEST), WIDEST)

    def calibration(self, number: int) -> Calibration:
        """For the step `number`, by all that has been observed so far."""
        long_term, recent = map(ErrorSums._make, self.state.sums.tolist())
        before = self._issued(number - 1)
        return Calibration(
            share=self._share(long_term, recent),
            correction=self._correction(),
            band_factor=self.band_factor,
            is_failing=self._is_failing(long_term, recent),
            blind_error=before[_NEXT_BLIND_ERROR] if before else 0.0,
        )

    @property
    def band_factor(self) -> float:
        return self.state.band_factor.item()

    @property
    def skill(self) -> float | None:
        """1 - (the blend's squared error) / (that of "no change"): Kitanidis and Bras (1980)."""
        sums = ErrorSums._make(self.state.sums[0].tolist())
        return 1 - sums.blend_error / sums.no_change_error if sums.no_change_error else None

    def _share(self, long_term: ErrorSums, recent: ErrorSums) -> float:
        """Training's share is revised by the long memory, and that by the short one."""
        flood = self.training.flood_error
        share = _revised(self.training.share, long_term, LONG_FIRMNESS * (long_term.no_change_error + flood))
        return _revised(share, recent, SHORT_FIRMNESS * (recent.no_change_error + SHORT_FLOODS * flood))

    def _correction(self) -> float:
        """Only while the first lead's error has kept its sign for a long time."""
        mean, size, lately = self.state.streak.tolist()
        if abs(mean) <= SAME_SIGN * size or mean * lately <= 0:
            return 0.0
        certainty = (abs(mean) / size - SAME_SIGN) / (1 - SAME_SIGN)
        return float(CORRECTED * certainty * min(mean, lately, key=abs))

    def _is_failing(self, long_term: ErrorSums, recent: ErrorSums) -> bool:
        margin = 0.1 * (long_term.no_change_error + self.training.flood_error) + 1e-9
        return recent.trained_error > 2 * recent.other_error + margin


def _revised(share: float, sums: ErrorSums, firmness: float) -> float:
    """The least-squares weight of two forecasts (Bates and Granger, 1969), drawn towards `share`.

    weight = (sum of (t - o)(y - o) + firmness * share) / (sum of (t - o)^2 + firmness)
    """
    firmness += 1e-18
    return min(max((sums.covariance + firmness * share) / (sums.disagreement + firmness), 0.0), 1.0)
