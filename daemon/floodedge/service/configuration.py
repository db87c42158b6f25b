"""The daemon's configuration file, with the command's flags."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from floodedge.config import Config, load_config, parse_config, read_config, require_topics
from floodedge.errors import ConfigError
from floodedge.mqtt.client import Connector
from floodedge.payloads import Decoder
from floodedge.storage.last_good import keep_as_last_good, load_or_last_good


@dataclass(frozen=True)
class ConfigFile:
    path: Path
    db: Path | None = None
    broker: str | None = None
    model: Path | None = None
    is_drill: bool = False
    reads_secrets: bool = True

    def load(self) -> Config:
        """Raises ConfigError for all that would keep a daemon from running with the file."""
        return self._checked(load_config(self.path))

    def load_for_start(self) -> tuple[Config, str]:
        """The configuration, and a fault if it is only the last good one."""
        return (self.load(), "") if self.is_drill else load_or_last_good(self.path, self.db, self._checked)

    def keep(self, running: Config) -> None:
        """Keep a copy of the file, if it still says what the daemon is running with."""
        if self.is_drill or not self.path.is_file():
            return
        with suppress(ConfigError):
            text = read_config(self.path)
            if self._with_flags(parse_config(text, self.path)) == running:
                keep_as_last_good(self.path, self.db, text)

    def _with_flags(self, config: Config) -> Config:
        return config.with_flags(broker=self.broker, db=self.db, model=self.model)

    def _checked(self, config: Config) -> Config:
        config = self._with_flags(config)
        require_topics(config, self.path)
        if self.reads_secrets:
            Connector(config.mqtt)  # reads the password and the certificates
        Decoder(config)  # reads the catchments' outlines
        return config


def check_reloadable(running: Config, new: Config) -> None:
    if (new.station.id, new.database_path) != (running.station.id, running.database_path):
        raise ConfigError("station.id and storage.database change only at a start; restart the daemon")
