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


@dataclass(frozen=True)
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
    network: str = ""

    def forecasts(self, times: Sequence[int], model: str) -> list[Forecast]:
        leads = self.leads.round(4)
        return [
            Forecast(
                series=self.series,
                issued=time,
                step=self.step,
                leads=leads[place],
                unit=self.unit,
                model=model,
                mode=self.modes[place],
                notes=self.notes[place],
                rain_source=self.rain_source,
                peaks=None if self.peaks is None else self.peaks[place],
                network=self.network,
            )
            for place, time in enumerate(times)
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
            span = format_duration(age * step)
            gaps.append(f"no {name} for over {span}" if age == window else f"no {name} for {span}")
    return tuple(gaps)


def modes_of(target: str, ages: Sequence[Ages], gaps: Sequence[Notes]) -> list[Mode]:
    return [_mode(age.get(target, 0), missing) for age, missing in zip(ages, gaps, strict=True)]


def _mode(target_age: int, missing: Notes) -> Mode:
    if target_age > SHORT_GAP:
        return "blind"
    return "degraded" if missing else "normal"
