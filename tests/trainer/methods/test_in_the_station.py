"""Every published method trains, exports, and runs in the station."""

import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from floodedge.events import Forecast
from floodedge.records import Column, Record
from floodedge.records.playback import replay
from floodedge.times import format_time
from floodedge_trainer import train
from floodedge_trainer.commands.train import train as train_command
from floodedge_trainer.methods.mimo import model as tripura
from floodedge_trainer.methods.r_narx import model as shen

SPLIT = 1100
SHORT = {"population": 12, "generations": 3, "max_lag": 5}


@pytest.fixture(autouse=True)
def short_training(monkeypatch):
    monkeypatch.setattr(shen, "STEPS", 200)
    monkeypatch.setattr(tripura, "STEPS", 200)


def cut(record, rows, without=None):
    columns = record.columns.items()
    return Record({name: Column(c.times[rows], c.values[rows]) for name, c in columns if name != without})


def replayed(config, model, record, name, without=None):
    """The (times, leads, columns) forecasts of the later floods, the readings to come, and the modes."""
    column = record.columns[name]
    events = replay(
        config, model, cut(record, slice(SPLIT - 60, -3), without), start=int(column.times[SPLIT])
    )
    issued = [event for event in events if isinstance(event, Forecast) and event.series == name]
    rows = np.searchsorted(column.times, [forecast.issued for forecast in issued])
    assert len(rows) > 390
    return (
        np.array([f.leads for f in issued]),
        column.values[rows[:, None] + np.arange(4)],
        {f.mode for f in issued},
    )


@pytest.mark.parametrize(
    ("method", "targets"),
    [
        ("larx", ["upstream", "stage"]),
        ("nlarx-wavelet", ["stage"]),
        ("nlarx-sigmoid", ["stage"]),
        ("mimo-narx", ["upstream", "stage"]),
        ("mimo-rbf", ["stage"]),
    ],
)
def test_skill_above_zero_with_ordered_quantiles(method, targets, configure, record, tmp_path):
    config = configure(targets=targets, **SHORT)
    model = train(config, cut(record, slice(SPLIT)), tmp_path / "model", method=method).model
    for name in targets:
        forecasts, levels, _ = replayed(config, model, record, name)
        assert np.sum((forecasts[..., 0] - levels[:, 1:]) ** 2) < 0.7 * np.sum((levels - levels[:, :1]) ** 2)
        assert (np.diff(forecasts[..., [1, 2, 0, 3, 4]]) >= 0).all()


@pytest.mark.parametrize(("method", "least"), [("o-narx", 0.6), ("r-narx", 0.85)])
def test_whole_floods_without_a_reading(method, least, configure, record, tmp_path):
    trained = train(configure(), cut(record, slice(SPLIT)), tmp_path / "model", method=method)
    forecasts, levels, modes = replayed(configure(), trained.model, record, "stage", without="stage")
    assert modes == {"blind"}
    assert np.corrcoef(forecasts[..., 0].ravel(), levels[:, 1:].ravel())[0, 1] > least
    assert "T-NARX" in trained.summary


@pytest.mark.parametrize("method", ["nlarx-sigmoid", "mimo-narx"])
def test_the_same_file_on_one_core(method, configure, record, tmp_path, monkeypatch):
    monkeypatch.setattr("floodedge_trainer.methods.arx.objective.LEAST_SHARE", 1)
    for cores in ("1", "2"):
        monkeypatch.setenv("LOKY_MAX_CPU_COUNT", cores)
        train(configure(**SHORT), cut(record, slice(600)), tmp_path / cores, method=method)
    assert (tmp_path / "1").read_bytes() == (tmp_path / "2").read_bytes()


def test_a_gauge_alone_with_one_lag(configure, record, tmp_path):
    config = configure(series=["stage"], **SHORT | {"max_lag": 0})
    alone = replace(record, columns={"stage": record.columns["stage"]})
    model = train(config, alone, tmp_path / "model", method="larx").model
    assert model.manifest["parts"][0]["details"]["stage"]["regressors"] == ["stage(t)"]


def test_flags_override_the_search_table(record, tmp_path):
    config, data, model = tmp_path / "config.toml", tmp_path / "data.csv", tmp_path / "river.model"
    config.write_text(
        '[station]\nid = "s"\nstep = "1h"\nhorizon = "3h"\n[series.stage]\nkind = "level"\ntarget = true\n'
        '[search]\npopulation = 500\ngenerations = 1\npick = "nothing"\n'
    )
    stage = record.columns["stage"]
    rows = zip(stage.times.tolist(), stage.values, strict=True)
    data.write_text("time,stage\n" + "".join(f"{format_time(time)},{value:.3f}\n" for time, value in rows))
    arguments = ["-c", config, data, "-o", model, "--method", "larx", "--pick", "ce", "--population", "8"]
    result = CliRunner().invoke(train_command, [*map(str, arguments)], catch_exceptions=False)
    assert "pruned sequential" in result.stdout
    with zipfile.ZipFile(model) as archive:
        assert json.loads(archive.read("manifest.json"))["parts"][0]["details"]["stage"]["candidates"] <= 8
    assert (tmp_path / "river.search" / "larx-stage.png").exists()
