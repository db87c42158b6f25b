from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from floodedge.errors import ConfigError
from floodedge_trainer import scores
from floodedge_trainer.export.tracing import trace
from floodedge_trainer.methods.arx import fit_linear, linear_member, storms
from floodedge_trainer.methods.arx import model as arx
from floodedge_trainer.methods.arx.member import LinearSkill
from floodedge_trainer.methods.arx.objective import SKILL
from floodedge_trainer.methods.arx.procedure import PAPER, ArxSearch
from floodedge_trainer.search import Budget

HOUR = 3600
TRUE_LAGS = ["rain(t-2)", "rain(t-5)", "stage(t)", "stage(t-3)"]


def plainly(procedure, problem, bits):
    """A candidate's scores by the plain model and the functions of `scores`."""
    evaluator, rows = procedure.evaluator, procedure.evaluator.score_terms.rows
    model = arx.fit_arx(evaluator.sample, evaluator.family, bits)
    forecast = procedure.regressors.unscale(model.roll(procedure.regressors, evaluator.lines))
    observed, now = problem.observed(rows)[:, 0], problem.table["stage"][rows]
    floods = [
        (observed[inside, -1], forecast[inside, -1])
        for inside in (np.isin(rows, f) for f in procedure.validation)
    ]
    return [
        np.mean([scores.efficiency(*flood) for flood in floods]),
        np.mean([scores.time_shift(*flood, problem.leads) for flood in floods]),
        np.mean([scores.within_15_percent(*flood, procedure.bed) for flood in floods]),
        np.mean([scores.skill(o, f, reference=now) for o, f in zip(observed.T, forecast.T, strict=True)]),
    ]


@pytest.fixture(scope="module")
def gappy(river):
    rng = np.random.default_rng(1)
    return {name: np.where(rng.random(len(values)) < 0.05, np.nan, values) for name, values in river.items()}


@pytest.mark.parametrize("unit", ["linear", "wavelet", "sigmoid"])
def test_the_kernels_agree_with_the_plain_model(problem_with, gappy, unit):
    problem = problem_with(gappy, max_lag=4)
    procedure = ArxSearch(problem, "stage", unit)
    population = np.random.default_rng(2).random((6, 15)) < 0.5
    expected = [plainly(procedure, problem, bits) for bits in population]
    np.testing.assert_allclose(procedure.evaluator(population), expected, atol=0.005, rtol=0.005)
    assert np.isnan(procedure.evaluator(np.zeros((1, 15), bool))).all()


