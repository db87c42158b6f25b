import json
import re
import shutil
import subprocess
import time

import pytest

from floodedge.times import format_time
from live_creek import LiveCreek
from rig import FLOODEDGE, wait_for

QUIET_BROWSER = [
    *("--disable-gpu", "--disable-quic", "--no-first-run"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
]


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not path:
        pytest.skip("needs chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET_BROWSER)


@pytest.fixture
def serve(tmp_path):
    """Starts `floodedge serve` on a free port. The process has .url."""
    started, log = [], tmp_path / "serve.log"

    def start(*flags):
        with log.open("w") as file:
            started.append(
                subprocess.Popen([*FLOODEDGE, "serve", "--port", "0", *map(str, flags)], stderr=file)
            )
        started[-1].url = wait_for(lambda: re.search(r"http://\S+", log.read_text()), what="the server")[0]
        return started[-1]

    yield start
    for process in started:
        process.terminate()
        assert process.wait(10) == 0
        assert "Traceback" not in log.read_text()


@pytest.fixture
def live(creek, tmp_path, mosquitto, connect, launch):
    return LiveCreek(creek, tmp_path, mosquitto, connect, launch)


@pytest.fixture
def announce(mosquitto, connect):
    """Retains the status of a station that has no model, as its daemon would."""
    client = connect(mosquitto.port)

    def publish(station, age=0, quality="good", alert="clear", **changes):
        at = format_time(int(time.time()) - age)
        status = {
            "state": "online",
            "station": station,
            "name": station,
            "exercise": False,
            "time": at,
            "health": "ok" if quality == "good" else "silent",
            "faults": [],
            "model": None,
            "inputs": {"stage": {"time": at, "value": 1.5, "unit": "m", "quality": quality}},
            "alerts": {"bank": alert},
        }
        client.publish(f"floodedge/{station}/status", json.dumps(status | changes), retain=True)

    publish.client = client
    return publish
