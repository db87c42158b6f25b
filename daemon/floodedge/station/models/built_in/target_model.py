"""The built-in model of one target, at the station's own step and leads."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from floodedge.config import Config, Series
from floodedge.events import COLUMNS, PEAK_LEVELS, Array
from floodedge.station.models.built_in import regression
from floodedge.station.models.built_in.false_rain import without_false_rain
from floodedge.station.models.built_in.features import NetworkInputs, network_inputs
from floodedge.station.models.built_in.network import shipped
from floodedge.station.models.built_in.packing import STEP_NUMBERS, pack, unpack
from floodedge.station.models.built_in.predictors import LEADS, GaugeSet, Rows, window_for
from floodedge.station.models.built_in.regression import (
    EVERY,
    LARGEST_HEIGHT,
    LONGEST,
    LOOK_BACK,
    STEPS_SEEN,
    Regression,
    Solution,
    Sums,
)
from floodedge.station.models.window import Signal, coarsen


class SiteKnowledge(NamedTuple):
    """What the built-in model has learned of one target's site."""

    regression: Regression
    last_update: int = -1  # its number, so that a step which closes twice is learned once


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
    others = [series for name, series in config.series.items() if name not in unread]
    return [config.series[target], *(series for series in others if series.is_river or series.kind == "rain")]


