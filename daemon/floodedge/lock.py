"""One daemon to a database. The lock file holds its process id."""

import fcntl
import os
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
            try:
                fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                raise ConfigError(
                    f"a daemon is already using {database}; stop it, or give another --db"
                ) from None
            os.write(lock, f"{os.getpid():<10}".encode())
        yield


def daemon_using(database: Path) -> int | None:
    """The process id of the daemon that has a database open, if one has; 0 if it could not write it down."""
    try:
        with Path(f"{database}.lock").open("rb") as lock:
            try:
                fcntl.lockf(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                return int(lock.read() or 0)
    except FileNotFoundError:
        pass
    return None
