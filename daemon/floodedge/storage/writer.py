"""The daemon's side of the database. No fault here may stop an alert, so none is raised.

What cannot be written waits in memory, and is tried again. Only a file that SQLite finds damaged is renamed,
and a new one begun.
"""

import sqlite3
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

from floodedge.codec import Json
from floodedge.config.gateway import Storage
from floodedge.errors import DataError
from floodedge.events import Flag, Forecast, Input, Observation, RainForecast, Reading
from floodedge.station.readings.gauge import HighestReading
from floodedge.storage.copies import unused_name
from floodedge.storage.datum_changes import DatumChange
from floodedge.storage.integrity import IntegrityCheck, is_damage
from floodedge.storage.outbox import Message, Outbox
from floodedge.storage.reader import History, open_for_reading
from floodedge.storage.retention import prune
from floodedge.storage.rows import (
    Write,
    alert_row,
    datum_change_row,
    forecast_row,
    input_key,
    input_row,
    table_of,
)
from floodedge.storage.schema import open_for_writing
from floodedge.throttle import throttled_logger

log = throttled_logger(__name__)

RETRY_AFTER = 5  # seconds
MAX_UNWRITTEN = 20_000
LARGE_WAL = 64 * 2**20

Result = TypeVar("Result")


class Stored(NamedTuple):
    """What was last committed, besides the log."""

    state: Mapping[str, str]  # JSON, by key
    learned: Mapping[str, bytes]
    outbox: list[Message]


