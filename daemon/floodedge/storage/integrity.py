"""Look for damage in the database: at the start, and whenever something else has written to the file.

SQLite notices only the damage that it happens to read. A whole check can take a minute on an SD card, so
it has a thread and a connection of its own.
"""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from floodedge.storage.reader import open_for_reading
from floodedge.storage.schema import has_every_column


def is_damage(error: Exception, path: Path) -> bool:
    """Whether the file's content is at fault, and not its disk or our own SQL."""
    code = getattr(error, "sqlite_errorcode", None)
    if code is None:
        return isinstance(error, sqlite3.OperationalError) and str(error).startswith("Could not decode")
    if code & 0xFF == sqlite3.SQLITE_ERROR:  # a missing table gives this, and so does a wrong statement
        return _lacks_a_column(path)
    return code & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def _lacks_a_column(path: Path) -> bool:
    try:
        with closing(open_for_reading(path)) as connection:
            return not has_every_column(connection)
    except sqlite3.Error as error:
        # Here the statements are known to be right. SQLite cannot even list the tables.
        return getattr(error, "sqlite_errorcode", None) in (sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CORRUPT)


class IntegrityCheck:
    def __init__(self, path: Path) -> None:
        self.damage = ""
        self._path = path
        self._as_left = self._fingerprint()
        self._thread: threading.Thread | None = None
        self._stopping = threading.Event()

    @contextmanager
    def own_work(self) -> Iterator[None]:
        """What happens to the file in this block is no cause for suspicion."""
        untouched = self._fingerprint() == self._as_left
        try:
            yield
        finally:
            if untouched:
                self._as_left = self._fingerprint() or self._as_left  # no work of ours removes the file

    def look(self) -> None:
        if (found := self._fingerprint()) != self._as_left:
            if found is None:
                self.damage = "it is gone"
            else:
                self.begin()

    def was_removed(self) -> bool:
        return self._as_left is not None and self._fingerprint() is None

    def begin(self) -> None:
        if not (self._thread and self._thread.is_alive()):
            self._as_left = self._fingerprint()
            self._thread = threading.Thread(target=self._check, name="integrity", daemon=True)
            self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread:
            self._thread.join(2)

    def _check(self) -> None:
        try:
            with closing(open_for_reading(self._path)) as connection:
                connection.set_progress_handler(self._stopping.is_set, 100_000)
                connection.execute("PRAGMA cache_size=-128")
                (finding,) = connection.execute("PRAGMA quick_check(1)").fetchone()
        except sqlite3.Error as error:
            finding = str(error) if is_damage(error, self._path) else "ok"
        if finding != "ok" and not self._stopping.is_set():
            self.damage = " ".join(finding.split())

    def _fingerprint(self) -> tuple[int, int, int] | None:
        """Only `stat`: closing a descriptor of the file would drop SQLite's locks."""
        try:
            found = self._path.stat()
        except OSError:
            return None
        return found.st_ino, found.st_size, found.st_mtime_ns
