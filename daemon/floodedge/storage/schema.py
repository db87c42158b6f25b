"""The database's format. `PRAGMA user_version` counts the migrations that a file has had.

A released migration is never edited; a change is a new one at the end.
"""

import logging
import sqlite3
import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from floodedge.errors import DataError
from floodedge.storage.copies import keep_copy

log = logging.getLogger(__name__)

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
    """
    ALTER TABLE forecasts ADD COLUMN network TEXT NOT NULL DEFAULT '';
    CREATE TABLE datum_changes (
        id INTEGER PRIMARY KEY, series TEXT NOT NULL, time INTEGER NOT NULL, gain REAL NOT NULL,
        shift REAL NOT NULL, unit TEXT NOT NULL, after_reading INTEGER NOT NULL
    );
    -- A table without rowids moves a row of over 1 kB to pages of its own, and so writes more at each commit.
    CREATE TABLE new_state (key TEXT PRIMARY KEY, value TEXT NOT NULL);
    INSERT INTO new_state SELECT * FROM state;
    DROP TABLE state;
    ALTER TABLE new_state RENAME TO state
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
        raise DataError(
            f"{path} has format {version}, which is newer than this floodedge; upgrade floodedge, or go back "
            f"to the copy {path.name}.format-{len(migrations)}"
        )
    return int(version)


def has_every_column(connection: sqlite3.Connection) -> bool:
    """Whether a database has all the tables and columns of its format."""
    query = "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c WHERE t.type = 'table'"
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    with closing(sqlite3.connect(":memory:")) as model:
        model.executescript(";".join(MIGRATIONS[:version]))
        return set(model.execute(query)) <= set(connection.execute(query))


def open_for_writing(path: Path, migrations: Sequence[str] = MIGRATIONS) -> sqlite3.Connection:
    """Open a database, creating or migrating it. A migration happens whole or not at all, after a copy."""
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
        if version == 0:
            _migrate(connection, migrations, version)
        elif version < len(migrations):
            _upgrade(connection, path, migrations, version)
    except BaseException:
        connection.close()
        raise
    return connection


def _upgrade(connection: sqlite3.Connection, path: Path, migrations: Sequence[str], version: int) -> None:
    copy = keep_copy(connection, path, version)
    try:
        _migrate(connection, migrations, version)
    except sqlite3.Error:
        copy.unlink()  # the database is unchanged, and the next attempt makes a new copy
        raise
    log.warning(
        "%s was upgraded from format %d to %d. The earlier floodedge can open its copy, %s",
        path,
        version,
        len(migrations),
        copy.name,
    )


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
