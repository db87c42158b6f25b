"""A small simulated station, with a model written by hand so that no test waits for training."""

import io
import json
import time
import zipfile
from types import SimpleNamespace

import numpy as np
import pytest
from onnx import TensorProto, helper, numpy_helper
from paho.mqtt.client import MQTTMessage

from floodedge import load_config
from floodedge.codec import encode
from floodedge.config import parse_config
from floodedge.service.clock import DrillClock, LiveClock
from floodedge.service.live_station import LiveStation
from floodedge.storage.reader import open_history
from floodedge.times import format_time, parse_duration

WINDOW, LEADS = 12, 6
CONFIG = """
[station]
id = "brook"
step = "{step}s"
horizon = "{horizon}s"
built_in = false

[series.rain]
kind = "rain"
unit = "mm"
topic = "gauges/brook/rain"
{rain}

[series.level]
kind = "level"
unit = "m"
topic = "gauges/brook/level"
target = true
max_age = "{step}s"
spike = 10
max_rise = 100000

[thresholds.warning]
series = "level"
value = 2.0
probability = 0.4
hold = "{step}s"
"""
BRIDGE = """
[station]
id = "test"
name = "Test Bridge"
step = "10min"
horizon = "1h"
{station}
[series.rain]
kind = "rain"
unit = "mm"
{rain}
[series.stage]
kind = "level"
unit = "m"
target = true
{stage}
[thresholds.warning]
series = "stage"
value = 2.0
{warning}
"""


def trend_model(step, gain):
    """The level goes on at `gain` times its last change, and rises with the window's rain."""
    leads = np.repeat(np.arange(1, LEADS + 1), 5)
    weights = np.zeros((WINDOW, 2, 5 * LEADS))
    weights[:, 0], weights[-2, 1], weights[-1, 1] = 0.001 * leads, -gain * leads, 1 + gain * leads
    bands = np.tile([0, -0.1, -0.04, 0.04, 0.1], LEADS)
    constants = {
        "weights": weights.reshape(2 * WINDOW, -1).astype(np.float32),
        "bands": bands.astype(np.float32),
        "shape": np.array([-1, 1, LEADS, 5]),
    }
    graph = helper.make_graph(
        [
            helper.make_node("Flatten", ["window"], ["flat"]),
            helper.make_node("Gemm", ["flat", "weights", "bands"], ["table"]),
            helper.make_node("Reshape", ["table", "shape"], ["forecast"]),
        ],
        "trend",
        [
            helper.make_tensor_value_info(name, TensorProto.FLOAT, None)
            for name in ("window", "known", "future")
        ],
        [helper.make_tensor_value_info("forecast", TensorProto.FLOAT, None)],
        [numpy_helper.from_array(value, name) for name, value in constants.items()],
    )
    dry = [[[0, 0]] * WINDOW]
    test = {"window": dry, "known": dry, "future": [dry[0][:LEADS]], "tolerance": 1e-5}
    part = {"graph": "trend.onnx", "step": step, "window": WINDOW, "leads": LEADS}
    part |= {"inputs": ["rain", "level"], "outputs": ["level"]}
    manifest = {"format": 1, "method": f"trend{gain:g}", "step": step, "horizon": LEADS * step}
    manifest["parts"] = [part | {"test": test | {"forecast": bands.reshape(LEADS, 5).tolist()}}]
    manifest["series"] = [
        {"name": "rain", "kind": "rain", "unit": "mm", "typical": 0, "low": 0, "high": 20},
        {"name": "level", "kind": "level", "unit": "m", "typical": 1, "low": 0, "high": 4},
    ]
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        onnx = helper.make_model(graph, ir_version=10, opset_imports=[helper.make_opsetid("", 17)])
        archive.writestr(zipfile.ZipInfo("trend.onnx"), onnx.SerializeToString())
        archive.writestr(zipfile.ZipInfo("manifest.json"), json.dumps(manifest))
    return content.getvalue()


