"""The demo's output folder. It replaces a file only if that is, byte for byte, one that it wrote."""

import hashlib
import shutil
from pathlib import Path

from floodedge.errors import ConfigError
from floodedge.files import write_atomically
from floodedge.storage.lock import daemon_using

CONFIG, HISTORY, FLOOD = "config.toml", "train.csv", "test.csv"
MODEL, DATABASE, PICTURE, LOG = "station.model", "station.db", "hydrograph.png", "daemon.log"
NAMES = (CONFIG, HISTORY, FLOOD, MODEL, DATABASE, PICTURE, LOG)
CHECKSUMS = ".floodedge-demo"  # a line for each file, as sha256sum prints them


def check(output: Path) -> None:
    checksums, wal = output / CHECKSUMS, output / f"{DATABASE}-wal"
    written = checksums.read_text(errors="replace").splitlines() if checksums.exists() else []
    if daemon_using(output / DATABASE) is not None:
        raise ConfigError(f"a daemon is using {output / DATABASE}; stop it, or choose another --output")
    foreign = [path for name in NAMES if (path := output / name).exists() and _line(path) not in written]
    if wal.exists() and wal.stat().st_size > 0:
        foreign.append(wal)
    if foreign:
        raise ConfigError(f"{foreign[0]} is not as the demo left it; move it, or choose another --output")
    output.mkdir(parents=True, exist_ok=True)


def fill(output: Path, scratch: Path) -> None:
    check(output)
    made = [scratch / name for name in NAMES if (scratch / name).exists()]
    for name in NAMES:
        (output / name).unlink(missing_ok=True)
    write_atomically(output / CHECKSUMS, "".join(f"{_line(path)}\n" for path in made).encode())
    for path in made:
        shutil.move(path, output / path.name)


def _line(path: Path) -> str:
    with path.open("rb") as file:
        return f"{hashlib.file_digest(file, 'sha256').hexdigest()}  {path.name}"
