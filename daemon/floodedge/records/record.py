"""A record: a station's past inputs, from whatever files they came."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from floodedge.config import Config
from floodedge.events import Input, RainForecast, Reading


@dataclass(frozen=True)
class Column:
    """One series' readings, in time order, with no time twice and none missing."""

    times: NDArray[np.int64]
    values: NDArray[Any]  # float64, or str for a storm's name
    converted: bool = False

    def readings(self, series: str) -> Iterator[Reading]:
        for time, value in zip(self.times.tolist(), self.values.tolist(), strict=True):
            yield Reading(series, time, value, converted=self.converted)


@dataclass(frozen=True)
class Record:
    columns: dict[str, Column] = field(default_factory=dict)
    rain_forecasts: list[RainForecast] = field(default_factory=list)
    logged: list[Input] = field(default_factory=list)  # from a station's database, as they arrived
    account: list[str] = field(default_factory=list)  # what was read, dropped and assumed

    @property
    def size(self) -> int:
        """The number of inputs."""
        readings = sum(len(column.times) for column in self.columns.values())
        return readings + len(self.rain_forecasts) + len(self.logged)

    def names(self, config: Config) -> list[str]:
        """The names of its columns. The series that a forecast does not wait for come first."""
        names = (name for name in config.series if name in self.columns)
        return sorted(names, key=lambda name: config.series[name].is_awaited)

    def inputs(self, config: Config) -> Iterator[Input]:
        """Everything in time order."""
        streams, by_time = [self.columns[n].readings(n) for n in self.names(config)], attrgetter("time")
        return heapq.merge(sorted(self.rain_forecasts, key=by_time), *streams, self.logged, key=by_time)
