"""One daemon to a database. The lock file holds its process id."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from floodedge.errors import ConfigError


@contextmanager
def claim(database: Path) -> Iterator[None]:
    with ExitStack() as held:
        with suppress(OSError):  # a full or read-only disk must not stop the alerts
            database.absolute().parent.mkdir(parents=True, exist_ok=True)
            lock = os.open(f"{database}.lock", os.O_RDWR | os.O_CREAT, 0o644)
            held.callback(os.close, lock)
            # `daemon_using` holds the lock for an instant too.
            if not _take(lock, fcntl.LOCK_EX, tries=5):
                raise ConfigError(f"a daemon is already using {database}; stop it, or give another --db")
            os.write(lock, f"{os.getpid():<10}".encode())
        yield


def daemon_using(database: Path) -> int | None:
    """The id of the daemon's process that has a database open. None: no daemon. 0: an unknown id."""
    with suppress(FileNotFoundError), Path(f"{database}.lock").open("rb") as lock:
        if not _take(lock.fileno(), fcntl.LOCK_SH):
            return int(lock.read() or 0)
    return None


def _take(lock: int, kind: int, tries: int = 1) -> bool:
    for attempt in range(tries):
        if attempt:
            time.sleep(0.05)
        with suppress(BlockingIOError):
            fcntl.flock(lock, kind | fcntl.LOCK_NB)
            return True
    return False
