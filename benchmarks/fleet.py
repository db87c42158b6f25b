"""Fifty daemons on one Mosquitto through a simulated typhoon: what is lost, and what it costs.

    python benchmarks/fleet.py [--stations 50] [--hours 24]

Each station is a real daemon with its own database, three series and a 10-minute step. All report at the
same instant, the worst case, and the next step is sent when every forecast has been heard. Each station's
forecasts and alerts, as heard and as logged, must equal a replay's to 1 mm. That replay is the peer
for CPU time.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from queue import Empty, SimpleQueue
from statistics import median

import numpy as np
import psutil
from paho.mqtt.client import Client, MQTTMessage

from floodedge import replay
from floodedge.config import Config, parse_config
from floodedge.events import COLUMNS, Alert, Forecast
from floodedge.mqtt.client import temporary_client
from floodedge.payloads import encode
from floodedge.storage.reader import open_history
from floodedge.times import DAY, format_time
from floodedge_trainer import train
from floodedge_trainer.demo.local_broker import LocalBroker
from floodedge_trainer.simulator import Simulation, simulate

FLEET, STEP, PATIENCE = 5000, 600, 300
TOLERANCE = 0.001  # metres


class Listener:
    """Everything that the stations publish."""

    def __init__(self) -> None:
        self.inbox: SimpleQueue[MQTTMessage] = SimpleQueue()
        self.heard: dict[tuple[str, str], list[dict]] = defaultdict(list)
        self.messages: Counter[str] = Counter()
        self.bytes: Counter[str] = Counter()

    def count(self, kind: str, topic: str, payload: bytes) -> None:
        self.messages[kind] += 1
        self.bytes[kind] += len(topic) + len(payload)

    def until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            try:
                message = self.inbox.get(timeout=PATIENCE)
            except Empty:
                sys.exit(f"LOST: nothing heard for {PATIENCE} s, after {dict(self.messages)}")
            _, station, kind, *_ = message.topic.split("/")
            self.count(kind, message.topic, message.payload)
            self.heard[station, kind].append({} if kind == "cap" else json.loads(message.payload))


def storm_and_history(hours: int) -> tuple[Simulation, Simulation]:
    history, typhoon = simulate(30, seed=1, step=STEP).split()
    steps = hours * 3600 // STEP
    first = max(int(np.nanargmax(typhoon.values["bridge_m"])) - steps // 2, 0)
    return typhoon[first : first + steps], history


@contextmanager
def daemon(path: Path, model: Path, broker: LocalBroker) -> Iterator[psutil.Process]:
    flags = ["-c", path, "--model", model, "--broker", broker.url, "--clock", "data"]
    with path.with_suffix(".log").open("w") as log:
        process = subprocess.Popen([sys.executable, "-m", "floodedge", "run", *flags], stderr=log)
    try:
        yield psutil.Process(process.pid)
    finally:
        process.terminate()
        process.wait()


def configure(folder: Path, storm: Simulation, name: str) -> tuple[Path, Config]:
    path = folder / f"{name}.toml"
    text = storm.toml.replace('"simulated"', f'"{name}"').replace("gauges/simulated/", f"gauges/{name}/")
    path.write_text(f'{text}\n[storage]\ndatabase = "{name}.db"\n')
    return path, parse_config(path.read_text(), path)


def play(client: Client, listener: Listener, storm: Simulation, configs: list[Config]) -> list[float]:
    """The seconds from each step's first reading to its last forecast."""
    delays = []
    steps = groupby(storm.record().inputs(storm.config), lambda reading: reading.time)
    for done, (_, readings) in enumerate(steps, 1):
        messages = [encode(config, reading) for reading in readings for config in configs]
        began = time.perf_counter()
        for topic, payload in messages:
            client.publish(topic, payload, qos=1)
            listener.count("reading", topic, payload)
        listener.until(lambda done=done: listener.messages["forecast"] >= done * len(configs))
        delays.append(time.perf_counter() - began)
    return delays


def count_sound(listener: Listener, configs: list[Config], expected: list) -> Counter[str]:
    """How much of what the replay expects was heard, and was logged."""
    forecasts = {
        format_time(event.issued): event.leads.tolist() for event in expected if isinstance(event, Forecast)
    }
    alerts = {
        (event.threshold, format_time(event.time), event.state)
        for event in expected
        if isinstance(event, Alert)
    }
    sound: Counter[str] = Counter()
    for config in configs:
        heard = {
            message["issued"]: [[lead[column] for column in COLUMNS] for lead in message["leads"]]
            for message in listener.heard[config.station.id, "forecast"]
        }
        with open_history(config.database_path) as history:
            logged = {
                format_time(forecast.issued): forecast.leads.tolist() for forecast in history.forecasts()
            }
            told = [listener.heard[config.station.id, "alert"], list(history.alerts())]
            sound["Readings"] += sum(1 for _ in history.observations())
        sound["Forecasts"] += sum(
            at in logged
            and heard.get(at) == logged[at]
            and np.allclose(logged[at], leads, rtol=0, atol=TOLERANCE)
            for at, leads in forecasts.items()
        )
        changes = ({(alert["threshold"], alert["time"], alert["state"]) for alert in some} for some in told)
        sound["Alert changes"] += len(alerts.intersection(*changes))
    return sound


