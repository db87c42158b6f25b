from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

from floodedge import replay
from floodedge.errors import ConfigError, DataError, ModelError
from floodedge.events import Forecast
from floodedge.records.playback import tabulate
from floodedge_trainer import train
from floodedge_trainer.export.model_file import export_part
from floodedge_trainer.export.tracing import Tensor
from floodedge_trainer.floods import assign_folds, find_floods
from floodedge_trainer.methods.auto import examples, forest, network, recursive
from floodedge_trainer.problem import Fit, make_problem
from floodedge_trainer.simulator import simulate
from rig import floodedge


@pytest.fixture(scope="module")
def small():
    return simulate(60, seed=3, step=3600, horizon=2 * 3600)


def problem_with(simulation, config=None):
    config = config or simulation.config
    return make_problem(config, tabulate(config, simulation.record()), list(config.series), ["bridge_m"])


class Scores(NamedTuple):
    skill: float  # the mean over the leads
    cover: float  # the share inside the 90 % band


def skill_on(simulation, test_days, tmp_path, config=None, dry=False):
    """The scores on days that training never saw."""
    config, (history, later) = config or simulation.config, simulation.split(test_days)
    model = train(config, history.record(), tmp_path / "m").model
    warmed_up = simulation[len(history.times) - 200 :].record()
    events = replay(config, model, warmed_up, start=int(later.times[0]))
    stage, ahead = later.values["bridge_m"], config.station.leads
    leads = np.array(
        [event.leads for event in events if isinstance(event, Forecast) and event.series == "bridge_m"]
    )[:-ahead]
    truth = np.lib.stride_tricks.sliding_window_view(stage[1:], ahead)
    scored = (np.convolve(later.values["rain_mm"], np.ones(4 * ahead), "same") == 0)[:-ahead] | (not dry)
    ours, no_change = (
        ((prediction - truth)[scored] ** 2).sum(0) for prediction in (leads[..., 0], stage[:-ahead, None])
    )
    skill = 1 - ours / no_change
    _, low, _, _, high = np.moveaxis(leads, -1, 0)
    return Scores(skill.mean(), cover=np.mean((low <= truth) & (truth <= high)))


def test_the_same_seed_gives_the_same_file_from_the_command_and_the_library(creek, tmp_path, pytestconfig):
    if pytestconfig.getoption("--reseed"):
        pytest.skip("--reseed does not reach the command's process")
    done = floodedge("train", "-c", creek.config_path, creek.train_csv, "-o", tmp_path / "m")
    assert (tmp_path / "m").read_bytes() == creek.model_path.read_bytes()
    assert "held-out simulated floods" in done.stdout and "no change" in done.stdout
    assert "90 % range" in done.stdout and "false alerts a year" in done.stdout
    assert "Fitted the recursive models" in done.stderr


def test_a_reach_driven_by_tide_and_a_dam(tmp_path):
    skill, cover = skill_on(
        simulate(70, seed=2, step=3600, horizon=6 * 3600, tide=True), 14, tmp_path, dry=True
    )
    assert skill > 0.9
    assert 0.8 < cover < 0.99


def test_a_flood_above_anything_in_training(tmp_path):
    simulation = simulate(60, seed=5, step=1800, horizon=2 * 3600)
    history, typhoon = simulation.split()
    for name, values in typhoon.values.items():  # views, so this enlarges the typhoon in `simulation`
        values[:] = values[0] + 2 * (values - values[0]) if name != "rain_mm" else 2.5 * values
    assert typhoon.values["bridge_m"].max() > 1.2 * history.values["bridge_m"].max()
    assert skill_on(simulation, 3, tmp_path).skill > 0.5


def test_on_a_fine_day_it_forecasts_no_rise(creek):
    simulation = creek.history
    events = replay(creek.config, creek.model, simulation[:400].record())
    ahead = np.array([e.leads[-1, 0] for e in events if isinstance(e, Forecast)])
    fine = np.convolve(simulation.values["rain_mm"], np.ones(24))[:400] == 0
    assert abs(np.median((ahead - simulation.values["bridge_m"][:400])[fine])) < 0.02


def test_a_station_with_nothing_but_its_own_gauge(small, tmp_path):
    config = replace(small.config, series={"bridge_m": small.config.series["bridge_m"]})
    assert skill_on(small, 17, tmp_path, config).skill > 0


def test_two_targets_one_of_them_a_flow_and_a_high_datum(small, tmp_path):
    flow = replace(small.config.series["upstream_m"], kind="flow", unit="m3/s", target=True)
    config = replace(small.config, series=small.config.series | {"upstream_m": flow}, thresholds={})

    def skill(datum):
        stage, upstream = small.values["bridge_m"], small.values["upstream_m"]
        values = small.values | {"upstream_m": 40 * upstream**2, "bridge_m": stage + datum}
        return skill_on(replace(small, values=values), 17, tmp_path, config).skill

    assert 0 < skill(datum=2300) == pytest.approx(skill(datum=0), abs=0.03)


