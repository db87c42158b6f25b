"""What `auto` reads from a window. Lags, differences and running sums are matrices over it.

Flows are square-rooted, which makes them behave like levels. Gauges other than the targets count
from their lowest value in the window, so a change of datum upstream is forgotten within one window.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.signal import find_peaks

from floodedge.events import Array
from floodedge.station.models.window import Batch
from floodedge.times import HOUR
from floodedge_trainer.problem import Problem, spread_leads

LAGS = 3
RAIN_STORES = (3, 12, 48, 200)  # the steps over which each drains
RISE_STORES = (4, 16)
SPANS = (3, 6, 12, 24, 48, 144)
RHYTHM = 0.25  # the prominence in the autocorrelation at which a tide or a daily release counts


class FeatureValues(NamedTuple):
    batch: Batch
    rivers: Array  # (batch, rivers, steps), rooted
    known: Array  # (batch, series, steps)
    state: Array  # (batch, features): those that a recursion can carry forward
    everything: Array  # (batch, features): the state, and a longer memory
    elsewhere: Array  # (batch, features): those that do not use a target's gauge
    rain: Array  # (batch, leads, rain series): what is foreseen, else 0
    foreseen: Array  # the same shape: 1 where it is
    now: Array  # (batch, targets), rooted


class Features:
    def __init__(self, problem: Problem) -> None:
        # Two days where the step allows, since tides and dam releases repeat daily.
        self.window = int(np.clip(50 * HOUR // problem.step, 200, 320))
        self.leads, targets = problem.leads, problem.target_columns
        self.rivers = targets + [c for c in problem.columns("level", "flow") if c not in targets]
        self.rains, self.targets = problem.columns("rain"), len(targets)
        signals = [problem.signals[column] for column in self.rivers]
        self._is_flow = np.array([signal.kind == "flow" for signal in signals])
        self.base = self.rooted(np.array([signal.typical for signal in signals], np.float32))
        now, ahead = problem.at(problem.flood_rows)[:, None], problem.ahead(problem.flood_rows)
        # Typical sizes in floods. The first is also the error of "no change".
        self.change = rms((ahead - now)[:, :, targets]).T  # (targets, leads)
        self.rise = rms(self.rooted(ahead[:, :, self.rivers]) - self.rooted(now[:, :, self.rivers]))
        self.wet = rms(now[:, 0, self.rains])
        self._height = np.sqrt(2 * self.leads) + 2
        self._build_filters(find_rhythms(problem, self.window))
        self._build_recursion()

    def rooted(self, rivers: Array, axis: int = -1) -> Array:
        """Flows as signed square roots, and levels as they are.

        `axis` is -1 or -2, and runs over the rivers or over just the targets.
        """
        flows = self._is_flow[: rivers.shape[axis]]
        if not flows.any():
            return rivers
        roots: Array = np.sign(rivers) * np.sqrt(np.abs(rivers))
        return roots if flows.all() else np.where(flows if axis == -1 else flows[:, None], roots, rivers)

    def change_of(self, now: Array, rise: Array) -> Array:
        """A rise on the rooted scale as a change in the targets' units. The last axis is the targets."""
        flows = self._is_flow[: self.targets]
        if not flows.any():
            return rise
        return np.where(flows, (now + rise) * np.abs(now + rise) - now * np.abs(now), rise)

    def slope_of_change(self, now: Array, rise: Array) -> Array:
        return np.where(self._is_flow[: self.targets], 2 * np.abs(now + rise), 1)

    def _build_filters(self, rhythms: list[int]) -> None:
        back = np.arange(self.window)[::-1]

        def lag(steps: int) -> Array:
            return np.where(back == max(steps, 0), 1.0, 0.0)

        def store(steps: int) -> Array:
            weights: Array = (1 - 1 / steps) ** back / steps**0.5
            return weights

        def matrix(filters: list[Array]) -> Array:
            return np.array(filters, np.float32).reshape(-1, self.window).T

        recent = [*map(lag, range(LAGS))]
        rises = [
            -np.diff(taps * (back < self.window - 1), append=0)
            for taps in (*recent, *map(store, RISE_STORES))
        ]
        self._river = matrix([lag(0) / self._height, *rises])
        self._rain = matrix([*recent, *map(store, RAIN_STORES)])
        bend = lag(0) - 2 * lag(1) + lag(2)
        self._long_river = matrix([bend, *((lag(0) - lag(span)) / span**0.75 for span in SPANS)])
        self._long_rain = matrix([(back < span) / span**0.75 for span in SPANS])
        self._lately = matrix([lag(0), (back < 6) / 6, (back < 48) / 48])
        leads = spread_leads(self.leads)
        self._up_to = (np.arange(self.leads)[:, None] < leads) / np.array(leads, np.float32)
        # What the target did next, and had just done, one period ago.
        self._echoes = matrix(
            [
                (lag(period - ahead) - lag(period)) / abs(ahead) ** 0.5
                for period in rhythms
                for ahead in (*leads, -1, -3)
            ]
        )

    def _build_recursion(self) -> None:
        """One step is linear: the next state is `state @ carry + (rises, rain) @ enter`."""

        def shift(stores: tuple[int, ...]) -> Array:
            shifted: Array = block_diag(np.eye(LAGS, k=1), np.diag([1 - 1 / steps for steps in stores]))
            return shifted

        def entry(stores: tuple[int, ...]) -> list[float]:
            return [1, *[0] * (LAGS - 1), *(steps**-0.5 for steps in stores)]

        rivers, rains = len(self.rivers), len(self.rains)
        absences = self._lately.shape[1] * (rivers + rains)
        carry = [block_diag(1, shift(RISE_STORES))] * rivers + [shift(RAIN_STORES)] * rains
        enter = [[1 / self._height, *entry(RISE_STORES)]] * rivers + [entry(RAIN_STORES)] * rains
        self.carry = block_diag(*carry, np.eye(absences)).astype(np.float32)
        self.enter = np.pad(block_diag(*enter), ((0, 0), (0, absences))).astype(np.float32)

    def __call__(self, batch: Batch) -> FeatureValues:
        # With time as the last axis, the graph works on whole rows at once.
        series, known, columns = batch.window.mT, batch.known.mT, self.rivers + self.rains
        rooted, is_target = self.rooted(series[:, self.rivers], -2), np.arange(len(columns)) < self.targets
        floor = np.where(is_target[: len(self.rivers)], self.base, rooted.min(2))
        rivers = (rooted - floor[:, :, None]) / self.rise[0, :, None]
        climbs = np.maximum(rivers[:, :, 1:] - rivers[:, :, :-1], 0) @ self._rain[1:]
        by_river = [rivers @ self._river, rivers @ self._long_river, climbs]
        # A target's gaps are filled with the model's own output, so they do not count as absent.
        absent = 1 - known[:, columns] @ self._lately
        absent = absent * (~is_target[:, None]).astype(np.float32)
        future = batch.future[:, :, self.rains or [0]]  # only rain is ever foreseen
        coming, foreseen = np.where(np.isnan(future), 0, future), 1 - np.isnan(future).astype(np.float32)
        by_rain = []
        if self.rains:
            rain, coming = series[:, self.rains] / self.wet[:, None], coming / self.wet
            by_rain = [rain @ self._rain, rain @ self._long_rain, 2 * np.tanh(10 * rain) @ self._rain]
            by_rain += [ahead.transpose(0, 2, 1) @ self._up_to for ahead in (coming, foreseen)]
        echoes = [rivers[:, : self.targets] @ self._echoes] if self._echoes.size else []
        others = [block[:, self.targets :] for block in by_river] if len(self.rivers) > self.targets else []
        state = _side_by_side([by_river[0], *by_rain[:1], absent])
        everything = np.concatenate([state, _side_by_side([*by_river[1:], *by_rain[1:], *echoes])], axis=1)
        elsewhere = _side_by_side([*others, *by_rain, absent])
        return FeatureValues(
            batch,
            rivers=rooted,
            known=known,
            state=state,
            everything=everything,
            elsewhere=elsewhere,
            rain=coming,
            foreseen=foreseen,
            now=rooted[:, : self.targets, -1],
        )