class TargetModel:
    def __init__(self, config: Config, target: str) -> None:
        station, read = config.station, gauges_for(config, target)
        self.target, self.stride = target, stride_for(station.leads)
        self.step, self.memory = station.step * self.stride, memory_for(station.step, station.horizon)
        self.inputs = [series.name for series in read]
        self.signals = [
            Signal(series.name, series.kind, series.unit, typical=0, low=-np.inf, high=np.inf)
            for series in read
        ]
        self.gauges = GaugeSet(self.step, [series.kind for series in read], [series.unit for series in read])
        self.lead_steps = np.arange(1, station.leads + 1) / self.stride  # the station's leads, in our steps
        self._curved, self._straight = _cubic(self.lead_steps), _linear(self.lead_steps)
        self._meaning = self.step, [(series.name, series.kind, series.unit) for series in read]

    def no_knowledge(self) -> SiteKnowledge:
        return SiteKnowledge(regression.untrained(self.gauges))

    def learn(
        self, known: SiteKnowledge, times: Sequence[int | None], windows: Array
    ) -> tuple[SiteKnowledge, Solution]:
        """What is known after the last of `times`, and the solution at each of them.

        `windows` has the last `memory` seconds at each time. Nothing is learned where the time is None.
        """
        period, rows = EVERY * self.step, (self.gauges.window + LOOK_BACK) * self.stride
        last_update, due, updates_so_far = known.last_update, list[Array](), []
        for place, now in enumerate(times):
            if now is not None and (number := (now - 1) // period % STEP_NUMBERS) != last_update:
                end = -(((now - 1) % period + 1) * self.stride // self.step)  # the start of this period
                due.append(windows[place, end - rows : end])
                last_update = number
            updates_so_far.append(len(due))
        if not due:
            return known, known.regression.solution.take(updates_so_far)
        updated, solutions = self._update(known.regression, np.array(due))
        joined = Solution(*map(np.concatenate, zip(known.regression.solution, *solutions, strict=True)))
        return SiteKnowledge(updated, last_update), joined.take(updates_so_far)

    def _update(self, before: Regression, windows: Array) -> tuple[Regression, list[Solution]]:
        """An update that is not finite is left out, so that an absurd reading spoils nothing for good."""
        cleaned = without_false_rain(windows, self.signals, step=self.step // self.stride)
        values = coarsen(cleaned, self.signals, self.stride)
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            stretch = self.gauges.read(values)
            after, solutions = regression.update(self.gauges, before, stretch, _last_rows(values))
            if all(np.isfinite(array).all() for array in (*after.sums, *solutions)):
                return after, [solutions]
        if len(windows) == 1:
            return before, [before.solution]
        each: list[Solution] = []
        for window in windows:
            before, solution = self._update(before, window[None])
            each += solution
        return before, each

    def predict(self, windows: Array, solution: Solution, coming: Array) -> Prediction:
        """From windows of `gauges.window` of our steps, and (scenarios, leads, gauges) of coming rain.

        There is one window or one scenario. The result's first two axes are the windows and the scenarios.
        """
        values = coarsen(windows, self.signals, self.stride)
        rows = _last_rows(values).repeat(len(coming))
        rain = np.full((len(rows), LONGEST), np.nan)
        if np.isfinite(coming).any():
            rain[:, : coming.shape[1]] = self.gauges.mean_rain(coming)
        with np.errstate(all="ignore"):  # the caller refuses a forecast that is not finite
            stretch = self.gauges.read(values)
            inputs = network_inputs(self.gauges, stretch, rows, solution, rain)
            predicted = self.run(inputs, stretch.level[rows])
        return Prediction(
            *(array.reshape(len(windows), len(coming), *array.shape[1:]) for array in predicted)
        )

    def run(self, inputs: NetworkInputs, level: Array) -> Prediction:
        """`level` is the rooted target at each issue time."""
        outputs = shipped().run(inputs)
        change = outputs.change @ self._curved
        table = np.zeros((len(level), len(COLUMNS) + len(PEAK_LEVELS), change.shape[1]))
        leads, peaks = table[:, : len(COLUMNS)], table[:, len(COLUMNS) :]
        leads[:] = change[:, None]
        leads[:, 1:] += outputs.bands @ self._straight
        peaks[:, 1:] = np.maximum.accumulate(outputs.rises, axis=2) @ self._straight  # the first is no rise
        values = self.gauges.unrooted(level[:, None, None] + table * inputs.scale[:, None, None]).mT
        return Prediction(leads=values[..., : len(COLUMNS)], peaks=values[..., len(COLUMNS) :])

    def believable(self, target: Array, solution: Solution) -> tuple[float, float]:
        """Limits on an estimate of the target, from its recent readings and the largest rise on record."""
        read = self.gauges.rooted(target[np.isfinite(target)])
        if not len(read):
            return -np.inf, np.inf
        rise = max(float(solution.maxima[-1, LARGEST_HEIGHT]), float(np.ptp(read)))
        low, high = self.gauges.unrooted(np.array([read.min() - rise / 2, read.max() + 2 * rise])).tolist()
        return low, high

    def pack(self, known: SiteKnowledge) -> bytes:
        return pack(self._meaning, _arrays(known))

    def unpack(self, content: bytes | None) -> SiteKnowledge | None:
        """None if the content is absent, damaged, or of other gauges."""
        empty = self.no_knowledge()
        if not (arrays := unpack(self._meaning, content, like=_arrays(empty))):
            return None
        last_update, upper_half, maxima, scores, counts, weights, response, _, signature = arrays
        products = np.empty_like(empty.regression.sums.products)
        upper = np.triu_indices(len(products))
        products[upper] = products.T[upper] = upper_half
        sums = Sums(products, maxima, scores, counts)
        solution = Solution(weights, response, maxima[None], signature, steps_seen=counts[STEPS_SEEN, None])
        return SiteKnowledge(Regression(sums, solution), int(last_update.item()))


def _arrays(known: SiteKnowledge) -> list[Array]:
    """The stored layout, which released model files and databases fix. `products` is symmetric."""
    sums, solution = known.regression
    upper_half = sums.products[np.triu_indices(len(sums.products))]
    return [
        np.array([known.last_update], float),
        *(upper_half, sums.maxima, sums.scores, sums.counts),
        *(solution.weights, solution.response, solution.maxima, solution.signature),
    ]


def _last_rows(windows: Array) -> Rows:
    """Where each window ends, once they are laid end to end."""
    count, steps, _ = windows.shape
    return np.arange(steps - 1, count * steps, steps)


def _linear(wanted: Array) -> Array:
    """The (LEADS, wanted) matrix that interpolates between LEADS, from nothing at the issue time."""
    return np.array([np.interp(wanted, [0, *LEADS], [0, *weights]) for weights in np.eye(len(LEADS))])


def _cubic(wanted: Array) -> Array:
    """As `_linear`, by Lagrange's cubic through the four nearest leads.

    Straight lines would cut the top off a tide.
    """
    known = np.append(0, LEADS)
    matrix = np.zeros((len(known), len(wanted)))
    for column, lead in enumerate(wanted):
        near = np.arange(4) + np.clip(np.searchsorted(known, lead) - 2, 0, len(known) - 4)
        for row in near:
            others = known[near[near != row]]
            matrix[row, column] = np.prod((lead - others) / (known[row] - others))
    return matrix[1:]
