"""Read data files into one record, and give an account of it."""

import heapq
import logging
from collections.abc import Iterable
from dataclasses import replace
from operator import attrgetter
from os import PathLike
from pathlib import Path

import numpy as np

from floodedge.config import Config, Series
from floodedge.errors import DataError
from floodedge.events import RainForecast
from floodedge.records.formats.sources import is_database, open_tables
from floodedge.records.record import Column, Record
from floodedge.records.series.extract import Piece, extract
from floodedge.records.series.forecasts import forecast_columns, read_forecasts
from floodedge.records.series.matching import Contents
from floodedge.records.series.merging import merge
from floodedge.records.tables.table import Table, counted, listed
from floodedge.records.timestamps.time_columns import find_time_columns
from floodedge.records.timestamps.timeline import Timeline
from floodedge.times import format_time

log = logging.getLogger(__name__)

Paths = Iterable[str | PathLike[str]]


def read_record(config: Config, paths: Paths) -> Record:
    """Read data files, or a station's database, into one record.

    Raises DataError, with the file, the line and the key that settles it, rather than guess.
    """
    reader = _Reader(config)
    for path in [paths] if isinstance(paths, str | PathLike) else paths:
        reader.read(Path(path))
    return reader.finish()


def read_and_report(config: Config, paths: Paths) -> Record:
    """Read data files into one record, and log the account of it."""
    record = read_record(config, paths)
    for line in record.account:
        log.info("%s", line)
    return record


class _Reader:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._record = Record()
        self._pieces: dict[str, list[Piece]] = {name: [] for name in config.series}
        self._forecasts: dict[tuple[str, int], RainForecast] = {}
        self._paths: list[str] = []
        self._names: list[str] = []  # all that the files offer, for when a series is not among them
        self._encoding_in_doubt = False

    def read(self, path: Path) -> None:
        self._paths.append(str(path))
        if is_database(path):
            self._read_database(path)
            return
        expected = [series.column or series.name for series in self._config.series.values()]
        tables = open_tables(path, self._config.files, [*expected, *self._config.files.time_column])
        unused = [table for table in tables if not self._read_table(table)]
        if len(unused) == len(tables):
            self._record.account.append(f"{path}: nothing read, as it holds none of the series")
        elif unused:
            parts = listed((table.part or f"line {table.lines[0]}" for table in unused), 4)
            self._record.account.append(f"{path}: none of the series is in {parts}")

    def _read_database(self, path: Path) -> None:
        from floodedge.storage.reader import read_inputs

        inputs = read_inputs(path, self._config)
        self._record.logged.extend(inputs)
        self._record.account.append(f"{path}: {counted(len(inputs), 'input')} from a station's database")

    def _read_table(self, table: Table) -> bool:
        """Whether it held any of the series."""
        config, of_forecasts = self._config, forecast_columns(table)
        time_columns = None if of_forecasts else find_time_columns(table, config.files)
        contents = Contents(
            table, time_columns.all if time_columns else list(of_forecasts or ()), config.files
        )
        self._names += contents.names
        self._encoding_in_doubt |= table.encoding_in_doubt and "\ufffd" in "".join(contents.names)
        if not (matches := contents.matches(config.series.values())):
            return False
        if of_forecasts:
            self._add_forecasts(table, read_forecasts(table, matches, of_forecasts, config))
        elif time_columns:
            timeline = Timeline(table, time_columns, config)
            for name, piece in extract(table, matches, timeline, config).items():
                self._pieces[name].append(piece)
            for name, piece in extract(
                table, contents.converted(config.series.values()), timeline, config
            ).items():
                self._add_converted(table, config.series[name], piece)
        held = "" if len(matches) == len(config.series) else f", with {', '.join(matches)}"
        self._record.account.append(f"{table.title}: {counted(len(table.lines), 'row')}{held}")
        self._record.account.extend(f"  {note}" for note in table.notes)
        return True

    def _add_converted(self, table: Table, series: Series, piece: Piece) -> None:
        """Readings that a station's database gave to `read` stand as that database's would."""
        column = replace(merge(series, [piece], self._config)[0], converted=True)
        logged = self._record.logged
        logged[:] = list(heapq.merge(logged, column.readings(series.name), key=attrgetter("time")))
        table.note(f"{series.name}: took {counted(len(column.times), 'reading')} without `raw` as converted")

    def _add_forecasts(self, table: Table, forecasts: list[RainForecast]) -> None:
        for forecast in forecasts:
            if self._forecasts.setdefault((forecast.series, forecast.time), forecast) != forecast:
                problem = f"a second forecast of {forecast.series} issued at {format_time(forecast.time)}"
                raise DataError(f"{table.title}: {problem}; keep one forecast for each issue time")

    def finish(self) -> Record:
        record = self._record
        record.rain_forecasts.extend(self._forecasts.values())
        logged = {each.series for each in record.logged}
        lines = []
        for name, series in self._config.series.items():
            if pieces := self._pieces.pop(name):
                column, remarks = merge(series, pieces, self._config)
                if len(column.times):
                    record.columns[name] = column
                lines.append(_summary(name, column, pieces, remarks))
            elif name not in logged:
                lines.append(f"{name}: NOT FOUND: {self._absence(series)}")
        if not (record.columns or record.rain_forecasts or record.logged):
            where = ", ".join(self._paths[:3]) or "no files given"
            raise DataError(f"{where}: no readings; {lines[0].replace('NOT FOUND: ', '')}")
        record.account.extend(lines)
        return record

    def _absence(self, series: Series) -> str:
        problem = f"no readings under {series.column or series.name!r}"
        if self._encoding_in_doubt:
            return f'{problem}, and the encoding is uncertain; set files.encoding, as in "big5"'
        if not self._names or (series.column or series.name) in self._names:
            return f"{problem}; give a file that has them"
        return f"{problem}; set series.{series.name}.column to one of {listed(self._names, 12)}"


def _summary(name: str, column: Column, pieces: list[Piece], remarks: list[str]) -> str:
    origins = ", ".join(dict.fromkeys(piece.origin for piece in pieces))
    text = f"{name}: {counted(len(column.times), 'reading')}"
    if origins not in (repr(name), repr(f"{name}:value")):
        text += f" from {origins}"
    if len(column.times):
        text += f", {format_time(int(column.times[0]))} to {format_time(int(column.times[-1]))}"
        if column.values.dtype == np.float64:
            text += f", between {column.values.min():g} and {column.values.max():g}"
    for piece in pieces:
        where = f" in {Path(piece.source).name}" if len(pieces) > 1 else ""
        text += "".join(f"; {remark}{where}" for remark in piece.remarks)
    return "; ".join((text, *remarks))
