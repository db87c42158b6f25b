"""A folder of stations: one subfolder each, with a config.toml and its data."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from floodedge.config import load_config
from floodedge.errors import ConfigError, DataError

CONFIG = "config.toml"
_BESIDE_DATABASE = ("-wal", "-shm", ".lock")


def find_stations(folder: Path) -> list[Path]:
    stations = sorted(path for path in folder.iterdir() if (path / CONFIG).exists())
    if not stations:
        raise ConfigError(f"{folder}: no subfolder has a {CONFIG}; give each station a folder with one")
    _refuse_shared_ids(stations)
    return stations


def _refuse_shared_ids(stations: Iterable[Path]) -> None:
    """Two stations with one id would take each other's session and topics at a broker."""
    owners: dict[str, Path] = {}
    for station in stations:
        try:
            name = load_config(station / CONFIG).station.id
        except ConfigError:
            continue  # that station's training fails, and says why
        if (first := owners.setdefault(name, station)) != station:
            raise ConfigError(f"{first} and {station} both have the station.id {name!r}; give each its own")


def data_of(station: Path, patterns: Sequence[str]) -> list[Path]:
    matches = sorted(path for pattern in patterns for path in station.glob(pattern))
    files = [path for path in files_in(matches) if path.suffix not in (".toml", ".model")]
    if not files:
        raise DataError(f"no data file is called {' or '.join(patterns)}; rename them, or give --data")
    return files


def files_in(paths: Iterable[Path]) -> list[Path]:
    """Each file once, and for a folder the data files in it."""
    files: dict[Path, Path] = {}
    for path in paths:
        for file in sorted(filter(_may_be_data, path.iterdir())) if path.is_dir() else [path]:
            files.setdefault(file.resolve(), file)
    return [file for file in files.values() if not file.name.endswith(_BESIDE_DATABASE)]


def _may_be_data(path: Path) -> bool:
    return path.is_file() and not path.name.startswith((".", "~$"))
