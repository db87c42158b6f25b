"""Fit a station's configuration to a gateway."""

import json
import re
from pathlib import Path
from typing import NamedTuple

from floodedge.config import Config, parse_config, read_config, require_topics
from floodedge.config.feed import Feed
from floodedge.errors import ConfigError
from floodedge_deploy.gateway.layout import CONFIG, STATE, under

_STORAGE = re.compile(r"\s*\[\s*storage\s*\]\s*(#.*)?")
_RELATIVE_PATH = re.compile(r"""\s*(database|model)\s*=\s*["'][^/]""")


class ReferencedFile(NamedTuple):
    """A file that a configuration names by a relative path, and that must move with it."""

    source: Path
    destination: Path
    is_secret: bool


class GatewayConfig(NamedTuple):
    """A configuration's text, and its meaning once it is in /etc/floodedge."""

    text: str
    config: Config


def on_gateway(path: Path) -> GatewayConfig:
    text = read_config(path)
    parse_config(text, path)  # so that an error names the file that was given
    return GatewayConfig(text, parse_config(text, CONFIG))


def adapt(path: Path) -> GatewayConfig:
    """Name the database in full, so that a command finds it and the model from any folder."""
    text, config = on_gateway(path)
    require_topics(config, path)
    database = config.storage.database
    addition = f"database = {json.dumps(str(STATE / f'{config.station.id}.db'), ensure_ascii=False)}"
    keeps_database = database and not database.is_relative_to(CONFIG.parent)
    text = _with_storage(text, [] if keeps_database else [addition])
    try:
        config = parse_config(text, CONFIG)
        if not any(
            place.is_relative_to(CONFIG.parent) for place in (config.database_path, config.model_path)
        ):
            return GatewayConfig(text, config)
    except ConfigError:
        pass
    raise ConfigError(f"{path}: storage: write it as a [storage] table, with {addition} and no model")


def _with_storage(text: str, additions: list[str]) -> str:
    """Relative paths are commented out: they would lie in /etc, where the daemon may not write."""
    lines, inside = [], False
    for line in text.splitlines():
        if line.lstrip().startswith("["):
            inside = bool(_STORAGE.fullmatch(line))
        lines.append(f"# {line}" if inside and _RELATIVE_PATH.match(line) else line)
        if inside:
            lines += additions
            additions = []
    return "\n".join([*lines, "", "[storage]", *additions] if additions else lines) + "\n"


def in_force(root: Path, given: Path | None) -> Config | None:
    """The configuration that the gateway will run on. One that is installed is kept."""
    installed = under(root, CONFIG)
    if installed.exists():
        return on_gateway(installed).config
    return adapt(given).config if given else None


def feeds(config: Config) -> list[Feed]:
    return [
        feed for series in config.series.values() for feed in (series.fetch, series.fetch_forecast) if feed
    ]


def fetches_radar(config: Config) -> bool:
    """Whether the gateway may have to read radar files. The named services give forecasts as JSON."""
    radars = (series for series in config.series.values() if series.radar)
    return any(radar.fetch or (radar.fetch_forecast and not radar.fetch_forecast.service) for radar in radars)


def holds_secrets(config: Config) -> bool:
    return bool(config.notifier.heartbeat_url) or any(group.urls for group in config.notify.values())


def referenced_files(path: Path, config: Config) -> list[ReferencedFile]:
    mqtt = config.mqtt
    catchments = [series.radar.catchment for series in config.series.values() if series.radar]
    named = dict.fromkeys([mqtt.ca_file, mqtt.cert_file, *catchments], False)
    # A certificate without a key_file may hold the key.
    named |= dict.fromkeys([mqtt.password_file, mqtt.key_file or mqtt.cert_file], True)
    named |= dict.fromkeys([group.urls_file for group in config.notify.values()], True)
    named |= dict.fromkeys([feed.key_file for feed in feeds(config)], True)
    found = []
    for destination, is_secret in named.items():
        if destination and destination.is_relative_to(CONFIG.parent):
            relative = destination.relative_to(CONFIG.parent)
            if ".." in relative.parts:
                raise ConfigError(f"{path} names {relative}; put that file beside it, or give its full path")
            found.append(ReferencedFile(path.parent / relative, destination, is_secret))
    return found
