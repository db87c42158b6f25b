"""Which stations `status` and `serve` show: one from its database, or all on a broker."""

import threading
from dataclasses import replace
from pathlib import Path

from floodedge.config import Config, Watcher
from floodedge.display.from_broker import view_of
from floodedge.display.from_database import look_up
from floodedge.display.view import View
from floodedge.errors import ConfigError
from floodedge.storage.last_good import load_or_last_good
from floodedge.subscriber.listener import Listener
from floodedge.subscriber.settings import watcher_or_last_good


class Database:
    def __init__(self, config: Config, fault: str) -> None:
        """`fault` says why `config` is the last good one, if it is."""
        self._config, self._fault = config, fault
        self.words = config.words

    def views(self) -> list[View]:
        station = look_up(self._config)
        if self._fault and self._fault not in station.faults:
            station = replace(station, faults=[*station.faults, self._fault])
        return [station]


class Broker:
    def __init__(self, config: Watcher) -> None:
        self._listener, self._is_listening = Listener(config), False
        self.words = config.words

    def keep_listening(self) -> None:
        """From now on, `views` answers from what has been heard, and makes no connection of its own."""
        self._is_listening = True
        threading.Thread(target=self._listener.keep_listening, args=[threading.Event()], daemon=True).start()

    def views(self) -> list[View]:
        stations = self._listener.snapshots() if self._is_listening else self._listener.listen_once()
        return [view_of(station) for station in stations]


def choose(config_path: Path | None, db: Path | None, broker: str | None) -> Database | Broker:
    if db and broker:
        raise ConfigError("--db and --broker are two different sources; give one of them")
    if broker:
        settings = watcher_or_last_good(config_path) if config_path else Watcher()
        return Broker(settings.on_broker(broker))
    if not config_path:
        raise ConfigError("name the station's configuration with -c, or a broker with --broker")
    config, fault = load_or_last_good(config_path, db)
    return Database(config.with_flags(db=db), fault)
