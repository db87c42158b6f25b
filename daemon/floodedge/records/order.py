"""Tell rows that are merely unsorted from a stretch whose times are wrong."""

import numpy as np

from floodedge.records.cells import Integers
from floodedge.times import HOUR

_SHUFFLED = 0.25  # with this share of steps against the flow, the order of rows means nothing


def misplaced(times: Integers) -> int | None:
    """Where a stretch jumps out of an otherwise ordered record, if one does.

    Sorting mends rows that were only moved: they close up with their neighbours in time. It cannot mend a
    clock that was reset, or a swapped day and month: those leave a gap whose two sides were not neighbours
    in the file.
    """
    if (times[1:] >= times[:-1]).all() or (times[1:] <= times[:-1]).all():
        return None
    distinct, firsts = np.unique(times, return_index=True)
    in_file = np.sort(firsts)
    steps = np.diff(times[in_file])
    against = min(steps < 0, steps > 0, key=np.count_nonzero)
    if not against.any() or (against.sum() > 1 and against.mean() > _SHUFFLED):
        return None
    gaps = np.diff(distinct)
    were_apart = np.abs(np.diff(np.searchsorted(in_file, firsts))) > 2
    were_apart |= np.isin(firsts[1:], in_file[1:][against]) | np.isin(firsts[:-1], in_file[1:][against])
    seams = np.flatnonzero(were_apart & (gaps > max(3 * np.median(gaps), HOUR)))
    if not len(seams):
        return None
    jumps = np.flatnonzero(np.abs(steps) >= gaps[seams].min())
    beside_seam = np.isin(in_file[jumps + 1], firsts[np.append(seams, seams + 1)])
    beside_seam |= against[jumps]
    beside_seam |= np.isin(in_file[jumps], firsts[np.append(seams, seams + 1)])
    return int(in_file[1 + (jumps[beside_seam][0] if beside_seam.any() else against.argmax())])
