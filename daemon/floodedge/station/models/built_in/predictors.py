"""What the built-in model reads from the grid. Nothing here depends on a datum.

The station asks for one row at a time and the trainer for a whole record, from the same code. Each predictor
is a weighted sum over the window, so a group of them is one matrix product. Lengths are in steps.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from floodedge.events import Array
from floodedge.station.models.built_in.columns import Columns
from floodedge.times import HOUR
from floodedge.units import metres_in, millimetres_in

Rows = NDArray[np.intp]

LEADS = np.array([1, 2, 3, 4, 6, 9, 12, 18, 24])  # other leads are interpolated
MOST_RIVERS, MOST_RAIN_GAUGES = 9, 4  # further rain gauges count in the mean, and further rivers not at all
SHORTEST_WINDOW, LONGEST_WINDOW = 200, 310
LATELY = 48
# Tides and days repeat. An echo is the change that came one period ago, over a lead: hours, and leads.
ECHOES = ((12.42, (2, 6)), (24.0, (2, 6, 12)), (24.84, (-2, 2, 6, 12)))

# `rise_1` is the rise one step before the last, and `fading_12` a sum whose weights fade over 12 steps.
RISES = Columns(
    *("rise_0", "rise_1", "rise_2", "rise_3_to_5", "fading_12", "fading_48"),
    *("fading_4", "fading_200", "rise_3"),
)
MOVEMENTS = Columns(*RISES.names, "height", "below_recent_top", "below_window_top")
ECHO_NAMES = tuple(f"echo_{hours:g}h_{lead}" for hours, leads in ECHOES for lead in leads)
ACTIVITY = Columns("size_3", "size_12", "size_48", "noise_3", "noise_12", "noise_48")
RAIN = Columns(
    *("rain_0", "rain_1", "rain_2", "mean_3_to_5", "mean_6_to_11", "mean_12_to_23"),
    *("average_48", "average_2", "average_4", "average_8", "average_200"),
)
RAIN_GAUGE = Columns("average_2", "average_8")  # of what one gauge caught beyond the mean
OTHER_RIVER = Columns("rise_0", "rise_1", "fading_4", "fading_12", "rise_lately")

_LINEAR_RISES, _LATEST_RISES = RISES.span("rise_0", "fading_48"), RISES.pair("rise_0", "fading_4")
_QUICK_RISE = RISES.place("fading_4")
_LINEAR_RAIN, _WETNESS = RAIN.span("rain_0", "average_48"), RAIN.column("average_48")
_SHORTEST_AVERAGE, _OUTER_AVERAGES = RAIN.column("average_2"), RAIN.pair("average_2", "average_8")
SHORT_AVERAGES = RAIN.span("average_2", "average_8")

# The regression's predictors. Those of single rain gauges and of other rivers follow.
LINEAR = Columns(
    *RISES.names[_LINEAR_RISES],
    *("height", "height_power", "rise_0_if_up", "fading_4_if_up"),
    *ECHO_NAMES,
    *RAIN.names[_LINEAR_RAIN],
    *(f"{name}_by_height" for name in RAIN.names[SHORT_AVERAGES]),
    *(f"{name}_by_wetness" for name in RAIN.names[_OUTER_AVERAGES]),
    "average_2_power",
)


class Stretch(NamedTuple):
    """A stretch of the grid without gaps, oldest first. Flows are square-rooted, and rain is in mm."""

    level: Array  # (steps,) of the target
    rises: Array  # (rivers, steps), the target first
    rain: Array  # (1 + gauges, steps), their mean first
    known: Array  # (3, steps): the share that reported of the target, the other rivers and the rain gauges

    @property
    def target_rises(self) -> Array:
        rises: Array = self.rises[0]
        return rises

    @property
    def mean_rain(self) -> Array:
        rain: Array = self.rain[0]
        return rain

    @property
    def target_known(self) -> Array:
        known: Array = self.known[0]
        return known


class Predictors(NamedTuple):
    """Each has a row for each issue time."""

    linear: Array  # LINEAR, then RAIN_GAUGE for each gauge and OTHER_RIVER for each river
    movements: Array  # MOVEMENTS of the target
    activity: Array  # ACTIVITY: the usual size of its changes, and of their noise
    rain: Array  # RAIN
    height: Array  # above the lowest level in the window
    largest_change: Array  # over six recent steps


def window_for(step: int) -> int:
    """The steps that a forecast reads: enough for a day of tides, where the step allows."""
    return min(max(25 * HOUR // step + 4, SHORTEST_WINDOW), LONGEST_WINDOW)


class GaugeSet:
    """The gauges of one target. Columns of values are in the order of `kinds`, the target first."""

    def __init__(self, step: int, kinds: Sequence[str], units: Sequence[str]) -> None:
        self.step, self.is_flow = step, kinds[0] == "flow"
        self.metres = None if self.is_flow else metres_in(units[0])
        self.window = window_for(step)
        self._rivers = [column for column, kind in enumerate(kinds) if kind != "rain"][:MOST_RIVERS]
        self._rains = [column for column, kind in enumerate(kinds) if kind == "rain"]
        self._flows = np.array([kinds[column] == "flow" for column in self._rivers])
        self._has_flows, self._has_levels = self._flows.any(), not self._flows.all()
        self._millimetres = np.array([millimetres_in(units[column]) for column in self._rains])[:, None]
        self.other_rivers, self.has_rain = len(self._rivers) - 1, bool(self._rains)
        self._rain_gauges = min(len(self._rains), MOST_RAIN_GAUGES) if len(self._rains) > 1 else 0
        self.first_other_river = len(LINEAR) + len(RAIN_GAUGE) * self._rain_gauges
        self.size = self.first_other_river + len(OTHER_RIVER) * self.other_rivers  # of `Predictors.linear`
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
            return span(period - lead, period) if 3 < period < self.window - 2 else np.zeros(self.window)

        def matrix(filters: dict[str, Array], names: Sequence[str], steps: int = self.window) -> Array:
            return np.array([filters[name] for name in names], np.float32).T[-steps:].copy()

        sums = {f"rise_{lag}": span(lag, lag + 1) for lag in range(4)}
        sums |= {"rise_3_to_5": span(3, 6), "rise_lately": span(0, LATELY)}
        sums |= {f"fading_{steps}": fade(steps) for steps in (4, 12, 48, 200)}
        echoes = (echo(hours, lead) for hours, leads in ECHOES for lead in leads)
        sums |= dict(zip(ECHO_NAMES, echoes, strict=True))
        means = {f"rain_{lag}": span(lag, lag + 1) for lag in range(3)}
        means |= {f"mean_{first}_to_{2 * first - 1}": span(first, 2 * first) / first for first in (3, 6, 12)}
        means |= {f"average_{steps}": fade(steps) / steps for steps in (2, 3, 4, 8, 12, 48, 200)}
        means["mean_lately"] = span(0, LATELY) / LATELY

        self._target_filter = matrix(sums, [*RISES.names, *ECHO_NAMES])
        self._other_river_filter = matrix(sums, OTHER_RIVER.names, LATELY)
        self._rain_filter = matrix(means, RAIN.names)
        self._rain_gauge_filter = matrix(means, RAIN_GAUGE.names, LATELY)
        self._activity_filter = matrix(means, ["average_3", "average_12", "mean_lately"], LATELY - 1)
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

    def read(self, values: Array) -> Stretch:
        """Take (windows, steps, columns) of the grid, and lay the windows end to end.

        Each window is read by itself, and must have at least one value of the target.
        """
        columns, (count, steps, _) = values.transpose(2, 0, 1), values.shape
        length = count * steps
        rivers = columns[self._rivers]
        if self._has_flows:
            rivers[self._flows] = _root(rivers[self._flows])
        rivers = rivers.reshape(-1, steps)
        seen = np.isfinite(rivers)
        rises = np.zeros(rivers.shape, np.float32)
        rises[:, 1:] = rivers[:, 1:] - rivers[:, :-1]
        if not seen.all():
            _bridge(rivers, seen, rises, targets=count)
        if self._has_levels:
            _remove_datum_shifts(rises, (~self._flows).repeat(count))
        seen = seen.reshape(-1, length)

        depths = columns[self._rains].reshape(-1, length) * self._millimetres
        measured = np.isfinite(depths)
        reporting = measured.sum(0, np.float32)
        rain = np.empty((1 + self._rain_gauges, length), np.float32)
        rain[0] = mean = np.where(measured, depths, 0).sum(0) / np.maximum(reporting, 1)
        if self._rain_gauges:
            rain[1:] = np.where(measured, depths - mean, 0)[: self._rain_gauges]

        others_seen = seen[1:].sum(0, np.float32) / max(self.other_rivers, 1)
        known = np.array([seen[0], others_seen, reporting / max(len(depths), 1)], np.float32)
        return Stretch(rivers.reshape(-1, length)[0], rises.reshape(-1, length), rain, known)

    def predictors(self, stretch: Stretch, rows: Rows) -> Predictors:
        """For issue times at `rows`, each of which has a whole window before it."""
        steps = rows[:, None] + np.arange(1 - self.window, 1)
        lately = steps[:, -LATELY:]
        changes = stretch.target_rises.take(steps)
        sums = changes @ self._target_filter
        rises, echoes = sums[:, : len(RISES)], sums[:, len(RISES) :]
        rain = np.maximum(stretch.mean_rain.take(steps) @ self._rain_filter, 0)
        levels = changes.cumsum(1)
        now, recent = levels[:, -1:], levels[:, -LATELY:]
        height = now - levels.min(1, keepdims=True)
        root_of_height = np.sqrt(height)

        linear = [  # in the order of LINEAR
            rises[:, _LINEAR_RISES],
            height,
            height * root_of_height,
            np.maximum(rises[:, _LATEST_RISES], 0),
            echoes,
            rain[:, _LINEAR_RAIN],
            rain[:, SHORT_AVERAGES] * root_of_height,
            rain[:, _OUTER_AVERAGES] * np.sqrt(rain[:, _WETNESS]),
            rain[:, _SHORTEST_AVERAGE] ** 1.5,
        ]
        if self._rain_gauges:
            linear += list(stretch.rain[1:].take(lately, axis=1) @ self._rain_gauge_filter)
        if self.other_rivers:
            linear += list(stretch.rises[1:].take(lately, axis=1) @ self._other_river_filter)

        moves = changes[:, -LATELY:]
        sizes = np.abs(moves[:, 1:]) @ self._activity_filter
        noise = np.abs(moves[:, 1:] - moves[:, :-1]) @ self._activity_filter
        below_recent_top = recent[:, -8:].max(1, keepdims=True) - now
        below_window_top = levels.max(1, keepdims=True) - now
        over_six_steps = (np.abs(recent[:, 6:] - recent[:, :-6]) * self._fading).max(1)
        return Predictors(
            linear=np.concatenate(linear, axis=1),
            movements=np.concatenate([rises, height, below_recent_top, below_window_top], axis=1),
            activity=np.concatenate([sizes, noise], axis=1),
            rain=rain,
            height=height[:, 0],
            largest_change=np.maximum(over_six_steps, np.abs(rises[:, _QUICK_RISE])),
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
    """Take one step for a moved sensor if it is far larger than the two after it and the recent ones."""
    sizes = np.abs(rises)
    nearby = np.maximum(np.maximum(sizes[:, :-3], sizes[:, 2:-1]), sizes[:, 3:])
    isolated = sizes[:, 1:-2] > 20 * np.maximum(nearby, sizes.sum(1, keepdims=True) / sizes.shape[1])
    for river, before in zip(*isolated.nonzero(), strict=True):
        usual = sizes[river, max(before - 2 * LATELY, 0) : before + 1].max()
        if is_level[river] and sizes[river, before + 1] > 5 * usual:
            rises[river, before + 1] = 0
