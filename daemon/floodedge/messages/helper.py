"""The messages on `fetch` and `notify`, in which those processes report their faults."""

from dataclasses import dataclass
from typing import Annotated

from floodedge.codec import OMITTED_IF_NONE
from floodedge.messages.wire import Time

MOST_FAULTS = 20  # that are sent or shown
NO_NOTIFIER = "the notifier is not running, so nobody is told of alerts; start floodedge-notify"


@dataclass(frozen=True)
class FeedReport:
    newest: str | None  # the time of its newest reading
    published: int


@dataclass(frozen=True, kw_only=True)
class HelperReport:
    state: str  # online or offline
    time: Annotated[Time | None, OMITTED_IF_NONE] = None  # a last will has none
    faults: tuple[str, ...]
    feeds: Annotated[dict[str, FeedReport] | None, OMITTED_IF_NONE] = None  # only from `fetch`

    @property
    def is_online(self) -> bool:
        return self.state == "online"
