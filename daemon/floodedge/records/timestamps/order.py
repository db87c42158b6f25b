"""Tell rows that are merely unsorted from a stretch whose times are wrong."""

import numpy as np

from floodedge.records.tables.cells import Integers
from floodedge.times import HOUR

_SHUFFLED = 0.25  # with this share of steps in the wrong direction, the order of rows means nothing
_LEAST_GAP = 12 * HOUR


def misplaced(times: Integers) -> int | None:
    """Where a stretch jumps out of an otherwise ordered record, if one does.

    Sorting corrects rows that were only moved: they close up with their neighbours in time. Sorting cannot
    correct a clock that was reset, or a swapped day and month. Those leave a break: a gap whose
    two sides did not follow each other in the file.
    """
    if (times[1:] >= times[:-1]).all() or (times[1:] <= times[:-1]).all():
        return None
    distinct, firsts = np.unique(times, return_index=True)
    rows = np.sort(firsts)  # without the repeats
    steps = np.diff(times[rows])
    direction = 1 if np.median(steps) >= 0 else -1
    against = steps * direction < 0
    if against.sum() > max(1, _SHUFFLED * len(steps)):
        return None
    gaps = np.diff(distinct)
    were_apart = np.diff(np.searchsorted(rows, firsts)) != direction
    if were_apart.sum() > max(3 * against.sum(), len(steps) / 2):  # two records of one period
        return int(rows[1 + against.argmax()])
    breaks = np.flatnonzero(were_apart & (gaps > max(3 * np.median(gaps), _LEAST_GAP)))
    if not len(breaks):
        return None
    at_break = np.isin(rows, firsts[np.append(breaks, breaks + 1)])
    is_jump = (np.abs(steps) >= gaps[breaks].min()) & (against | at_break[1:] | at_break[:-1])
    return int(rows[1 + is_jump.argmax()])
