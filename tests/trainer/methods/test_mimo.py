from dataclasses import replace

import numpy as np
import pytest

from floodedge.errors import DataError
from floodedge_trainer.methods.mimo.method import scorecard, split
from floodedge_trainer.methods.mimo.model import best_runs, train
from floodedge_trainer.methods.mimo.networks import Perceptron, RadialBasis, loss_and_gradient


@pytest.mark.parametrize("kind", [Perceptron, RadialBasis])
def test_the_gradient_across_gaps(kind, numerical_gradient):
    rng = np.random.default_rng(0)
    x, truth = rng.normal(size=(12, 4)), rng.normal(size=(2, 12, 3))
    truth[0, 3, 1] = np.nan
    network = kind(
        *(
            weight + rng.normal(0, 0.3, weight.shape)
            for weight in kind.random(x, leads=2, nodes=5, gauges=3, rng=rng)
        )
    )
    for weight, slope in zip(network, loss_and_gradient(network, x, truth)[1], strict=True):
        expected = numerical_gradient(lambda: loss_and_gradient(network, x, truth)[0].sum(), weight)
        np.testing.assert_allclose(slope, expected, atol=1e-7)


def test_each_lead_keeps_its_own_best_three_runs():
    runs = [Perceptron(*np.full((4, 2, 1, 1), number)) for number in range(5)]
    kept = best_runs(runs, np.array([[5, 1], [4, 2], [3, 9], [2, 3], [1, 8]]))
    assert [run.weights.ravel().tolist() for run in kept] == [[4, 0], [3, 1], [2, 3]]


def test_the_split_is_60_20_20_by_whole_floods_in_time_order(problem_with):
    problem = replace(problem_with(), floods=problem_with().floods[:10])
    parts = split(problem)
    assert [sum(np.isin(flood, part).all() for flood in problem.floods) for part in parts] == [6, 2, 2]
    assert (np.diff(np.concatenate(parts)) > 0).all()


def test_too_few_floods_or_readings_are_refused(problem_with, river):
    with pytest.raises(DataError, match="needs 3 floods"):
        split(replace(problem_with(), floods=problem_with().floods[:2]))
    died = river | {"upstream": np.where(np.arange(len(river["rain"])) < 1100, river["upstream"], np.nan)}
    with pytest.raises(DataError, match="upstream has too few readings in the last 20"):
        split(replace(problem_with(died, targets=["upstream", "stage"]), floods=problem_with().floods))


def test_every_gauge_is_forecast_and_scored_though_one_is_the_target(problem_with):
    problem = problem_with()
    training, validation, test = split(problem)
    card = scorecard(problem, train(problem, RadialBasis, training, validation), test)
    assert {gauge: list(leads) for gauge, leads in card.items()} == {
        "upstream": ["1h", "3h"],
        "stage": ["1h", "3h"],
    }
    assert list(card["stage"]["3h"]) == ["RMSE", "r", "CE", "MAPE", "PFC"]
    assert all(leads["1h"]["CE"] > 0.9 for leads in card.values())
