"""How fast data files are read, beside pandas.read_csv and release ecf7fb5, and how time and memory grow.

    python benchmarks/reading.py [command] [parsing] [growth]

The files are simulated: ten series at 10-minute steps, with one cell in a hundred empty. Times are CPU
time, the least of three runs but for the whole command.
Memory is the peak that tracemalloc sees, which includes numpy's arrays.
"""

import filecmp
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from floodedge.config import Config, load_config
from floodedge.records import read_record
from release import RELEASE, environment_of_release

NAMES = [f"level_{number}" for number in range(10)]
STEPS_IN_A_YEAR = 52_596


@dataclass(frozen=True)
class Style:
    title: str
    time_format: str = "%Y-%m-%d %H:%M:%S"
    zone: str = "UTC"
    options: dict = field(default_factory=dict)  # for to_csv and read_csv alike
    is_long: bool = False
    decimals: int = 3


PLAIN = Style("ISO times")
STYLES = (
    PLAIN,
    Style("ISO times with an offset", "%Y-%m-%dT%H:%M+09:00", "+09:00"),
    Style(
        "Day first, decimal commas, daylight saving",
        "%d.%m.%Y %H:%M",
        "Europe/Berlin",
        {"sep": ";", "decimal": ","},
    ),
    Style("Quoted times, as in TOA5", '"%Y-%m-%d %H:%M:%S"'),
    Style("Long: a row for each reading", is_long=True),
    Style("Unrounded values, of 16 digits", decimals=15),
)


def simulate(years: float) -> pd.DataFrame:
    random = np.random.default_rng(1)
    count = int(years * STEPS_IN_A_YEAR)
    levels = 5 + random.normal(0, 0.01, (count, len(NAMES))).cumsum(axis=0)
    levels[random.random(levels.shape) < 0.01] = np.nan
    return pd.DataFrame(levels, pd.date_range("2010-01-01", periods=count, freq="10min", tz="UTC"), NAMES)


def write(frame: pd.DataFrame, style: Style, path: Path) -> Config:
    local = frame.index.tz_convert(style.zone).tz_localize(None)
    table = frame.set_axis(pd.Index(local.strftime(style.time_format), name="time"))
    if style.is_long:
        table = table.rename_axis(columns="series").stack().rename("value")
    table.to_csv(path, quotechar="'", **style.options)
    series = "".join(f'[series.{name}]\nkind = "level"\n' for name in NAMES)
    path.with_suffix(".toml").write_text(f'[station]\nid = "simulated"\ntimezone = "{style.zone}"\n{series}')
    return load_config(path.with_suffix(".toml"))


def check(frame: pd.DataFrame, config: Config, path: Path) -> None:
    for name, column in read_record(config, [path]).columns.items():
        truth = frame[name].dropna()
        assert np.array_equal(column.values, truth) and np.array_equal(
            column.times, truth.index.as_unit("s").asi8
        )


def seconds(job: Callable[[], object]) -> float:
    def once() -> float:
        start = time.process_time()
        job()
        return time.process_time() - start

    return min(once() for _ in range(3))


def with_pandas(path: Path, style: Style) -> None:
    table = pd.read_csv(path, parse_dates=["time"], dayfirst="%d." in style.time_format, **style.options)
    assert table["time"].dtype.kind == "M"


def speed_row(frame: pd.DataFrame, style: Style, path: Path) -> str:
    config = write(frame, style, path)
    check(frame, config, path)
    ours, theirs = seconds(lambda: read_record(config, [path])), seconds(lambda: with_pandas(path, style))
    size = path.stat().st_size / 1e6
    return f"| {style.title} | {size:.0f} | {ours:.2f} | {theirs:.2f} | {ours / theirs:.2f} |"


def growth_row(years: float, path: Path) -> str:
    config = write(simulate(years).round(PLAIN.decimals), PLAIN, path)
    taken = seconds(lambda: read_record(config, [path]))
    tracemalloc.start()
    read_record(config, [path])
    _, peak_bytes = tracemalloc.get_traced_memory()
    peak = peak_bytes / 1e6
    tracemalloc.stop()
    return f"| {years:g} | {taken:.2f} | {1000 * taken / years:.0f} | {peak:.0f} | {peak / years:.1f} |"


def command_seconds(path: Path, output: Path, environment: dict[str, str]) -> float:
    command = [sys.executable, "-m", "floodedge", "read", "-c", path.with_suffix(".toml"), path]
    before = os.times()
    with output.open("wb") as file:
        subprocess.run(command, stdout=file, stderr=subprocess.DEVNULL, env=environment, check=True)
    return (
        os.times().children_user + os.times().children_system - before.children_user - before.children_system
    )


def command(path: Path) -> None:
    write(simulate(10).round(PLAIN.decimals), PLAIN, path)
    now, then = path.with_name("now.csv"), path.with_name("then.csv")
    ours = command_seconds(path, now, dict(os.environ))
    theirs = command_seconds(path, then, environment_of_release(path.parent))
    assert filecmp.cmp(now, then, shallow=False)
    print(
        f"floodedge read: {ours:.1f} s; release {RELEASE}: {theirs:.1f} s; {theirs / ours:.1f} times as fast"
    )


def parsing(path: Path) -> None:
    print("| Ten years, ten series | MB | floodedge, s | pandas, s | Ratio |\n|---|---|---|---|---|")
    for style in STYLES:
        print(speed_row(simulate(10).round(style.decimals), style, path), flush=True)


def growth(path: Path) -> None:
    print("| Years | Seconds | ms a year | Peak MB | MB a year |\n|---|---|---|---|---|")
    for years in (2.5, 5, 10, 20):
        print(growth_row(years, path), flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (command, parsing, growth)}
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or parts:
            parts[name](Path(folder, "simulated.csv"))


if __name__ == "__main__":
    main()
