"""From a local clock to UTC, through the hour that daylight saving skips and the one that it repeats."""

from datetime import datetime, timedelta, tzinfo

import numpy as np

from floodedge.records.tables.cells import Integers, Mask
from floodedge.records.tables.table import TextTable
from floodedge.records.timestamps.zones import offset_name, seasons
from floodedge.times import DAY, HOUR


def to_utc(table: TextTable, zone: tzinfo, rows: Integers, wall: Integers) -> tuple[Integers, Mask, Mask]:
    """The rows' times in UTC, a mask of times that never happened, and a mask of times that are unclear."""
    before, after = _offsets(zone, wall)
    times, unclear = wall - before, np.zeros(len(wall), dtype=bool)
    # If the record jumps correctly over the change to summer time, its clock follows daylight saving.
    passes_spring = ((np.diff(before) * np.diff(wall) > 0) & (np.abs(np.diff(wall)) <= 2 * HOUR)).any()
    repeated = np.flatnonzero(before > after)
    for day in np.unique(wall[repeated] // DAY):
        hour = repeated[wall[repeated] // DAY == day]
        if (is_second := _second_pass(wall, hour)) is None:
            unclear[hour] = True
        elif is_second.any():
            times[hour[is_second]] = (wall[hour] - after[hour])[is_second]
        elif table.config.files.timezone or passes_spring:
            table.note("assumed summer time where the hour that is repeated in autumn comes once")
        else:
            problem = f"this hour happened twice in {zone}, but comes once"
            raise table.error(rows[hour[0]], f'{problem}; {fixed_clock(zone)}; if not, set it to "{zone}"')
    return times, before < after, unclear


def fixed_clock(zone: tzinfo) -> str:
    winter, summer = (offset_name(end(seasons(zone).values())) for end in (min, max))
    choice = f'"{winter}" if it was set in winter, or to "{summer}" if in summer'
    return f"if the logger ignores daylight saving, set files.timezone to {choice}"


def _offset(zone: tzinfo, wall: int, fold: int = 0) -> int:
    moment = (datetime(1970, 1, 1) + timedelta(seconds=wall)).replace(fold=fold)
    return int((zone.utcoffset(moment) or timedelta()).total_seconds())


def _offsets(zone: tzinfo, wall: Integers) -> tuple[Integers, Integers]:
    """Each time's offset by the clock before a change, and by the clock after it.

    The two differ only within a change: the first is smaller in a skipped hour, and larger in a repeated one.
    """
    days, day = np.unique(wall // DAY * DAY, return_inverse=True)
    usual = np.array([_offset(zone, start) for start in days.tolist()])
    changes = usual != [_offset(zone, start + DAY - 1, fold=1) for start in days.tolist()]
    before, after, rows = usual[day], usual[day], np.flatnonzero(changes[day])
    times, places = np.unique(wall[rows], return_inverse=True)
    for fold, result in enumerate((before, after)):
        result[rows] = np.array([_offset(zone, time, fold) for time in times.tolist()], dtype=int)[places]
    return before, after


def _second_pass(wall: Integers, rows: Integers) -> Mask | None:
    """Which rows of a repeated hour came after the clocks went back. None if their order cannot tell."""
    around = wall[max(rows[0] - 1, 0) : rows[-1] + 2]
    if rows[-1] - rows[0] >= len(rows) or (len(wall) > 9 and np.ptp(around) > 7 * DAY):
        return None
    direction = -1 if around[0] > around[-1] else 1
    steps = np.diff(wall[rows][::direction])
    back = steps < 0 if (steps < 0).any() else steps == 0
    return np.append(False, back.cumsum() > 0)[::direction] if back.sum() <= 1 else None
