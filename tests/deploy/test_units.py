"""The systemd units, as systemd-analyze judges them. tests/systemd/run.sh runs them under a live systemd."""

import re
import shutil
import subprocess

import pytest

from floodedge_deploy.gateway.wheel import units_folder

pytestmark = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")


@pytest.fixture
def units(tmp_path):
    for unit in units_folder().glob("floodedge*"):
        text = unit.read_text().replace("/opt/floodedge/venv/bin/floodedge", "/bin/true")
        (tmp_path / unit.name).write_text(text)
    return tmp_path


def analyze(*arguments):
    return subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True, check=True)


@pytest.mark.parametrize("name", ["", "-notify", "-fetch", "-serve", "-retrain"])
def test_each_service_is_valid_and_confined(units, name):
    service = units / f"floodedge{name}.service"
    assert analyze("verify", "--recursive-errors=no", service).stderr == ""
    report = analyze("security", "--offline=true", service).stdout
    assert float(re.search(r"exposure level for .*: (\d+\.\d)", report)[1]) <= 2


def test_the_retraining_timer_is_valid(units):
    assert analyze("verify", "--recursive-errors=no", units / "floodedge-retrain.timer").stderr == ""
