"""The regressors on offer: lags of each gauge and of each accumulated rain, scaled to 0.1-0.9.

A level other than the target counts from the start of the window, so that a change in its datum is forgotten.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from floodedge.errors import DataError
from floodedge.events import Array
from floodedge.station.models.window import Batch
from floodedge.times import format_duration
from floodedge_trainer.floods import Rows
from floodedge_trainer.methods.arx.future_rain import MEMORY, FutureInputs
from floodedge_trainer.problem import Problem

MAX_LAG = 10
FEWEST_ROWS = 5


class Sample(NamedTuple):
    """One step ahead, at many times, with the moments that every candidate's fit shares."""

    x: Array  # (genes, rows), less `mean`
    y: Array  # (rows,), less `level`
    mean: Array
    level: float
    gram: Array  # x x' / rows
    cross: Array  # x y / rows

    @classmethod
    def of(cls, x: Array, y: Array) -> "Sample":
        mean, level = x.mean(0, dtype=float), float(y.mean(dtype=float))
        x, y = np.ascontiguousarray((x - mean).T), y.astype(float) - level
        return cls(x, y, mean=mean, level=level, gram=x @ x.T / len(y), cross=x @ y / len(y))


class Regressors:
    """Gene `series * lags + lag` is that series, `lag` steps before the newest."""

    def __init__(self, problem: Problem, target: int, accumulations: Mapping[int, int], rows: Rows) -> None:
        """`accumulations` has the steps to sum for each rain column, and `rows` are those to learn from."""
        self._problem, self.target, self._rows = problem, target, rows
        max_lag = problem.config.search.max_lag
        self.lags = 1 + (MAX_LAG if max_lag is None else max_lag)
        self._spans = [accumulations.get(column, 1) for column in range(len(problem.signals))]
        self.window = max(self.lags + max(self._spans) - 1, MEMORY)
        self._is_relative = np.array([signal.kind == "level" for signal in problem.signals])
        self._is_relative[target] = False
        if self._is_relative.any():
            self.window = max(self.window, 2 * self.lags)
        self._future = FutureInputs(problem, rows)
        self._low = np.array([signal.low for signal in problem.signals], np.float32)
        high = np.array([signal.high for signal in problem.signals], np.float32)
        for column, span in accumulations.items():
            depths = np.convolve(np.nan_to_num(problem.table.values[:, column]), np.ones(span))
            self._low[column], high[column] = 0, depths.max()
        for column in np.flatnonzero(self._is_relative).tolist():
            levels = problem.table.values[:, column]
            changes = np.nan_to_num(
                levels[self.window - 1 :] - levels[: max(len(levels) - self.window + 1, 0)]
            )
            self._low[column], high[column] = changes.min(initial=0), changes.max(initial=0)
        self._gain = 0.8 / np.where(high > self._low, high - self._low, 1)

    @property
    def genes(self) -> list[str]:
        names = [
            f"{signal.name}[{format_duration(span * self._problem.step)}]" if span > 1 else signal.name
            for signal, span in zip(self._problem.signals, self._spans, strict=True)
        ]
        return [f"{name}(t{-lag or ''})" for name in names for lag in range(self.lags)]

    def lines(self, batch: Batch) -> Array:
        """Each series from its longest lag to the last lead: (batch, lags + leads, series)."""
        whole = np.concatenate([batch.window[:, -self.window :], self._future(batch)], axis=1)
        whole = whole - whole[:, :1] * self._is_relative.astype(np.float32)
        back = np.arange(self.window - self.lags, whole.shape[1]) - np.arange(whole.shape[1])[:, None]
        sums = [
            whole[:, :, column] @ ((back >= 0) & (back < span)).astype(np.float32)
            for column, span in enumerate(self._spans)
        ]
        scaled: Array = 0.1 + (np.stack(sums, axis=2) - self._low) * self._gain
        return scaled

    def newest_first(self, lines: Array) -> Array:
        """The regressors at the issue time: (batch, series, lags)."""
        return lines[:, self.lags - 1 :: -1].transpose(0, 2, 1)

    def scale(self, values: Array) -> Array:
        scaled: Array = 0.1 + (values - self._low[self.target]) * self._gain[self.target]
        return scaled

    def unscale(self, scaled: Array) -> Array:
        values: Array = (scaled - 0.1) / self._gain[self.target] + self._low[self.target]
        return values

    def sample(self) -> Sample:
        """The rows that have the target now and next; with every input too, unless that loses half."""
        now, following = self._problem.at(self._rows), self._problem.at(self._rows + 1)[:, self.target]
        usable = np.isfinite(now[:, self.target] + following)
        complete = usable & np.isfinite(now).all(1)
        kept = complete if 2 * complete.sum() >= usable.sum() else usable
        if kept.sum() < FEWEST_ROWS:
            name = self._problem.signals[self.target].name
            raise DataError(f"{name} has too few readings in a row; add data, or lengthen station.step")
        x = self.newest_first(self.lines(self._problem.batch(self._rows[kept], self.window)))
        return Sample.of(x.reshape(len(x), -1), self.scale(following[kept]))
