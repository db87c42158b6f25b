"""The real 2.7 MB QPESUMS forecast, reduced to a catchment: the answer, the time and the memory.

    python benchmarks/radar.py [../shared]

The peer is json.loads and one split of the values. The grids reach the real daemon through Mosquitto, each
with a new time, and the mean that it logs is compared with one from shapely. The catchment is an invented
outline with a lake, in northern Taiwan. Times are medians of 100 turns, taken alternately with the peer's.
"""

import gzip
import json
import os
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from queue import SimpleQueue
from statistics import median

import numpy as np
import psutil
import shapely

from floodedge.config import Config, load_config
from floodedge.mqtt.client import temporary_client
from floodedge.payloads import Decoder
from floodedge.times import format_time
from floodedge_trainer.demo.local_broker import LocalBroker

GRIDS, WARM_UP = 100, 10
WEST, SOUTH, CELL, SHAPE = 118 - 0.00625, 20 - 0.00625, 0.0125, (561, 441)
SENT, SENT_AT = b"2024-09-07T20:05:12+08:00", 1_725_710_712
CONFIG = """
[station]
id = "radar"
[series.rain]
kind = "rain"
unit = "mm"
topic = "radar/past"
forecast_topic = "radar/next"
radar.catchment = "catchment.geojson"
"""


def outline() -> shapely.Geometry:
    angles = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    radii = 0.16 + 0.04 * np.sin(5 * angles) + 0.01 * np.sin(37 * angles)
    shore = shapely.Polygon(
        np.column_stack([121.45 + radii * np.cos(angles), 24.75 + radii * np.sin(angles)])
    )
    return shore.difference(shapely.Point(121.42, 24.78).buffer(0.03))


def peer(payload: bytes) -> list[str]:
    return json.loads(payload)["cwaopendata"]["dataset"]["contents"]["content"].split(",")


def mean_by_shapely(payload: bytes) -> tuple[float, float]:
    """The mean depth and the area in km2, from each cell's own intersection in an equal-area projection."""
    depths = np.array(peer(payload), float).reshape(SHAPE).clip(0)
    rows, columns = np.indices(SHAPE)
    x, y = WEST + CELL * columns, SOUTH + CELL * rows
    near = (abs(x - 121.45) < 0.3) & (abs(y - 24.75) < 0.3)
    pieces = shapely.intersection(shapely.box(x[near], y[near], x[near] + CELL, y[near] + CELL), outline())
    flat = shapely.transform(
        np.array(pieces), lambda p: np.column_stack([np.radians(p[:, 0]), np.sin(np.radians(p[:, 1]))])
    )
    areas = shapely.area(flat) * 6371**2
    return np.average(depths[near], weights=areas), areas.sum()


@contextmanager
def daemon(folder: Path, config: Config) -> Iterator[psutil.Process]:
    flags = ["-c", "config.toml", "--db", "radar.db", "--broker", config.mqtt.broker]
    os.environ["MALLOC_ARENA_MAX"] = "1"  # as in the systemd unit
    statuses: SimpleQueue = SimpleQueue()
    with (
        temporary_client(config.mqtt, [config.topic("status")], statuses.put),
        psutil.Popen(
            [sys.executable, "-m", "floodedge", "run", *flags], cwd=folder, stderr=subprocess.DEVNULL
        ) as run,
    ):
        try:
            statuses.get(timeout=60)
            yield run
        finally:
            run.terminate()


def wait_until(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + 60
    while not condition():
        if time.monotonic() > deadline:
            sys.exit("the daemon did not log the grid")
        time.sleep(0.0003)


def measure(folder: Path, config: Config, grid: bytes) -> tuple[dict[str, float], list[float], list[float]]:
    """The median seconds of each way, the means that the daemon logged, and its memory after each grid."""
    decoder, arrivals = Decoder(config), SimpleQueue()
    seconds, memory = defaultdict(list), []
    with (
        daemon(folder, config) as process,
        closing(sqlite3.connect(folder / "radar.db")) as log,
        temporary_client(config.mqtt) as sender,
        temporary_client(config.mqtt, ["bare"], arrivals.put),
    ):

        def logged() -> list[float]:
            return [json.loads(depths)[0] for (depths,) in log.execute("SELECT depths FROM rain_forecasts")]

        def through_peer(payload: bytes) -> None:
            sender.publish("bare", payload, 1)
            peer(arrivals.get(timeout=60).payload)

        def through_daemon(payload: bytes) -> None:
            count = "SELECT count(*) FROM rain_forecasts"
            before = log.execute(count).fetchall()
            sender.publish("radar/next", payload, 1)
            wait_until(lambda: log.execute(count).fetchall() > before)

        ways = {
            "json.loads and one split": peer,
            "floodedge, from bytes to the catchment mean": lambda payload: decoder.decode(
                "radar/next", payload, 0
            ),
            "json.loads and one split, through Mosquitto": through_peer,
            "The daemon, from publishing until the mean is on disk": through_daemon,
        }
        for turn in range(WARM_UP + GRIDS):
            payload = grid.replace(SENT, format_time(SENT_AT + turn).encode())
            for name, way in ways.items():
                start = time.perf_counter()
                way(payload)
                seconds[name].append(time.perf_counter() - start)
            memory.append(process.memory_info().rss / 1e6)
        return {name: median(times[WARM_UP:]) for name, times in seconds.items()}, logged(), memory


def main() -> None:
    shared = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[2] / "shared"
    sample = shared / "samples/radar/cwa_F-B0046-001_20240907.json.gz"
    if not sample.exists():
        sys.exit(f"Skipped: this needs {sample}")
    grid = gzip.decompress(sample.read_bytes())
    with tempfile.TemporaryDirectory() as name, LocalBroker(folder := Path(name)) as broker:
        (folder / "config.toml").write_text(CONFIG)
        (folder / "catchment.geojson").write_text(shapely.to_geojson(outline()))
        seconds, means, memory = measure(
            folder, load_config(folder / "config.toml").with_flags(broker=broker.url), grid
        )
    expected, area = mean_by_shapely(grid)
    print(f"| {len(grid) / 1e6:.1f} MB grid, {area:.0f} km2, {broker.name} | ms | Ratio |\n|---|--:|--:|")
    for way, taken in seconds.items():
        print(f"| {way} | {taken * 1000:.1f} | {taken / next(iter(seconds.values())):.2f} |")
    print(f"\nMean depth: {means[0]:.5f} mm logged, {expected:.5f} mm by shapely.")
    early, late = (
        f"{min(half):.0f} to {max(half):.0f} MB" for half in np.split(np.array(memory[WARM_UP:]), 2)
    )
    print(f"The daemon's memory, without a model: {early} over {GRIDS // 2} grids, then {late} over as many.")
    if not np.allclose(means, expected, rtol=1e-5):
        sys.exit("The means differ")


if __name__ == "__main__":
    main()
