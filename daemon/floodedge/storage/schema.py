"""The database's format. `PRAGMA user_version` counts the migrations that a file has had.

A released migration is never edited; a change is a new one at the end.
"""

import sqlite3
import sys
from collections.abc import Sequence
from pathlib import Path

from floodedge.errors import DataError

APPLICATION_ID = 0x464C4447  # "FLDG"

MIGRATIONS: Sequence[str] = (
    """
    CREATE TABLE readings (
        id INTEGER PRIMARY KEY, time INTEGER NOT NULL, series TEXT NOT NULL, raw NOT NULL, value REAL,
        since INTEGER NOT NULL, flag INTEGER NOT NULL, failed_check TEXT NOT NULL, converted INTEGER NOT NULL,
        UNIQUE (time, series)
    );
    CREATE TABLE rain_forecasts (
        time INTEGER NOT NULL, series TEXT NOT NULL, start INTEGER NOT NULL, period INTEGER NOT NULL,
        depths TEXT NOT NULL, after_reading INTEGER NOT NULL, PRIMARY KEY (time, series)
    );
    CREATE TABLE forecasts (
        time INTEGER NOT NULL, series TEXT NOT NULL, step INTEGER NOT NULL, leads TEXT NOT NULL,
        unit TEXT NOT NULL, model TEXT NOT NULL, mode TEXT NOT NULL, rain_source TEXT NOT NULL,
        PRIMARY KEY (time, series)
    );
    CREATE TABLE alerts (
        id TEXT PRIMARY KEY, time INTEGER NOT NULL, threshold TEXT NOT NULL, state TEXT NOT NULL,
        message TEXT NOT NULL
    );
    CREATE INDEX alerts_by_time ON alerts (time);
    CREATE TABLE outbox (
        id INTEGER PRIMARY KEY, topic TEXT NOT NULL, payload TEXT NOT NULL, queued REAL NOT NULL,
        lifetime INTEGER, must_arrive INTEGER NOT NULL
    );
    CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID
    """,
    """
    ALTER TABLE forecasts ADD COLUMN chances TEXT NOT NULL DEFAULT '{}';
    CREATE TABLE nowcasts (
        time INTEGER NOT NULL, series TEXT NOT NULL, start INTEGER NOT NULL, period INTEGER NOT NULL,
        depths TEXT NOT NULL, after_reading INTEGER NOT NULL, spreads TEXT NOT NULL,
        PRIMARY KEY (time, series)
    );
    CREATE TABLE learned (key TEXT PRIMARY KEY, value BLOB NOT NULL)
    """,
)


def check_format(connection: sqlite3.Connection, path: Path, migrations: Sequence[str] = MIGRATIONS) -> int:
    """A database's version; 0 if it is empty. Raises DataError for a foreign or newer file."""
    owner, version, tables = connection.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if tables and owner != APPLICATION_ID:
        raise DataError(f"{path} is another program's database; name a station's own")
    if version > len(migrations):
        raise DataError(f"{path} has format {version}, which is newer than this floodedge; upgrade floodedge")
    return int(version)


def open_for_writing(path: Path, migrations: Sequence[str] = MIGRATIONS) -> sqlite3.Connection:
    """Open a database, creating or migrating it. A migration happens whole or not at all."""
    connection = sqlite3.connect(path, timeout=0.5, isolation_level=None)
    try:
        version = check_format(connection, path, migrations)
        for pragma in (
            "journal_mode=WAL",
            "synchronous=FULL",
            "journal_size_limit=4194304",
            "cache_size=-256",
        ):
            connection.execute(f"PRAGMA {pragma}")
        if version < len(migrations):
            _migrate(connection, migrations, version)
    except BaseException:
        connection.close()
        raise
    return connection


def _migrate(connection: sqlite3.Connection, migrations: Sequence[str], version: int) -> None:
    hide_pandas = "pandas" not in sys.modules  # sqlite-utils would import it, at 34 MB
    if hide_pandas:
        sys.modules["pandas"] = None  # type: ignore[assignment]
    try:
        from sqlite_utils import Database
    finally:
        if hide_pandas:
            del sys.modules["pandas"]
    database = Database(connection, execute_plugins=False)
    with database.atomic():
        for script in migrations[version:]:
            database.executescript(script)
        database.execute(f"PRAGMA application_id={APPLICATION_ID}")
        database.execute(f"PRAGMA user_version={len(migrations)}")
