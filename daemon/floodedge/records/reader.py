"""Read data files into one record, and give an account of it."""

import heapq
import logging
from collections.abc import Iterable
from dataclasses import replace
from operator import attrgetter
from os import PathLike
from pathlib import Path

from floodedge.config import Config, Series
from floodedge.errors import DataError
from floodedge.events import Input, RainForecast
from floodedge.radar import Nowcasts, is_radar_file, read_archive
from floodedge.records.formats.sources import is_database, open_tables
from floodedge.records.record import Column, Record
from floodedge.records.series.contents import Contents
from floodedge.records.series.extract import Piece, extract
from floodedge.records.series.forecasts import read_forecasts
from floodedge.records.series.matching import find_all, in_own_export
from floodedge.records.series.merging import check_blocks, merge
from floodedge.records.series.rain import rain_remarks
from floodedge.records.tables.table import TextTable, counted, listed
from floodedge.times import format_time

log = logging.getLogger(__name__)

Paths = Iterable[str | PathLike[str]]


def read_record(config: Config, paths: Paths) -> Record:
    """Read data files, or a station's database, into one record.

    Raises DataError, with the file, the line and the key that settles it, rather than guess.
    """
    return read_files(config, [paths] if isinstance(paths, str | PathLike) else paths)


def read_files(config: Config, paths: Paths, nowcasts: Nowcasts = "all") -> Record:
    files, reader = list(map(Path, paths)), _Reader(config)
    radar = [path for path in files if path.is_dir() or is_radar_file(path)]
    for path in sorted(set(files) - set(radar), key=files.index):
        reader.read(path)
    if radar:
        archive = read_archive(config, radar, nowcasts)
        reader.add(archive.inputs, archive.account)
    return reader.finish(", ".join(map(str, files[:3])) or "no files given")


def read_and_report(config: Config, paths: Paths) -> Record:
    """Read data files into one record, and log the account of it."""
    record = read_record(config, paths)
    for line in record.account:
        log.info("%s", line)
    return record


class _Reader:
    def __init__(self, config: Config) -> None:
        self._config, self._record = config, Record()
        self._pieces: dict[str, list[Piece]] = {name: [] for name in config.series}
        self._forecasts: dict[tuple[str, int], RainForecast] = {}
        self._names: list[str] = []  # all that the files offer, for when a series is not among them
        self._zone_conflicts: list[DataError | None] = []

    def read(self, path: Path) -> None:
        if is_database(path):
            from floodedge.storage.reader import read_inputs

            self._record.logged.extend(inputs := read_inputs(path, self._config))
            self._record.account.append(f"{path}: {counted(len(inputs), 'input')} from a station's database")
            return
        tables = open_tables(path, self._config)
        unused = [table for table in tables if not self._read_table(table)]
        used = [table for table in tables if table not in unused]
        for table in unused if any(table.has_header for table in used) else ():
            if table.part.startswith("block") and not table.has_header:
                raise table.error(0, "rows without headings begin here; add headings, or split the file")
        if not used:
            self._record.account.append(f"{path}: nothing was read, as it holds none of the series")
        elif unused:
            parts = listed((table.part or table.path.name for table in unused), 4)
            self._record.account.append(f"{path}: none of the series is in {parts}")

    def _read_table(self, table: TextTable) -> bool:
        """Whether the table held any of the series."""
        contents, wanted = Contents(table), self._config.series
        self._names += contents.names
        if not (matches := find_all(contents)):
            return False
        if contents.ahead is not None:
            for forecast in read_forecasts(contents, matches, contents.ahead):
                if self._forecasts.setdefault((forecast.series, forecast.time), forecast) != forecast:
                    problem = f"a second forecast of {forecast.series} issued at {format_time(forecast.time)}"
                    raise DataError(f"{table.title}: {problem}; keep one forecast for each issue time")
        else:
            for name, piece in extract(contents, matches).items():
                check_blocks(wanted[name], piece, self._pieces[name], table)
                self._pieces[name].append(piece)
            own = {
                name: match
                for name in wanted
                if (match := in_own_export(contents, wanted[name], converted=True))
            }
            # These rows are converted already, so they are treated like a database's readings.
            for name, piece in extract(contents, own).items():
                column = replace(merge(wanted[name], [piece], self._config)[0], converted=True)
                self.add(column.readings(name), [f"{name}: took the rows without `raw` as converted"])
        self._zone_conflicts.append(contents.timeline.zone_conflict)
        held = "" if len(matches) == len(wanted) else f", with {', '.join(matches)}"
        self._record.account.append(f"{table.title}: {counted(len(table.lines), 'row')}{held}")
        self._record.account.extend(f"  {note}" for note in table.notes)
        return True

    def add(self, inputs: Iterable[Input], account: list[str]) -> None:
        """Take inputs that are converted already, and in time order."""
        self._record.account.extend(account)
        self._record.logged[:] = list(heapq.merge(self._record.logged, inputs, key=attrgetter("time")))

    def finish(self, files: str) -> Record:
        if all(self._zone_conflicts) and (conflict := next(iter(self._zone_conflicts), None)):
            raise conflict  # Every file contradicts files.timezone, so the key is not meant for another file.
        record, lines = self._record, []
        record.rain_forecasts.extend(self._forecasts.values())
        logged = {entry.series for entry in record.logged}
        for name, series in self._config.series.items():
            if pieces := self._pieces.pop(name):
                column, remarks = merge(series, pieces, self._config)
                if len(column.times):
                    record.columns[name] = column
                    remarks += rain_remarks(series, column, self._config) if series.kind == "rain" else []
                lines.append("; ".join((_summary(series, column, pieces), *remarks)))
            elif name not in logged:
                lines.append(f"{name}: NOT FOUND: {self._absence(series)}")
        if not (record.columns or record.rain_forecasts or record.logged):
            raise DataError(f"{files}: no readings; {lines[0].replace('NOT FOUND: ', '')}")
        record.account.extend(lines)
        return record

    def _absence(self, series: Series) -> str:
        problem = f"no readings under {series.column or series.name!r}"
        if "\ufffd" in "".join(self._names):
            return f'{problem}, and the encoding is uncertain; set files.encoding, as in "big5"'
        if not self._names:
            return f"{problem}; give a file that has them"
        if (label := series.column or series.name) in self._names:
            return f'{problem}; add the heading of the values to it, as in column = "{label}:HEADING"'
        return f"{problem}; set series.{series.name}.column to one of {listed(self._names, 12)}"


def _summary(series: Series, column: Column, pieces: list[Piece]) -> str:
    origins = [piece.origin for piece in pieces if piece.origin not in (series.name, f"{series.name}:value")]
    text = f"{series.name}: {counted(len(column.times), 'reading')}"
    text += f" from {listed(origins)}" if origins else ""
    if len(column.times):
        text += f", {format_time(int(column.times[0]))} to {format_time(int(column.times[-1]))}"
        if series.kind != "storm_name":
            text += f", between {column.values.min():g} and {column.values.max():g}"
    for piece in pieces:
        where = f" in {Path(piece.source).name}" if len(pieces) > 1 else ""
        text += "".join(f"; {remark}{where}" for remark in piece.remarks)
    return text
