"""What a rain series adds up to, and the keys that its readings seem to call for."""

import json
import re
from collections import Counter
from datetime import datetime

import numpy as np

from floodedge.config import Config, Series
from floodedge.config.station import Site
from floodedge.records.record import Column
from floodedge.records.tables.cells import Floats, Integers
from floodedge.station.readings.gauge import Gauges, convert
from floodedge.times import HOUR, MINUTE, floor_to, format_duration, format_time

LEAST_SWINGS = 3

Advice = dict[str, tuple[str | bool, str]]  # by key, its value and the reason


def rain_remarks(series: Series, column: Column, config: Config) -> list[str]:
    depths = _depths(series, column, config)
    years = (column.times - 1).astype("datetime64[s]").astype("datetime64[Y]")
    totals = [f"{depths[years == year].sum():.6g} in {year}" for year in np.unique(years)]
    remarks = [f"total {series.unit or 'rain'}: {', '.join(totals)}"]
    if series.measure == "counter" and (swing := _swing(column.values)):
        remarks.append(
            f"the count swings between {swing[0]:g} and {swing[1]:g}, so check that only one gauge is heard"
        )
    for key, (value, why) in advise(series, column, config.station).items():
        if not column.converted and getattr(series, key) == getattr(Series, key):
            remarks.append(f"{why}, so check series.{series.name}.{key} = {json.dumps(value)}")
    return remarks


def _depths(series: Series, column: Column, config: Config) -> Floats:
    """The depths as the station would count them. Dry spells are skipped, for speed."""
    times, values = column.times, column.values
    is_apart = series.period_varies or (np.diff(times) >= (series.period or 0)).all()
    if series.measure == "depth" and is_apart and convert(series, 1.0) == 1:
        return values.clip(min=0)
    is_wet = (np.diff(values, prepend=-1) if series.measure == "counter" else values) != 0
    near = np.convolve(is_wet, np.ones(7))[3:-3] > 0
    gauges, depths = Gauges(config), np.zeros(len(times))
    readings = Column(times[near], values[near], column.converted).readings(series.name)
    for place, reading in zip(np.flatnonzero(near).tolist(), readings, strict=True):
        if (observation := gauges.observe(reading)) and observation.usable:
            depths[place] = observation.usable
    return depths


def advise(series: Series, column: Column, site: Site) -> Advice:
    measure, period = series.measure, series.period
    times, changes, advice = column.times, np.diff(column.values), Advice()
    falls = np.flatnonzero(changes < 0) + 1
    enough = 2 if re.search("(?i)total|cum|count", series.name) and column.values.all() else 10
    if measure == "depth" and (changes > 0).sum() >= max(enough, 3 * len(falls)):
        measure, advice["measure"] = "counter", ("counter", "the values rise like a running total")
    if measure == "counter" and not _swing(column.values):
        resets = (_reset_hour(int(times[fall]), column.values[fall]) for fall in falls[:400])
        hours = Counter(f"{datetime.fromtimestamp(time, site.zone):%H:%M}" for time in resets)
        for hour, count in hours.most_common(1):
            if 2 * count > hours.total() and (count > 2 or hour == "00:00"):
                advice["resets_at"] = hour, f"the count falls at about {hour}"
    if measure == "depth" and (column.values == 0).any() and (steady := _steady_intervals(times)):
        longest = max(steady)
        if longest > site.step and not period:
            advice["period"] = format_duration(longest), f"readings come every {format_duration(longest)}"
        if len(steady) > 1 and min(steady) < (period or longest) > site.step:
            (before, _), (after, time) = list(steady.items())[:2]
            change = f"from {format_duration(before)} to {format_duration(after)} at {format_time(time)}"
            advice["period_varies"] = True, f"the interval changes {change}"
    return advice


def _swing(counts: Floats) -> tuple[float, float] | None:
    """Two counts between which a counter goes back and forth, as it does when two gauges share a topic."""
    moves = np.flatnonzero(np.diff(counts))
    before, after = counts[moves], counts[moves + 1]
    is_fall = (after < before) & (after > 0)
    # A fall and the move before it, or the move after it, are about equal. After a reset they are not.
    size = np.abs(after - before)
    is_undone = np.abs(np.diff(size)) < size[1:] / 10
    swings = np.flatnonzero(is_undone & (is_fall[1:] != is_fall[:-1]) & (np.minimum(before, after)[1:] > 0))
    if len(swings) < LEAST_SWINGS:
        return None
    low, high = sorted((float(before[swings[0]]), float(after[swings[0]])))
    return low, high


def _reset_hour(time: int, count: float) -> int:
    """The hour in which a counter fell. If it has counted rain since, the reset came before this reading."""
    return floor_to(time - 1 if count else time, HOUR)


def _steady_intervals(times: Integers) -> dict[int, int]:
    """Each interval between readings that lasts for a while, and the time at which it first begins."""
    intervals = np.diff(times) + MINUTE // 2
    intervals -= intervals % MINUTE
    starts = np.flatnonzero(np.diff(intervals, prepend=-1))
    lasting = starts[np.diff(starts, append=len(intervals)) >= np.clip(len(intervals) // 10, 2, 24)]
    firsts = np.sort(lasting[np.unique(intervals[lasting], return_index=True)[1]])
    return {int(intervals[first]): int(times[first]) for first in firsts if intervals[first]}
