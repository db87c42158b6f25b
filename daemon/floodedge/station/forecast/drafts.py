"""Forecasts in the making, and the notes that say which of their inputs were missing."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from floodedge.config import Config
from floodedge.events import Array, Forecast, Mode
from floodedge.times import MINUTE, format_duration

SHORT_GAP = 2  # steps without the target's reading before a forecast counts as blind

Ages = Mapping[str, int]  # the steps since the last value of each series that has none now
Notes = tuple[str, ...]


@dataclass
class Draft:
    """One series' forecasts. The lists and the arrays' first axis have an entry for each step."""

    series: str
    step: int
    unit: str
    rain_source: str
    modes: list[Mode]
    notes: list[Notes]
    leads: Array
    floor: Array | float = -math.inf  # the least that `leads` can be
    peaks: Array | None = None

    def forecasts(self, times: Sequence[int], model: str) -> list[Forecast]:
        peaks = [None] * len(times) if self.peaks is None else self.peaks
        each = zip(times, self.leads.round(4), self.modes, self.notes, peaks, strict=True)
        name, step, unit, source = self.series, self.step, self.unit, self.rain_source
        return [
            Forecast(name, time, step, leads, unit, model, mode, notes, source, peaks=highest)
            for time, leads, mode, notes, highest in each
        ]


def ages_in(windows: Array, names: Sequence[str]) -> list[Ages]:
    """For each of the (steps, rows, names) windows."""
    ages: list[dict[str, int]] = [{} for _ in range(len(windows))]
    for step, column in np.argwhere(np.isnan(windows[:, -1])).tolist():
        known = np.isfinite(windows[step, ::-1, column])
        ages[step][names[column]] = int(known.argmax()) if known.any() else len(known)
    return [*ages]


def gaps_in(config: Config, ages: Ages, step: int, window: int) -> Notes:
    gaps = []
    for name, age in ages.items():
        series = config.series[name]
        usual_delay = 0 if series.is_awaited else max(30 * MINUTE, step)
        if age * step > usual_delay and not series.kind.startswith("storm"):
            gaps.append(f"no {name} for {'over ' * (age == window)}{format_duration(age * step)}")
    return tuple(gaps)


def modes_of(target: str, ages: Sequence[Ages], gaps: Sequence[Notes]) -> list[Mode]:
    return [
        "blind" if age.get(target, 0) > SHORT_GAP else "degraded" if missing else "normal"
        for age, missing in zip(ages, gaps, strict=True)
    ]
