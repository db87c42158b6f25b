"""Read a station's database, while the daemon may be writing it."""

import heapq
import logging
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from operator import itemgetter
from pathlib import Path
from typing import Any, TypeVar

from floodedge.codec import Json, Malformed
from floodedge.config import Config
from floodedge.errors import DataError
from floodedge.events import Flag, Forecast, Input, Observation, RainForecast, Reading
from floodedge.station.readings.gauge import HighestReading
from floodedge.storage import rows
from floodedge.storage.datum_changes import DatumChange
from floodedge.storage.outbox import Message
from floodedge.storage.schema import check_format
from floodedge.times import EARLIEST, LATEST

log = logging.getLogger(__name__)

PAGE = 5000  # rows in one read, since a long read would keep the daemon's WAL growing
_SINCE_FORMAT = {"nowcasts": 2, "learned": 2, "datum_changes": 3}
_SOUND = f"flag < {Flag.SUSPECT.value} AND typeof(value) = 'real'"

Parsed = TypeVar("Parsed")
Logged = Observation | RainForecast


class History:
    """Times are inclusive. Rows come in the order in which they were logged, and in the present datum."""

    def __init__(self, connection: sqlite3.Connection, unwritten: Sequence[DatumChange] = ()) -> None:
        self.garbled = 0  # the rows that made no sense, and were skipped
        self._connection, self._unwritten = connection, unwritten

    def observations(self, start: int = EARLIEST, end: int = LATEST) -> Iterator[Observation]:
        return (observation for _, observation in self._observations(self._rows("readings", start, end)))

    def inputs(self, start: int = EARLIEST, end: int = LATEST) -> Iterator[Logged]:
        streams: list[Iterator[tuple[int, Logged]]] = [self._observations(self._rows("readings", start, end))]
        streams += [self._rain_forecasts(table, start, end) for table in ("rain_forecasts", "nowcasts")]
        return (item for _, item in heapq.merge(*streams, key=itemgetter(0)))

    def last_sound(self, series: str, most: int) -> list[Observation]:
        """A series' last readings that were neither suspect nor failed."""
        query = f"SELECT rowid, * FROM readings WHERE series = ? AND {_SOUND} ORDER BY id DESC LIMIT ?"
        newest_first = self._connection.execute(query, [series, most]).fetchall()
        return [observation for _, observation in self._observations(reversed(newest_first))]

    def newest(self) -> int | None:
        query = "SELECT max(time) FROM readings WHERE failed_check != 'future' AND typeof(time) = 'integer'"
        time: int | None = self._connection.execute(query).fetchone()[0]
        return time

    def forecasts(self, start: int = EARLIEST, end: int = LATEST) -> Iterator[Forecast]:
        changes = self._datum_changes()
        for forecast in self._parsed(self._rows("forecasts", start, end), rows.read_forecast):
            for change in changes:
                if change.series == forecast.series and forecast.issued < change.time:
                    forecast = change.of_forecast(forecast)
            yield forecast

    def highest(self, series: str) -> HighestReading | None:
        """The highest sound reading. This reads the whole log."""
        changes = [change for change in self._datum_changes() if change.series == series]
        bounds = [0, *(change.after_reading for change in changes), 2**62]
        candidates = []
        for place in range(len(changes) + 1):
            gain, shift = 1.0, 0.0  # from that stretch's datum to the present one
            for change in changes[place:]:
                gain, shift = change.gain * gain, change.gain * shift + change.shift
            query = f"SELECT max(? * value + ?), time FROM readings WHERE series = ? AND {_SOUND}"
            query += " AND id > ? AND id <= ?"
            arguments = [gain, shift, series, bounds[place], bounds[place + 1]]
            value, time = self._connection.execute(query, arguments).fetchone()
            if value is not None:
                candidates.append(HighestReading(round(value, 9), time))
        return max(candidates, key=lambda highest: highest.value, default=None)

    def learned(self) -> dict[str, bytes]:
        return dict(self._connection.execute("SELECT * FROM learned")) if self._has("learned") else {}

    def alerts(self, start: int = EARLIEST, end: int = LATEST) -> Iterator[Json]:
        """Each change, as it was published."""
        return self._parsed(self._rows("alerts", start, end), rows.read_alert)

    def outbox(self) -> list[Message]:
        return list(
            self._parsed(self._connection.execute("SELECT * FROM outbox ORDER BY id"), rows.read_message)
        )

    def state_texts(self) -> dict[str, str]:
        """All that the daemon last saved, by key."""
        return dict(self._connection.execute("SELECT key, value FROM state"))

    def state(self, key: str) -> Json:
        """One entry of `state_texts`; empty if it is absent or makes no sense."""
        found = self._connection.execute("SELECT value FROM state WHERE key = ?", [key])
        return next(self._parsed(found, rows.read_table), {})

    def published(self, topic: str) -> str | None:
        """The latest payload for one of the station's forecast, alert or CAP topics."""
        query = "SELECT payload FROM outbox WHERE topic = ? ORDER BY id DESC"
        row = self._connection.execute(query, [topic]).fetchone()
        return str(row[0]) if row else None

    def _observations(self, found: Iterable[Any]) -> Iterator[tuple[int, Observation]]:
        """Each with its id, which gives the order of arrival."""
        changes = self._datum_changes()
        for arrival, observation in self._parsed(found, rows.read_observation):
            for change in changes:
                if change.series == observation.series and arrival <= change.after_reading:
                    observation = change.of_observation(observation)
            yield arrival, observation

    def _rain_forecasts(self, table: str, start: int, end: int) -> Iterator[tuple[int, RainForecast]]:
        """Each with the id of the reading that came before it."""
        if not self._has(table):
            return
        changes = self._datum_changes()
        for after_reading, forecast in self._parsed(self._rows(table, start, end), rows.read_rain_forecast):
            for change in changes:
                if change.series == forecast.series and forecast.time < change.time:
                    forecast = change.of_rain_forecast(forecast)
            yield after_reading, forecast

    def _datum_changes(self) -> list[DatumChange]:
        query = "SELECT series, time, gain, shift, unit, after_reading FROM datum_changes ORDER BY id"
        found = self._connection.execute(query) if self._has("datum_changes") else ()
        return [*self._parsed(found, rows.read_datum_change), *self._unwritten]

    def _parsed(self, found: Iterable[Any], parse: Callable[..., Parsed]) -> Iterator[Parsed]:
        for row in found:
            try:
                yield parse(*row)
            except Malformed:
                self.garbled += 1

    def _has(self, table: str) -> bool:
        """A file of an earlier format is read as it is."""
        (version,) = self._connection.execute("PRAGMA user_version").fetchone()
        return bool(version >= _SINCE_FORMAT.get(table, 1))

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
            yield (history := History(connection))
            if history.garbled:
                log.warning("%s: %d rows make no sense, and were skipped", path, history.garbled)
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
    """What the station was given, as converted values: a sensor may have been moved since."""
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
