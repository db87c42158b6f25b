import numpy as np
import pytest

from floodedge.errors import ConfigError
from floodedge_trainer.methods.r_narx import evaluation
from floodedge_trainer.methods.r_narx.model import NarxInputs, train
from floodedge_trainer.methods.r_narx.network import LeadNetworks, loss_and_gradient


@pytest.mark.parametrize("recurrent", [False, True])
def test_the_gradient_across_gaps(recurrent, numerical_gradient):
    rng = np.random.default_rng(0)
    networks, rain, levels = LeadNetworks.random(4, 3, 2, rng), rng.random((9, 5, 4)), rng.random((10, 5, 2))
    levels[3, 1] = levels[0, 2] = np.nan
    _, gradient = loss_and_gradient(networks, rain, levels, recurrent)
    for weight, slope in zip(networks, gradient, strict=True):
        expected = numerical_gradient(lambda: loss_and_gradient(networks, rain, levels, recurrent)[0], weight)
        np.testing.assert_allclose(slope, expected, atol=1e-8)


def test_the_recurrent_loss_is_that_of_running_on_own_output():
    rng = np.random.default_rng(0)
    networks, rain, levels = LeadNetworks.random(4, 3, 2, rng), rng.random((9, 5, 4)), rng.random((10, 5, 2))
    expected = np.mean((networks.run(rain, levels[0]) - levels[1:]) ** 2) / 2
    assert loss_and_gradient(networks, rain, levels, recurrent=True)[0] == pytest.approx(expected)
    assert loss_and_gradient(networks, rain, levels, recurrent=False)[0] != pytest.approx(expected)


def test_a_network_is_fed_this_hours_rain_and_the_two_before(problem_with, river):
    problem = problem_with()
    inputs = NarxInputs(problem, 2)
    rain = inputs.rain(problem.batch(np.array([65]), inputs.window))[-1, 0]
    np.testing.assert_allclose(rain / rain[0], river["rain"][[65, 64, 63]] / river["rain"][65], rtol=1e-5)


def test_without_rain_it_is_refused(problem_with):
    with pytest.raises(ConfigError, match='add a series with kind = "rain"'):
        NarxInputs(problem_with(series=["stage"]), 0)


@pytest.fixture(scope="module")
def trained(problem_with):
    problem = problem_with()
    earlier = problem.usable_rows[problem.usable_rows < 1000]
    return (
        problem,
        problem.flood_rows[problem.flood_rows > 1020],
        *train(NarxInputs(problem, 2), earlier, True),
    )


def test_without_readings_r_narx_beats_o_narx_and_follows_the_flood(trained):
    problem, rows, *stages = trained
    observed, recurrent = (
        evaluation.root_mean_square(evaluation.errors_without_readings(problem, narx, rows)).mean()
        for narx in stages
    )
    reference = evaluation.root_mean_square(evaluation.reference_errors(problem, stages[0], rows)).mean()
    assert max(reference, recurrent) < observed
    assert recurrent < 0.4 * problem.observed(rows).std()


def test_the_last_reading_lets_go_of_the_forecast_gradually(trained):
    problem, rows, _, narx = trained

    def pull(age):
        """How far the forecast moves if the last reading, `age` steps ago, is a metre higher."""
        batch = problem.batch(rows, narx.inputs.window)
        batch.known[:, narx.inputs.window - age :, 2] = 0
        before = narx(batch)
        batch.window[:, -1 - age, 2] += 1
        return (narx(batch) - before)[:, 0, 0].mean()

    ages = np.array([1, 2, 12, 24])
    fading = np.exp(-ages * problem.step / (12 * 3600))
    assert narx.gains[0, 0] > 0
    np.testing.assert_allclose([pull(age) for age in ages], narx.gains[0, 0] * fading, rtol=0.01)
