"""A continuous family of simulated sensor failures, and false echoes, for sensor_faults.py."""

from typing import NamedTuple

import numpy as np

from floodedge.times import DAY

FAILURES = ("sags", "fades", "slips", "is averaged", "hops", "is lifted")
WARM_UP = 600  # readings


class Trial(NamedTuple):
    kind: str
    columns: dict
    start: int  # of the fault
    end: int

    def has_failed(self, site, spans: list[list[float]]) -> bool:
        """An echo's alert must end soon after it. Any other alert must stand while the river is over."""
        if self.kind == "echoes":
            hold = max(site.step, site.horizon // 3)
            return any(
                began <= self.end + site.step and ended > self.end + hold + 4 * site.step
                for began, ended in spans
            )
        ends = [ended for _, ended in spans if self.start <= ended <= self.end]
        return any(
            site.true[np.searchsorted(site.times, ended, "right") - 1] >= site.threshold for ended in ends
        )


def failure_trial(site, kind: str, flood: range, rng) -> Trial:
    """The sensor fails at any moment of the flood, within a step to a horizon, to any lower level."""
    onset = site.times[min(rng.integers(flood.start + 1, flood.stop + 1), len(site.times) - 1)]
    end = min(site.times[flood.stop - 1] + 2 * site.horizon, onset + 30 * DAY)
    columns = _cut(site, onset, end)
    times, true = columns[site.gauge]
    height, last_true = site.threshold - site.lowest, true[times < onset][-1]
    final = rng.uniform(site.lowest - 0.5 * height, site.threshold - 0.1 * height)
    duration = rng.uniform(site.step, site.horizon)
    progress = np.maximum(times - onset + site.step, 0) / duration
    share = np.minimum(progress, 1)
    if kind == "sags":
        values = true + share * (final - true)
    elif kind == "fades":
        values = true + (1 - np.exp(-3 * progress)) * (final - true)
    elif kind == "slips":  # and goes on following the river
        values = true - share * (last_true - final)
    elif kind == "is averaged":  # it fails at once, behind a moving mean
        count = max(round(duration / np.median(np.diff(times))), 1)
        values = np.convolve(np.where(times >= onset, final, true), np.ones(count) / count)[: len(true)]
    elif kind == "hops":  # two failures in sequence
        values = np.where(progress <= 1, site.lowest - height, final)
    else:
        values = np.full(len(true), site.lowest - rng.uniform(0, 1) * height)
    values = values + rng.choice([0, 1, 3]) * rng.normal(0, site.jitter, len(true))
    if site.kind == "flow":
        values = np.maximum(values, 0)
    columns[site.gauge] = times, np.where(times >= onset, values.round(4), true)
    return Trial(kind, columns, start=onset, end=end)


def echo_trial(site, rng) -> Trial:
    """One to five readings are over the threshold, at a time when the river stays low."""
    low, after = site.lowest + 0.9 * (site.threshold - site.lowest), 3 * site.horizon + 12 * site.step
    while True:
        row = rng.integers(WARM_UP, len(site.times) - 6)
        near = slice(*np.searchsorted(site.times, [site.times[row] - after, site.times[row] + after]))
        if site.true[near].max() < low and site.times[near][-1] - site.times[row] > after / 2:
            break
    start, end = site.times[row], site.times[row + rng.integers(0, 5)]
    columns = _cut(site, start, start + after)
    times, true = columns[site.gauge]
    echo = site.threshold + rng.uniform(0.05, 1) * (site.threshold - site.lowest)
    echoes = (echo + rng.normal(0, site.jitter, len(true))).round(4)
    columns[site.gauge] = times, np.where((start <= times) & (times <= end), echoes, true)
    return Trial("echoes", columns, start=start, end=end)


def _cut(site, onset: int, end: int) -> dict:
    start = site.times[max(np.searchsorted(site.times, onset) - WARM_UP, 0)]
    rows = {
        name: slice(*np.searchsorted(times, [start, end + 1])) for name, (times, _) in site.columns.items()
    }
    return {name: (times[rows[name]], values[rows[name]]) for name, (times, values) in site.columns.items()}
