"""The speed of `floodedge replay` beside release ecf7fb5: replay.py [--days 180] [CASE ...]

Each trains its own default model. The first station is simulated, with three series at ten minutes. A CASE is
a folder with config.toml, train.csv and test.csv. Each time is the least of three turns.
"""

import argparse
import math
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from floodedge_trainer.simulator import simulate
from gateway_rig import TRAINING_DAYS, after_training
from release import RELEASE, environment_of_release

TURNS = 3


def cpu_seconds(environment: dict[str, str], *words: object) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-m", "floodedge", *map(str, words)]
    subprocess.run(command, env=environment, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def simulated_case(folder: Path, days: int) -> Path:
    folder.mkdir()
    history = simulate(TRAINING_DAYS, seed=1)
    (folder / "config.toml").write_text(history.toml)
    history.write_csv(folder / "train.csv")
    after_training(days, seed=2).write_csv(folder / "test.csv")
    return folder


def measure(case: Path, scratch: Path, release: dict[str, str]) -> str:
    config, forecasts, present = ("-c", case / "config.toml"), scratch / "forecasts.csv", dict(os.environ)
    replay = ("replay", *config, case / "test.csv", "--forecasts", forecasts, "--alerts", scratch / "a.csv")
    versions = {"now": present, RELEASE: release}
    for version, environment in versions.items():
        cpu_seconds(environment, "train", *config, case / "train.csv", "-o", scratch / f"{version}.model")
    cells = []
    for is_trained in (True, False):
        least = dict.fromkeys(versions, math.inf)
        for _ in range(TURNS):
            for version, environment in versions.items():
                flags = ("--model", scratch / f"{version}.model") if is_trained else ()
                least[version] = min(least[version], cpu_seconds(environment, *replay, *flags))
        cells.append(f"{least['now']:.1f} s, {least['now'] / least[RELEASE]:.2f} of {RELEASE}'s")
    steps = len({line.partition(",")[0] for line in forecasts.read_text().splitlines()[1:]})
    return f"| {case.name} | {steps:,} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", type=Path)
    parser.add_argument("--days", type=int, default=180)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        release = environment_of_release(scratch)
        print("| CPU time | Steps | Trained | Built-in |\n|---|--:|--:|--:|")
        for case in (simulated_case(scratch / "simulated", options.days), *options.cases):
            print(measure(case, scratch, release), flush=True)


if __name__ == "__main__":
    main()
