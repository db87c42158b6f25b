"""`install` under a --root, offline. The bundle holds floodedge and pip; this environment lends the rest."""

import ensurepip
import os
import platform
import shutil
import stat
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner

from floodedge import FloodedgeError, load_config
from floodedge.config import parse_config
from floodedge_deploy.commands.install import install
from floodedge_deploy.gateway import settings
from floodedge_deploy.gateway.bundle import label_bundle
from floodedge_deploy.gateway.environment import environment_steps, find_source
from floodedge_deploy.gateway.wheel import own_wheel
from rig import floodedge

TARGET = f"{platform.machine()} {sys.version_info[0]}.{sys.version_info[1]}"
PYTHON = Path(sys.executable)
CONFIG = '[station]\nid = "weir"\n[series.stage]\nkind = "level"\nunit = "m"\ntopic = "weir/stage"\n'

needs_systemd = pytest.mark.skipif(not shutil.which("systemd-sysusers"), reason="needs systemd's tools")


@pytest.fixture
def bundle(tmp_path):
    folder, (name, content) = tmp_path / "bundle", own_wheel()
    folder.mkdir()
    (folder / name).write_bytes(content)
    pips = [
        *Path(ensurepip.__path__[0]).glob("_bundled/pip-*"),
        *Path("/usr/share/python-wheels").glob("pip-*"),
    ]
    shutil.copy(pips[0], folder)
    label_bundle(folder, TARGET, ["sign"])
    return folder


@pytest.fixture
def lent(tmp_path):
    """Variables under which a new environment borrows all but floodedge, and pip installs nothing else."""
    folder = tmp_path / "lent"
    folder.mkdir()
    for path in Path(pytest.__file__).parents[1].iterdir():
        if not path.name.startswith(("floodedge", "pip", "pandas", "scipy", "sklearn", "threadpoolctl")):
            (folder / path.name).symlink_to(path)
    return os.environ | {"PYTHONPATH": str(folder), "PIP_NO_DEPS": "1", "PIP_COMPILE": "0"}


def snapshot(root):
    return {path: path.lstat().st_mtime_ns for path in root.rglob("*") if "__pycache__" not in path.parts}


@needs_systemd
def test_a_gateway_from_a_bundle(bundle, lent, brook, tmp_path):
    root, given = tmp_path / "root", tmp_path / "given.toml"
    given.write_text(brook.whole.toml + '[mqtt]\nusername = "brook"\npassword_file = "password"\n')
    (tmp_path / "password").write_text("secret")
    words = ["install", "-c", given, "--root", root, "--python", PYTHON]

    planned = floodedge(*words, "--bundle", bundle, "--dry-run").stdout
    assert not root.exists()
    done = floodedge(*words, "--bundle", bundle, env=lent, umask=0o077).stdout
    assert done.lower() == planned.lower().replace("would ", "")

    installed = root / "etc/floodedge/config.toml"
    assert load_config(installed).model_path == Path("/var/lib/floodedge/brook.model")
    assert stat.S_IMODE((root / "etc/floodedge/password").stat().st_mode) == 0o640
    assert all((root / path).stat().st_mode & stat.S_IROTH for path in (installed, "opt/floodedge/venv/lib"))
    assert "floodedge:" in (root / "etc/passwd").read_text()
    enabled = [path.name for path in root.glob("etc/systemd/system/*.wants/*")]
    assert enabled == ["floodedge.service"]

    def on_gateway(*words):
        """The installed command, which came from a wheel and has no trainer's dependencies."""
        command = [root / "usr/local/bin/floodedge", *words]
        return subprocess.run(command, env=lent, capture_output=True, text=True, check=True).stdout

    installed.write_text(edited := installed.read_text() + "# a technician's note\n")
    model = root / "var/lib/floodedge/brook.model"
    local = ["-c", installed, "--db", model.with_suffix(".db")]
    on_gateway("deploy", brook.poor.path, *local)
    on_gateway("deploy", brook.good.path, *local)
    assert brook.poor.name in on_gateway("rollback", *local)
    before = snapshot(root / "etc") | snapshot(root / "var")
    again = on_gateway(*words, "--bundle", bundle)
    assert "Nothing to do" in again and "differs" in again
    assert snapshot(root / "etc") | snapshot(root / "var") == before and installed.read_text() == edited


def test_a_failed_upgrade_leaves_the_old_environment(bundle, tmp_path):
    old = tmp_path / "opt/floodedge/venv/bin/floodedge"
    old.parent.mkdir(parents=True)
    old.write_text("the old one")
    (step,) = environment_steps(tmp_path, replace(find_source(tmp_path, PYTHON, bundle, []), wheel=b"rot"))
    with pytest.raises(FloodedgeError, match="failed"):
        step.do()
    assert old.read_text() == "the old one" and [p.name for p in old.parents[2].iterdir()] == ["venv"]


