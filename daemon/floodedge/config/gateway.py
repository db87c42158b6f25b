"""The tables that only the running daemon reads."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, NamedTuple
from urllib.parse import urlsplit

from floodedge.config.schema import BadKey, Period, within
from floodedge.times import DAY, MINUTE

_PORTS = {"mqtt": 1883, "mqtts": 8883}


class Address(NamedTuple):
    host: str
    port: int
    tls: bool


def parse_broker(url: str) -> Address:
    try:
        parts = urlsplit(url)
        if parts.hostname and parts.hostname.encode("idna") and parts.path in ("", "/") and "@" not in url:
            return Address(parts.hostname, parts.port or _PORTS[parts.scheme], parts.scheme == "mqtts")
    except (ValueError, KeyError):
        pass
    if "@" in url:
        raise ValueError("keep the login out of the URL; use mqtt.username and mqtt.password_file")
    raise ValueError("write mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS")


@dataclass(frozen=True, kw_only=True)
class Mqtt:
    broker: str = "mqtt://127.0.0.1:1883"
    version: Literal["auto", "5", "3.1.1"] = "auto"
    client_id: str | None = None
    username: str | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    keepalive: Annotated[Period, within(1, 65535)] = MINUTE
    status_every: Period = MINUTE
    home_assistant: bool = False

    def __post_init__(self) -> None:
        try:
            address = parse_broker(self.broker)
        except ValueError as error:  # a BadKey does not quote the value, which may hold a password
            raise BadKey("broker", str(error)) from None
        if (self.ca_file or self.cert_file) and not address.tls:
            raise BadKey("broker", "certificates are configured, so it must begin with mqtts://")
        if self.key_file and not self.cert_file:
            raise BadKey("key_file", "it needs cert_file too")
        if self.password_file and not self.username:
            raise BadKey("password_file", "it needs username too")


@dataclass(frozen=True, kw_only=True)
class Storage:
    database: Path | None = None
    model: Path | None = None
    keep_forecasts: Period = 400 * DAY
    keep_readings: Period = 3660 * DAY
    max_megabytes: Annotated[float, within(1)] = 1000.0
