"""Optional jobs that share the daemon's connection: remote updates, and Home Assistant discovery."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from floodedge.config import Config


@dataclass(frozen=True)
class Host:
    """What an extension may ask of its station."""

    config: Config
    publish: Callable[[str, str, bool], object]  # topic, payload, retain; dropped while disconnected
    reload_model: Callable[[], str | None]  # gives the name of the model then in use
    remember: Callable[[str, Sequence[str]], Sequence[str]]  # stores topics by kind, and gives the old ones
    later: Callable[[Callable[[], None]], None]  # from any thread: run this in the daemon's own


class Extension(Protocol):
    """An extension's methods run in the daemon's thread, between steps, so they must be quick."""

    @property
    def topics(self) -> Sequence[str]:
        """What to subscribe to. Wildcards are allowed."""

    def connected(self) -> None: ...

    def receive(self, topic: str, payload: bytes, retained: bool) -> None: ...
