"""A queue and a thread for each service or command, so that a slow one holds up no other."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from floodedge.notify.notice import MERGED, Notice
from floodedge.times import MINUTE

FIRST_RETRY, LAST_RETRY = 1.0, 2.0 * MINUTE
STALE_AFTER = 10  # seconds in the queue, for a notice that a later one supersedes


class Channel(Protocol):
    name: str
    key: str  # the name of the channel's queue in the state file

    def send(self, notices: Sequence[Notice]) -> str:
        """Deliver the notices as one message. Returns what went wrong, or an empty string."""


@dataclass(eq=False)
class _Item:
    notice: Notice
    queued: float  # by the monotonic clock
    failures: int = 0


class Delivery(threading.Thread):
    def __init__(self, channel: Channel, on_change: Callable[[], None]) -> None:
        super().__init__(name=channel.name, daemon=True)
        self.channel, self._on_change = channel, on_change
        self.fault = ""
        self._items: list[_Item] = []
        self._changed = threading.Condition()
        self._retry_at, self._pause = 0.0, FIRST_RETRY
        self._is_stopping = False

    @property
    def waiting(self) -> list[Notice]:
        with self._changed:
            return [item.notice for item in self._items]

    def add(self, notices: Sequence[Notice], is_old: bool = False) -> None:
        """News is tried at once, even while earlier failures are waiting."""
        with self._changed:
            queued = time.monotonic() - (STALE_AFTER if is_old else 0)
            self._items += [_Item(notice, queued) for notice in notices]
            self._retry_at, self._pause = 0.0, FIRST_RETRY
            self._changed.notify()

    def stop(self) -> None:
        with self._changed:
            self._is_stopping = True
            self._changed.notify()

    def run(self) -> None:
        while batch := self._next():
            self._settle(batch, self.attempt([item.notice for item in batch]))
            self._on_change()

    def attempt(self, notices: Sequence[Notice]) -> str:
        try:
            return self.channel.send(notices)
        except Exception as error:  # a library's failure must not end the thread, or show a URL
            return f"it raised {type(error).__name__}"

    def _next(self) -> list[_Item]:
        """Waits for the next message's items. A message that keeps failing goes behind the others."""
        with self._changed:
            while not self._is_stopping:
                if (wait := self._retry_at - time.monotonic()) <= 0 and self._items:
                    self._drop_superseded()
                    first = min(self._items, key=lambda item: (item.failures, item.notice.kind in MERGED))
                    return [
                        item for item in self._items if item is first or first.notice.merges_with(item.notice)
                    ]
                self._changed.wait(wait if self._items else None)
            return []

    def _drop_superseded(self) -> None:
        """While a service keeps up, it gets every change."""
        latest = {item.notice.subject: item for item in self._items}
        stale = time.monotonic() - STALE_AFTER
        self._items = [
            item
            for item in self._items
            if item is latest[item.notice.subject]
            or not (self.fault or item.queued <= stale or item.notice.kind in MERGED)
        ]

    def _settle(self, batch: list[_Item], trouble: str) -> None:
        with self._changed:
            if trouble:
                for item in batch:
                    item.failures += 1
                self._retry_at = time.monotonic()
                if all(item.failures for item in self._items):  # an untried message does not wait
                    self._retry_at += self._pause
                    self._pause = min(2 * self._pause, LAST_RETRY)
                self.fault = f"delivery to {self.channel.name} is failing ({trouble}); it is being retried"
                return
            sent = set(batch)
            self._items = [item for item in self._items if item not in sent]
            if not any(item.failures for item in self._items):
                self.fault, self._pause = "", FIRST_RETRY
