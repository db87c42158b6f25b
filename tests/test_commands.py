"""The command line as a whole."""

import pytest

import floodedge as package
from floodedge import load_config
from rig import ROOT, floodedge, rows


def test_the_public_names_exist():
    assert all(callable(getattr(package, name)) for name in package.__all__)


def test_the_example_configuration_replays_a_simulated_typhoon(tmp_path):
    floodedge("simulate", tmp_path / "creek", "--days", 20)
    done = floodedge(
        "replay", "-c", ROOT / "config.toml", tmp_path / "creek/test.csv", "--alerts", tmp_path / "a"
    )
    alerts = rows((tmp_path / "a").read_text())
    assert "p_warning" in rows(done.stdout)[0]
    assert {alert["threshold"] for alert in alerts} == set(load_config(ROOT / "config.toml").thresholds)


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ("replay -c nowhere.toml {data}", "nowhere.toml: No such file"),
        ("replay -c {data} {data}", "not valid TOML"),
        ("replay -c {config} nowhere.csv", "nowhere.csv"),
        ("replay -c {config} --model {data} {data}", "not a floodedge model"),
        ("replay -c {example} --model {model} {data}", "has a step of 30min, but station.step is 10min"),
        ("replay -c {config} {data} --from yesterday", "--from: 'yesterday' is not a time"),
        ("replay -c {config} {data} --alerts {data}", "also an input"),
        ("export -c {config} --db nowhere.db alerts", "no such database"),
        ("feed -c {config} {data} --broker http://127.0.0.1", "--broker: write mqtt://HOST:PORT"),
    ],
)
def test_a_mistake_gets_one_line(creek, tmp_path, arguments, told):
    paths = {"config": creek.config_path, "data": creek.test_csv, "model": creek.model_path}
    words = [word.format(example=ROOT / "config.toml", **paths) for word in arguments.split()]
    done = floodedge(*words, check=False, cwd=tmp_path)
    assert done.returncode == 1
    assert done.stdout == ""
    (line,) = done.stderr.splitlines()
    assert told in line
