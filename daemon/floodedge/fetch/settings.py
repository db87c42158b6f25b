"""From the configuration to what each feed must do. A mistake stops the start."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import quote, urlsplit

from floodedge.config import Config, Series
from floodedge.config.feed import Feed, placeholders
from floodedge.config.schema import BadKey
from floodedge.errors import ConfigError
from floodedge.fetch.services import SERVICES, Service
from floodedge.payloads.catchment import Catchment
from floodedge.records.values.unit_labels import known_unit
from floodedge.times import HOUR, MINUTE


@dataclass(frozen=True, kw_only=True)
class Origin:
    """Where and how often to look. Series with equal origins share the requests."""

    url: str = field(repr=False)  # with only the times and the key left to fill in
    folder: Path | None
    pattern: str
    key: str = field(repr=False)
    key_header: str
    every: int
    backfill: int
    timeout: int
    max_bytes: int
    is_forecast: bool

    @property
    def place(self) -> str:
        """The folder or the host, which unlike the URL holds no key."""
        return str(self.folder or urlsplit(self.url).hostname)

    def conceal(self, text: str) -> str:
        return text.replace(self.key, "***").replace(quote(self.key, ""), "***") if self.key else text


@dataclass(frozen=True)
class Subscription:
    series: Series
    service: Service | None


def plan(config: Config) -> dict[Origin, list[Subscription]]:
    feeds: dict[Origin, list[Subscription]] = {}
    for series in config.series.values():
        for table, keys in (("fetch", series.fetch), ("fetch_forecast", series.fetch_forecast)):
            if keys is None:
                continue
            try:
                service = _service(series, table, keys)
                _check_topic(series, table)
                origin = _origin(config, series, table=table, keys=keys, service=service)
            except BadKey as error:
                raise ConfigError(f"series.{series.name}.{error}") from None
            feeds.setdefault(origin, []).append(Subscription(series, service))
    if not feeds:
        raise ConfigError("there is nothing to fetch; add a [series.NAME.fetch] table")
    return feeds


def _check_topic(series: Series, table: str) -> None:
    if table == "fetch_forecast" and series.kind != "rain":
        raise BadKey(table, 'it needs kind = "rain"; remove it')
    key = "topic" if table == "fetch" else "forecast_topic"
    if not getattr(series, key):
        raise BadKey(key, f'{table} publishes on it; add {key} = "..."')


def _service(series: Series, table: str, keys: Feed) -> Service | None:
    if keys.service is None:
        return None
    service = SERVICES.get((keys.service, series.kind if table == "fetch" else "forecast"))
    if service is None:
        offered = ", ".join(what for name, what in SERVICES if name == keys.service)
        raise BadKey(f"{table}.service", f"it gives only: {offered}; a forecast goes under fetch_forecast")
    if service.is_radar and not series.radar:
        raise BadKey("radar", f"{keys.service} gives grids; add the catchment")
    if service.is_late and series.is_river and series.max_age is None:
        raise BadKey("max_age", f'readings from {keys.service} come late; set the longest delay, like "2h"')
    if service.is_late and series.kind == "rain" and not (service.period or series.period):
        raise BadKey("period", f'{keys.service} does not give the period of its rain; add it, like "15min"')
    sent, declared = known_unit(service.unit), known_unit(series.unit)
    if table != "fetch" or not sent or not declared:
        return service
    if not math.isclose(scale := sent.size / declared.size, series.scale, rel_tol=0.01):
        fix = f'set unit = "{service.unit}" without a scale, or scale = {scale:.6g}'
        raise BadKey("unit", f"{keys.service} gives {service.unit}; {fix}")
    return service


def _origin(config: Config, series: Series, *, table: str, keys: Feed, service: Service | None) -> Origin:
    url, key = keys.url, _read_key(table, keys.key_file)
    if service:
        url = (keys.server.rstrip("/") or service.server) + service.path
        if key and service.key_parameter:
            url += f"&{service.key_parameter}={{key}}"
        keys = replace(
            keys,
            every=keys.every or service.every,
            backfill=keys.backfill or service.backfill,
            key_header=keys.key_header or service.key_header,
        )
    needed = placeholders(url)
    if "key" in needed and not key:
        raise BadKey(f"{table}.key_file", "the address needs a key; name the file that holds it")
    if "site" in needed and not keys.site:
        raise BadKey(f"{table}.site", "the address needs a site; add the service's name for the gauge")
    site = keys.site.removeprefix("USGS-") if keys.service == "usgs" else keys.site
    url = url.replace("{site}", quote(site, ""))
    if needed & {"latitude", "longitude"}:
        longitude, latitude = _position(config, series, table)
        url = url.replace("{latitude}", f"{latitude:.4f}").replace("{longitude}", f"{longitude:.4f}")
    if left := placeholders(url) - {"time", "since", "now", "key"}:
        raise BadKey(f"{table}.url", f"write {{{min(left)}}} without a format")
    return Origin(
        url=url,
        folder=keys.folder,
        pattern=keys.pattern,
        key=key,
        key_header=keys.key_header if key else "",
        every=keys.every or (10 if keys.folder else 5 * MINUTE),
        backfill=keys.backfill or 6 * HOUR,
        timeout=keys.timeout,
        max_bytes=int(keys.max_megabytes * 1e6),
        is_forecast=table == "fetch_forecast",
    )


def _position(config: Config, series: Series, table: str) -> tuple[float, float]:
    """The middle of the catchment, or else the station."""
    if series.radar:
        west, south, east, north = Catchment(series.radar).box
        return ((west + east) / 2 + 180) % 360 - 180, (south + north) / 2
    if config.station.latitude is None or config.station.longitude is None:
        raise BadKey(table, "the address needs a place; add station.latitude and station.longitude")
    return config.station.longitude, config.station.latitude


def _read_key(table: str, path: Path | None) -> str:
    if path is None:
        return ""
    try:
        key = path.read_text("utf-8-sig", "replace").strip()
    except OSError as error:
        raise BadKey(f"{table}.key_file", f"{path}: {error.strerror}; check the path and its owner") from None
    if not (key and key.isascii() and key.isprintable()):
        raise BadKey(f"{table}.key_file", f"{path} must hold the key alone, on one line")
    return key
