"""What the gateway benchmarks share: a simulated station, a broker, a subscriber and the daemon."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from paho.mqtt.client import Client, MQTTMessage

from floodedge.config.gateway import Mqtt
from floodedge.mqtt.client import temporary_client
from floodedge.payloads import encode
from floodedge.times import DAY, format_time
from floodedge_trainer import train
from floodedge_trainer.demo.local_broker import LocalBroker
from floodedge_trainer.simulator import Simulation, simulate

ROOT = Path(__file__).resolve().parents[1]
BROKER = "allow_anonymous true\nset_tcp_nodelay true\nmax_queued_messages 200000\nmax_inflight_messages 200\n"
PATIENCE = 600  # seconds
TRAINING_DAYS = 90

Message = tuple[str, bytes]


class Step(NamedTuple):
    time: int
    messages: list[Message]


def prepare_station(folder: Path) -> None:
    """Write config.toml, and river.model by the default method. A model that is there is kept."""
    history = simulate(TRAINING_DAYS, seed=1)
    (folder / "config.toml").write_text(history.toml)
    if not (folder / "river.model").exists():
        train(history.config, history.record(), folder / "river.model")


def after_training(days: float, seed: int) -> Simulation:
    """A station learns nothing from the times that its model was trained on."""
    simulation = simulate(days, seed=seed)
    return replace(simulation, times=simulation.times + TRAINING_DAYS * DAY)


def steps_of(simulation: Simulation) -> list[Step]:
    config, steps = simulation.config, dict[int, list[Message]]()
    for reading in simulation.record().inputs(config):
        steps.setdefault(reading.time, []).append(encode(config, reading))
    return [Step(at, messages) for at, messages in steps.items()]


class Subscriber:
    """Publishes readings, and keeps the alerts, and the latest of whatever else comes back."""

    client: Client

    def __init__(self) -> None:
        self.alerts: list[dict[str, object]] = []
        self.latest, self.first_at, self.latest_at = b"", 0.0, 0.0
        self._news = threading.Condition()

    def hear(self, message: MQTTMessage) -> None:
        now = time.perf_counter()
        if not message.payload:  # a retained message is deleted
            return
        if "/alert/" in message.topic:
            self.alerts.append(json.loads(message.payload))
        elif not message.retain:
            with self._news:
                self.latest, self.first_at, self.latest_at = bytes(message.payload), self.first_at or now, now
                self._news.notify()

    def send(self, messages: Sequence[Message]) -> None:
        for first in range(0, len(messages), 20):
            sent = [self.client.publish(topic, payload, 1) for topic, payload in messages[first : first + 20]]
            sent[-1].wait_for_publish(PATIENCE)

    def wait(self, condition: Callable[[bytes], bool]) -> float:
        with self._news:
            if not self._news.wait_for(lambda: condition(self.latest), PATIENCE):
                sys.exit("No answer came.")
            return self.latest_at

    def wait_for_forecast(self, issued: int) -> float:
        mark = f'"issued":"{format_time(issued)}"'.encode()
        return self.wait(lambda payload: mark in payload)


@contextmanager
def broker_and_subscriber(folder: Path) -> Iterator[tuple[LocalBroker, Subscriber]]:
    subscriber, topics = Subscriber(), ["floodedge/+/forecast/#", "floodedge/+/alert/#", "echo/out"]
    with (
        LocalBroker(folder, BROKER) as broker,
        temporary_client(Mqtt(broker=broker.url), topics, subscriber.hear) as client,
    ):
        subscriber.client = client
        yield broker, subscriber


@contextmanager
def running(
    command: Sequence[object], folder: Path, until: str = "Connected"
) -> Iterator[subprocess.Popen[bytes]]:
    """A process with the unit's environment, once it has logged `until`. SIGTERM ends it."""
    log, settings = folder / "process.log", {"OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "1"}
    environment = os.environ | settings | {"ORT_DISABLE_TELEMETRY": "1"}
    with log.open("wb") as file:
        process = subprocess.Popen([*map(str, command)], cwd=folder, stderr=file, env=environment)
    try:
        while until not in log.read_text():
            if process.poll() is not None:
                sys.exit(log.read_text())
            time.sleep(0.005)
        yield process
    finally:
        process.terminate()
        process.wait()


def daemon_command(python: object, broker: LocalBroker, database: Path, clock: str = "data") -> list[object]:
    station = ["-c", "config.toml", "--model", "river.model", "--db", database]
    return [python, "-m", "floodedge", "run", *station, "--broker", broker.url, "--clock", clock]


def seconds_to_ready(command: Sequence[object], folder: Path) -> float:
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0floodedge-{os.getpid()}")
        systemd.settimeout(PATIENCE)
        began = time.perf_counter()
        with running(["env", f"NOTIFY_SOCKET=@floodedge-{os.getpid()}", *command], folder, until=""):
            while systemd.recv(4096) != b"READY=1":
                pass
            return time.perf_counter() - began
