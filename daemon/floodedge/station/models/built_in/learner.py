"""The built-in model of one target, at the station's own step and leads."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from floodedge.config import Config, Series
from floodedge.events import PEAK_LEVELS, Array
from floodedge.station.models.built_in.inputs import Inputs, network_inputs
from floodedge.station.models.built_in.network import shipped
from floodedge.station.models.built_in.packing import pack, unpack
from floodedge.station.models.built_in.predictors import LEADS, Rows, Site, window_for
from floodedge.station.models.built_in.regression import EVERY, LONGEST, LOOK_BACK, Regression, Solution, Sums
from floodedge.station.models.window import Signal, coarsen

State = tuple[int, Sums, Solution]


class Prediction(NamedTuple):
    """In the target's unit."""

    leads: Array  # (..., leads, COLUMNS)
    peaks: Array  # (..., leads, PEAK_LEVELS)


def stride_for(leads: int) -> int:
    """The station's steps in one of the model's, so that its longest lead reaches the horizon."""
    return -(-leads // LONGEST)


def memory_for(step: int, horizon: int) -> int:
    """The seconds of history that the built-in model reads."""
    step *= stride_for(horizon // step)
    return (window_for(step) + LOOK_BACK + EVERY) * step


def gauges_for(config: Config, target: str) -> list[Series]:
    """The series that the built-in model reads, the target first."""
    unread = {target} | {series.stand_in for series in config.series.values()}
    others = [one for name, one in config.series.items() if name not in unread]
    return [config.series[target], *(one for one in others if one.is_river or one.kind == "rain")]


class Learner:
    def __init__(self, series: Sequence[Series], step: int, leads: int) -> None:
        """`series` are the gauges to read, the target first."""
        self.stride = stride_for(leads)
        self.step = step * self.stride
        self.signals = [Signal(one.name, one.kind, one.unit, 0, -np.inf, np.inf) for one in series]
        self.site = Site(self.step, [one.kind for one in series], [one.unit for one in series])
        self.regression = Regression(self.site)
        wanted = np.arange(1, leads + 1) / self.stride
        self._curved, self._straight = _cubic(wanted), _linear(wanted)
        self._meaning = self.step, [(one.name, one.kind, one.unit) for one in series]
        self._updated = -1  # the number of the last update, small enough for a float32
        self._packed: bytes | None = None

    def learn(self, times: Sequence[int | None], raw: Array) -> tuple[Solution, Array]:
        """Learn what was known at each time, and give the solution and the steps seen by then.

        `raw` has the `memory_for` window of each time. Nothing is learned where the time is None.
        """
        period, rows = EVERY * self.step, (self.site.window + LOOK_BACK) * self.stride
        due, latest = list[Array](), []
        for place, now in enumerate(times):
            if now is not None and (number := (now - 1) // period % 2**24) != self._updated:
                end = -(((now - 1) % period + 1) * self.stride // self.step)
                due.append(raw[place, end - rows : end])
                self._updated, self._packed = number, None
            latest.append(len(due))
        states = [(self.regression.solution, self.regression.sums.counts[:1])]
        if not due:
            return states[0]
        solutions, seen = zip(*states, *self._update(np.array(due)), strict=True)
        joined = [np.concatenate(parts)[latest] for parts in (seen, *zip(*solutions, strict=True))]
        return Solution(*joined[1:]), joined[0]

    def _update(self, raw: Array) -> list[tuple[Solution, Array]]:
        values, regression = coarsen(raw, self.signals, self.stride), self.regression
        before = regression.sums, regression.solution
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            solutions, seen = regression.update(self.site.read(values), _last_rows(values))
            if all(np.isfinite(one).all() for one in (*regression.sums, *solutions)):
                return [(solutions, seen)]
        regression.sums, regression.solution = before  # an absurd reading must not spoil it for good
        if len(raw) > 1:
            return [state for window in raw for state in self._update(window[None])]
        return [(regression.solution, regression.sums.counts[:1])]

    @property
    def state(self) -> State:
        return self._updated, self.regression.sums, self.regression.solution

    @state.setter
    def state(self, state: State) -> None:
        (self._updated, self.regression.sums, self.regression.solution), self._packed = state, None

    def learned(self) -> bytes:
        self._packed = self._packed or pack(self._meaning, self._arrays())
        return self._packed

    def resume(self, learned: bytes | None) -> None:
        """Take up what `learned` gave, if that is of these gauges and has seen no less."""
        if arrays := unpack(self._meaning, learned, self._arrays()):
            updated, half, peaks, scores, counts, *solution = arrays
            if counts[0] >= self.regression.steps_seen:
                products = np.empty_like(self.regression.sums.products)
                upper = np.triu_indices(len(products))
                products[upper] = products.T[upper] = half
                self.state = int(updated[0]), Sums(products, peaks, scores, counts), Solution(*solution)

    def _arrays(self) -> list[Array]:
        products, *sums = self.regression.sums
        half = products[np.triu_indices(len(products))]
        return [np.array([self._updated], float), half, *sums, *self.regression.solution]

    def believable(self, target: Array) -> tuple[float, float]:
        """Limits on an estimate of the target, from its recent readings and the largest rise on record."""
        read = self.site.rooted(target[np.isfinite(target)])
        if not len(read):
            return -np.inf, np.inf
        rise = max(float(self.regression.sums.peaks[-2]), float(np.ptp(read)))
        low, high = self.site.unrooted(np.array([read.min() - rise / 2, read.max() + 2 * rise])).tolist()
        return low, high

    def predict(self, raw: Array, solution: Solution, coming: Array) -> Prediction:
        """From windows of `site.window` of the model's steps, and (scenarios, leads, gauges) of coming rain.

        There is one window or one scenario. The result's first two axes are the windows and the scenarios.
        """
        values = coarsen(raw, self.signals, self.stride)
        rows = _last_rows(values).repeat(len(coming))
        rain = np.full((len(rows), LONGEST), np.nan)
        if np.isfinite(coming).any():
            rain[:, : coming.shape[1]] = self.site.mean_rain(coming)
        with np.errstate(all="ignore"):  # the caller refuses a forecast that is not finite
            readings = self.site.read(values)
            inputs = network_inputs(self.site, readings, rows, solution, rain)
            predicted = self.run(inputs, readings.level[rows])
        return Prediction(*(one.reshape(len(raw), len(coming), *one.shape[1:]) for one in predicted))

    def run(self, inputs: Inputs, level: Array) -> Prediction:
        """`level` is the rooted target at each issue time."""
        predicted = shipped()(inputs)
        change = predicted.change @ self._curved
        table = np.zeros((len(level), 5 + len(PEAK_LEVELS), change.shape[1]))
        table[:, :5] = change[:, None]
        table[:, 1:5] += predicted.bands @ self._straight
        table[:, 6:] = np.maximum.accumulate(predicted.rises, axis=2) @ self._straight
        values = self.site.unrooted(level[:, None, None] + table * inputs.scale[:, None, None]).mT
        return Prediction(values[..., :5], values[..., 5:])


def _last_rows(windows: Array) -> Rows:
    """Where each window ends, once they are laid end to end."""
    count, steps, _ = windows.shape
    return np.arange(steps - 1, count * steps, steps)


def _linear(wanted: Array) -> Array:
    """The (LEADS, wanted) matrix that interpolates between LEADS, from nothing at the issue time."""
    return np.array([np.interp(wanted, [0, *LEADS], [0, *one]) for one in np.eye(len(LEADS))])


def _cubic(wanted: Array) -> Array:
    """As `_linear`, through the four nearest leads. Straight lines would cut the top off a tide."""
    known = np.append(0, LEADS)
    matrix = np.zeros((len(known), len(wanted)))
    for column, lead in enumerate(wanted):
        near = np.arange(4) + np.clip(np.searchsorted(known, lead) - 2, 0, len(known) - 4)
        for row in near:
            others = known[near[near != row]]
            matrix[row, column] = np.prod((lead - others) / (known[row] - others))
    return matrix[1:]
