"""Play a record through a station, exactly as the daemon would meet it."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from floodedge.config import Config
from floodedge.errors import DataError
from floodedge.events import Alert, Array, Forecast, Input, RainForecast, Reading
from floodedge.records import Record
from floodedge.records.progress import with_progress
from floodedge.station.models.model import Model, built_in_models
from floodedge.station.readings.gauge import Gauges
from floodedge.station.readings.grid import Grid
from floodedge.station.state_machine import Station
from floodedge.times import ceil_to, format_time

MAX_STEPS = 5_000_000
INPUTS_AT_ONCE, STEPS_AT_ONCE = 8192, 256
PERFECT_RAIN = "observed (perfect-rain upper bound)"


@dataclass(frozen=True)
class Table:
    """A whole record on the grid."""

    start: int
    step: int
    names: list[str]
    values: Array  # (steps, series), NaN where missing

    @property
    def times(self) -> np.ndarray:
        return self.start + self.step * np.arange(len(self.values))

    def __getitem__(self, name: str) -> Array:
        return self.values[:, self.names.index(name)]


def tabulate(config: Config, record: Record) -> Table:
    """Put a record on the grid, through the daemon's own checks."""
    step = config.station.step
    ends = [
        int(time) for column in record.columns.values() for time in (*column.times[:1], *column.times[-1:])
    ]
    ends += [reading.time for reading in record.logged if isinstance(reading, Reading)]
    if not ends:
        raise DataError("the record holds no readings; check it with `floodedge read`")
    first, last = ceil_to(min(ends), step), ceil_to(max(ends), step)
    steps = (last - first) // step + 1
    if steps > MAX_STEPS:
        span = f"{format_time(first)} to {format_time(last)}"
        raise DataError(f"the record spans over {MAX_STEPS:,} steps ({span}); correct stray times or cut it")
    gauges, grid = Gauges(config, is_history=True), Grid(config, steps)
    for given in with_progress("Checking the readings", record.inputs(config), record.size):
        if isinstance(given, Reading) and (observation := gauges.observe(given)):
            grid.add(observation)
    return Table(first, step, list(config.series), grid.window(last, steps))


def replay(
    config: Config,
    model: Model | None,
    record: Record,
    *,
    start: int | None = None,
    perfect_rain: bool = False,
) -> Iterator[Forecast | Alert]:
    """The forecasts and alert changes that a station would have issued on a record.

    Without a model, the built-in one forecasts.

    Inputs before `start` (seconds since 1970) only warm it up. `perfect_rain` hands the model the
    rain that really fell afterwards: an upper bound, and labelled so in `rain_source`.
    """
    inputs = with_progress("Replaying", record.inputs(config), record.size)
    if perfect_rain:
        readings = (given for given in inputs if isinstance(given, Reading))
        inputs = heapq.merge(_hindsight(config, tabulate(config, record)), readings, key=attrgetter("time"))
        exact = {name: replace(series, forecast_error=0.0) for name, series in config.series.items()}
        config = replace(config, series=exact)
    if model:
        model.check_fits(config)
    models = [*filter(None, [model]), *built_in_models(config)]
    station = Station(config, models, start=-math.inf if start is None else start, batch=STEPS_AT_ONCE)
    latest: dict[str, Forecast] = {}  # held back until no late input can replace it
    for output in _outputs(station, inputs):
        if isinstance(output, Alert) and output.renewed is None:
            yield output
        elif isinstance(output, Forecast):
            if output.series in latest and latest[output.series].issued < output.issued:
                yield latest[output.series]
            latest[output.series] = replace(output, rain_source=PERFECT_RAIN) if perfect_rain else output
    yield from latest.values()


def _outputs(station: Station, inputs: Iterator[Input]) -> Iterator[Forecast | Alert]:
    for count, given in enumerate(inputs, 1):
        station.take(given)
        if count % INPUTS_AT_ONCE == 0:
            yield from station.settle()
    yield from station.tick(station.newest or 0)


def _hindsight(config: Config, table: Table) -> Iterator[RainForecast]:
    rain = {name: table[name] for name, series in config.series.items() if series.kind == "rain"}
    for row, time in enumerate(table.times.tolist()):
        for name, depths in rain.items():
            ahead = depths[row + 1 : row + 1 + config.station.leads]
            known = ahead[np.cumprod(np.isfinite(ahead)).astype(bool)]
            if len(known):
                yield RainForecast(name, time, time, table.step, tuple(known.tolist()))
