"""Simulated sensor faults in the floods of the 24 real sites, beside release ecf7fb5.

    sensor_faults.py [--only family|faults|sound] [--floods N] [--seed N] [CASE ...]

Each fault is on the gauge with the thresholds.

    family   failures of any speed and depth, and false echoes, in replays with the built-in model
    faults   sudden failures, wrong clocks and late messages, at the daemon's own live station with no model
    sound    the unchanged records, with the built-in model
"""

import argparse
import os
import pickle
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import floodedge
from floodedge.arrays import runs
from floodedge.times import DAY, HOUR, MINUTE
from floodedge.units import metres_in
from release import RELEASE, ROOT, environment_of_release
from sensor_family import FAILURES, echo_trial, failure_trial

CASES = ROOT.parent / "shared/cases"
KINDS = (
    "none",
    "drowned",
    "torn away",
    "stuck",
    "flickering",
    "spiking",
    "slow",
    "wrong clock",
    "late backlog",
)
PERMANENT = ("torn away", "stuck")

Message = tuple[int, str, int, float]  # arrival, series, timestamp, value


def spoil(kind: str, site: "Site", times: np.ndarray, true: np.ndarray, onset: int, rng) -> list[Message]:
    """The gauge's messages, with a fault from the row `onset` on."""
    values, stamps, arrivals = true.copy(), times.copy(), times.copy()
    after, sent = np.arange(len(times)) >= onset, np.ones(len(times), bool)
    height = site.threshold - site.lowest
    no_echo = site.lowest - height if site.kind == "level" else 0.0  # the sensor's full range
    if kind == "drowned":  # until the water is back below the sensor
        values[after & (true >= min(true[onset], site.threshold))] = no_echo
    elif kind == "torn away":  # it lies on the bank, and reads about the lowest level on record
        values[after] = (site.lowest + np.abs(rng.normal(0, site.jitter, after.sum()))).round(4)
    elif kind == "stuck":
        values[after] = true[onset]
    elif kind == "flickering":
        values[after & (rng.random(len(times)) < 0.5)] = no_echo
    elif kind == "spiking":
        rows = np.flatnonzero(rng.random(len(times)) < 0.04)
        values[rows] += height * rng.uniform(0.5, 3, len(rows)) * rng.choice([-1, 1], len(rows))
    elif kind == "slow":
        every = max(round(3 * site.step / np.median(np.diff(times))), 1)
        sent = np.arange(len(times)) % every == onset % every
    elif kind == "wrong clock":
        stamps[after] += rng.choice([6 * MINUTE, HOUR, -HOUR, 8 * HOUR, -8 * HOUR, -9000 * DAY])
    elif kind == "late backlog":  # the present reading comes first, and then the stored ones
        back = min(np.searchsorted(times, times[onset] + rng.uniform(0.5, 2) * site.horizon), len(times) - 1)
        arrivals[onset:back] = times[back] + 1
    columns = (column[sent].tolist() for column in (arrivals, stamps, values))
    return [(arrival, site.gauge, stamp, value) for arrival, stamp, value in zip(*columns, strict=True)]


