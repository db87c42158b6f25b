import json
import re
import shutil
import subprocess
import time

import numpy as np
import pytest

from floodedge.times import floor_to, format_time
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


class LiveCreek:
    """The real daemon on the wall clock, with the creek's model, not marked as an exercise."""

    def __init__(self, creek, folder, mosquitto, connect, launch):
        self.creek, self.path, self.broker = creek, folder / "config.toml", mosquitto.url
        text = creek.config_path.read_text().replace("simulated = true\n", "")
        self.path.write_text(text + "\n[mqtt]\nhome_assistant = true\n")
        self.client = connect(mosquitto.port, "#")
        self.daemon = launch(self.path, "--model", creek.model_path, "--broker", mosquitto.url).start()
        self.flags = ("-c", self.path, "--db", self.daemon.db)
        self.now = floor_to(int(time.time()), creek.config.station.step)

    def calm(self, steps_ago=0):
        """Half a day of low water."""
        config, values = self.creek.config, self.creek.history.values
        end = self.now - steps_ago * config.station.step
        for at in range(end - 24 * config.station.step, end + 1, config.station.step):
            for name, series in config.series.items():
                self.client.reading(series.topic, at, float(np.quantile(values[name], 0.2)))
        self.client.wait("/forecast/", lambda forecast: forecast["issued"] == format_time(end))
        self.client.wait("simulated/status", lambda status: status["counters"]["messages"] == 75)

    def flood(self):
        for later in (1, 2):  # the first may be doubted as a spike
            self.client.reading(self.creek.config.series["bridge_m"].topic, self.now + later, 2.5)
        self.client.wait("simulated/status", lambda status: status["alerts"]["watch"] == "observed")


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