def test_the_uncompiled_population_rollout_agrees_with_the_kernel(problem_with, gappy):
    problem = problem_with(gappy, max_lag=1)
    evaluator = ArxSearch(problem, "stage", "linear").evaluator
    population = np.array(list(product([False, True], repeat=6)))
    skill = LinearSkill(problem, evaluator.regressors, evaluator.sample, evaluator.score_terms.rows)
    np.testing.assert_allclose(skill(population), evaluator(population)[:, SKILL], atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize("wavelet", [False, True])
def test_the_gradient_of_the_units(wavelet, numerical_gradient):
    rng = np.random.default_rng(0)
    z, rest, units = rng.normal(size=(40, 3)), rng.normal(size=40), rng.normal(0, 0.5, (2, 5))
    expected = numerical_gradient(lambda: arx.loss_and_gradient(z, rest, units, wavelet)[0], units)
    np.testing.assert_allclose(arx.loss_and_gradient(z, rest, units, wavelet)[1], expected, atol=1e-8)


def test_the_units_are_the_papers():
    z, unit = np.array([[1.0, 2.0]]), np.array([[1.0, 1.0, 0.0, 1.0]])
    assert arx.activate(z, unit, wavelet=False)[0] == pytest.approx(1 / (np.exp(3) + 1))
    assert arx.activate(z, unit, wavelet=True)[0] == pytest.approx((2 - 1) * np.exp(-0.5) / 2)


def test_the_search_finds_the_known_lags_and_beats_unbroken_runs(problem_with):
    procedure = ArxSearch(problem_with(accumulation=HOUR, population=100, stalls=15), "stage", "linear")
    front = procedure.search()
    assert front.genes_of(front.pick()) == TRUE_LAGS
    assert min(bits.sum() for bits in procedure.runs.values()) > len(TRUE_LAGS)


def test_on_12_bits_the_search_finds_the_front_that_exhaustion_finds(problem_with, river, check_search):
    noisy = river | {"stage": river["stage"] + np.random.default_rng(3).normal(0, 0.1, len(river["stage"]))}
    procedure = ArxSearch(problem_with(noisy, max_lag=3, guard=False), "stage", "linear")
    check_search(procedure.search().task, procedure.budget)


def test_under_the_guard_an_unskilful_candidate_loses_on_every_index(problem_with):
    guarded, free = (
        ArxSearch(problem_with(accumulation=HOUR, guard=on), "stage", "linear") for on in (True, False)
    )
    choices = (TRUE_LAGS, ["stage(t)"], ["stage(t-10)"])
    population = np.array([np.isin(free.regressors.genes, chosen) for chosen in choices])
    own, judged = free.evaluator(population)[:, :SKILL].round(3), guarded.objective(population)
    assert np.array_equal(free.objective(population), own)
    assert np.array_equal(judged[0], own[0])
    assert (np.diff(judged * [1, -1, 1], axis=0) < 0).all()
    assert (judged[1:, 1] > 1).all()  # worse than any real RTS


def test_the_correlations_find_the_accumulation_and_the_delay(problem_with, river):
    summed = np.convolve(river["rain"], np.ones(7))[: len(river["rain"])]
    problem = problem_with(river | {"stage": summed})
    assert storms.rain_response(problem, 2, 0, problem.floods) == (7, pytest.approx(1), 0)
    late = problem_with(river | {"stage": np.roll(summed, 4)}, accumulation=7 * HOUR)
    assert storms.rain_response(late, 2, 0, late.floods).delay == 4


def test_calibration_spans_the_smallest_storm_to_the_largest(problem_with, river):
    problem = problem_with()
    calibration, validation = storms.split(problem, 2, problem.floods[:10])
    by_rain = sorted(problem.floods[:10], key=lambda flood: river["rain"][flood].sum())
    assert (len(calibration), len(validation)) == (6, 4)
    assert {by_rain[0], by_rain[-1]} <= set(calibration)
    assert not set(calibration) & set(validation)


def test_regressors_are_scaled_from_a_tenth_to_nine_tenths(problem_with):
    problem = problem_with()
    regressors = ArxSearch(problem, "stage", "linear").regressors
    every_row = problem.batch(np.arange(len(problem.table.values)), regressors.window)
    now = regressors.newest_first(regressors.lines(every_row))[..., 0]
    np.testing.assert_allclose([now.min(0), now.max(0)], [[0.1] * 3, [0.9] * 3], atol=1e-4)


def test_a_moved_datum_upstream_changes_nothing_and_a_record_flood_follows_its_trend(problem_with):
    problem = problem_with()
    procedure = ArxSearch(problem, "stage", "linear")
    predict = procedure.fit(np.ones(len(procedure.regressors.genes), bool), problem.flood_rows)
    batch = problem.batch(problem.flood_rows[:50], procedure.regressors.window)
    moved, higher = (batch._replace(window=batch.window + shift) for shift in ([0, 6, 0], [0, 0, 30]))
    np.testing.assert_allclose(predict(moved), predict(batch), atol=1e-3)
    before, now = higher.window[:, -2:, 2].T
    np.testing.assert_allclose(predict(higher)[:, 0, 0], now + arx.TREND_KEPT * (now - before), atol=1e-3)


def test_the_papers_budget(problem_with):
    assert (
        Budget(200, 500, 50, 0.35)
        == PAPER
        == ArxSearch(problem_with(budget="paper", max_lag=0), "stage", "sigmoid").budget
    )


def test_another_pick_does_not_search_again(problem_with, river, tmp_path):
    noisy = river | {"stage": river["stage"] + np.random.default_rng(3).normal(0, 0.1, len(river["stage"]))}
    told, chosen = [], {}
    for pick in ("ce", "ts15"):
        problem = problem_with(noisy, pick=pick, population=30, generations=8)
        chosen[pick] = fit_linear(replace(problem, workspace=tmp_path, on_progress=told.append)).details[
            "stage"
        ]
    assert sum("generation 8 of 8" in line for line in told) == 1
    assert chosen["ce"]["validation"]["CE"] > chosen["ts15"]["validation"]["CE"]
    assert chosen["ce"]["validation"]["TS15"] < chosen["ts15"]["validation"]["TS15"]
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".csv", ".npz", ".png"]


@pytest.mark.parametrize(
    ("settings", "fix"),
    [({"pick": "ts51"}, "did you mean 'ts15'"), ({"accumulation": 90 * 60}, "a multiple")],
)
def test_bad_settings_are_refused_before_the_search(problem_with, settings, fix):
    told = []
    with pytest.raises(ConfigError, match=fix):
        fit_linear(replace(problem_with(**settings), on_progress=told.append))
    assert not any("generation" in line for line in told)


@pytest.fixture(scope="module")
def member(problem_with, gappy):
    problem = problem_with(gappy)
    return problem, linear_member(problem, problem.folds(2))


def test_the_member_has_skill_across_gaps_on_any_longer_window(member, skill):
    problem, (predict, _, window) = member
    short, long = (problem.batch(problem.flood_rows, steps) for steps in (window, window + 20))
    assert skill(problem, predict, window) > 0.7
    np.testing.assert_allclose(predict(long), predict(short), atol=0.02)
    assert trace(predict, long)


def test_the_member_uses_rain_that_is_foreseen_and_only_from_when_it_falls(problem_with, member):
    problem, (predict, _, window) = member
    batch = problem.batch(problem.flood_rows, window)
    future = batch.future.copy()
    future[:, 1, 0] = 30
    change = np.abs(predict(batch._replace(future=future)) - predict(batch)).max((0, 1))
    assert change[0] == change[1] == 0 < change[2]


def test_a_folds_predictor_has_not_seen_its_floods(problem_with, gappy, member):
    problem, original = member
    folds, stage = problem.folds(2), gappy["stage"].copy()
    flood = min((f for f in problem.floods if folds[f.start] == 0), key=lambda f: np.nanmax(stage[f]))
    stage[flood[5:10]] += 0.1
    altered = linear_member(replace(problem_with(gappy | {"stage": stage}), floods=problem.floods), folds)
    batch = problem.batch(problem.flood_rows, 60)
    same = [
        np.array_equal(a(batch), b(batch))
        for a, b in zip(original.without_fold, altered.without_fold, strict=True)
    ]
    assert same == [True, False]