class Site:
    def __init__(self, folder: Path) -> None:
        self.folder, config = folder, floodedge.load_config(folder / "config.toml")
        self.step, self.horizon = config.station.step, config.station.horizon
        self.name = min(config.thresholds, key=lambda name: config.thresholds[name].value)
        lowest = config.thresholds[self.name]
        self.gauge, self.threshold = lowest.series, lowest.value
        record = floodedge.read_record(config, [folder / "train.csv", folder / "test.csv"])
        self.columns = {name: (column.times, column.values) for name, column in record.columns.items()}
        self.times, self.true = self.columns[self.gauge]
        series = config.series[self.gauge]
        self.kind, self.lowest = series.kind, float(np.quantile(self.true, 0.001))
        self.jitter = 0.002 / metres_in(series.unit) if self.kind == "level" else 0.001 * self.threshold

    def floods(self) -> list[range]:
        """The rows at or over the lowest threshold, joined where they are under two horizons apart."""
        joined: list[range] = []
        for run in runs(self.true >= self.threshold):
            if joined and self.times[run.start] - self.times[joined[-1].stop - 1] <= 2 * self.horizon:
                run = range(joined.pop().start, run.stop)
            joined.append(run)
        return joined

    def trial(self, kind: str, flood: range, rng) -> dict:
        began, ended = self.times[flood.start], self.times[flood.stop - 1]
        span = began - DAY - self.horizon, ended + 4 * self.horizon
        rows = slice(*np.searchsorted(self.times, span))
        times, true = self.times[rows], self.true[rows]
        onset = np.searchsorted(times, rng.uniform(began - self.horizon / 2, ended))
        messages = spoil(kind, self, times=times, true=true, onset=onset, rng=rng)
        for name, (others, values) in self.columns.items():
            near = slice(*np.searchsorted(others, span))
            pairs = zip(others[near].tolist(), values[near].tolist(), strict=True)
            messages += [(time, name, time, value) for time, value in pairs if name != self.gauge]
        messages.sort(key=self._order)
        return {"kind": kind, "messages": messages, "times": times, "true": true, "flood": (began, ended)}

    def _order(self, message: Message) -> tuple[int, bool, int]:
        """By arrival. Of messages that arrive together, the faulty gauge's come last."""
        arrival, series, stamp, _ = message
        return arrival, series == self.gauge, stamp

    def judge(self, trial: dict, states: list[tuple[int, str]]) -> Counter[str]:
        """`states` has the threshold's state after each arrival: clear, unknown or observed."""
        at, state = np.array([time for time, _ in states]), np.array([name for _, name in states])
        times, true, (began, ended) = trial["times"], trial["true"], trial["flood"]
        level = true[np.maximum(np.searchsorted(times, at, side="right") - 1, 0)]
        stands, is_over = state == "observed", level >= self.threshold
        during = is_over & (began <= at) & (at <= ended + 1)
        was_over = [
            (true[(time - 3 * self.horizon <= times) & (times <= time)] >= self.threshold).any()
            for time in at[1:][stands[1:] & ~stands[:-1]]
        ]
        is_missed = not stands[(began <= at) & (at <= ended + 3 * self.step + 1)].any()
        is_long_over = (
            true[times >= times[-1] - 3 * self.horizon]
            < self.threshold - 0.3 * (self.threshold - self.lowest)
        ).all()
        return Counter(
            {
                "Floods": 1,
                "False all-clears": int((stands[:-1] & ~stands[1:] & is_over[1:]).any()),
                "Missed floods": int(is_missed),
                "Missed, and never unknown": int(is_missed and (state[during] == "clear").all()),
                "False alerts": was_over.count(False),
                "Alerts that did not end": int(
                    stands[-1] and is_long_over and trial["kind"] not in PERMANENT
                ),
            }
        )


def drive(job: dict, environment: dict[str, str] | None) -> list:
    command = [sys.executable, Path(__file__).with_name("sensor_faults_driver.py")]
    return pickle.loads(subprocess.check_output(command, input=pickle.dumps(job), env=environment))


