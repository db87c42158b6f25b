"""Which stations `status` and `serve` show: one from its database, or all on a broker."""

from pathlib import Path

from floodedge.config import Config, Watcher, load_config, load_watcher
from floodedge.display.listener import Listener
from floodedge.errors import ConfigError


def choose(config_path: Path | None, db: Path | None, broker: str | None) -> Config | Listener:
    if db and broker:
        raise ConfigError("--db and --broker are two different sources; give one of them")
    if broker:
        return Listener((load_watcher(config_path) if config_path else Watcher()).on_broker(broker))
    if not config_path:
        raise ConfigError("name the station's configuration with -c, or a broker with --broker")
    return load_config(config_path).with_flags(db=db)
