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

_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)  # the last: a table is gone


def is_damage(error: Exception) -> bool:
    """Whether the file's content is at fault, and not its disk."""
    code = getattr(error, "sqlite_errorcode", None)
    # Without a code, it is Python that cannot decode a text.
    return isinstance(error, sqlite3.OperationalError) if code is None else code & 0xFF in _DAMAGE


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
            finding = str(error) if is_damage(error) else "ok"
        if finding != "ok" and not self._stopping.is_set():
            self.damage = " ".join(finding.split())

    def _fingerprint(self) -> tuple[int, int, int] | None:
        """Only `stat`: closing a descriptor of the file would drop SQLite's locks."""
        try:
            found = self._path.stat()
        except OSError:
            return None
        return found.st_ino, found.st_size, found.st_mtime_ns