def drive_each(jobs: list[dict], versions: dict) -> Iterator[dict[str, list]]:
    """Each job's results, by version."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        futures = [{name: pool.submit(drive, job, env) for name, env in versions.items()} for job in jobs]
        for by_version in futures:
            yield {name: future.result() for name, future in by_version.items()}


def family(sites: list[Site], most: int, seed: int, versions: dict) -> None:
    tallies: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    all_trials, jobs = [], []
    for site in sites:
        rng, floods = np.random.default_rng(seed), site.floods()
        chosen = [floods[number] for number in rng.permutation(len(floods))[:most]]
        trials = [failure_trial(site, kind, flood, rng) for flood in chosen for kind in FAILURES]
        trials += [echo_trial(site, rng) for _ in range(most)]
        all_trials.append(trials)
        jobs.append({"config": site.folder / "config.toml", "records": [trial.columns for trial in trials]})
    for site, trials, by_version in zip(sites, all_trials, drive_each(jobs, versions), strict=True):
        for version, results in by_version.items():
            for trial, spans in zip(trials, results, strict=True):
                has_failed = trial.has_failed(site, spans.get(site.name, []))
                tallies[trial.kind, version].update(trials=1, failed=has_failed)
                if has_failed and version == "now":
                    print(f"{site.folder.name}: {trial.kind}", file=sys.stderr)
    print(f"| The sensor | Trials | Wrong results now | In {RELEASE} |\n|---|--:|--:|--:|")
    for kind in dict.fromkeys(kind for kind, _ in tallies):
        cells = " | ".join(str(tallies[kind, version]["failed"]) for version in versions)
        print(f"| {kind} | {tallies[kind, 'now']['trials']} | {cells} |")


def faults(sites: list[Site], most: int, seed: int, versions: dict) -> None:
    tallies: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for site in sites:
        rng, floods = np.random.default_rng(seed), site.floods()
        chosen = [floods[number] for number in rng.permutation(len(floods))[:most]]
        trials = [site.trial(kind, flood, rng) for flood in chosen for kind in KINDS]
        job = {"config": site.folder / "config.toml", "threshold": site.name}
        job["trials"] = [trial["messages"] for trial in trials]
        for version, results in next(drive_each([job], versions)).items():
            for trial, states in zip(trials, results, strict=True):
                tallies[trial["kind"], version].update(found := site.judge(trial, states))
                if version == "now" and found["False all-clears"]:
                    print(f"{site.folder.name}: {trial['kind']}: a false all-clear", file=sys.stderr)
    names = [name for name in tallies["none", "now"] if name != "Floods"]
    print(f"{tallies['none', 'now']['Floods']} floods for each fault. Each cell is now / {RELEASE}.\n")
    print("| Fault |", " | ".join(names), "|\n|---|" + "--:|" * len(names))
    for kind in KINDS:
        cells = (" / ".join(str(tallies[kind, version][name]) for version in versions) for name in names)
        print(f"| {kind} |", " | ".join(cells), "|")


def sound(sites: list[Site], versions: dict) -> None:
    """The whole records, as they are. A flood here runs from 3 horizons before a crossing to 4 after it."""
    total: Counter[str] = Counter()
    delays: list[float] = []
    jobs = [{"config": site.folder / "config.toml", "whole": site.columns} for site in sites]
    for site, by_version in zip(sites, drive_each(jobs, versions), strict=True):
        (rejected, standing), (_, released) = by_version.values()
        edges = [
            (site.times[flood.start] - 3 * site.horizon, site.times[flood.stop - 1] + 4 * site.horizon)
            for flood in site.floods()
        ]
        found: Counter[str] = Counter()
        for name, lost in rejected.items():
            times, _ = site.columns[name]
            inside = np.zeros(len(times), bool)
            for edge in edges:
                inside[slice(*np.searchsorted(times, edge))] = True
            found.update(readings=inside.sum(), rejected=np.isin(times[inside], lost).sum())
        for name, spans in released.items():
            late = [not any(a <= start < b for a, b in standing.get(name, ())) for start, _ in spans]
            ends = [(end, _end_of(standing.get(name, ()), start)) for start, end in spans]
            # Some records have gaps of months, so a delay counts only the time that has readings.
            rows = np.searchsorted(site.times, [pair for pair in ends if pair[0] < pair[1]]).reshape(-1, 2)
            delays += (np.diff(rows).ravel() * np.median(np.diff(site.times))).tolist()
            found.update(ends_later=sum(ours > theirs for theirs, ours in ends))
            found.update(alerts=len(spans), later=sum(late), now=len(standing.get(name, ())))
        print(site.folder.name, {key: int(count) for key, count in found.items()}, file=sys.stderr)
        total.update(found)
    share = 100 * total["rejected"] / total["readings"]
    print(
        f"\nRejected: {total['rejected']} of {total['readings']:,} river readings in floods ({share:.3f} %)."
    )
    print(
        f"Of {total['alerts']} observed alerts of {RELEASE}, {total['later']} now come later or not at all."
    )
    print(f"There are now {total['now']}; an alert that ends later can join two floods.")
    hours = ", ".join(f"{delay / HOUR:.0f}" for delay in np.quantile(delays or [0], [0.5, 0.9, 1]))
    print(f"{total['ends_later']} end later. The delay's median, 90 % quantile and maximum are {hours} h.")


def _end_of(spans: list[list[float]], time: float) -> float:
    """Of the alert that stands at a time, or else that time."""
    return next((end for start, end in spans if start <= time < end), time)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--only", choices=["family", "faults", "sound"])
    parser.add_argument("--floods", type=int, default=5, help="at most, for each site")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    folders = [CASES / name for name in options.cases] or sorted(
        events.parent for events in CASES.glob("*/events.csv")
    )
    sites = [Site(folder) for folder in folders]
    with tempfile.TemporaryDirectory() as scratch:
        versions = {"now": None, RELEASE: environment_of_release(Path(scratch))}
        if options.only in (None, "family"):
            family(sites, options.floods, options.seed, versions)
        if options.only in (None, "faults"):
            faults(sites, options.floods, options.seed, versions)
        if options.only in (None, "sound"):
            sound(sites, versions)


if __name__ == "__main__":
    main()