class LogWriter:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.fault = ""
        self.set_aside: Path | None = None
        self.has_lost_state = False
        self.rewrite_outbox = False  # the table does not mirror the outbox
        self.lost = 0  # rows for which there was no room in memory either
        self._connection: sqlite3.Connection | None = None
        self._integrity = IntegrityCheck(path)
        self._unwritten: OrderedDict[Hashable, Write] = OrderedDict()
        self._unwritten_changes: list[DatumChange] = []
        self._garbled = 0  # the most rows that one read has skipped
        self._saved_state: Mapping[str, str] = {}
        self._saved_learning: Mapping[str, bytes] = {}
        self._retry_at = 0.0
        self._needed_since: int | None = None  # a restart needs the inputs from this time on

    def load(self) -> Stored:
        """Raises DataError for a foreign or newer file."""
        with suppress(sqlite3.Error):  # met again below, where it is dealt with
            self._connection = open_for_writing(self.path)
        stored = self._query(
            lambda history: Stored(history.state_texts(), history.learned(), history.outbox())
        )
        if stored is None:
            self.has_lost_state = self.rewrite_outbox = True
            stored = Stored(state={}, learned={}, outbox=[])
        elif self._garbled:
            self.rewrite_outbox = True
        self._saved_state, self._saved_learning = stored.state, stored.learned
        self._integrity.begin()
        return stored

    def keep_unread_state(self) -> None:
        """The station could not go on from what was stored. Keep it, since the next commit replaces it."""
        self.has_lost_state = True
        for table in ("state", "learned"):
            self._queue(
                object(), Write(f"CREATE TABLE IF NOT EXISTS unread_{table} AS SELECT * FROM {table}", ())
            )

    def note(self, output: Observation | RainForecast | Forecast) -> None:
        """Add an output to the next commit."""
        if isinstance(output, Forecast):
            self._queue(object(), forecast_row(output))
        else:
            self._queue(input_key(output), input_row(output))

    def note_alert(self, message: Json) -> None:
        self._queue(object(), alert_row(message))

    def note_datum_change(self, change: DatumChange) -> None:
        """All that is noted of the series so far is in the old datum."""
        for key, write in self._unwritten.items():
            if isinstance(write.item, Observation) and write.item.series == change.series:
                self._unwritten[key] = write._replace(item=change.of_observation(write.item))
            elif isinstance(write.item, RainForecast) and write.item.series == change.series:
                self._unwritten[key] = write._replace(item=change.of_rain_forecast(write.item))
        self._unwritten_changes.append(change)
        self._queue(object(), datum_change_row(change))

    def invalidate_after(self, at: int) -> None:
        """Flag the readings that a wrong clock put in the future, and delete what followed from them."""
        for key, write in list(self._unwritten.items()):
            if write.item and write.item.time > at:
                del self._unwritten[key]
                self._queue(object(), write._replace(item=None))
        flag = f"UPDATE readings SET flag = {Flag.FAIL.value}, failed_check = 'future'"
        deletions = [f"DELETE FROM {table}" for table in ("rain_forecasts", "nowcasts", "forecasts")]
        for statement in (flag, *deletions):
            self._queue(object(), Write(f"{statement} WHERE time > ?", (at,)))

    def _queue(self, key: Hashable, write: Write) -> None:
        self._unwritten[key] = write
        if self.fault and len(self._unwritten) > MAX_UNWRITTEN:
            self._unwritten.popitem(last=False)
            self.lost += 1

    @property
    def is_behind(self) -> bool:
        return bool(self.fault or self.rewrite_outbox or self._integrity.damage)

    def commit(self, outbox: Outbox, state: Mapping[str, str], learned: Mapping[str, bytes]) -> None:
        """Write the outputs, the outbox, the state and what was learnt in one transaction."""
        if time.monotonic() < self._retry_at:
            return
        if self._connection and self._integrity.was_removed():
            log.error("%s was removed while in use; a new one is begun", self.path)
            self._move_on(unused_name(self.path, "removed", always_numbered=True))
        elif damage := self._integrity.damage:
            self._start_afresh(damage)
        if self._attempt(lambda connection: self._write(connection, outbox, state, learned)):
            if self.fault:
                log.info("The database can be written again")
            self.fault = ""

    def _write(
        self,
        connection: sqlite3.Connection,
        outbox: Outbox,
        texts: Mapping[str, str],
        learned: Mapping[str, bytes],
    ) -> bool:
        connection.execute("BEGIN IMMEDIATE")
        for statement, values, _ in self._unwritten.values():
            connection.execute(statement, values)
        if self.rewrite_outbox:
            connection.execute("DELETE FROM outbox")
            outbox.unsaved()
        added, finished = outbox.changes()
        connection.executemany("DELETE FROM outbox WHERE id = ?", zip(finished))
        connection.executemany("REPLACE INTO outbox VALUES (?, ?, ?, ?, ?, ?)", added)
        _mirror(connection, "state", texts, saved=self._saved_state)
        _mirror(connection, "learned", learned, saved=self._saved_learning)
        connection.execute("COMMIT")
        self._saved_learning = dict(learned)
        self._unwritten.clear()
        self._unwritten_changes = []
        self._saved_state, self.rewrite_outbox = texts, False
        outbox.saved()
        return True

    def inputs(self, start: int, end: int) -> list[Observation | RainForecast]:
        self._needed_since = start
        written = self._query(lambda history: list(history.inputs(start, end))) or []
        waiting = [write.item for write in self._unwritten.values() if write.item]
        return [*filter(_is_rightly_timed, written), *(item for item in waiting if start <= item.time <= end)]

    def last_sound(self, series: str, most: int) -> list[Observation]:
        found = self._query(lambda history: history.last_sound(series, most)) or []
        for _, _, item in self._unwritten.values():
            if isinstance(item, Observation) and item.series == series and item.flag < Flag.SUSPECT:
                found.append(item)
        return found[-most:]

    def newest(self) -> int | None:
        return self._query(History.newest)

    def highest(self, series: str) -> HighestReading | None:
        return self._query(lambda history: history.highest(series))

    def earlier(self, item: Input) -> object:
        """What is logged for this series and time: a reading's raw value, or a rain forecast's start."""
        if (write := self._unwritten.get(input_key(item))) and write.item:
            return write.item.raw if isinstance(write.item, Observation) else write.item.start
        query = f"SELECT start FROM {table_of(item)} WHERE time = ? AND series = ?"
        if isinstance(item, Reading):
            query = "SELECT raw FROM readings WHERE time = ? AND series = ? AND failed_check != 'future'"
        rows = self._read(lambda connection: connection.execute(query, [item.time, item.series]).fetchall())
        return rows[0][0] if rows else None

    def prune(self, storage: Storage, newest: int | None, memory: int) -> bool:
        if newest is None or self.fault:
            return False
        self._needed_since = newest - memory
        return bool(self._attempt(lambda connection: prune(connection, storage, newest, memory)))

    def faults(self) -> list[str]:
        self._integrity.look()
        faults = [self.fault] if self.fault else []
        if self._garbled:
            faults.append(
                f"{self._garbled} rows of the database make no sense, and were skipped; check its disk"
            )
        if self.set_aside:
            faults.append(
                f"the database was corrupt; it is kept as {self.set_aside.name} and a new one begun"
            )
        with suppress(OSError):
            if Path(f"{self.path}-wal").stat().st_size > LARGE_WAL:
                faults.append("another program is holding a read open, so the database's WAL grows; close it")
        return faults

    def close(self, outbox: Outbox, state: Mapping[str, str], learned: Mapping[str, bytes]) -> None:
        self._retry_at = 0.0
        self.commit(outbox, state, learned)
        if self.fault:
            log.error("%d rows could not be written, and are lost", len(self._unwritten))
        self._disconnect()

    def _query(self, question: Callable[[History], Result]) -> Result | None:
        def ask(connection: sqlite3.Connection) -> Result:
            answer = question(history := History(connection, self._unwritten_changes))
            self._garbled = max(self._garbled, history.garbled)
            return answer

        return self._read(ask)

    def _read(self, work: Callable[[sqlite3.Connection], Result]) -> Result | None:
        if self._connection or not self.fault:
            result = self._attempt(work)
            if self._connection:
                return result
        with suppress(sqlite3.Error), closing(open_for_reading(self.path)) as connection:
            return work(connection)  # a full or read-only disk can still be read
        return None

    def _attempt(self, work: Callable[[sqlite3.Connection], Result]) -> Result | None:
        for may_start_afresh in (True, False):
            try:
                with self._integrity.own_work():
                    self._connection = self._connection or open_for_writing(self.path)
                    return work(self._connection)
            except (sqlite3.Error, DataError) as error:
                with suppress(sqlite3.Error):
                    if self._connection:
                        self._connection.rollback()
                if not (may_start_afresh and is_damage(error, self.path) and self._start_afresh(error)):
                    self._fail(error)
                    break
        return None

    def _fail(self, error: object) -> None:
        fault = f"the database cannot be written ({error}); alerts go on, but check {self.path} and its disk"
        if fault != self.fault:
            log.error("%s", fault)
        self.fault, self._retry_at = fault, time.monotonic() + RETRY_AFTER

    def _start_afresh(self, damage: object) -> bool:
        aside = unused_name(self.path, "corrupt", always_numbered=True)
        if not self._move_on(aside):
            return False
        log.error(
            "%s is corrupt (%.200s); it is kept as %s and a new one begun", self.path, damage, aside.name
        )
        self.set_aside, self.has_lost_state = aside, True
        return True

    def _move_on(self, aside: Path) -> bool:
        """Leave the file for a new one, taking along the recent inputs that can still be read."""
        rescued: OrderedDict[Hashable, Write] = OrderedDict()
        with suppress(sqlite3.Error):
            if self._connection and self._needed_since is not None:
                for item in filter(_is_rightly_timed, History(self._connection).inputs(self._needed_since)):
                    rescued[input_key(item)] = input_row(item)
        try:
            for suffix in ("-wal", "-shm", ""):  # before closing, which would delete the WAL
                with suppress(FileNotFoundError):
                    Path(f"{self.path}{suffix}").rename(f"{aside}{suffix}")
        except OSError:
            return False
        self._disconnect()
        self._unwritten, self._saved_state, self.rewrite_outbox = rescued | self._unwritten, {}, True
        self._saved_learning, self._integrity = {}, IntegrityCheck(self.path)
        return True

    def _disconnect(self) -> None:
        self._integrity.stop()
        with suppress(sqlite3.Error):
            if self._connection:
                self._connection.close()
        self._connection = None


def _mirror(
    connection: sqlite3.Connection, table: str, rows: Mapping[str, object], saved: Mapping[str, object]
) -> None:
    """Make a table of keys and values equal to `rows`."""
    for key in saved.keys() - rows.keys():
        connection.execute(f"DELETE FROM {table} WHERE key = ?", [key])
    # Unlike REPLACE, this writes only the pages that change, which spares the SD card.
    upsert = f"INSERT INTO {table} VALUES (?, ?) ON CONFLICT (key) DO UPDATE SET value = excluded.value"
    for key, value in rows.items():
        if value != saved.get(key):
            connection.execute(upsert, [key, value])


def _is_rightly_timed(item: Observation | RainForecast) -> bool:
    return not (isinstance(item, Observation) and item.check == "future")
