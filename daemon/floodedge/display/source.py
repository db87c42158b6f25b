"""Which stations `status` and `serve` show: one from its database, or all on a broker."""

from pathlib import Path

from floodedge.config import Config, load_config
from floodedge.config.gateway import Mqtt
from floodedge.config.schema import BadKey
from floodedge.display.listener import Listener
from floodedge.errors import ConfigError


def choose(config_path: Path | None, db: Path | None, broker: str | None) -> Config | Listener:
    if db and broker:
        raise ConfigError("--db and --broker are two different sources; give one of them")
    if config_path:
        config = load_config(config_path).with_flags(db=db, broker=broker)
        return Listener(config.mqtt, config) if broker else config
    if not broker:
        raise ConfigError("name the station's configuration with -c, or a broker with --broker")
    try:
        return Listener(Mqtt(broker=broker), None)
    except BadKey as error:
        raise ConfigError(f"--broker: {error.problem}") from None