def test_a_bundle_must_be_whole_and_suit_the_gateway(bundle, tmp_path):
    def refusal(*extras):
        with pytest.raises(FloodedgeError) as error:
            find_source(tmp_path, PYTHON, bundle, extras)
        return str(error.value)

    assert "has no trainer" in refusal("train") and "make it with --notify" in refusal("notify")
    label_bundle(bundle, "aarch64 3.99", ["sign"])
    assert "bundle for aarch64 3.99" in refusal()
    script = subprocess.run(
        ["sh", bundle / "install.sh", "--dry-run"],
        env=os.environ | {"PYTHON": str(PYTHON)},
        capture_output=True,
        text=True,
    )
    assert script.returncode == 1 and f"is {TARGET}" in script.stderr
    next(bundle.glob("pip-*")).write_bytes(b"half")
    assert "missing or damaged" in refusal()
    (bundle / "bundle.json").unlink()
    assert "is not a bundle" in refusal()


@pytest.mark.parametrize(
    ("storage", "database", "model"),
    [
        ("", "/var/lib/floodedge/weir.db", "/var/lib/floodedge/weir.model"),
        (
            '[storage] # x\nkeep_forecasts = "9d"',
            "/var/lib/floodedge/weir.db",
            "/var/lib/floodedge/weir.model",
        ),
        (
            "[storage]\ndatabase = 'a'\nmodel = 'b'",
            "/var/lib/floodedge/weir.db",
            "/var/lib/floodedge/weir.model",
        ),
        ('[storage]\ndatabase = "/mnt/a.db"', "/mnt/a.db", "/mnt/weir.model"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_installed_configuration_names_its_files_in_full(tmp_path, storage, database, model, encoding):
    (tmp_path / "c.toml").write_text(f"{storage}\n{CONFIG}", encoding, newline="\r\n")
    text, config = settings.adapt(tmp_path / "c.toml")
    assert (str(config.database_path), str(config.model_path)) == (database, model)
    assert CONFIG in text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CONFIG.replace("topic", "# topic"), "series.stage.topic"),
        ('storage = {model = "a"}\n' + CONFIG, "write it as a [storage] table"),
        (CONFIG + '[mqtt]\nusername = "a"\npassword_file = "absent"', "not there"),
    ],
)
def test_a_configuration_that_would_not_run_is_refused_before_anything_is_done(tmp_path, text, cause):
    (tmp_path / "c.toml").write_text(text)
    words = ["-c", tmp_path / "c.toml", "--root", tmp_path / "root", "--python", PYTHON]
    assert cause in floodedge("install", *words, check=False).stderr
    assert not (tmp_path / "root").exists()


HELPERS = """
[series.rain]
kind = "rain"
topic = "weir/rain"
radar = {catchment = "catchment.geojson"}
fetch = {url = "http://127.0.0.1:9/radar.h5?key={key}", key_file = "radar.key"}
[notify.duty]
urls = ["json://secret@127.0.0.1:9"]
urls_file = "duty.urls"
"""


@pytest.mark.parametrize(
    ("source", "is_needed"),
    [('url = "http://127.0.0.1:9/nowcast.h5"', True), ('service = "open-meteo"', False)],
)
def test_fetching_only_a_radar_forecast_needs_the_radar_extra(source, is_needed):
    rain = f'[series.rain]\nkind = "rain"\nradar.box = [0, 0, 1, 1]\nfetch_forecast.{source}\n'
    assert settings.fetches_radar(parse_config(CONFIG + rain)) == is_needed


@needs_systemd
def test_the_helpers_get_their_units_extras_and_secrets(tmp_path, monkeypatch):
    def run(*flags):
        words = ["-c", tmp_path / "c.toml", "--root", root, "--python", PYTHON, *flags]
        return CliRunner().invoke(install, [*map(str, words)], catch_exceptions=False).stdout

    root = tmp_path / "root"
    (tmp_path / "c.toml").write_text(CONFIG)
    for flag in ("--notify", "--fetch"):
        with pytest.raises(FloodedgeError, match=f"{flag} needs"):
            run(flag)
    (tmp_path / "c.toml").write_text(CONFIG + HELPERS)
    for name in ("catchment.geojson", "radar.key", "duty.urls"):
        (tmp_path / name).write_text("x")
    assert "does nothing until you install with --notify" in run("--dry-run")
    monkeypatch.setattr("floodedge_deploy.gateway.environment._renew", lambda *_: None)
    assert "[sign,notify,radar]" in run("--notify", "--fetch")
    enabled = {path.name for path in root.glob("etc/systemd/system/*.wants/*")}
    assert enabled == {"floodedge.service", "floodedge-notify.service", "floodedge-fetch.service"}
    for name in ("config.toml", "radar.key", "duty.urls"):
        assert stat.S_IMODE((root / "etc/floodedge" / name).stat().st_mode) == 0o640
