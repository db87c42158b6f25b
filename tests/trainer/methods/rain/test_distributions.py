import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from floodedge_trainer.methods.rain.quantiles import (
    LEVELS,
    QuantileNetwork,
    RainFeatures,
    Regularisation,
    make_consistent,
)
from floodedge_trainer.methods.rain.rules import Premise, Rules, weighted_quantiles
from floodedge_trainer.methods.rain.storms import Hours


def test_weighted_quantiles_are_what_resampling_gives():
    rng = np.random.default_rng(0)
    outcomes, weights = rng.gamma(2, 10, 2000).round(1), rng.dirichlet(np.ones(2000))
    levels = np.array([0.025, 0.2, 0.5, 0.8, 0.975])
    drawn = np.quantile(rng.choice(outcomes, 200_000, p=weights), levels)
    assert weighted_quantiles(weights[None], outcomes, levels)[0] == pytest.approx(drawn, rel=0.02, abs=0.1)


def test_rules_with_one_outcome_give_it():
    assert weighted_quantiles(np.full((1, 4), 0.25), np.full(4, 3.0), LEVELS).tolist() == [[3.0] * 5]


@pytest.mark.parametrize(("combine", "join"), [("product", np.multiply), ("mean", np.add)])
def test_a_rules_grade_joins_the_rain_with_the_least_typhoon_grade(combine, join):
    past = Premise(np.array([[0.0], [20.0]]), [np.array([30.0, 50.0]), np.array([900.0, 940.0])])
    now = Premise(np.array([[0.0]]), [np.array([50.0]), np.array([920.0])])
    grades = join(np.exp([0, -0.5]), np.exp([-2, -0.5]))  # the widths are 20 mm, 10 m/s and 20 hPa
    assert Rules(past, 20, combine).weights(now)[0] == pytest.approx(grades / grades.sum(), rel=1e-3)


def test_angles_wrap_around():
    def at(*degrees):
        turns = np.radians(degrees)
        return Premise(np.zeros((len(turns), 1)), [], np.column_stack([np.cos(turns), np.sin(turns)]))

    across, beside, opposite = Rules(at(-170, 150, 0), 1, "product").weights(at(170))[0]
    assert across == pytest.approx(beside) and opposite < across / 2


def test_a_state_far_from_every_rule_takes_the_nearest():
    rules = Rules(Premise(np.array([[0], [10]], np.float32)), 1, "product")
    assert rules.weights(Premise(np.array([[500]], np.float32))).tolist() == [[0, 1]]


@given(st.integers(1, 4).flatmap(lambda leads: arrays(float, (2, 2, leads, 5), elements=st.floats(-9, 99))))
def test_an_orderly_forecast_is_possible(raw):
    forecast = make_consistent(raw)
    depths, totals = forecast[:, 0], forecast[:, 1]
    assert (forecast >= 0).all() and (np.diff(forecast[..., [1, 2, 0, 3, 4]]) >= 0).all()
    assert (np.diff(totals, axis=1) >= 0).all() and (totals >= depths).all()
    assert (totals[:, 0] == depths[:, 0]).all() and (make_consistent(forecast) == forecast).all()


def test_the_network_finds_known_quantiles_and_goes_beyond_its_range():
    rng = np.random.default_rng(0)
    now = rng.uniform(0, 20, 6000).astype(np.float32)
    coming = (now * rng.exponential(size=6000)).astype(np.float32)[:, None]
    hours = Hours(rows=np.arange(6000), batch=None, coming=coming, folds=np.zeros(6000, int), fold_count=1)
    network = QuantileNetwork(RainFeatures([np.sqrt(now)]), hours, Regularisation(0.1, 0), 3, seed=0)
    usual, record = network(RainFeatures([np.sqrt(np.float32([10, 60]))]))[:, 0, 0]
    assert usual == pytest.approx(-10 * np.log(1 - LEVELS), rel=0.12, abs=0.15)
    assert record[0] == pytest.approx(60 * np.log(2), rel=0.3)