class Brook:
    """The station's files in a folder. Its steps are numbered from `start`, which is in 2024."""

    RAIN, LEVEL = "gauges/brook/rain", "gauges/brook/level"
    FLOOD = (1.0, 1.0, 1.1, 1.3, 1.6, 1.9, 2.2, 2.4, 2.3, 2.1, 1.8, 1.5, 1.3, 1.1, 1.0, 1.0)
    STATES = ("forecast", "observed", "clear")  # what FLOOD raises

    def __init__(self, folder):
        self.config, self.model = folder / "config.toml", folder / "brook.model"
        self.db, self.start = folder / "station.db", 1723075200
        self.configure()

    def configure(self, step="10min", rain="", more=""):
        self.step = parse_duration(step)
        self.config.write_text(CONFIG.format(step=self.step, horizon=LEADS * self.step, rain=rain) + more)
        self.write_model(self.model)

    def write_model(self, path, gain=0.5):
        path.write_bytes(trend_model(self.step, gain))

    def at(self, number):
        return self.start + number * self.step

    def send(self, client, levels, first=0):
        for number, level in enumerate(levels, first):
            client.reading(self.RAIN, self.at(number), number % 3)
            client.reading(self.LEVEL, self.at(number), level)

    def wait(self, client, number):
        return client.wait("/forecast/", lambda forecast: forecast["issued"] == format_time(self.at(number)))

    def logged(self):
        with open_history(self.db) as history:
            return SimpleNamespace(
                readings=list(history.observations()),
                forecasts=[(row.issued, row.mode, row.leads.tolist()) for row in history.forecasts()],
                alerts=list(history.alerts()),
            )


class Bench:
    """The daemon without its network, under clocks that a test sets."""

    def __init__(self, brook, from_data):
        self.brook, self.from_data = brook, from_data
        self.now, self.error = float(brook.start), 0  # the true time, and how wrong the wall clock is
        self.restart()

    def restart(self):
        """As after a kill: nothing is written that was not committed."""
        config = load_config(self.brook.config).with_flags(db=self.brook.db)
        kind = DrillClock if self.from_data else LiveClock
        clock = kind(config, wall=lambda: self.now + self.error, steady=lambda: self.now)
        self.live_station = LiveStation(config, clock)

    def hear(self, topic, at, value, retain=False):
        message = MQTTMessage(topic=topic.encode())
        body = value if at is None else {"time": format_time(int(at)), "value": value}
        message.payload, message.retain = json.dumps(body).encode(), retain
        self.live_station.receive(message)
        self.wait(0)

    def wait(self, seconds):
        until = self.now + seconds
        while True:
            while self.live_station.tick():
                pass
            self.live_station.commit()
            if self.now >= until:
                return
            self.now = min(self.now + self.brook.step / 4, until)

    def live(self, levels, stamp=lambda now: now):
        """A step of real time for each level. `stamp` gives the sensors' time, or None for bare numbers."""
        for level in levels:
            self.hear(self.brook.RAIN, stamp(self.now), 0)
            self.hear(self.brook.LEVEL, stamp(self.now), level)
            self.wait(self.brook.step)

    def reading(self, topic, at, value):
        self.hear(topic, at, value)

    @property
    def status(self):
        return encode(self.live_station.status([]))

    def states(self):
        return tuple(alert["state"] for alert in self.brook.logged().alerts)

    def issued(self, mode="normal"):
        return [issued for issued, how, _ in self.brook.logged().forecasts if how == mode]


@pytest.fixture
def brook(tmp_path):
    return Brook(tmp_path)


@pytest.fixture
def bench(brook, monkeypatch, tmp_path):
    monkeypatch.setattr("floodedge.service.clock.SYNCHRONISED", tmp_path / "synchronized")
    return lambda from_data=False: Bench(brook, from_data)


@pytest.fixture
def drill(brook, mosquitto, launch):
    """The real daemon on the data clock, not yet started."""
    return launch(brook.config, "--broker", mosquitto.url, "--clock", "data")


@pytest.fixture
def live(brook, mosquitto, launch):
    """The real daemon on the wall clock, not yet started. The brook's step 20 has just passed."""
    brook.start = int(time.time()) // brook.step * brook.step - 20 * brook.step
    return launch(brook.config, "--broker", mosquitto.url)


@pytest.fixture(scope="session")
def configure():
    """A rain gauge and a stage gauge, with extra lines for any of their tables."""

    def make(station="", rain="", stage="", warning=""):
        return parse_config(BRIDGE.format(station=station, rain=rain, stage=stage, warning=warning))

    return make
