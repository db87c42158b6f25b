"""The daemon's side of the database. No fault here may stop an alert, so none is raised.

What cannot be written waits in memory, and is tried again. A corrupt file is renamed and a new one begun.
"""

import json
import logging
import sqlite3
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from floodedge.config import Config
from floodedge.events import Alert, Flag, Forecast, Observation, Output, RainForecast
from floodedge.history import History
from floodedge.messages import alert_message
from floodedge.outbox import Letter, Outbox
from floodedge.retention import prune
from floodedge.schema import open_for_writing

log = logging.getLogger(__name__)

RETRY_AFTER = 5  # seconds
MAX_UNWRITTEN = 20_000
LARGE_WAL = 64 * 2**20

Result = TypeVar("Result")


class Log:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.fault = ""
        self.set_aside: Path | None = None
        self.lost = 0  # rows for which there was no room in memory either
        self._connection: sqlite3.Connection | None = None
        self._unwritten: deque[tuple[Output, str, tuple[object, ...]]] = deque(maxlen=MAX_UNWRITTEN)
        self._saved_state: dict[str, str] = {}
        self._retry_at = 0.0
        self._is_new = False

    def note(self, config: Config, output: Output, exercise: bool) -> None:
        """Add an output to the next commit."""
        if not (isinstance(output, Alert) and output.renewed is not None):
            self.lost += len(self._unwritten) == MAX_UNWRITTEN
            self._unwritten.append((output, *_insert(config, output, exercise)))

    def commit(self, outbox: Outbox, state: Mapping[str, object]) -> None:
        """Write the outputs, the outbox and the state in one transaction."""

        def write(connection: sqlite3.Connection) -> None:
            if self._is_new:
                outbox.unsaved()
            texts = {key: json.dumps(value) for key, value in state.items()}
            changed = [item for item in texts.items() if item[1] != self._saved_state.get(item[0])]
            added, finished = outbox.changes()
            connection.execute("BEGIN IMMEDIATE")
            for _, statement, values in self._unwritten:
                connection.execute(statement, values)
            connection.executemany("DELETE FROM outbox WHERE id = ?", zip(finished))
            connection.executemany("REPLACE INTO outbox VALUES (?, ?, ?, ?, ?, ?)", added)
            connection.executemany("REPLACE INTO state VALUES (?, ?)", changed)
            connection.execute("COMMIT")
            self._unwritten.clear()
            self._saved_state.update(changed)
            outbox.saved()
            if self.fault:
                log.info("The database can be written again")
            self.fault, self._is_new = "", False

        if time.monotonic() >= self._retry_at:
            self._attempt(write, None)

    def state(self, key: str) -> dict[str, Any]:
        return self._attempt(lambda connection: History(connection).state(key), {})

    def letters(self) -> list[Letter]:
        query = "SELECT * FROM outbox ORDER BY id"
        return self._attempt(lambda connection: [Letter(*row) for row in connection.execute(query)], [])

    def inputs(self, start: int, end: int) -> list[Observation | RainForecast]:
        written = self._attempt(lambda connection: list(History(connection).inputs(start, end)), [])
        waiting = [item for item, _, _ in self._unwritten if isinstance(item, Observation | RainForecast)]
        return written + [item for item in waiting if start <= item.time <= end]

    def has_reading(self, series: str, at: int) -> bool:
        query = "SELECT 1 FROM readings WHERE time = ? AND series = ? AND failed_check != 'future'"
        return not self.fault and self._attempt(
            lambda c: bool(c.execute(query, [at, series]).fetchall()), False
        )

    def disown_after(self, at: int) -> None:
        """Flag the readings that a wrong clock put in the future."""
        statement = f"UPDATE readings SET flag = {Flag.FAIL.value}, failed_check = 'future' WHERE time > ?"
        self._attempt(lambda connection: connection.execute(statement, [at]), None)

    def prune(self, config: Config, newest: int, memory: int) -> bool:
        return self._attempt(lambda connection: prune(connection, config.storage, newest, memory), False)

    def faults(self) -> list[str]:
        faults = [self.fault] * bool(self.fault)
        if self.set_aside:
            faults.append(
                f"the database was corrupt; it is kept as {self.set_aside.name} and a new one begun"
            )
        with suppress(OSError):
            if Path(f"{self.path}-wal").stat().st_size > LARGE_WAL:
                faults.append("another program is holding a read open, so the database's WAL grows; close it")
        return faults

    def close(self, outbox: Outbox, state: Mapping[str, object]) -> None:
        self._retry_at = 0.0
        self.commit(outbox, state)
        self._disconnect()

    def _attempt(self, work: Callable[[sqlite3.Connection], Result], otherwise: Result) -> Result:
        for may_start_afresh in (True, False):
            try:
                self._connection = self._connection or open_for_writing(self.path)
                return work(self._connection)
            except (sqlite3.Error, ValueError) as error:
                if may_start_afresh and _is_corruption(error) and self._start_afresh(error):
                    continue
                self._fail(error)
                break
        return otherwise

    def _fail(self, error: Exception) -> None:
        with suppress(sqlite3.Error):
            if self._connection:
                self._connection.rollback()
        fault = f"the database cannot be written ({error}); alerts go on, but check {self.path} and its disk"
        if fault != self.fault:
            log.error("%s", fault)
        self.fault, self._retry_at = fault, time.monotonic() + RETRY_AFTER

    def _start_afresh(self, error: Exception) -> bool:
        names = (self.path.with_name(f"{self.path.name}.corrupt-{number}") for number in count(1))
        aside = next(name for name in names if not name.exists())
        try:
            for suffix in ("-wal", "-shm", ""):  # before closing, which would delete the WAL
                with suppress(FileNotFoundError):
                    Path(f"{self.path}{suffix}").rename(f"{aside}{suffix}")
        except OSError:
            return False
        self._disconnect()
        log.error("%s is corrupt (%s); it is kept as %s and a new one begun", self.path, error, aside.name)
        self.set_aside, self._saved_state, self._is_new = aside, {}, True
        return True

    def _disconnect(self) -> None:
        with suppress(sqlite3.Error):
            if self._connection:
                self._connection.close()
        self._connection = None


def _is_corruption(error: Exception) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    # A ValueError is a row whose JSON or flag has been garbled.
    return isinstance(error, ValueError) or code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def _insert(config: Config, output: Output, exercise: bool) -> tuple[str, tuple[object, ...]]:
    match output:
        case Observation(series, at, raw, value, since, flag, check, converted):
            raw = raw.encode(errors="replace").decode() if isinstance(raw, str) else raw
            values = (at, series, raw, value, since, int(flag), check, converted)
            return "REPLACE INTO readings VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", values
        case RainForecast(series, at, start, period, depths):
            last_reading = "(SELECT coalesce(max(id), 0) FROM readings)"
            statement = f"INSERT OR IGNORE INTO rain_forecasts VALUES (?, ?, ?, ?, ?, {last_reading})"
            return statement, (at, series, start, period, json.dumps(depths))
        case Forecast(series, at, step, leads, unit, model, mode, _, rain_source):
            table = json.dumps(leads.tolist(), separators=(",", ":"))
            values = (at, series, step, table, unit, model, mode, rain_source)
            return "REPLACE INTO forecasts VALUES (?, ?, ?, ?, ?, ?, ?, ?)", values
        case Alert(threshold, at, state):
            message = alert_message(config, output, exercise)
            return "REPLACE INTO alerts VALUES (?, ?, ?, ?, ?)", (
                message["id"],
                at,
                threshold,
                state,
                json.dumps(message),
            )
