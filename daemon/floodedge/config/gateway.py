"""The tables that only the running daemon reads."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, kw_only=True)
class Mqtt:
    broker: str = "mqtt://127.0.0.1:1883"


@dataclass(frozen=True, kw_only=True)
class Storage:
    database: Path | None = None
    model: Path | None = None
