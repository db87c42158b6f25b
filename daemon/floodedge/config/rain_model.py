"""The [rain_model] table: how a rain target is forecast."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class RainModel:
    method: str = "auto"
