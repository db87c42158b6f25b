"""The daemon's memory, speed and wear, beside a bare paho and SQLite echo at the same durability.

    python benchmarks/gateway.py [--release] [FOLDER]

Both run in a fresh environment that holds only the gateway installation. The station is simulated: three
series at ten minutes, with the default model, learning and a fallback. A FOLDER keeps the environment and the
models for the next run. With --release, the last release is measured too.
"""

import argparse
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from statistics import median

import psutil

from floodedge.storage.model_file import previous_path
from floodedge_trainer import train
from floodedge_trainer.simulator import simulate
from gateway_rig import (
    ROOT,
    TRAINING_DAYS,
    Message,
    Step,
    after_training,
    broker_and_subscriber,
    daemon_command,
    prepare_station,
    running,
    seconds_to_ready,
    steps_of,
)
from release import RELEASE, unpack_release

STEPS_A_DAY, LIVE_DAYS, BACKLOG_DAYS, IDLE_SECONDS = 144, 3, 30, 60

ECHO = """
import socket, sqlite3, sys
import paho.mqtt.client as mqtt
db = sqlite3.connect(sys.argv[2], isolation_level=None)
db.executescript("PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; CREATE TABLE IF NOT EXISTS log (payload)")
def echo(client, _, message):
    db.execute("INSERT INTO log VALUES (?)", [message.payload])
    client.publish("echo/out", message.payload, 1)
    client.ack(message.mid, 1)
client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "echo", clean_session=False, manual_ack=True)
client.on_socket_open = lambda _, __, s: s.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
client.on_connect = lambda *_: client.subscribe("echo/in", 1)
client.on_subscribe = lambda *_: print("Connected", file=sys.stderr, flush=True)
client.on_message = echo
client.connect("127.0.0.1", int(sys.argv[1]))
client.loop_forever()
"""
IMPORTS = """
import sys, time, numpy, onnxruntime, onnxruntime.datasets, paho.mqtt.client, sqlite_utils, tomli
session = onnxruntime.InferenceSession(onnxruntime.datasets.get_example("sigmoid.onnx"))
session.run(None, {"x": numpy.zeros((3, 4, 5), "float32")})
print("Imported", file=sys.stderr, flush=True)
time.sleep(60)
"""

Row = tuple[str, str, str, str, str]


def install_gateway(folder: Path, source: Path = ROOT) -> Path:
    python = folder / "venv/bin/python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    subprocess.run([python, "-m", "pip", "install", "-qq", "--disable-pip-version-check", source], check=True)
    return python


def keep_a_fallback(folder: Path) -> None:
    """Another trained model, where the daemon keeps the one before an update."""
    if not (fallback := previous_path(folder / "river.model")).exists():
        history = simulate(TRAINING_DAYS, seed=3)
        train(history.config, history.record(), fallback)


def resident(process: subprocess.Popen[bytes]) -> float:
    return psutil.Process(process.pid).memory_info().rss / 1e6


def written(process: subprocess.Popen[bytes]) -> float:
    return psutil.Process(process.pid).io_counters().write_bytes / 1e6


def cpu_seconds(process: subprocess.Popen[bytes]) -> float:
    """The CPU time as the scheduler counts it, because clock ticks are too coarse."""
    threads = Path(f"/proc/{process.pid}/task").glob("*/schedstat")
    return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9


def messages_of(steps: list[Step]) -> list[Message]:
    return [message for _, messages in steps for message in messages]


def row(what: str, ours: float, peer: float, unit: str, goal: str = "") -> Row:
    ratio = f"{ours / peer:.2f}" if peer else ""  # a RAM disk counts no writes
    return what, f"{ours:.3g} {unit}", f"{peer:.3g} {unit}", ratio, goal


