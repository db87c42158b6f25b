"""Join a series' pieces from all the files into one column."""

import math
from dataclasses import replace

import numpy as np

from floodedge.config import Config, Series
from floodedge.errors import DataError
from floodedge.records.record import Column
from floodedge.records.series.extract import Piece
from floodedge.records.tables.cells import Integers
from floodedge.records.tables.limits import MAX_FILLED
from floodedge.records.tables.table import TextTable, are_few, counted
from floodedge.times import DAY, MINUTE, format_duration, format_time

_LONGEST_DRY_SPELL_BETWEEN_FILES = 31 * DAY


def check_blocks(series: Series, piece: Piece, earlier: list[Piece], table: TextTable) -> None:
    """Refuse to join two blocks of one file that seem to be different series.

    They seem so if they share no time, and either their spans overlap or they have no headings.
    """
    for other in earlier if table.part.startswith("block") else ():
        overlap = max(other.span[0], piece.span[0]) < min(other.span[1], piece.span[1])
        is_apart = (overlap or not table.has_header) and not np.isin(piece.times, other.times).any()
        if is_apart and other.source.startswith(f"{table.path} ["):
            choice = f'series.{series.name}.column = "{table.part}:{series.column or series.name}"'
            raise table.error(0, f"another series begins here, under its own header; choose, as in {choice}")


def merge(series: Series, pieces: list[Piece], config: Config) -> tuple[Column, list[str]]:
    """The column, and remarks for the account."""
    remarks, repeats = [], config.files.repeats
    if series.kind == "rain" and series.measure == "depth":
        pieces = [_with_tips(piece, repeats) for piece in pieces]
    times = np.concatenate([piece.times[piece.present] for piece in pieces])
    values = np.concatenate([piece.values[piece.present] for piece in pieces])
    if (times[1:] <= times[:-1]).any():
        order = np.argsort(times, kind="stable")
        times, values = times[order], values[order]
        again = times[1:] == times[:-1]
        clashes = np.flatnonzero(again & (values[1:] != values[:-1]))
        if len(clashes) and repeats not in ("first", "last"):
            raise _clash(series, pieces, order[clashes[0] :][:2], are_few(len(clashes), len(times)))
        kept = np.append(~again, True) if repeats == "last" else np.append(True, ~again)
        times, values = times[kept], values[kept]
        differing = f", {len(clashes):,} with another value (files.repeats)" if len(clashes) else ""
        remarks += [f"dropped {counted(again.sum(), 'repeat')}{differing}"] if again.any() else []
    if series.dry_when_absent and series.measure != "counter":
        dry, step = _dry_times(series, pieces, config)
        order = np.argsort(np.append(times, dry), kind="stable")
        times, values = np.append(times, dry)[order], np.append(values, np.zeros(len(dry)))[order]
        remarks.append(f"{counted(len(dry), 'absent step')} of {format_duration(step)} filled with 0")
    return Column(times, values, series.files_converted), remarks


def _with_tips(piece: Piece, repeats: str | None) -> Piece:
    """Tips of a bucket within one minute look like repeated rows, so the user must say which they are."""
    rows = np.flatnonzero(piece.present)
    times, values, present = piece.times[rows], piece.values.copy(), np.zeros_like(piece.present)
    if repeats == "sum":
        _, firsts, places = np.unique(times, return_index=True, return_inverse=True)
        values[rows[firsts]], present[rows[firsts]] = np.bincount(places, values[rows]).round(9), True
        return replace(piece, values=values, present=present)
    again = rows[1:][(np.diff(times) == 0) & (values[rows[1:]] > 0)]
    if not repeats and len(again) and (values[rows] == values[again[0]]).sum() > max(0.5 * len(rows), 2):
        fix = 'if each row is a tip of the bucket, set files.repeats = "sum"; if rows are copies, "first"'
        raise DataError(f"{piece.source}, line {piece.lines[again[0]]}: rain comes twice at one time; {fix}")
    return piece


def _clash(series: Series, pieces: list[Piece], pair: Integers, is_rare: bool) -> DataError:
    owners = np.repeat(np.arange(len(pieces)), [piece.present.sum() for piece in pieces])
    rows = np.concatenate([np.flatnonzero(piece.present) for piece in pieces])
    (first, first_row), (second, second_row) = ((pieces[owners[place]], rows[place]) for place in pair)
    elsewhere = "" if first is second else f" of {first.source}"
    fix = f'if they are two gauges, choose one, as in series.{series.name}.column = "FILE-OR-STATION:COLUMN"'
    if first is second:
        fix = "name the gauges' column in files.series_column, or the time of day in files.time_column"
    if is_rare and series.kind == "rain" and first is second:
        fix += '; if both amounts of rain fell, set files.repeats = "sum"'
    if is_rare or first is not second:
        fix += '; if one corrects the other, set files.repeats to "first" or "last"'
    here = f"{series.name} is {second.values[second_row]} at {format_time(int(second.times[second_row]))}"
    there = f"{first.values[first_row]} on line {first.lines[first_row]}{elsewhere}"
    return DataError(f"{second.source}, line {second.lines[second_row]}: {here}, but {there}; {fix}")


def _dry_times(series: Series, pieces: list[Piece], config: Config) -> tuple[Integers, int]:
    """The steps that have no row, and their length. A row that says "missing" stays missing."""
    listed = np.unique(np.concatenate([piece.times[~piece.left_out] for piece in pieces]))
    step = series.period or _step_of(listed, config.station.step)
    is_regular = len(listed) and not (np.diff(listed) % step).any()
    phase = int(listed[0]) % step if is_regular else 0
    spans = _spans(pieces)
    if sum(end - start for start, end in spans) // step > MAX_FILLED:
        fix = f"check its first and last times, or set series.{series.name}.period"
        raise DataError(f"{pieces[0].source}: {series.name} would need over {MAX_FILLED:,} dry steps; {fix}")
    grid = np.concatenate([np.arange(start + (phase - start) % step, end + 1, step) for start, end in spans])
    return np.setdiff1d(grid, listed + (phase - listed) % step), step


def _step_of(times: Integers, station_step: int) -> int:
    common = int(np.gcd.reduce(np.diff(times), initial=0))
    if common < MINUTE:  # a log of single tips has no step of its own
        return station_step
    # A few wet hours may lie two hours apart by chance.
    return common if len(times) >= 10 or common == DAY else math.gcd(common, station_step)


def _spans(pieces: list[Piece]) -> list[tuple[int, int]]:
    """The periods that the files cover. A long gap between files is missing data, and not dry weather."""
    spans: list[tuple[int, int]] = []
    for start, end in sorted(piece.span for piece in pieces):
        if spans and start - spans[-1][1] <= _LONGEST_DRY_SPELL_BETWEEN_FILES:
            spans[-1] = (spans[-1][0], max(end, spans[-1][1]))
        else:
            spans.append((start, end))
    return spans
