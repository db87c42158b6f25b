"""Run one graph of a trained model, and check what it gives."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from floodedge.config import Config
from floodedge.errors import ModelError
from floodedge.events import Array, Forecast
from floodedge.station.forecast.drafts import Draft, Notes, ages_in, gaps_in, modes_of
from floodedge.station.forecast.spread import widen
from floodedge.station.forecast.steps import Steps
from floodedge.station.models.model import Part
from floodedge.station.models.window import Signal, bridge, coarsen, feed_back

NONSENSE = 20  # times the training range


def run_part(
    config: Config,
    part: Part,
    steps: Steps,
    modelled: Mapping[str, Forecast],
    own_output: Mapping[str, Mapping[int, float]],
) -> Iterator[Draft]:
    """A draft for each output. `modelled` has the rain model's forecasts, and `own_output` fills in blind."""
    names, stride = part.inputs, part.step // config.station.step
    raw, rain = steps.inputs(part, modelled)
    unusual = [_out_of_range(part.signals, row) for row in raw[:, -1].tolist()]  # at the station's step
    raw = coarsen(raw, part.signals, stride)
    ages, scenarios = ages_in(raw, names), len(rain.depths)
    batch = bridge(raw.repeat(scenarios, 0), part.signals, rain.depths.repeat(len(steps), 0))
    for name in own_output.keys() & ages[0].keys():  # a blind step comes alone
        times = range(steps.times[0] - (part.window - 1) * part.step, steps.times[0] + 1, part.step)
        feed_back(batch, names.index(name), np.array([[own_output[name].get(t, math.nan) for t in times]]))
    results = part.predict(batch).astype(float)
    results = results.reshape(len(steps), scenarios, *results.shape[1:])
    gaps = [gaps_in(config, age, part.step, part.window) for age in ages]
    notes = [missing + outside for missing, outside in zip(gaps, unusual, strict=True)]
    for output, name in enumerate(part.outputs):
        column = names.index(name if name in names else name.removesuffix("_total"))
        signal, latest = part.signals[column], batch.window[::scenarios, -1:, column, None].astype(float)
        _check_sense(results[:, :, output], signal, latest, stride)
        drift, floor = part.drift.get(name, [0]), _floor(signal, latest)
        blind_error = drift[min(ages[0].get(signal.name, 0), len(drift) - 1)]
        leads = np.maximum(widen(results[:, :, output], blind_error), floor)
        modes = modes_of(signal.name, ages, gaps)
        yield Draft(name, part.step, signal.unit, rain.source, modes, notes, leads, floor)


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
