"""Join a series' pieces from all the files into one column."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from floodedge.config import Config, Series
from floodedge.errors import DataError
from floodedge.records.record import Column
from floodedge.records.series.extract import Piece
from floodedge.records.tables.cells import Integers
from floodedge.records.tables.limits import MAX_FILLED
from floodedge.records.tables.table import counted
from floodedge.times import DAY, MINUTE, format_duration, format_time

_LONGEST_DRY_SPELL_BETWEEN_FILES = 31 * DAY


def merge(series: Series, pieces: list[Piece], config: Config) -> tuple[Column, list[str]]:
    """The column, and remarks for the account."""
    times = _joined([piece.times[piece.present] for piece in pieces])
    values = _joined([piece.values[piece.present] for piece in pieces])
    remarks = []
    if (times[1:] <= times[:-1]).any():
        order = np.argsort(times, kind="stable")
        times, values = times[order], values[order]
        repeats = times[1:] == times[:-1]
        clashes = np.flatnonzero(repeats & (values[1:] != values[:-1]))
        if len(clashes) and not config.files.repeats:
            raise _clash(series, pieces, order[clashes[0] : clashes[0] + 2])
        kept = np.append(~repeats, True) if config.files.repeats == "last" else np.append(True, ~repeats)
        times, values = times[kept], values[kept]
        if repeats.any():
            differing = f", {len(clashes):,} with another value (files.repeats)" if len(clashes) else ""
            remarks.append(f"dropped {counted(repeats.sum(), 'repeat')}{differing}")
    if series.dry_when_absent and series.measure != "counter":
        dry, step = _dry_times(series, pieces, config)
        order = np.argsort(np.append(times, dry), kind="stable")
        times, values = np.append(times, dry)[order], np.append(values, np.zeros(len(dry)))[order]
        remarks.append(f"{counted(len(dry), 'absent step')} of {format_duration(step)} filled with 0")
    return Column(times, values, series.files_converted), remarks


def _joined(arrays: list[NDArray[Any]]) -> NDArray[Any]:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _clash(series: Series, pieces: list[Piece], pair: Integers) -> DataError:
    owners = np.repeat(np.arange(len(pieces)), [piece.present.sum() for piece in pieces])
    rows = np.concatenate([np.flatnonzero(piece.present) for piece in pieces])
    (first, first_row), (second, second_row) = ((pieces[owners[place]], rows[place]) for place in pair)
    elsewhere = "" if first is second else f" of {first.source}"
    choice = f'choose one, as in series.{series.name}.column = "FILE-OR-STATION:COLUMN"'
    other_fix = "check files.time_column" if first is second else choice
    return DataError(
        f"{second.source}, line {second.lines[second_row]}: {series.name} is {second.values[second_row]} at"
        f" {format_time(int(second.times[second_row]))}, but {first.values[first_row]} on line"
        f' {first.lines[first_row]}{elsewhere}; {other_fix}, or set files.repeats to "first" or "last"'
    )


def _dry_times(series: Series, pieces: list[Piece], config: Config) -> tuple[Integers, int]:
    """The steps that have no row, and their length. A row that says "missing" stays missing."""
    listed = np.unique(np.concatenate([piece.times[~piece.left_out] for piece in pieces]))
    step = series.period or _step_of(listed, config.station.step)
    is_regular = len(listed) and not (np.diff(listed) % step).any()
    phase = int(listed[0]) % step if is_regular else 0
    spans = _spans(pieces)
    if sum(end - start for start, end in spans) // step > MAX_FILLED:
        raise DataError(
            f"{pieces[0].source}: {series.name} would need over {MAX_FILLED:,} dry steps; check its first and"
            f" last times, or set series.{series.name}.period"
        )
    grid = np.concatenate([np.arange(start + (phase - start) % step, end + 1, step) for start, end in spans])
    return np.setdiff1d(grid, listed + (phase - listed) % step), step


def _step_of(times: Integers, station_step: int) -> int:
    common = int(np.gcd.reduce(np.diff(times), initial=0))
    if common < MINUTE:  # a log of single tips has no step of its own
        return station_step
    # A few wet hours may lie two hours apart by chance.
    return common if len(times) >= 10 or common == DAY else math.gcd(common, station_step)


def _spans(pieces: list[Piece]) -> list[tuple[int, int]]:
    """The times that the files cover. A year that has no file was not a dry one."""
    spans: list[tuple[int, int]] = []
    for start, end in sorted(piece.span for piece in pieces):
        if spans and start - spans[-1][1] <= _LONGEST_DRY_SPELL_BETWEEN_FILES:
            spans[-1] = (spans[-1][0], max(end, spans[-1][1]))
        else:
            spans.append((start, end))
    return spans
