"""Every score on numbers small enough to check by hand, and against hydroeval."""

import math

import hydroeval
import numpy as np
import pytest

from floodedge_trainer import scores

OBSERVED, FORECAST = np.array([1.0, 2, 4, 5]), np.array([1.0, 3, 4, 3])  # errors 0, 1, 0, -2
NAN = math.nan

BY_HAND = {
    scores.rmse: math.sqrt(5 / 4),
    scores.efficiency: 1 - 5 / 10,
    scores.correlation: 5 / math.sqrt(10 * 4.75),
    scores.mape: 100 * (1 / 2 + 2 / 5) / 4,
    scores.peak_flow_criterion: (1 * 4 + 4 * 25) ** 0.25 / (4 + 16 + 25) ** 0.5,  # 1 is under a third of 5
    scores.within_15_percent: 2 / 4,
    scores.peak_error: 4 - 5,
    scores.peak_delay: 2 - 3,
}
each_score = pytest.mark.parametrize("score", BY_HAND, ids=lambda score: score.__name__)


@each_score
def test_by_hand(score):
    assert score(OBSERVED, FORECAST) == pytest.approx(BY_HAND[score])


@each_score
def test_a_perfect_forecast(score):
    best = score in (scores.efficiency, scores.correlation, scores.within_15_percent)
    assert score(OBSERVED, OBSERVED) == pytest.approx(float(best))


@each_score
def test_a_time_that_lacks_either_value_is_left_out(score):
    observed, forecast = np.append(OBSERVED, [NAN, 99]), np.append(FORECAST, [99, NAN])
    assert score(observed, forecast) == pytest.approx(BY_HAND[score])


@each_score
def test_nothing_to_score_is_nan(score):
    assert math.isnan(score(np.array([]), np.array([])))
    assert math.isnan(score(np.array([1, NAN]), np.array([NAN, 1])))


def test_undefined_scores_are_nan():
    flat, dry = np.full(4, 0.1), np.zeros(4)
    undefined = (
        scores.efficiency(flat, FORECAST),
        scores.correlation(OBSERVED, flat),
        scores.mape(dry, FORECAST),
        scores.peak_flow_criterion(dry, FORECAST),
        scores.within_15_percent(dry, FORECAST),
        scores.time_shift(flat, FORECAST, lead=2),
        scores.skill(OBSERVED, FORECAST, reference=OBSERVED),
    )
    assert np.isnan(undefined).all()


def test_ts15_goes_by_depth_with_a_floor_for_a_dry_gauge():
    assert scores.within_15_percent(OBSERVED + 100, FORECAST + 100) == 1
    assert scores.within_15_percent(OBSERVED + 100, FORECAST + 100, bed=100) == 0.5
    # The floor is 10 / 20, and 15 % of that is 0.075.
    assert scores.within_15_percent(np.array([0.0, 0, 10]), np.array([0.07, 0.08, 10])) == pytest.approx(
        2 / 3
    )


@pytest.mark.parametrize("late", range(5))
def test_time_shift_and_peak_delay_find_a_late_copy(late):
    wave = np.array([0.0, 0, 1, 4, 9, 5, 2, 1, 0, 0, 0, 0, 0])
    assert scores.time_shift(wave, np.roll(wave, late), lead=4) == late / 4
    assert scores.peak_delay(wave, np.roll(wave, late)) == late


def test_peak_delay_counts_the_steps_of_a_gap():
    assert scores.peak_delay(np.array([5.0, NAN, NAN, 1]), np.array([1.0, 9, 3, 5])) == 3


def test_skill_compares_both_on_the_same_times():
    reference = np.array([3.0, 4, 5, 4])  # squared errors 4, 4, 1, 1
    assert scores.skill(OBSERVED, FORECAST, reference) == pytest.approx(1 - 5 / 10)
    assert scores.skill(OBSERVED, np.array([NAN, 3, 4, 3]), reference) == pytest.approx(1 - 5 / 6)
    assert scores.skill(OBSERVED, FORECAST, np.array([3.0, 4, 5, NAN])) == pytest.approx(1 - 1 / 9)


@pytest.mark.parametrize("seed", range(5))
def test_against_hydroeval(seed):
    rng = np.random.default_rng(seed)
    observed = 300 * seed + rng.gamma(2, 2, 200)
    forecast, reference = (observed + rng.normal(0.2, spread, 200) for spread in (1, 2))
    observed[rng.integers(0, 200, 20)] = NAN

    def theirs(function, simulated=forecast):
        return hydroeval.evaluator(function, simulated, observed).ravel()

    assert scores.rmse(observed, forecast) == pytest.approx(theirs(hydroeval.rmse)[0])
    assert scores.efficiency(observed, forecast) == pytest.approx(theirs(hydroeval.nse)[0])
    assert scores.correlation(observed, forecast) == pytest.approx(theirs(hydroeval.kge)[1])
    ours, rival = theirs(hydroeval.nse)[0], theirs(hydroeval.nse, reference)[0]
    assert scores.skill(observed, forecast, reference) == pytest.approx((ours - rival) / (1 - rival))
