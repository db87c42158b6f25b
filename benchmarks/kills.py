"""Kill the daemon at random moments during simulated floods, and compare it with one that was left alone.

    python benchmarks/kills.py [KILLS [FOLDER]]

A fifth of the kills fall during a start, and the rest within milliseconds of a reading. Readings keep
coming while the daemon is down. A FOLDER keeps the model for the next run. It fails if anything differs.
"""

import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from floodedge.events import Array
from floodedge.storage.reader import open_history
from gateway_rig import (
    Step,
    after_training,
    broker_and_subscriber,
    daemon_command,
    prepare_station,
    running,
    steps_of,
)

FLOOD = 2.0  # metres at the bridge, a little under the lower threshold
TOLERANCE = 0.001  # metres; a backlog is forecast in batches, which round differently


def play(
    folder: Path, database: Path, steps: list[Step], kills: list[int]
) -> tuple[Array, dict[str, list[str]]]:
    """Feed the steps, with a kill at each one numbered in `kills`. Give the forecasts and the log."""
    chance, sent = random.Random(1), 0
    with broker_and_subscriber(database.parent) as (broker, subscriber):
        command = daemon_command(sys.executable, broker, database)

        def send_until(end: int) -> None:
            nonlocal sent
            subscriber.send([message for _, messages in steps[sent:end] for message in messages])
            sent = end

        began = time.monotonic()
        with running(command, folder):  # from here on, the broker keeps its readings
            start_takes = time.monotonic() - began
        for kill in kills:
            send_until(kill)
            is_starting = chance.random() < 0.2
            with running(command, folder, until="" if is_starting else "Connected") as daemon:
                send_until(kill + 1)
                time.sleep(chance.uniform(0, start_takes if is_starting else 0.01))
                daemon.kill()
        with running(command, folder):
            send_until(len(steps))
            subscriber.wait_for_forecast(steps[-1].time)
        time.sleep(0.2)
    with open_history(database) as history:
        forecasts = list(history.forecasts())
        return np.array([forecast.leads for forecast in forecasts]), {
            "Readings logged": [repr(observation) for observation in history.observations()],
            "Forecasts logged": [repr((forecast.issued, forecast.mode)) for forecast in forecasts],
            "Alert changes logged": [alert["id"] + alert["state"] for alert in history.alerts()],
            "Alert ids heard by a subscriber": list(
                dict.fromkeys(str(alert["id"]) for alert in subscriber.alerts)
            ),
        }


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    simulation = after_training(max(45, count / 12), seed=3)
    steps, in_flood = steps_of(simulation), np.flatnonzero(simulation.values["bridge_m"] > FLOOD).tolist()
    kills = sorted(random.Random(0).sample(in_flood, count))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(sys.argv[2] if len(sys.argv) > 2 else scratch).absolute()
        folder.mkdir(exist_ok=True)
        prepare_station(folder)
        levels, alone = play(folder, Path(scratch, "alone.db"), steps, [])
        levels_with_kills, killed = play(folder, Path(scratch, "killed.db"), steps, kills)
    print(f"| | Left alone | Killed {count} times | Lost | Extra |\n|---|--:|--:|--:|--:|")
    for what, expected in alone.items():
        wanted, got = Counter(expected), Counter(killed[what])
        counts = (f"{counter.total():,}" for counter in (wanted, got, wanted - got, got - wanted))
        print("|", " | ".join([what, *counts]), "|")
    if killed != alone:
        sys.exit(1)
    apart = np.abs(levels_with_kills - levels).max()
    print(f"The forecasts differ by at most {1000 * apart:.1f} mm.")
    sys.exit(bool(apart > TOLERANCE))


if __name__ == "__main__":
    main()
