import re
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from floodedge import FloodedgeError
from floodedge.records.playback import Table
from floodedge.station.models.model import open_model
from floodedge_deploy.commands.retrain import retrain as command
from floodedge_deploy.comparison import Comparison, _observed, objection
from floodedge_deploy.retraining import retrain


def test_neither_model_has_seen_the_floods_of_the_trial(brook):
    config = brook.whole.config
    verdict = retrain(config, record=brook.whole.record(), present=brook.poor.model, method="larx", seed=0)
    trained_to = open_model(verdict.better_model).manifest["trained_to"]
    first = re.search(r"^  (\S+) to ", verdict.report, re.M)[1]
    assert brook.poor.model.manifest["trained_to"] < trained_to < first

    # Whatever happens from then on, the same model is trained.
    cut = np.datetime64(first[:-1]).astype(int)
    other = {name: v * np.where(brook.whole.times >= cut, 1.01, 1) for name, v in brook.whole.values.items()}
    again = retrain(
        config,
        record=replace(brook.whole, values=other).record(),
        present=brook.poor.model,
        method="larx",
        seed=0,
    )
    assert again.better_model == verdict.better_model and again.report != verdict.report


def test_a_worse_model_is_not_recommended(brook, monkeypatch):
    poor = brook.poor.model, brook.poor.content
    monkeypatch.setattr("floodedge_deploy.retraining._train_until", lambda *_, **__: poor)
    verdict = retrain(
        brook.whole.config, record=brook.whole.record(), present=brook.good.model, method="larx", seed=0
    )
    assert verdict.better_model is None and "it is worse for bridge_m" in verdict.report


def test_a_calm_spell_is_no_flood(brook):
    calm = {name: column.copy() for name, column in brook.whole.values.items()}
    hours = np.arange(len(brook.later.times))
    calm["bridge_m"][-len(hours) :] = np.median(calm["bridge_m"]) + 0.02 * np.sin(hours / 9)
    record = replace(brook.whole, values=calm)[-len(hours) :].record()
    verdict = retrain(brook.whole.config, record, present=brook.good.model, method="larx", seed=0)
    assert verdict.better_model is None and "no flood since" in verdict.report


def test_the_command_writes_only_a_recommended_model(brook, site, tmp_path):
    def run(*words):
        return CliRunner().invoke(command, ["-c", str(site.path), *map(str, words)], catch_exceptions=False)

    assert (run(brook.history_csv).exit_code, run(brook.history_csv, "--strict").exit_code) == (0, 1)
    assert not list(tmp_path.glob("*.new"))
    (tmp_path / "history").mkdir()
    brook.whole.write_csv(tmp_path / "history/all.csv")
    with pytest.raises(FloodedgeError, match="also an input"):
        run(tmp_path / "history", "-o", site.model)
    assert "is recommended" in run(tmp_path / "history").stdout
    assert site.model.read_bytes() == brook.poor.content
    run(tmp_path / "history", "--deploy")
    assert site.model.read_bytes() == (tmp_path / "brook.model.new").read_bytes()


def comparison(brook, new):
    """Three floods of one forecast each. The present model is 1 m out in each."""
    zeros = np.zeros((3, 1))
    target = brook.whole.config.targets[0]
    return Comparison(
        target,
        step=3600,
        floods=np.arange(3.0),
        observed=zeros,
        no_change=zeros + 2,
        present=zeros + 1,
        new=np.array(new)[:, None],
    )


@pytest.mark.parametrize(
    ("new", "cause"),
    [
        ([0.5, 0.5, 1.1], None),
        ([0.99, 0.99, 0.99], "it does not lower the error by 2%"),
        ([0.0, 1.1, 1.1], "it loses most of the floods"),
        ([0.1, 0.1, np.nan], "it failed to forecast bridge_m at 1 steps"),
        ([1.0, 1.0, 2.0], "it is worse for bridge_m"),
    ],
)
def test_what_counts_as_better(brook, new, cause):
    assert objection([comparison(brook, new)]) == cause


def test_hourly_rain_is_judged_on_the_depth_in_the_hour(brook):
    table = Table(1800, 1800, ["rain_mm"], np.array([[1.0], [2.0], [4.0], [8.0]]))
    depths = _observed(brook.whole.config.series["rain_mm"], table, np.array([1800, 3600, 7200, 10800]), 3600)
    np.testing.assert_array_equal(depths, [np.nan, 3, 12, np.nan])


def test_with_no_trained_model_the_rival_is_the_built_in_one(brook, monkeypatch):
    poor = brook.poor.model, brook.poor.content
    monkeypatch.setattr("floodedge_deploy.retraining._train_until", lambda *_, **__: poor)
    verdict = retrain(brook.whole.config, record=brook.whole.record(), present=None, method="larx", seed=0)
    assert verdict.better_model is None and "Present model: the built-in one" in verdict.report
    assert "it is worse for bridge_m" in verdict.report
    young = retrain(brook.whole.config, record=brook.whole[:30].record(), present=None, method="auto", seed=0)
    assert young.better_model is None and "Keep the built-in model" in young.report
