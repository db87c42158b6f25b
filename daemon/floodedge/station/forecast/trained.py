"""Run one graph of a trained model, and check what it gives."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from floodedge.config import Config
from floodedge.errors import ModelError
from floodedge.events import Array
from floodedge.station.forecast.drafts import Draft, Notes, ages_in, gaps_in, modes_of
from floodedge.station.forecast.spread import widen
from floodedge.station.forecast.steps import OwnOutput
from floodedge.station.models.model import Part
from floodedge.station.models.window import Signal, bridge, coarsen, feed_back
from floodedge.station.rain.future import Scenarios

NONSENSE = 20  # times the training range


def run_part(
    config: Config,
    part: Part,
    times: Sequence[int],
    *,
    windows: Array,
    rain: Scenarios,
    own_output: OwnOutput,
) -> Iterator[Draft]:
    """A draft for each output. There is a window for each time, at the station's step."""
    names, stride = part.inputs, part.step // config.station.step
    unusual = [_out_of_range(part.signals, row) for row in windows[:, -1].tolist()]
    windows = coarsen(windows, part.signals, stride)
    ages, scenarios = ages_in(windows, names), len(rain.depths)
    batch = bridge(windows.repeat(scenarios, 0), part.signals, rain.depths.repeat(len(times), 0))
    for name in own_output.keys() & ages[0].keys():  # a blind step comes alone
        row_times = range(times[0] - (part.window - 1) * part.step, times[0] + 1, part.step)
        estimates = [own_output[name].get(time, math.nan) for time in row_times]
        feed_back(batch, names.index(name), np.array([estimates]))
    results = part.predict(batch).astype(float)
    results = results.reshape(len(times), scenarios, *results.shape[1:])
    gaps = [gaps_in(config, age, part.step, part.window) for age in ages]
    notes = [missing + outside for missing, outside in zip(gaps, unusual, strict=True)]
    for output, name in enumerate(part.outputs):
        column = names.index(name if name in names else name.removesuffix("_total"))
        signal, latest = part.signals[column], batch.window[::scenarios, -1:, column, None].astype(float)
        _check_sense(results[:, :, output], signal, latest, stride)
        drift, floor = part.drift.get(name, [0]), _floor(signal, latest)
        blind_error = drift[min(ages[0].get(signal.name, 0), len(drift) - 1)]
        leads = np.maximum(widen(results[:, :, output], blind_error), floor)
        yield Draft(
            series=name,
            step=part.step,
            unit=signal.unit,
            rain_source=rain.source,
            modes=modes_of(signal.name, ages, gaps),
            notes=notes,
            leads=leads,
            floor=floor,
        )


def _out_of_range(signals: Sequence[Signal], latest: Sequence[float]) -> Notes:
    return tuple(
        f"{signal.name} is outside its training range"
        for signal, value in zip(signals, latest, strict=True)
        if (value < signal.low or value > signal.high) and not signal.kind.startswith("storm")
    )


def _floor(signal: Signal, latest: Array) -> Array | float:
    """A flow that has never reversed will not, and a gauge that is mostly dry cannot fall below dry."""
    if signal.kind == "flow" and signal.low >= 0:
        return np.minimum(0.0, latest)
    return np.minimum(signal.low, latest) if signal.is_river and signal.typical == signal.low else -math.inf


def _check_sense(results: Array, signal: Signal, latest: Array, stride: int) -> None:
    """`results` is (steps, scenarios, leads, COLUMNS)."""
    reach = NONSENSE * np.maximum(signal.high - signal.low, np.abs(latest - signal.typical))
    reach *= results.shape[2] * stride if signal.kind == "rain" else 1
    if not (math.isfinite(results.sum()) and (np.abs(results[:, 0, :, :1] - latest) <= reach).all()):
        raise ModelError(f"its forecast of {signal.name} is nonsense")