class Trial:
    def __init__(self, folder: Path, scratch: Path, python: Path) -> None:
        self.folder, self.scratch, self.python = folder, scratch, python
        self.database = scratch / "station.db"

    def run(self) -> Iterator[Row]:
        steps = steps_of(after_training(365, seed=2))
        live, backlog = LIVE_DAYS * STEPS_A_DAY, (LIVE_DAYS + BACKLOG_DAYS) * STEPS_A_DAY
        with broker_and_subscriber(self.scratch) as (self.broker, self.subscriber):
            self.daemon = daemon_command(self.python, self.broker, self.database)
            self.echo = [self.python, "-c", ECHO, self.broker.port, self.scratch / "echo.db"]
            yield from self.step_by_step(steps[:live])
            yield from self.catch_up(steps[live:backlog])
            yield from self.rest_of_the_year(steps[backlog:])
            yield from self.start_and_idle()

    def step_by_step(self, steps: list[Step]) -> Iterator[Row]:
        """Each reading has a commit of its own, as when they come live."""
        subscriber, ours, peers = self.subscriber, [], []
        with (
            running(self.echo, self.scratch) as echo,
            running(self.daemon, self.folder) as daemon,
            closing(sqlite3.connect(self.database)) as log,
        ):
            before, sent = (written(daemon), written(echo)), 0
            for at, messages in steps:
                for message in messages:
                    began = time.perf_counter()
                    _, payload = message
                    if sent % 2:  # Two equal payloads in a row would end the wait at once.
                        payload += b" "
                    subscriber.send([("echo/in", payload)])
                    peers.append(subscriber.wait(payload.__eq__) - began)
                    began, sent = time.perf_counter(), sent + 1
                    subscriber.send([message])
                    if message is messages[-1]:
                        ours.append(subscriber.wait_for_forecast(at) - began)
                    while log.execute("SELECT count(*) FROM readings").fetchall() != [(sent,)]:
                        time.sleep(0.001)
                    time.sleep(0.002)
            wear = [
                (written(process) - old) / LIVE_DAYS
                for process, old in zip((daemon, echo), before, strict=True)
            ]
        yield row(
            "Last reading to forecast, median",
            1e3 * median(ours),
            1e3 * median(peers),
            unit="ms",
            goal="at most 4",
        )
        yield row("Written to disk a day", *wear, "MB")

    def catch_up(self, steps: list[Step]) -> Iterator[Row]:
        subscriber, messages = self.subscriber, messages_of(steps)
        subscriber.send(messages + [("echo/in", payload) for _, payload in messages] + [("echo/in", b"end")])
        subscriber.first_at = 0
        with running(self.echo, self.scratch, until=""):
            peer = len(messages) / (subscriber.wait(b"end".__eq__) - subscriber.first_at)
        subscriber.first_at = 0
        with running(self.daemon, self.folder, until=""):
            ours = len(messages) / (subscriber.wait_for_forecast(steps[-1].time) - subscriber.first_at)
        what = f"Backlog of {len(messages):,} readings, forecasts included"
        yield what, f"{ours:,.0f} a second", f"{peer:,.0f} a second", f"{ours / peer:.2f}", "at least 0.5"

    def rest_of_the_year(self, steps: list[Step]) -> Iterator[Row]:
        with running([self.python, "-c", IMPORTS], self.scratch, until="Imported") as imports:
            floor = resident(imports)
        sizes = []
        with running(self.daemon, self.folder) as daemon:
            for first in range(0, len(steps), STEPS_A_DAY):
                day = steps[first : first + STEPS_A_DAY]
                self.subscriber.send(messages_of(day))
                self.subscriber.wait_for_forecast(day[-1].time)
                sizes.append(resident(daemon))
        yield row(
            "Resident memory at most, beside the bare imports",
            max(sizes),
            floor,
            unit="MB",
            goal="at most 1.25",
        )
        yield (
            "Resident memory after 1, 6 and 11 months",
            ", ".join(f"{sizes[day]:.1f}" for day in (30, 182, -1)) + " MB",
            "",
            "",
            "level",
        )
        yield "A year's database", f"{self.database.stat().st_size / 1e6:.0f} MB", "", "", ""

    def start_and_idle(self) -> Iterator[Row]:
        ready = median(seconds_to_ready(self.daemon, self.folder) for _ in range(5))
        yield "Ready, with that database", f"{ready:.2f} s", "", "", "at most 2 s"
        live = daemon_command(self.python, self.broker, self.database, clock="wall")
        with running(self.echo, self.scratch) as echo, running(live, self.folder) as daemon:
            time.sleep(5)  # for the check of the database
            before = cpu_seconds(daemon), cpu_seconds(echo)
            time.sleep(IDLE_SECONDS)
            used = [cpu_seconds(process) - old for process, old in zip((daemon, echo), before, strict=True)]
        yield row("Idle CPU", *(100 * seconds / IDLE_SECONDS for seconds in used), "%", "under 0.1 %")


def measure(title: str, folder: Path, python: Path) -> None:
    print(f"\n| | {title} | Peer | Ratio | Goal |\n|---|--:|--:|--:|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for cells in Trial(folder, Path(scratch), python).run():
            print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", action="store_true")
    parser.add_argument("folder", nargs="?", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.folder or Path(scratch)).absolute()
        folder.mkdir(exist_ok=True)
        prepare_station(folder)
        keep_a_fallback(folder)
        measure("floodedge", folder, install_gateway(folder))
        if arguments.release:
            measure(RELEASE, folder, install_gateway(folder / RELEASE, unpack_release(Path(scratch))))


if __name__ == "__main__":
    main()
