"""What a method is given, and what it gives back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from floodedge.arrays import take_or_nan
from floodedge.config import Config
from floodedge.errors import DataError
from floodedge.events import Array
from floodedge.records.playback import Table
from floodedge.station.models.window import Batch, Signal, bridge, coarsen
from floodedge_trainer.floods import Rows, assign_folds, find_floods


@dataclass(frozen=True)
class Problem:
    """A record on the grid. A row is an issue time."""

    config: Config
    table: Table  # with a column for each signal
    signals: list[Signal]
    targets: list[str]
    floods: list[range]
    seed: int = 0
    workspace: Path | None = None  # where a long search may keep its progress, beside the model
    on_progress: Callable[[str], None] = lambda progress: None

    @property
    def step(self) -> int:
        return self.table.step

    @property
    def leads(self) -> int:
        return -(-self.config.station.horizon // self.step)

    @cached_property
    def target_columns(self) -> list[int]:
        return [self.table.names.index(name) for name in self.targets]

    def columns(self, *kinds: str) -> list[int]:
        return [column for column, signal in enumerate(self.signals) if signal.kind in kinds]

    def at(self, rows: Rows) -> Array:
        """Every series at rows of any shape; NaN outside the record."""
        return take_or_nan(self._values, rows)

    @cached_property
    def _values(self) -> Array:
        return self.table.values.astype(np.float32)

    def raw_windows(self, rows: Rows, window: int) -> Array:
        return self.at(rows[:, None] + np.arange(1 - window, 1))

    def batch(self, rows: Rows, window: int) -> Batch:
        """What the daemon would give a model at these rows, with no rain forecast."""
        unknown = np.full((len(rows), self.leads, len(self.signals)), np.nan)
        return bridge(self.raw_windows(rows, window), self.signals, unknown)

    def ahead(self, rows: Rows) -> Array:
        """Every series at every lead: (rows, leads, series)."""
        return self.at(rows[:, None] + np.arange(1, self.leads + 1))

    def observed(self, rows: Rows) -> Array:
        """What a perfect forecast would say: (rows, targets, leads)."""
        return self.ahead(rows)[:, :, self.target_columns].transpose(0, 2, 1)

    @cached_property
    def usable_rows(self) -> Rows:
        """Rows at which some target is known, both now and at some lead."""
        known = np.isfinite(self.table.values[:, self.target_columns])
        running = np.cumsum(known, axis=0)
        later = running[np.minimum(np.arange(len(known)) + self.leads, len(known) - 1)] > running
        return np.flatnonzero((known & later).any(1))

    @cached_property
    def flood_rows(self) -> Rows:
        return np.intersect1d(self.usable_rows, [row for flood in self.floods for row in flood])

    def folds(self, count: int) -> Rows:
        """Each row's fold, from 0. There are fewer folds than `count` if there are fewer floods."""
        target = self.table[self.targets[0]]
        sizes = np.array([np.nanmax(target[flood], initial=-np.inf) for flood in self.floods])
        return assign_folds(self.floods, sizes, len(target), count)


@dataclass(frozen=True)
class Fit:
    """A fitted method. `predict` must keep the rules in `tracing`, since it is also the export."""

    predict: Callable[[Batch], Array]  # (batch, outputs, leads, COLUMNS)
    window: int
    outputs: list[str]
    rows: Rows  # of floods, each forecast in `held_out` by a fit that never saw it
    held_out: Array  # (rows, outputs, leads)
    details: dict[str, Any] = field(default_factory=dict)  # JSON, for the manifest
    summary: Sequence[str] = ()  # lines for the user


class FittedPart(NamedTuple):
    """One part of a model file: the river's, or that of a rain target."""

    problem: Problem
    fit: Fit


Method = Callable[[Problem], Fit]


def make_problem(
    config: Config, table: Table, inputs: Sequence[str], targets: Sequence[str], stride: int = 1
) -> Problem:
    """The problem of forecasting `targets` from `inputs`, at `stride` steps of the grid to one."""
    signals = [describe(config, table, name) for name in inputs]
    values = np.column_stack([table[name] for name in inputs])
    skip = (1 - table.start // table.step) % stride
    whole = values[skip : skip + (len(values) - skip) // stride * stride]
    start = table.start + (skip + stride - 1) * table.step
    coarse = Table(start, table.step * stride, list(inputs), coarsen(whole, signals, stride))
    leads = -(-config.station.horizon // coarse.step)
    return Problem(
        config,
        table=coarse,
        signals=signals,
        targets=list(targets),
        floods=find_floods(coarse[targets[0]], leads),
    )


def describe(config: Config, table: Table, name: str) -> Signal:
    series, values = config.series[name], table[name]
    values = values[np.isfinite(values)]
    if not len(values):
        raise DataError(f"the record has no usable {name}; check series.{name}.column with `floodedge read`")
    typical = 0.0 if series.kind in ("rain", "storm_name") else float(np.median(values))
    return Signal(
        name,
        series.kind,
        unit=series.unit,
        typical=typical,
        low=float(values.min()),
        high=float(values.max()),
    )


def spread_leads(leads: int, most: int = 6) -> list[int]:
    """Up to `most` leads, counted from 1, evenly spread from the first to the last."""
    return sorted(set(np.linspace(1, leads, most).round().astype(int).tolist()))
