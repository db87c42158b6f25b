"""A subscriber's configuration. A mistake in it must not hide the river, so the last good copy stands in."""

import logging
from dataclasses import fields
from pathlib import Path

from floodedge.config import Watcher, load_watcher
from floodedge.errors import ConfigError
from floodedge.storage.last_good import load_or_last_good

log = logging.getLogger(__name__)


def watcher_or_last_good(path: Path) -> Watcher:
    try:
        return load_watcher(path)
    except ConfigError as error:
        try:
            config, fault = load_or_last_good(path)
        except ConfigError:
            raise error from None  # a centre's file lacks a station, which is not its mistake
    log.warning("%s", fault)
    return Watcher(**{table.name: getattr(config, table.name) for table in fields(Watcher)})
