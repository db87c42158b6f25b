"""Files that are kept beside the database. None of them is ever overwritten."""

import shutil
import sqlite3
from contextlib import closing
from itertools import chain, count
from pathlib import Path


class CopyFailed(sqlite3.Error):
    """The database's disk is at fault, as with SQLite's own errors of that kind."""


def unused_name(path: Path, suffix: str, *, always_numbered: bool = False) -> Path:
    """NAME.suffix, or else NAME.suffix-2 and so on."""
    first = f"{suffix}-1" if always_numbered else suffix
    suffixes = chain([first], (f"{suffix}-{number}" for number in count(2)))
    return next(name for suffix in suffixes if not (name := path.with_name(f"{path.name}.{suffix}")).exists())


def keep_copy(connection: sqlite3.Connection, path: Path, version: int) -> Path:
    """Copy a database before it is migrated. The copy appears whole or not at all."""
    copy, partial = unused_name(path, f"format-{version}"), path.with_name(f"{path.name}.copying")
    (size,) = connection.execute(
        "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    ).fetchone()
    try:
        partial.unlink(missing_ok=True)
        if shutil.disk_usage(path.parent).free < 1.1 * size:
            raise CopyFailed(f"its upgrade needs {1.1 * size / 1e6:.1f} MB of free space for a copy")
        partial.touch(path.stat().st_mode)
        with closing(sqlite3.connect(partial)) as target:
            target.execute("PRAGMA journal_mode=OFF")
            connection.backup(target)
        partial.rename(copy)
    except OSError as error:
        raise CopyFailed(f"no copy can be made before its upgrade: {error.strerror}") from None
    except sqlite3.Error:
        partial.unlink(missing_ok=True)
        raise
    return copy
