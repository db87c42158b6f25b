"""The tables [series.NAME.fetch] and [series.NAME.fetch_forecast]: where `floodedge fetch` gets a series."""

import re
from dataclasses import dataclass
from pathlib import Path
from string import Formatter
from typing import Annotated, Literal
from urllib.parse import urlsplit

from floodedge.config.schema import BadKey, Period, within
from floodedge.errors import suggest
from floodedge.times import DAY

ServiceName = Literal["open-meteo", "usgs", "environment-agency", "dwd", "mrms", "cwa"]
PLACEHOLDERS = ("time", "since", "now", "key", "site", "latitude", "longitude")


def placeholders(url: str) -> set[str]:
    return {name for _, name, _, _ in Formatter().parse(url) if name is not None}


@dataclass(frozen=True, kw_only=True)
class Feed:
    url: str = ""
    folder: Path | None = None
    service: ServiceName | None = None
    site: str = ""
    server: str = ""
    pattern: str = "*"
    key_file: Path | None = None
    key_header: str = ""
    every: Annotated[Period, within(1, DAY)] | None = None
    backfill: Annotated[Period, within(1, 30 * DAY)] | None = None
    timeout: Annotated[Period, within(1, 3600)] = 60
    max_megabytes: Annotated[float, within(0.001, 100)] = 30.0

    def __post_init__(self) -> None:
        if sum(map(bool, (self.url, self.folder, self.service))) != 1:
            raise BadKey("url", "give one of url, folder and service")
        if self.server and not self.service:
            raise BadKey("server", "it replaces a service's server; write the server in url")
        for key in ("url", "server"):
            _check_url(key, getattr(self, key))
        if not re.fullmatch(r"[\w-]*", self.key_header, re.ASCII):
            raise BadKey("key_header", 'give only the header\'s name, like "X-Api-Key"')
        parts = Path(self.pattern).parts
        if not parts or parts[0] == "/" or any("**" in part and part != "**" for part in parts):
            raise BadKey("pattern", 'write a pattern of names inside the folder, like "*.h5" or "**/*.h5"')


def _check_url(key: str, url: str) -> None:
    """Raises BadKey, which does not quote the value, since a URL may hold a key."""
    try:
        parts, unknown = urlsplit(url), placeholders(url) - set(PLACEHOLDERS)
        is_sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        raise BadKey(key, "it is not a URL; check its port, and that each { has its }") from None
    if url and not (is_sound and url.isprintable()):
        raise BadKey(key, "write http://... or https://...")
    if "@" in parts.netloc:
        raise BadKey(key, 'keep the login out of the URL; use key_file with key_header = "Authorization"')
    if unknown:
        raise BadKey(key, f"it has an unknown placeholder; {suggest(min(unknown), PLACEHOLDERS)}")
