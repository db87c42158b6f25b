"""Find the floods in a record, and split the record into folds that keep each flood whole."""

import csv
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.signal import find_peaks

from floodedge.arrays import runs
from floodedge.config import Config
from floodedge.errors import DataError
from floodedge.events import Array
from floodedge.records.playback import Table
from floodedge.times import parse_time

Rows = NDArray[np.intp]

BEFORE, AFTER = 3, 4  # horizons around a peak
SMALLEST = 0.12  # A flood must rise by this share of the mean rise of the three largest.
FEWEST, MOST = 6, 60
MOST_OF_RECORD = 0.6


def find_floods(values: Array, leads: int) -> list[range]:
    """The rows around the peaks that stand out most, in time order. Overlapping floods are joined."""
    seen = np.isfinite(values)
    if not seen.any():
        return []
    lowest = np.nanmin(values)
    bridged = np.interp(np.arange(len(values)), np.flatnonzero(seen), values[seen])
    # In a storm-only record, the river is taken to be low between the storms.
    bridged[np.convolve(seen, np.ones(4 * leads + 1))[2 * leads : -2 * leads] == 0] = lowest
    peaks, found = find_peaks(np.append(bridged, lowest), distance=2 * leads, prominence=1e-9)
    order = np.argsort(-found["prominences"], kind="stable")[:MOST]
    rises = found["prominences"][order]
    inside = np.zeros(len(values), bool)
    for rank, (peak, rise) in enumerate(zip(peaks[order], rises, strict=True)):
        if rank >= FEWEST and (rise < SMALLEST * rises[:3].mean() or inside[seen].mean() > MOST_OF_RECORD):
            break
        inside[max(peak - BEFORE * leads, 0) : peak + AFTER * leads] = True
    return runs(inside)


def read_floods(path: Path, config: Config, table: Table) -> list[range]:
    """The floods of a CSV file with the columns `start` and `end`, where they touch the record."""
    inside, times = np.zeros(len(table.values), bool), table.times
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        rows = csv.DictReader(file, restval="")
        try:
            for row in rows:
                start, end = (parse_time(row[key], config.station.zone) for key in ("start", "end"))
                if end <= start:
                    raise ValueError("the flood ends before it starts; swap the two times")
                inside |= (start <= times) & (times <= end)
        except KeyError:
            raise DataError(f"{path}: a list of floods needs the header start,end; add it") from None
        except (ValueError, csv.Error) as error:
            raise DataError(f"{path}: line {rows.line_num}: {error}") from None
    if not inside.any():
        raise DataError(
            f"{path}: none of these floods lies in the record; correct the times or drop --floods"
        )
    return runs(inside)


def assign_folds(floods: list[range], sizes: Array, length: int, count: int) -> Rows:
    """A fold for every row: that of the nearest flood. Large and small floods are dealt out evenly."""
    count = min(count, len(floods))
    rank = np.argsort(np.argsort(-sizes, kind="stable"), kind="stable") % (2 * count)
    folds = np.minimum(rank, 2 * count - 1 - rank)
    assigned: Rows = folds[nearest_flood(floods, np.arange(length))]
    return assigned


def nearest_flood(floods: list[range], rows: Rows) -> Rows:
    """The number of the flood that is nearest to each row."""
    borders = [(earlier.stop + later.start) / 2 for earlier, later in pairwise(floods)]
    return np.searchsorted(borders, rows, side="right")


def flood_of(floods: list[range], rows: Rows) -> Rows:
    """The number of the flood in which each row lies, or else of the next."""
    return np.searchsorted([flood.stop for flood in floods], rows, side="right")


def effective_count(sizes: Array) -> float:
    """Kish's (1965) effective sample size: sum(s)^2 / sum(s^2).

    It is the number of equal floods that would be as good evidence as floods of these sizes.
    """
    return float(sizes.sum() ** 2 / (sizes @ sizes)) if sizes.any() else 0.0