def _side_by_side(blocks: list[Array]) -> Array:
    rows = [block.reshape(-1, block.shape[1] * block.shape[2]) for block in blocks]
    return np.concatenate(rows, axis=1).astype(np.float32)


def rms(values: Array) -> Array:
    """The root mean square over the first axis; 1 where there is nothing to measure."""
    squares = np.nansum(values**2, 0) / np.maximum(np.isfinite(values).sum(0), 1)
    return np.where(squares > 0, np.sqrt(squares), 1).astype(np.float32)


def find_rhythms(problem: Problem, window: int) -> list[int]:
    """Up to three lags, in steps, after which the first target's movements tend to repeat."""
    values, span = problem.table[problem.targets[0]], max(problem.leads // 3, 1)
    moves = np.nan_to_num(values[span:] - values[:-span])
    moves = np.tanh(moves / (2 * np.abs(moves).mean() + 1e-12))  # tanh keeps floods from hiding the rhythms.
    lags = range(min(window - 4, len(moves) // 2))
    likeness = np.array([moves[lag:] @ moves[: len(moves) - lag] for lag in lags]) / (moves @ moves + 1e-12)
    peaks, found = find_peaks(likeness, height=RHYTHM / 2, prominence=RHYTHM)
    return [int(peak) for peak in peaks[np.argsort(-found["peak_heights"])][:3] if peak > 2 * LAGS]