def test_a_street_gauge_is_never_forecast_below_dry(small, tmp_path):
    street = replace(small, values=small.values | {"bridge_m": np.maximum(small.values["bridge_m"] - 1.8, 0)})
    history, typhoon = street.split()
    model = train(street.config, history.record(), tmp_path / "m", method="narx").model
    leads = np.array(
        [e.leads for e in replay(street.config, model, typhoon.record()) if isinstance(e, Forecast)]
    )
    assert leads.min() == 0 and leads[:, :, 0].max() > 0.5


def test_floods_can_be_listed(small, tmp_path):
    (tmp_path / "floods.csv").write_text("start,end\n2024-07-09,2024-07-12\n2024-07-16,2024-07-19\n")
    trained = train(
        small.config, small.record(), tmp_path / "m", method="narx", floods=tmp_path / "floods.csv"
    )
    assert trained.model.manifest["scores"]["bridge_m"]["floods"] == 2


def test_what_cannot_be_trained_is_explained(small, tmp_path):
    def attempt(simulation=small, **options):
        train(small.config, simulation.record(), tmp_path / "m", **options)

    with pytest.raises(DataError, match="validation needs 2; add a longer record"):
        attempt(small[:12])
    with pytest.raises(DataError, match="no usable upstream_m"):
        attempt(replace(small, values=small.values | {"upstream_m": small.values["upstream_m"] * np.nan}))
    with pytest.raises(ConfigError, match="did you mean 'larx'"):
        attempt(method="larxx")
    with pytest.raises(ConfigError, match="forecasts rain"):
        attempt(method="fuzzy")
    assert not (tmp_path / "m").exists()


def test_an_export_that_differs_is_not_kept(small):
    def predict(batch):
        only_when_traced = 0.2 if isinstance(batch.window, Tensor) else 0.0
        return batch.window[:, None, -2:, -1:] + np.zeros(5) + only_when_traced

    with pytest.raises(ModelError, match="not kept"):
        export_part(
            problem_with(small),
            Fit(predict, window=6, outputs=["bridge_m"], rows=np.arange(1), held_out=np.zeros(1)),
        )


def test_floods_surround_the_peaks_and_stay_whole_in_their_folds():
    stage = np.zeros(300)
    stage[[50, 150, 158, 250]] = 3, 1, 2, 0.5
    floods = find_floods(stage, leads=3)
    assert floods == [range(41, 62), range(141, 170), range(241, 262)]
    folds = assign_folds(floods, np.array([3, 2, 0.5]), 300, count=2)
    assert [set(folds[flood]) for flood in floods] == [{0}, {1}, {1}]


def test_the_gradient_through_the_horizon_is_right(small, monkeypatch):
    series = {n: replace(s, kind="flow") if s.is_river else s for n, s in small.config.series.items()}
    prepared = examples.prepare(problem_with(small, replace(small.config, series=series)))
    features, rng = prepared.features, np.random.default_rng(0)
    start = network.Networks.random(rng, count=1, inputs=len(features.carry), units=4, outputs=3)
    networks = network.Networks(*(rng.normal(0, 0.1, array.shape) for array in start))
    rows = np.flatnonzero(np.isfinite(prepared.change).all((1, 2)))[None, ::20]
    recursion = recursive.Recursion(features, networks)
    monkeypatch.setattr(recursive, "RIVERS", 0)
    monkeypatch.setattr(recursive, "RAIN", 0)

    def loss():
        error = (recursion(prepared.inputs)[0] / features.change - prepared.scaled_change)[rows[0]]
        return (network.CORNER**2 * np.sqrt(1 + (error / network.CORNER) ** 2)).sum()

    gradients = recursion.gradients(prepared, rows, prepared.inputs.state[rows].astype(float), np.ones(1))
    for weights, gradient in zip(networks, gradients, strict=True):
        nudge, before = rng.normal(0, 1e-7, weights.shape), loss()
        weights += nudge
        assert loss() - before == pytest.approx((gradient * nudge).sum(), rel=1e-2)


def test_the_flat_forest_answers_as_scikit_learn_does():
    x = np.random.default_rng(0).normal(size=(300, 4)).astype(np.float32)
    trees = forest.ExtraTreesRegressor(7, max_leaf_nodes=40, random_state=0).fit(x[:200], x[:200, :2] ** 2)
    np.testing.assert_allclose(
        forest.FlatForest(trees.estimators_)(x[200:]), trees.predict(x[200:]), rtol=1e-3
    )