def cpu(*processes: psutil.Process) -> float:
    times = (process.cpu_times() for process in processes)
    return sum(spent.user + spent.system for spent in times)


def main(folder: Path, stations: int, hours: int) -> bool:
    storm, history = storm_and_history(hours)
    model = train(history.config, history.record(), folder / "river.model").model
    began = time.process_time()
    expected = list(replay(storm.config, model, storm.record()))
    replay_cpu, steps = time.process_time() - began, len(storm.times)
    paths, configs = zip(*(configure(folder, storm, f"s{n:04}") for n in range(stations)), strict=True)
    listener = Listener()

    def all_are(state: str) -> bool:
        statuses = (listener.heard[config.station.id, "status"] for config in configs)
        return all(heard and heard[-1]["state"] == state for heard in statuses)

    with (
        LocalBroker(folder) as broker,
        temporary_client(
            replace(storm.config.mqtt, broker=broker.url), ["floodedge/#"], listener.inbox.put
        ) as client,
    ):
        mosquitto = psutil.Process(broker.process.pid)
        idle_memory = mosquitto.memory_info().rss
        with ExitStack() as running:
            daemons = [running.enter_context(daemon(path, folder / "river.model", broker)) for path in paths]
            listener.until(lambda: all_are("online"))
            daemon_cpu, broker_cpu = -cpu(*daemons), -cpu(mosquitto)
            delays = play(client, listener, storm, list(configs))
            daemon_cpu, broker_cpu = daemon_cpu + cpu(*daemons), broker_cpu + cpu(mosquitto)
            broker_memory = mosquitto.memory_info().rss
            memory = [process.memory_full_info() for process in daemons]
            messages, sizes = listener.messages.copy(), listener.bytes.copy()
        listener.until(lambda: all_are("offline"))

    due = {
        "Readings": messages["reading"],
        "Forecasts": stations * sum(isinstance(event, Forecast) for event in expected),
        "Alert changes": stations * sum(isinstance(event, Alert) for event in expected),
    }
    sound = count_sound(listener, list(configs), expected)
    print(f"{stations} simulated stations, {steps} steps, {broker.name}, {psutil.cpu_count()} cores\n")
    print("| | Due | Lost or different |\n|---|--:|--:|")
    for what, count in due.items():
        print(f"| {what} | {count:,} | {count - sound[what]:,} |")

    # On the wall clock a status goes out every minute and after each step, which this drill does not show.
    turns, statuses = stations * steps, STEP / storm.config.mqtt.status_every + 1
    per_step = (messages.total() - messages["status"]) / turns + statuses
    step_bytes = (sizes.total() - sizes["status"]) / turns + statuses * sizes["status"] / messages["status"]
    broker_cost, step_cost = broker_cpu / messages.total(), daemon_cpu / turns
    database = median(config.database_path.stat().st_size for config in configs) / steps * DAY / STEP
    session = (broker_memory - idle_memory) / stations
    resident, private = (median(getattr(usage, kind) for usage in memory) for kind in ("rss", "uss"))
    burst = FLEET * (per_step - statuses + 1) * broker_cost
    for row in (
        f"\n| | Measured | For {FLEET:,} stations |\n|---|--:|--:",
        f"| Messages a step, each | {per_step:.1f} | {FLEET * per_step / STEP:.0f} a second",
        f"| Topics and payloads a step, each | {step_bytes / 1e3:.1f} kB "
        f"| {FLEET * step_bytes * 8 / STEP / 1e6:.2f} Mbit/s",
        f"| Broker CPU a message | {broker_cost * 1e6:.0f} µs | {FLEET * per_step * broker_cost / STEP:.1%} "
        f"of a core; {burst:.1f} s to clear a step",
        f"| Broker memory, each | {session / 1e3:.0f} kB | {(idle_memory + FLEET * session) / 1e6:.0f} MB",
        f"| Daemon CPU a step | {step_cost * 1e3:.1f} ms, {step_cost * steps / replay_cpu:.1f} x a replay's "
        f"| {FLEET * step_cost / STEP:.2f} cores in all",
        f"| Daemon memory | {resident / 1e6:.0f} MB, {private / 1e6:.0f} MB of it private "
        f"| {FLEET * private / 1e9:.0f} GB in all",
        f"| Database a day, each | {database / 1e6:.2f} MB | {FLEET * database / 1e9:.1f} GB in all",
        f"| First reading to last forecast | {median(delays):.2f} s, at worst {max(delays):.2f} s |",
    ):
        print(row + " |")
    return sound == Counter(due)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--stations", type=int, default=50)
    parser.add_argument("--hours", type=int, default=24)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(scratch), arguments.stations, arguments.hours) else "Something was lost.")
