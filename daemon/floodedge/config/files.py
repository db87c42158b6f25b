"""The [files] table: what settles a data file that could be read in two ways."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Files:
    encoding: str | None = None
