"""From a local clock to UTC, through the hour that daylight saving skips and the one that it repeats."""

from datetime import datetime, timedelta, tzinfo

import numpy as np

from floodedge.records.tables.cells import Integers, Mask
from floodedge.times import DAY, HOUR

_EPOCH = datetime(1970, 1, 1)


def _offset(zone: tzinfo, wall: int, fold: int = 0) -> int:
    offset = zone.utcoffset((_EPOCH + timedelta(seconds=wall)).replace(fold=fold))
    return int(offset.total_seconds()) if offset else 0


def offsets(zone: tzinfo, wall: Integers) -> tuple[Integers, Integers]:
    """Each time's offset by the clock before a change, and by the clock after it.

    The two differ only within a change: the first is smaller in a skipped hour, and larger in a repeated one.
    """
    day = wall // DAY
    first = int(day.min())
    day -= first
    usual, changes = np.zeros(day.max() + 1, dtype=np.int64), np.zeros(day.max() + 1, dtype=bool)
    for each in np.flatnonzero(np.bincount(day)).tolist():
        start = (first + each) * DAY
        usual[each] = _offset(zone, start)
        changes[each] = usual[each] != _offset(zone, start + DAY - 1, fold=1)
    before, after = usual[day], usual[day]
    rows = np.flatnonzero(changes[day])
    times, places = np.unique(wall[rows], return_inverse=True)
    for fold, result in enumerate((before, after)):
        result[rows] = np.array([_offset(zone, time, fold) for time in times.tolist()], dtype=int)[places]
    return before, after


def passes_spring_change(wall: Integers, before: Integers) -> bool:
    """Whether the record runs through a change to summer time, where a fixed clock would have shown."""
    ahead, apart = np.diff(before), np.diff(wall)
    return bool(((ahead * apart > 0) & (np.abs(apart) <= 2 * HOUR)).any())


def repeated_hours(wall: Integers, is_repeated: Mask) -> list[Integers]:
    """The rows of each autumn's repeated hour, in file order."""
    rows = np.flatnonzero(is_repeated)
    day = wall[rows] // DAY
    return [rows[day == each] for each in np.unique(day)]


def second_pass(wall: Integers, rows: Integers) -> Mask | None:
    """Which rows of a repeated hour came after the clocks went back. None if their order cannot tell."""
    around = wall[max(rows[0] - 1, 0) : rows[-1] + 2]
    if rows[-1] - rows[0] >= len(rows) or (len(wall) > 9 and np.ptp(around) > 7 * DAY):
        return None
    direction = -1 if around[0] > around[-1] else 1
    steps = np.diff(wall[rows][::direction])
    back = steps < 0 if (steps < 0).any() else steps == 0
    if back.sum() <= 1:
        return np.append(False, back.cumsum() > 0)[::direction]
    return None
