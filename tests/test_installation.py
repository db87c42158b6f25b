"""Installed from a wheel with no extras, outside the checkout, as on a gateway."""

import subprocess
import sys

import pytest

from rig import ROOT, assert_alike, rows


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gateway")
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "-w", folder, ROOT], check=True)
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder / "venv"], check=True)
    python = folder / "venv/bin/python"
    subprocess.run([*pip, "--python", python, "install", "--no-compile", *folder.glob("*.whl")], check=True)
    assert subprocess.run([python, "-c", "import pandas"], capture_output=True).returncode == 1
    return folder / "venv/bin/floodedge"


def run(*command):
    return subprocess.run(command, capture_output=True, text=True, cwd="/")


def test_it_replays_runs_feeds_and_exports(gateway, creek, mosquitto, connect, launch, tmp_path):
    config, model = ("-c", creek.config_path), ("--model", creek.model_path)
    (tmp_path / "tidy.csv").write_text(run(gateway, "read", *config, creek.test_csv).stdout)
    replayed = rows(run(gateway, "replay", *config, *model, tmp_path / "tidy.csv").stdout)
    client, daemon = (
        connect(mosquitto.port),
        launch(config[1], *model, "--clock", "data", "--broker", mosquitto.url),
    )
    daemon.command[: daemon.command.index("run")] = [gateway]
    daemon.start()
    run(gateway, "feed", *config, tmp_path / "tidy.csv", "--broker", mosquitto.url)
    client.wait("/forecast/", lambda forecast: forecast["issued"] == replayed[-1]["issued"])
    assert_alike(rows(run(gateway, "export", *config, "--db", daemon.db, "forecasts").stdout), replayed)


def test_a_command_whose_extra_is_absent_says_how_to_get_it(gateway, creek, tmp_path):
    assert "retrain" in run(gateway, "--help").stdout
    done = run(gateway, "train", "-c", creek.config_path, creek.train_csv, "-o", tmp_path / "m")
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].endswith("pip install '.[train]'")
