"""The message on `update/answer`."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Answer:
    station: str = ""
    order: str = ""  # the beginning of the order's digest
    accepted: bool
    text: str
    version: int | None = None  # of the order, if it was authentic and new
    model: str | None = None  # that an accepted order put in place
