"""What a model is given: windows of the grid with their gaps bridged. The trainer uses this too."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from floodedge.events import Array


@dataclass(frozen=True)
class Signal:
    """What a model knows of one of its input series."""

    name: str
    kind: str
    unit: str
    typical: float  # stands in where nothing is known
    low: float  # the training range
    high: float

    @property
    def is_river(self) -> bool:
        return self.kind in ("level", "flow")


class Batch(NamedTuple):
    """A graph's inputs, all float32. The last row of a window is the issue time."""

    window: Array  # (batch, steps, series), never NaN
    known: Array  # the same shape: 1 where the value was observed, else 0
    future: Array  # (batch, leads, series): rain to come, NaN where unknown


def coarsen(raw: Array, signals: Sequence[Signal], stride: int) -> Array:
    """Make one step of every `stride` steps, which are the last axis but one. Rain adds up."""
    if stride == 1:
        return raw
    blocks = raw.reshape(*raw.shape[:-2], -1, stride, raw.shape[-1])
    seen = np.isfinite(blocks).sum(-2)
    depth = np.where(2 * seen >= stride, np.nansum(blocks, -2) * stride / np.maximum(seen, 1), np.nan)
    return np.where([signal.kind == "rain" for signal in signals], depth, blocks[..., -1, :])


def bridge(raw: Array, signals: Sequence[Signal], future: Array) -> Batch:
    """Fill the gaps of (batch, steps, series) windows from what lies inside each window.

    Levels and weather are interpolated, and held at the ends. Anything else takes its typical value.
    """
    window, known = raw.astype(np.float32), np.isfinite(raw)
    for column in np.flatnonzero(~known.all((0, 1))).tolist():
        signal, gappy = signals[column], ~known[:, :, column].all(1)
        values = window[gappy, :, column]
        if signal.is_river or signal.kind == "weather":
            values = _interpolate(values)
        window[gappy, :, column] = np.where(np.isfinite(values), values, signal.typical)
    return Batch(window, known.astype(np.float32), future.astype(np.float32))


def feed_back(batch: Batch, column: int, estimates: Array) -> None:
    """Put a model's own (batch, steps) estimates, where it has them, after a series' last reading."""
    since_last = np.cumsum(batch.known[:, ::-1, column], axis=1)[:, ::-1] == 0
    held = batch.window[:, :, column]
    np.copyto(held, estimates, where=since_last & np.isfinite(estimates), casting="same_kind")


def _interpolate(values: Array) -> Array:
    length = values.shape[1]
    place, known, rows = np.arange(length), np.isfinite(values), np.arange(len(values))[:, None]
    before = np.maximum.accumulate(np.where(known, place, -1), axis=1)
    after = np.minimum.accumulate(np.where(known, place, length)[:, ::-1], axis=1)[:, ::-1]
    before = np.where(before < 0, np.minimum(after, length - 1), before)
    after = np.where(after == length, before, after)
    share = (place - before) / np.maximum(after - before, 1)
    start = values[rows, before]
    filled: Array = start + share * (values[rows, after] - start)
    return filled
