"""The real daemon and an ordinary MQTT client, for tests to drive."""

import csv
import io
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import paho.mqtt.client as mqtt

from floodedge.codec import decode, dumps, encode, loads
from floodedge.times import format_time

ROOT = Path(__file__).resolve().parents[1]
FLOODEDGE = [sys.executable, "-m", "floodedge"]


def floodedge(*arguments, check=True, **options):
    done = subprocess.run([*FLOODEDGE, *map(str, arguments)], capture_output=True, text=True, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert not check or done.returncode == 0, done.stderr
    return done


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def assert_alike(ours, theirs):
    """Equal, but numbers only to 1 mm. A batch of forecasts rounds differently from a single one."""
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        assert_alike(list(ours.values()), [theirs[key] for key in ours])
    elif isinstance(ours, list | tuple | np.ndarray):
        assert len(ours) == len(theirs)
        for pair in zip(ours, theirs, strict=True):
            assert_alike(*pair)
    elif ours != theirs:
        assert abs(float(ours) - float(theirs)) <= 0.00101


def as_logged(alerts):
    """The log holds each change once, without the number of the message that carried it."""
    changes = {alert["id"]: alert for alert in alerts}
    return [{key: value for key, value in alert.items() if key != "sequence"} for alert in changes.values()]


def through_json(state):
    """As a restart would find it."""
    return decode(type(state), loads(dumps(encode(state))))


def wait_for(condition, seconds=30, what="the condition"):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.02)
    return result


def has_fault(words):
    """A condition on a status."""
    return lambda status: any(words in fault for fault in status.get("faults", ()))


class Client:
    """Publishes, and keeps every message under floodedge/."""

    def __init__(self, port, topic="floodedge/#", name="", prepare=None):
        self.messages = []
        self.subscribed = False
        self.mqtt = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, name, clean_session=not name)
        self.mqtt.on_connect = lambda client, *_: client.subscribe(topic, 1)
        self.mqtt.on_subscribe = lambda *_: setattr(self, "subscribed", True)
        self.mqtt.on_message = lambda _client, _data, message: self.messages.append(message)
        self.mqtt.on_socket_open = lambda _c, _d, s: s.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.mqtt.reconnect_delay_set(0.1, 0.2)
        if prepare:
            prepare(self.mqtt)
        self.mqtt.connect("127.0.0.1", port)
        self.mqtt.loop_start()
        wait_for(lambda: self.subscribed, what="the subscription")

    def publish(self, topic, payload, retain=False):
        self.mqtt.publish(topic, payload, 1, retain).wait_for_publish(30)

    def reading(self, topic, at, value, retain=False):
        self.publish(topic, json.dumps({"time": format_time(int(at)), "value": value}), retain)

    def heard(self, part):
        """The JSON payloads so far on topics that contain `part`."""
        return [
            json.loads(message.payload)
            for message in list(self.messages)
            if part in message.topic and message.payload
        ]

    def wait(self, part, condition=lambda payload: True, seconds=30):
        """Wait until the latest payload on such a topic meets the condition."""

        def latest():
            found = next(
                (message for message in reversed(self.messages) if part in message.topic and message.payload),
                None,
            )
            return found and condition(payload := json.loads(found.payload)) and payload

        return wait_for(latest, seconds, f"a message on {part}")

    def close(self):
        self.mqtt.disconnect()
        self.mqtt.loop_stop()


class Daemon:
    def __init__(self, folder, config, *flags, env=None, wrapper=()):
        self.folder, self.config, self.db = folder, config, folder / "station.db"
        self.command = [*wrapper, *FLOODEDGE, "run", "-c", config, "--db", self.db, *flags]
        self.env, self.process = os.environ | (env or {}), None

    def start(self, until="Connected to the broker"):
        before = self.log.count(until)
        with (self.folder / "daemon.log").open("a") as log:
            self.process = subprocess.Popen(
                [*map(str, self.command)], stderr=log, env=self.env, cwd=self.folder
            )
        wait_for(lambda: self.log.count(until) > before or self.process.poll() is not None, what=until)
        assert self.process.poll() is None, self.log
        return self

    @property
    def log(self):
        path = self.folder / "daemon.log"
        return path.read_text() if path.exists() else ""

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(30)

    def export(self, table):
        return rows(floodedge("export", "-c", self.config, "--db", self.db, table).stdout)

    def send(self, signal_number, until):
        """Signal the daemon, and wait for a new line in its log."""
        before = self.log.count(until)
        self.process.send_signal(signal_number)
        wait_for(lambda: self.log.count(until) > before, what=until)

    def resident_megabytes(self, field="VmRSS"):
        with Path(f"/proc/{self.process.pid}/status").open() as status:
            return next(int(line.split()[1]) for line in status if line.startswith(field)) * 1024 / 1e6
