"""Observations on the time grid. The trainer and the daemon both fill it here.

A level in a cell is the reading at that time or a recent one before it. Rain is the depth in the
step that ends there. NaN is missing.
"""

import numpy as np

from floodedge.config import Config, Series
from floodedge.events import Array, Observation
from floodedge.times import HOUR, MINUTE

_NEVER = np.iinfo(np.int64).min


def max_age(series: Series, step: int) -> int:
    """How long a reading stands for the present."""
    if series.max_age is not None:
        return max(series.max_age, step)
    if series.is_river or series.kind == "rain":
        return max(step, 15 * MINUTE) if step >= MINUTE else step
    return max(step, 3 * HOUR if series.kind == "weather" else 6 * HOUR)


class Grid:
    """Keeps at least the last `memory` steps."""

    def __init__(self, config: Config, memory: int) -> None:
        self.step = config.station.step
        self.columns = {name: column for column, name in enumerate(config.series)}
        self._ages = {n: max_age(s, self.step) for n, s in config.series.items() if s.kind != "rain"}
        self._stand_ins = [
            (self.columns[name], self.columns[series.stand_in])
            for name, series in config.series.items()
            if series.stand_in
        ]
        self._kept = memory + max(self._ages.values(), default=0) // self.step + 2
        self._values = np.full((2 * self._kept, len(self.columns)), np.nan)
        self._read_at = np.full(self._values.shape, _NEVER)
        self._first = -(2**62)  # the step in row 0

    def add(self, observation: Observation) -> None:
        if (value := observation.usable) is None:
            return
        column, time = self.columns[observation.series], observation.time
        if observation.series in self._ages:
            for row in self._rows(time, time + self._ages[observation.series] - self.step):
                if time > self._read_at[row, column]:
                    self._values[row, column], self._read_at[row, column] = value, time
            return
        since = min(observation.since, time - 1)
        for row in self._rows(since + 1, time):
            end = (self._first + row) * self.step
            depth = value * ((min(end, time) - max(end - self.step, since)) / (time - since))
            earlier = self._values[row, column]
            self._values[row, column] = depth if earlier != earlier else earlier + depth

    def window(self, end: int, steps: int) -> Array:
        """A copy of the `steps` rows up to the grid time `end`, with a column for each series."""
        start = end // self.step - steps + 1 - self._first
        window = np.full((steps, len(self.columns)), np.nan)
        low, high = max(start, 0), min(start + steps, len(self._values))
        if low < high:
            window[low - start : high - start] = self._values[low:high]
        for column, stand_in in self._stand_ins:
            np.copyto(window[:, column], window[:, stand_in], where=np.isnan(window[:, column]))
        return window

    def _rows(self, start: int, end: int) -> range:
        """The rows of the steps in which `start` to `end` fall, making room for them."""
        first, last = -(-start // self.step), -(-end // self.step)
        if last - self._first >= len(self._values):
            self._slide(last - self._kept - self._first)
        return range(max(first - self._first, 0), last - self._first + 1)

    def _slide(self, rows: int) -> None:
        left = max(len(self._values) - rows, 0)
        for array, empty in ((self._values, np.nan), (self._read_at, _NEVER)):
            array[:left] = array[len(array) - left :].copy()
            array[left:] = empty
        self._first += rows
