"""Which stations `status` and `serve` show: one from its database, or all on a broker.

A mistake in the configuration must not hide the river, so the daemon's last good copy stands in for it.
"""

import logging
from dataclasses import fields, replace
from pathlib import Path

from floodedge.config import Config, Watcher, load_watcher
from floodedge.display.from_database import look_up
from floodedge.display.listener import Listener
from floodedge.display.snapshot import Snapshot
from floodedge.errors import ConfigError
from floodedge.storage.last_good import load_or_last_good

log = logging.getLogger(__name__)


class Database:
    def __init__(self, config: Config, fault: str) -> None:
        self._config = config
        self._faults = [fault] * bool(fault)
        self.words = config.words

    def snapshots(self) -> list[Snapshot]:
        station = look_up(self._config)
        return [replace(station, faults=list(dict.fromkeys([*station.faults, *self._faults])))]


def choose(config_path: Path | None, db: Path | None, broker: str | None) -> Database | Listener:
    if db and broker:
        raise ConfigError("--db and --broker are two different sources; give one of them")
    if broker:
        return Listener((watcher_or_last_good(config_path) if config_path else Watcher()).on_broker(broker))
    if not config_path:
        raise ConfigError("name the station's configuration with -c, or a broker with --broker")
    config, fault = load_or_last_good(config_path, db)
    return Database(config.with_flags(db=db), fault)


def watcher_or_last_good(path: Path) -> Watcher:
    try:
        return load_watcher(path)
    except ConfigError as error:
        try:
            config, fault = load_or_last_good(path)
        except ConfigError:
            raise error from None  # a centre's file lacks a station, which is not its mistake
    log.warning("%s", fault)
    return Watcher(**{one.name: getattr(config, one.name) for one in fields(Watcher)})
