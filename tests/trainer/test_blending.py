"""`auto` with the built-in model: what training hands on, and what the station does with it."""

import hashlib
import shutil
from dataclasses import replace

import numpy as np
import pytest

from floodedge import load_model, replay
from floodedge.events import Forecast
from floodedge.records.playback import tabulate
from floodedge.station.models.built_in.target_model import TargetModel
from floodedge.station.models.model import built_in_models
from floodedge.station.state_machine import Station
from floodedge.storage.model_file import load_fallback
from floodedge_trainer import blending
from floodedge_trainer.floods import effective_count
from floodedge_trainer.held_out import score_lines, skill_range
from floodedge_trainer.problem import make_problem
from floodedge_trainer.simulator import simulate
from rig import ROOT


def run(config, models, simulation, station=None):
    station = station or Station(config, models)
    outputs = [
        output for reading in simulation.record().inputs(config) for output in station.receive(reading)
    ]
    return station, [output for output in outputs if isinstance(output, Forecast)]


@pytest.mark.parametrize("horizon", [3 * 3600, 15 * 3600])
def test_the_trainer_learns_a_record_as_the_station_does(horizon, monkeypatch):
    # The trainer corrects no persistent error, so the station must not either.
    monkeypatch.setattr("floodedge.station.forecast.verification.SAME_SIGN", 2)
    river = simulate(4, seed=2, step=1800, horizon=horizon)
    config = river.config
    problem = make_problem(config, tabulate(config, river.record()), list(config.series), ["bridge_m"])
    rows, central, *_ = blending.run_built_in(problem, TargetModel(config, "bridge_m"))
    issued = {
        event.issued: event for event in replay(config, None, river.record()) if isinstance(event, Forecast)
    }
    theirs = np.array([issued[time].leads[:, 0] for time in problem.table.times[rows]])
    assert np.quantile(np.abs(central - theirs), 0.9) < 0.002


def test_a_trained_station_starts_with_what_the_history_taught(creek):
    station, issued = run(creek.config, [creek.model], creek.typhoon[:2])
    told = station.forecaster.account()
    assert told.built_in == "blended" and told.targets["bridge_m"].settled
    assert "has learned from 4" in told.text and issued[0].peaks is not None


def test_a_swap_keeps_what_was_learned(creek):
    station, _ = run(creek.config, [creek.model], creek.typhoon[:30])
    before = station.forecaster.learned()["regression/bridge_m"]
    assert station.swap(built_in_models(creek.config))
    assert station.forecaster.learned()["regression/bridge_m"] == before
    assert station.swap([creek.model])
    assert station.forecaster.learned()["regression/bridge_m"] == before


def test_the_station_leans_away_from_a_failing_model_and_says_so(creek):
    wrong = load_model(creek.model_path)
    predict = wrong.parts[0].predict
    wrong.parts[0].predict = lambda batch: predict(batch) - 1.5
    station, issued = run(creek.config, [wrong], creek.typhoon[:40])
    assert "has lately been wrong" in issued[-1].notes[-1]
    assert "has lately been wrong about bridge_m" in station.forecaster.account().text
    assert abs(issued[-1].leads[0, 0] - creek.typhoon.values["bridge_m"][40]) < 0.15


def test_the_built_in_model_takes_over_from_one_that_gives_nonsense(creek):
    broken = load_model(creek.model_path)
    broken.parts[0].predict = lambda batch: np.full((1, 1, 6, 5), np.nan)
    station, issued = run(creek.config, [broken, *built_in_models(creek.config)], creek.typhoon[:3])
    assert {forecast.model for forecast in issued} == {
        "built-in"
    } and "nonsense" in station.forecaster.fault.text


def test_with_the_built_in_model_off_the_trained_one_runs_alone(creek):
    config = replace(creek.config, station=replace(creek.config.station, built_in=False))
    station, issued = run(config, [creek.model], creek.typhoon[:3])
    assert issued[-1].peaks is None and station.forecaster.learned() == {}


def test_the_share_follows_the_evidence():
    change = np.ones((40, 2))

    def share(floods, trained=change, built_in=0 * change):
        return blending.trained_share(change, trained, built_in, np.arange(40) % floods)

    assert share(1) == blending.PRIOR_SHARE
    assert share(40) == pytest.approx((39 + 0.75) / 42, abs=1e-3)
    assert share(40, trained=0 * change, built_in=change) == pytest.approx(0.75 / 42, abs=1e-3)


def test_the_skill_comes_with_its_range_and_a_warning(creek):
    assert effective_count(np.array([1.0, 1, 1])) == 3 and effective_count(np.array([100.0, 1, 1])) < 1.1
    assert skill_range(np.array([[0.0], [1]]), np.ones((2, 1)), seed=0) == [0, 1]
    manifest = creek.model.manifest
    for floods, warned in ((1.4, True), (9, False)):
        scores = {"bridge_m": manifest["scores"]["bridge_m"] | {"effective_floods": floods}}
        text = "\n".join(score_lines(manifest | {"scores": scores}))
        assert "90 % range of" in text and ("too few floods" in text) == warned


def test_a_file_of_format_2_still_opens_with_its_history():
    """That file, an `auto` of simulated data, must never be regenerated."""
    path = ROOT / "tests/release/format_2.zip"
    assert hashlib.sha256(path.read_bytes()).hexdigest().startswith("0dce5b3f77348474")
    config = simulate(20, step=3600, horizon=2 * 3600).config
    config = replace(config, series={"bridge_m": config.series["bridge_m"]})
    station = Station(config, [load_model(path)])
    assert station.forecaster.account().targets["bridge_m"].seen_s > 19 * 86400


def test_a_fallback_is_loaded_only_when_needed(creek, tmp_path):
    shutil.copy(creek.model_path, path := tmp_path / "m")
    fallback, spoilt = load_fallback(path), load_fallback(path)
    _, ours = run(creek.config, [fallback], creek.typhoon[:1])
    _, theirs = run(creek.config, [creek.model], creek.typhoon[:1])
    assert np.array_equal(ours[0].leads, theirs[0].leads)
    path.write_bytes(b"another")
    station, issued = run(creek.config, [spoilt, *built_in_models(creek.config)], creek.typhoon[:1])
    assert issued[0].model == "built-in" and "its file has changed" in station.forecaster.fault.text
