"""A copy of the last configuration with which the daemon ran, so that a typo cannot keep it down."""

import logging
import os
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from floodedge.config import Config, load_config, parse_config, read_config
from floodedge.errors import FloodedgeError
from floodedge.files import write_atomically

log = logging.getLogger(__name__)

STATE_FOLDER = "/var/lib/floodedge"


def load_or_last_good(
    path: Path, db: Path | None = None, check: Callable[[Config], Config] = lambda config: config
) -> tuple[Config, str]:
    """The configuration; or, if it fails `check`, its last good copy and a fault that says so."""
    try:
        return check(load_config(path)), ""
    except FloodedgeError as error:
        for copy in (_copy_of(path, db), Path(STATE_FOLDER, _copy_of(path, db).name)):
            with suppress(FloodedgeError):
                config = check(parse_config(read_config(copy), path))
                return config, f"the configuration is wrong, so the last good one is in use: {error}"
        raise


def keep_as_last_good(path: Path, db: Path | None, text: str) -> None:
    copy, content = _copy_of(path, db), text.encode()
    try:
        if not copy.exists() or copy.read_bytes() != content:
            write_atomically(copy, content, mode=0o600)  # the addresses of [notify] may hold secrets
    except OSError as error:
        log.warning("No copy of the configuration can be kept at %s (%s)", copy, error.strerror)


def _copy_of(path: Path, db: Path | None) -> Path:
    """Only flags can name the folder, since a wrong configuration names nothing."""
    folder = db.parent if db else Path(os.environ.get("STATE_DIRECTORY", ".").partition(":")[0])
    return folder / f"last-good-{zlib.crc32(os.fsencode(path.absolute())):08x}.toml"
