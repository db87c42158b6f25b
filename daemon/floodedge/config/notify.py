"""The [notify.NAME] and [notifier] tables. Their URLs hold passwords, so no error or repr shows one."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal

from floodedge.config.alerts import Severity
from floodedge.config.schema import BadKey, Period, topic_level, within
from floodedge.times import MINUTE


@dataclass(frozen=True, kw_only=True)
class Group:
    """Recipients who get the same messages."""

    name: str
    urls: tuple[str, ...] = field(default=(), repr=False)
    urls_file: Path | None = None
    command: tuple[str, ...] = ()

    stations: tuple[str, ...] = ()
    thresholds: tuple[str, ...] = ()
    severity: Severity = "Minor"
    outages: bool = True
    exercises: Literal["ignore", "tell", "run"] = "tell"

    lost_after: Period = 15 * MINUTE
    repeat_every: Period | None = None
    worse_by: Annotated[float, within(1e-9)] | None = None
    max_length: Annotated[int, within(70, 10_000)] = 160

    def __post_init__(self) -> None:
        if any("\0" in word for word in self.command):
            raise BadKey("command", "it holds a null character; remove that")


@dataclass(frozen=True, kw_only=True)
class Notifier:
    id: Annotated[str, topic_level] | None = None
    state_file: Path | None = None
    heartbeat_url: str = field(default="", repr=False)
    heartbeat_every: Period = MINUTE

    def __post_init__(self) -> None:
        url = self.heartbeat_url
        if url and not (url.startswith(("http://", "https://")) and url.isprintable() and " " not in url):
            raise BadKey("heartbeat_url", "write http://... or https://..., with no spaces")
