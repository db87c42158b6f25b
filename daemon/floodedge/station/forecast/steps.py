"""Closed steps that wait for their forecasts.

Each step keeps the grid as it was when the step closed. So many steps can be forecast in one batch, later,
and none of them sees what came after it.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from floodedge.events import Array, Forecast
from floodedge.station.models.model import Layout
from floodedge.station.rain.future import FutureRain, Scenarios
from floodedge.station.readings.grid import Grid


class Step(NamedTuple):
    time: int
    window: Array  # (rows, series)
    is_blind: bool  # a target has no reading, so the forecast needs the forecast before it
    rain: FutureRain | None  # if the coming rain has a source. That source moves on, so the step cannot wait

    @property
    def can_be_batched(self) -> bool:
        return not (self.is_blind or self.rain)


class Steps:
    """One step, or several that can be batched."""

    def __init__(self, steps: Sequence[Step], grid: Grid) -> None:
        self.times = [step.time for step in steps]
        self._windows, self._rain = np.array([step.window for step in steps]), steps[0].rain
        self._columns, self._step = grid.columns, grid.step

    def __len__(self) -> int:
        return len(self.times)

    def latest(self, name: str) -> Array:
        return self._windows[:, -1, self._columns[name]]

    def windows(self, names: Sequence[str], span: int) -> Array:
        """A copy of each step's last `span` seconds: (steps, rows, names)."""
        return self._windows[:, -(span // self._step) :, [self._columns[name] for name in names]]

    def inputs(self, layout: Layout, modelled: Mapping[str, Forecast]) -> tuple[Array, Scenarios]:
        """A model's windows, still at the station's step, and the rain to come."""
        windows = self.windows(layout.inputs, layout.window * layout.step)
        if not self._rain:
            return windows, Scenarios(np.full((1, layout.leads, len(layout.signals)), np.nan), "own")
        self._rain.fill_latest(windows[0], layout.inputs, self.times[0])
        return windows, self._rain.scenarios(layout, self.times[0], modelled)
