"""What the built-in model reads from the grid. Nothing here depends on a datum.

The station asks for one row at a time and the trainer for a whole record, from the same code.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from floodedge.events import Array
from floodedge.times import HOUR
from floodedge.units import metres_in

Rows = NDArray[np.intp]

LEADS = np.array([1, 2, 3, 4, 6, 9, 12, 18, 24])  # in steps; other leads are interpolated
MOST_RIVERS, MOST_RAIN_GAUGES = 9, 4  # further rain gauges count in the mean, and further rivers not at all
ECHOES = ((12.42, (2, 6)), (24.0, (2, 6, 12)), (24.84, (-2, 2, 6, 12)))  # tide or day in hours, and leads
SHORTEST_WINDOW, LONGEST_WINDOW = 200, 310
LATELY = 48  # steps

# The regression's predictors, by group. Those of single rain gauges and of other rivers follow.
OWN, ECHO, RAIN = slice(0, 10), slice(10, 19), slice(19, 32)
FOR_A_GAUGE, FOR_A_RIVER = 2, 5


class Readings(NamedTuple):
    """A stretch of the grid without gaps, oldest first. Flows are square-rooted, and rain is in mm."""

    level: Array  # (steps,) of the target
    rises: Array  # (rivers, steps), the target first
    rain: Array  # (1 + gauges, steps), their mean first
    known: Array  # (3, steps): the share that reported of the target, the other rivers and the rain gauges


class Predictors(NamedTuple):
    """Each has a row for each issue time."""

    linear: Array  # for the regression
    own: Array  # the target's recent movements
    activity: Array  # the size of those movements, and of their noise
    rain: Array
    height: Array  # above the lowest level in the window
    movement: Array  # the largest recent change over six steps


def window_for(step: int) -> int:
    """The steps that a forecast reads: enough for a day of tides, where the step allows."""
    return min(max(25 * HOUR // step + 4, SHORTEST_WINDOW), LONGEST_WINDOW)


class Site:
    """The gauges of one target. Columns of values are in the order of `kinds`, the target first."""

    def __init__(self, step: int, kinds: Sequence[str], units: Sequence[str]) -> None:
        self.step, self.is_flow = step, kinds[0] == "flow"
        self.metres = None if self.is_flow else metres_in(units[0])
        self.window = window_for(step)
        self._rivers = [column for column, kind in enumerate(kinds) if kind != "rain"][:MOST_RIVERS]
        self._rains = [column for column, kind in enumerate(kinds) if kind == "rain"]
        self._flows = np.array([kinds[column] == "flow" for column in self._rivers])
        self._has_flows, self._has_levels = self._flows.any(), not self._flows.all()
        self._millimetres = np.array([1000 * (metres_in(units[c]) or 0.001) for c in self._rains])[:, None]
        self.others, self.has_rain = len(self._rivers) - 1, bool(self._rains)
        self._gauges = min(len(self._rains), MOST_RAIN_GAUGES) if len(self._rains) > 1 else 0
        self.first_other = RAIN.stop + FOR_A_GAUGE * self._gauges
        self.size = self.first_other + FOR_A_RIVER * self.others
        self._build_filters()

    def _build_filters(self) -> None:
        back = np.arange(self.window)[::-1]

        def span(first: float, last: float) -> Array:
            """Adds up the steps from `first` back to just before `last`. Either may be a fraction."""
            weights: Array = np.clip(last - back, 0, 1) - np.clip(first - back, 0, 1)
            return weights

        def fade(steps: float) -> Array:
            weights: Array = (1 - 1 / steps) ** back
            return weights

        def echo(hours: float, lead: int) -> Array:
            period = hours * HOUR / self.step
            return span(period - lead, period) * (3 < period < self.window - 2)

        def matrix(filters: Sequence[Array], steps: int = self.window) -> Array:
            return np.array(filters, np.float32).T[-steps:].copy()

        lags = [span(lag, lag + 1) for lag in range(3)]
        echoes = [echo(hours, lead) for hours, leads in ECHOES for lead in leads]
        self._own = matrix([*lags, span(3, 6), fade(12), fade(48), fade(4), fade(200), span(3, 4), *echoes])
        self._other = matrix([*lags[:2], fade(4), fade(12), span(0, LATELY)], LATELY)
        spans = [span(first, 2 * first) / first for first in (3, 6, 12)]
        self._rain = matrix([*lags, *spans, *(fade(steps) / steps for steps in (48, 2, 4, 8, 200))])
        self._gauge = matrix([fade(2) / 2, fade(8) / 8], LATELY)
        self._activity = matrix([fade(3) / 3, fade(12) / 12, span(0, LATELY) / LATELY], LATELY - 1)
        self._fading = fade(100)[-(LATELY - 6) :].astype(np.float32)

    def rooted(self, target: Array) -> Array:
        return _root(target) if self.is_flow else target

    def unrooted(self, target: Array) -> Array:
        return target * np.abs(target) if self.is_flow else target

    def mean_rain(self, values: Array) -> Array:
        """In mm, over the gauges that have a value; NaN if none has. The last axis is the columns."""
        depths = values[..., self._rains] * self._millimetres.T
        known = np.isfinite(depths)
        count = known.sum(-1)
        return np.where(count > 0, np.where(known, depths, 0).sum(-1) / np.maximum(count, 1), np.nan)

    def read(self, values: Array) -> Readings:
        """Take (stretches, steps, columns) of the grid, and lay the stretches end to end.

        Each stretch is read by itself, and must have at least one value of the target.
        """
        columns, (count, steps, _) = values.transpose(2, 0, 1), values.shape
        rivers, depths = columns[self._rivers], columns[self._rains].reshape(-1, count * steps)
        if self._has_flows:
            rivers[self._flows] = _root(rivers[self._flows])
        rivers, depths = rivers.reshape(-1, steps), depths * self._millimetres
        seen, measured = np.isfinite(rivers), np.isfinite(depths)
        rises = np.zeros(rivers.shape, np.float32)
        rises[:, 1:] = rivers[:, 1:] - rivers[:, :-1]
        if not seen.all():
            _bridge(rivers, seen, rises, targets=count)
        if self._has_levels:
            _remove_datum_shifts(rises, (~self._flows).repeat(count))
        rivers, seen, rises = (one.reshape(-1, count * steps) for one in (rivers, seen, rises))
        reporting = measured.sum(0, np.float32)
        mean = np.where(measured, depths, 0).sum(0) / np.maximum(reporting, 1)
        rain, known = (np.empty((rows, count * steps), np.float32) for rows in (1 + self._gauges, 3))
        rain[0] = mean
        if self._gauges:
            rain[1:] = np.where(measured, depths - mean, 0)[: self._gauges]
        known[0], known[1] = seen[0], seen[1:].sum(0, np.float32) / max(self.others, 1)
        known[2] = reporting / max(len(depths), 1)
        return Readings(rivers[0], rises, rain, known)

    def predictors(self, readings: Readings, rows: Rows) -> Predictors:
        """For issue times at `rows`, each of which has a whole window before it."""
        steps = rows[:, None] + np.arange(1 - self.window, 1)
        rises, lately = readings.rises[0].take(steps), steps[:, -LATELY:]
        own, rain = rises @ self._own, np.maximum(readings.rain[0].take(steps) @ self._rain, 0)
        levels = rises.cumsum(1)
        now, recent, moves = levels[:, -1:], levels[:, -LATELY:], rises[:, -LATELY:]
        height = now - levels.min(1, keepdims=True)
        full, damp = np.sqrt(height), np.sqrt(rain[:, 6:7])
        linear = [own[:, :6], height, height * full, np.maximum(own[:, 0:7:6], 0), own[:, 9:], rain[:, :7]]
        linear += [rain[:, 7:10] * full, rain[:, 7:10:2] * damp, rain[:, 7:8] ** 1.5]
        if self._gauges:
            linear += list(readings.rain[1:].take(lately, axis=1) @ self._gauge)
        if self.others:
            linear += list(readings.rises[1:].take(lately, axis=1) @ self._other)
        sizes = np.abs(moves[:, 1:]) @ self._activity, np.abs(moves[:, 1:] - moves[:, :-1]) @ self._activity
        falls = recent[:, -8:].max(1, keepdims=True) - now, levels.max(1, keepdims=True) - now
        six_steps = (np.abs(recent[:, 6:] - recent[:, :-6]) * self._fading).max(1)
        return Predictors(
            np.concatenate(linear, axis=1),
            np.concatenate([own[:, :9], height, *falls], axis=1),
            np.concatenate(sizes, axis=1),
            rain,
            height[:, 0],
            np.maximum(six_steps, np.abs(own[:, 6])),
        )


def _root(flow: Array) -> Array:
    rooted: Array = np.copysign(np.sqrt(np.abs(flow)), flow)
    return rooted


def _bridge(rivers: Array, seen: NDArray[np.bool_], rises: Array, targets: int) -> None:
    """Interpolate the gaps in the first `targets` rows, which are the target's.

    Another river stands still in a gap, since the gap's end is not yet known.
    """
    for river in np.flatnonzero(~seen.all(1)).tolist():
        places = seen[river].nonzero()[0]
        rises[river] = 0
        if river < targets and len(places):
            rivers[river] = np.interp(np.arange(rivers.shape[1]), places, rivers[river, places])
            rises[river, 1:] = np.diff(rivers[river])
        else:
            rises[river, places[1:]] = np.diff(rivers[river, places]) / np.diff(places)


def _remove_datum_shifts(rises: Array, is_level: NDArray[np.bool_]) -> None:
    """A shift is one step that dwarfs the two after it and all those of the recent past."""
    sizes = np.abs(rises)
    nearby = np.maximum(np.maximum(sizes[:, :-3], sizes[:, 2:-1]), sizes[:, 3:])
    isolated = sizes[:, 1:-2] > 20 * np.maximum(nearby, sizes.sum(1, keepdims=True) / sizes.shape[1])
    for river, before in zip(*isolated.nonzero(), strict=True):
        usual = sizes[river, max(before - 2 * LATELY, 0) : before + 1].max()
        if is_level[river] and sizes[river, before + 1] > 5 * usual:
            rises[river, before + 1] = 0
