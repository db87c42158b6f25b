"""Read a station's database, while the daemon may be writing it."""

import heapq
import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from floodedge.config import Config
from floodedge.errors import DataError
from floodedge.events import Flag, Forecast, Input, Observation, RainForecast, Reading
from floodedge.station.readings.gauge import Highest
from floodedge.storage.schema import check_format
from floodedge.times import EARLIEST, LATEST

PAGE = 5000  # rows in one read, since a long read would keep the daemon's WAL growing


class History:
    """Times are inclusive, and rows come in the order in which they were logged."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def observations(self, start: int = EARLIEST, end: int = LATEST) -> Iterator[Observation]:
        return (observation for _, observation in self._observations(start, end))

    def inputs(self, start: int = EARLIEST, end: int = LATEST) -> Iterator[Observation | RainForecast]:
        streams: list[Iterator[tuple[int, Observation | RainForecast]]] = [self._observations(start, end)]
        streams += [self._rain_forecasts(table, start, end) for table in ("rain_forecasts", "nowcasts")]
        return (item for _, item in heapq.merge(*streams, key=lambda pair: pair[0]))

    def forecasts(self, start: int = EARLIEST, end: int = LATEST) -> Iterator[Forecast]:
        for _, time, series, step, leads, unit, model, mode, source, *more in self._rows(
            "forecasts", start, end
        ):
            chances = json.loads(more[0]) if more else {}  # format 1 has none
            forecast = series, time, step, np.array(json.loads(leads)), unit, model, mode, (), source
            yield Forecast(*forecast, chances=chances)

    def highest(self, series: str) -> Highest | None:
        """The highest sound reading, and its time. This reads the whole log."""
        query = "SELECT max(value), time FROM readings WHERE series = ? AND flag < 3"
        value, time = self._connection.execute(query, [series]).fetchone()
        return None if value is None else Highest(value, time)

    def learned(self) -> dict[str, bytes]:
        return dict(self._connection.execute("SELECT * FROM learned")) if self._has("learned") else {}

    def alerts(self, start: int = EARLIEST, end: int = LATEST) -> Iterator[dict[str, Any]]:
        """Each change, as it was published."""
        return (json.loads(row[-1]) for row in self._rows("alerts", start, end))

    def state(self, key: str) -> dict[str, Any]:
        """What the daemon last saved as "station", "intake", "broker" or "status"; empty if nothing."""
        row = self._connection.execute("SELECT value FROM state WHERE key = ?", [key]).fetchone()
        return json.loads(row[0]) if row else {}

    def published(self, topic: str) -> str | None:
        """The latest payload for one of the station's forecast, alert or CAP topics."""
        query = "SELECT payload FROM outbox WHERE topic = ? ORDER BY id DESC"
        row = self._connection.execute(query, [topic]).fetchone()
        return str(row[0]) if row else None

    def _observations(self, start: int, end: int) -> Iterator[tuple[int, Observation]]:
        for arrival, _, time, series, raw, value, since, flag, check, converted in self._rows(
            "readings", start, end
        ):
            yield arrival, Observation(series, time, raw, value, since, Flag(flag), check, bool(converted))

    def _rain_forecasts(self, table: str, start: int, end: int) -> Iterator[tuple[int, RainForecast]]:
        for _, time, series, first, period, depths, after, *spreads in (
            self._rows(table, start, end) if self._has(table) else ()
        ):
            forecast = RainForecast(series, time, first, period, tuple(json.loads(depths)))
            yield (
                after,
                replace(forecast, source="nowcast", spreads=tuple(json.loads(*spreads)))
                if spreads
                else forecast,
            )

    def _has(self, table: str) -> bool:
        """A file of an earlier format is read as it is."""
        (version,) = self._connection.execute("PRAGMA user_version").fetchone()
        return bool(version > 1 or table not in ("nowcasts", "learned"))

    def _rows(self, table: str, start: int, end: int) -> Iterator[Any]:
        span = f"SELECT min(rowid), max(rowid) FROM {table} WHERE time BETWEEN ? AND ?"
        first, last = self._connection.execute(span, [start, end]).fetchall()[0]
        page = f"SELECT rowid, * FROM {table} WHERE rowid BETWEEN ? AND ? AND +time BETWEEN ? AND ?"
        for low in range(first, last + 1, PAGE) if first is not None else ():
            yield from self._connection.execute(page, [low, low + PAGE - 1, start, end]).fetchall()


@contextmanager
def open_history(path: Path) -> Iterator[History]:
    if not path.is_file():
        raise DataError(f"{path}: no such database; name the station's with --db or storage.database")
    try:
        with closing(open_for_reading(path)) as connection:
            if not check_format(connection, path):
                raise DataError(f"{path} is empty; name the database that `floodedge run` writes")
            yield History(connection)
    except sqlite3.Error as error:
        raise DataError(
            f"{path}: {error}; check that it is a station's database and that you may read it"
        ) from None


def open_for_reading(path: Path) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?mode=ro"
    connection = sqlite3.connect(uri, uri=True)
    try:
        connection.execute("PRAGMA user_version")
    except sqlite3.OperationalError:
        connection.close()
        if (wal := Path(f"{path}-wal")).exists() and wal.stat().st_size:
            raise
        # A closed database, where there is no room or no right to make its WAL.
        return sqlite3.connect(f"{uri}&immutable=1", uri=True)
    return connection


def read_inputs(path: Path, config: Config) -> list[Input]:
    """What the station was given, converted as it was then: a sensor may have been moved since."""
    inputs: list[Input] = []
    with open_history(path) as history:
        for item in history.inputs():
            series = config.series.get(item.series)
            if series is None:
                continue
            if isinstance(item, RainForecast):
                inputs.append(item)
            elif item.value is not None and item.flag is not Flag.FAIL:
                value = item.raw if series.kind == "storm_name" else item.value
                period, partial = item.time - item.since, item.check == "partial"
                inputs.append(Reading(item.series, item.time, value, period, converted=True, partial=partial))
    return inputs
