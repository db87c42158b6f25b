"""The demo, and its care for the folder that it writes to."""

import re
import shlex

import pytest

from floodedge.errors import ConfigError
from floodedge.mqtt.client import BrokerError
from floodedge_trainer.demo import drill, folder, local_broker, scenario
from floodedge_trainer.simulator import simulate
from rig import floodedge, rows


def test_the_demo_plays_a_case_and_its_suggestions_work(tmp_path):
    case, simulation = tmp_path / "a case", simulate(25, seed=1, step=3600)
    case.mkdir()
    (case / "config.toml").write_text(simulation.toml)
    for part, name in zip(simulation.split(), ("train.csv", "test.csv"), strict=True):
        part.write_csv(case / name)
    said = floodedge("demo", "--case", case, "--seconds", 0, cwd=tmp_path).stdout
    assert "ALERT observed: EXERCISE" in said and "SIMULATED DATA" in said
    assert re.search(r"one SMS on each line:\n(  EXERCISE\. .{,150}\n)+\n", said)
    assert len(re.findall(r"^\d\d \w\w\w \d\d:\d\d ", said, re.MULTILINE)) > 20
    assert (tmp_path / "demo-output/hydrograph.png").read_bytes().startswith(b"\x89PNG")
    status, _, report = (shlex.split(line)[1:] for line in said.splitlines()[-3:])
    assert "STATION DOWN" in floodedge(*status, cwd=tmp_path, check=False).stdout
    assert "Wrote demo-output/report.html" in floodedge(*report, cwd=tmp_path).stdout
    folder.check(tmp_path / "demo-output")  # looking at the files has not made them the user's


def test_the_simulated_typhoon_arrives_as_radar_through_the_embedded_broker(creek, tmp_path, monkeypatch):
    monkeypatch.setattr(scenario, "simulate", lambda days, seed: simulate(45, seed=1, step=1800))
    story, said = scenario.simulated(tmp_path), []
    (tmp_path / folder.MODEL).write_bytes(creek.model_path.read_bytes())
    drill.play_flood(
        scenario=story, model=creek.model, scratch=tmp_path, seconds=0, embedded=True, say=said.append
    )
    assert said[0].startswith("amqtt is on mqtt://127.0.0.1:") and any("ALERT" in line for line in said)
    forecasts = rows(floodedge("export", "-c", story.config_path, "forecasts").stdout)
    assert len({row["issued"] for row in forecasts}) == len(
        {time for time, *_ in story.messages(creek.model.memory)}
    )
    assert {row["rain_source"] for row in forecasts} == {"radar+own"}


def run(output, scratch, files):
    scratch.mkdir(exist_ok=True)
    for name, text in files.items():
        (scratch / name).write_text(text)
    folder.fill(output, scratch)
    return {path.name: path.read_text() for path in output.iterdir() if path.name != folder.CHECKSUMS}


def test_a_second_run_replaces_only_its_own_files(tmp_path):
    output = tmp_path / "out"
    run(output, tmp_path / "scratch", {"config.toml": "first", "station.db": "first"})
    (output / "notes.txt").write_text("mine")
    assert run(output, tmp_path / "scratch", {"station.db": "new"}) == {
        "station.db": "new",
        "notes.txt": "mine",
    }


@pytest.mark.parametrize("name", ["config.toml", "train.csv", "station.db-wal"])
def test_a_file_that_the_user_wrote_or_changed_stops_it(tmp_path, name):
    output = tmp_path / "out"
    run(output, tmp_path / "scratch", {"config.toml": "first", "station.db": "first"})
    (output / name).write_text("mine")
    with pytest.raises(ConfigError, match="another --output"):
        run(output, tmp_path / "scratch", {"station.db": "new"})
    assert ((output / name).read_text(), (output / "station.db").read_text()) == ("mine", "first")


def test_a_folder_that_is_no_case_is_refused_at_once(tmp_path):
    with pytest.raises(ConfigError, match="has no config"):
        scenario.from_case(tmp_path)


def test_a_broker_that_does_not_start_is_quoted(tmp_path, monkeypatch):
    monkeypatch.setattr(local_broker, "_AMQTT", "raise SystemExit('no free port')")
    with pytest.raises(BrokerError, match="no free port"):
        local_broker.LocalBroker(tmp_path, embedded=True).start()
