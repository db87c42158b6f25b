"""The checks of one target's forecasts, on series small enough to reason about."""

import numpy as np
import pytest

from floodedge.events import PEAK_LEVELS
from floodedge.station.alerts.exceedance import chances_by_lead, crest_of, outlook_from
from floodedge.station.forecast.blend import moved_peaks
from floodedge.station.forecast.verification import TrainingResult, Verification

LEADS = np.arange(1, 5)


def checked(levels, trained, other, blend=None, band=1.0, share=0.8):
    """The three forecasts are each a constant change in a step."""
    checks = Verification(len(LEADS), 1, TrainingResult(share))
    for number, level in enumerate(levels):
        checks.observe(number, level)
        changes = [slope * LEADS for slope in (trained, other, other if blend is None else blend)]
        bands = np.tile([-band, 0, 0, band], (len(LEADS), 1))
        checks.expect(number, level, 0, np.column_stack([*changes, bands]))
    return checks


def calibrated(levels, *forecasts, **options):
    return checked(levels, *forecasts, **options).calibration(len(levels))


def test_the_share_starts_where_training_left_it_and_follows_the_better_model():
    rising = np.arange(20.0)
    assert calibrated(rising[:1], -1, 1).share == pytest.approx(0.8)
    wrong, right = calibrated(rising, trained=-1, other=1), calibrated(rising, trained=1, other=-1, share=0.2)
    assert wrong.share < 0.05 and wrong.is_failing
    assert right.share > 0.95 and not right.is_failing


def test_only_an_error_that_keeps_its_sign_is_corrected():
    assert calibrated(np.zeros(40), -1, -1).correction == pytest.approx(0.5, rel=0.25)
    assert calibrated(np.arange(40) % 2, 0, 0).correction == 0


def test_the_bands_come_to_hold_nine_readings_in_ten():
    levels = np.random.default_rng(0).normal(size=3000) / 2**0.5  # so changes have a deviation of 1
    factors = [checked(levels[:end], 0, 0).band_factor for end in range(400, 700, 50)]
    assert np.mean(factors) == pytest.approx(1.7, abs=0.3)
    assert calibrated(levels[:200], 0, 0, band=10).band_factor == 0.75


def test_a_step_that_closes_twice_counts_once():
    checks = checked([0.0, 1.0], 0, 0)
    before = [array.copy() for array in checks.state]
    checks.observe(1, 1.0)
    assert all(map(np.array_equal, before, checks.state))


PEAKS = 1 + np.outer([0.2, 0.95, 1], np.arange(len(PEAK_LEVELS)))  # the present level is 1


def test_a_thresholds_chance_is_read_from_the_peak():
    assert chances_by_lead(4, None, PEAKS)[-1] == 0.5
    assert chances_by_lead(6, None, PEAKS)[-1] == 0.15
    assert chances_by_lead(1, None, PEAKS) == [1, 1, 1]
    outlook = outlook_from(
        chances_by_lead(3, None, PEAKS), [10, 20, 30], crest_of([10, 20, 30], PEAKS[:, 3:], PEAKS), 0.4
    )
    assert (outlook.probability, outlook.crossing, outlook.peak, outlook.peak_time) == (0.643, 20, 4, 20)


def test_the_peak_moves_with_the_blend_but_never_below_the_present():
    built_in = np.array([1.5, 3.0, 2.0])
    np.testing.assert_allclose(moved_peaks(PEAKS, built_in, built_in + 1)[:, 1:], PEAKS[:, 1:] + 1)
    lowered = moved_peaks(PEAKS, built_in, np.zeros(3))
    assert lowered.min() == 1 and lowered[-1, -1] == PEAKS[-1, -1] - 2
