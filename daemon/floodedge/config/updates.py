"""The [updates] table: who may send this station a model."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Updates:
    public_key: str | None = None
