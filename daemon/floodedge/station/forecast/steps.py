"""Closed steps that wait for their forecasts.

Each step keeps the grid and the coming rain as they were when the step closed. So many steps can be forecast
in one batch, later, and none of them sees what came after it.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from floodedge.config import Config
from floodedge.events import Array, Forecast
from floodedge.station.models.model import Layout
from floodedge.station.rain.future import FutureRain, Scenarios

# Each target's forecasts one step ahead, by time, since its last reading. They stand in for readings.
OwnOutput = Mapping[str, Mapping[int, float]]


class Step(NamedTuple):
    time: int
    window: Array  # (rows, series)
    is_blind: bool  # a target has no reading, so the forecast needs the forecast before it
    rain: FutureRain | None  # if the coming rain has a source
    rain_error: Exception | None = None  # or why it could not be worked out

    @property
    def can_be_batched(self) -> bool:
        return not (self.is_blind or self.rain or self.rain_error)


class Steps:
    """One step, or several that can be batched."""

    def __init__(self, config: Config, steps: Sequence[Step]) -> None:
        self.times = [step.time for step in steps]
        self.rain = steps[0].rain
        self._windows = np.array([step.window for step in steps])
        self._columns = {name: column for column, name in enumerate(config.series)}
        self._step = config.station.step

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
        if not self.rain:
            return windows, Scenarios(np.full((1, layout.leads, len(layout.signals)), np.nan), "own")
        self.rain.fill_latest(windows[0], layout.inputs)
        return windows, self.rain.scenarios(layout, modelled)
