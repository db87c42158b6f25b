"""What is still to be published, and the latest message on each topic.

The log mirrors the outbox, so messages outlive the process. The outbox also works with no log.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

STALE_AFTER = 60  # seconds in the outbox, for a message that a newer one replaces
MAX_WAITING = 10_000


class Message(NamedTuple):
    id: int
    topic: str
    payload: str
    queued: float  # by the wall clock
    lifetime: int | None  # the seconds after which it has expired
    must_arrive: bool  # an alert change, which a newer message does not replace

    def time_left(self, now: float) -> float | None:
        return None if self.lifetime is None else self.lifetime - max(now - self.queued, 0)


class Outbox:
    def __init__(self, saved: Iterable[Message] = ()) -> None:
        self._unconfirmed = {message.id: message for message in saved}
        self._latest = {message.topic: message for message in self._unconfirmed.values()}
        self._unsent: deque[int] = deque()
        self._last_id = max(self._unconfirmed, default=0)
        self._added: dict[int, Message] = {}
        self._finished: list[int] = []

    def __len__(self) -> int:
        return len(self._unconfirmed)

    @property
    def latest(self) -> Mapping[str, Message]:
        """What the broker should retain, by topic."""
        return self._latest

    def add(
        self, topic: str, payload: str, now: float, lifetime: int | None = None, must_arrive: bool = False
    ) -> None:
        """An empty payload deletes the topic's retained message."""
        self._last_id += 1
        message = Message(
            self._last_id, topic, payload, queued=now, lifetime=lifetime, must_arrive=must_arrive
        )
        replaced = self._latest.get(topic)
        self._latest[topic] = self._unconfirmed[message.id] = self._added[message.id] = message
        self._unsent.append(message.id)
        if replaced and replaced.id not in self._unconfirmed:
            self._finish(replaced.id)
        if len(self._unconfirmed) > MAX_WAITING:
            self._drop_stale(math.inf)
            for oldest in list(self._unconfirmed)[: -MAX_WAITING * 9 // 10]:
                self.confirm(oldest)
        elif self._last_id % 100 == 0:
            self._drop_stale(now)

    def remember(self, topic: str, payload: str, now: float) -> None:
        """Take a message that the broker retains already as the latest on its topic."""
        self.add(topic, payload, now)
        self.confirm(self._last_id)

    def restart(self, now: float) -> None:
        """Begin a new connection, whose broker may have forgotten what it retained."""
        self._unconfirmed |= {message.id: message for message in self._latest.values()}
        self.retry(now)

    def retry(self, now: float) -> None:
        """Send again what is unconfirmed, and end each of its topics on the latest."""
        self._drop_stale(now)
        waiting = {message.topic for message in self._unconfirmed.values()}
        self._unconfirmed |= {latest.id: latest for topic, latest in self._latest.items() if topic in waiting}
        self._unsent = deque(sorted(self._unconfirmed))

    def _drop_stale(self, now: float) -> None:
        for message in list(self._unconfirmed.values()):
            if (
                not message.must_arrive
                and not self.is_latest(message)
                and abs(now - message.queued) > STALE_AFTER
            ):
                self.confirm(message.id)
        self._unsent = deque(unsent for unsent in self._unsent if unsent in self._unconfirmed)

    def take(self, most: int, now: float) -> Iterator[Message]:
        """The next messages for this connection, oldest first, so that each topic ends on its latest.

        What has expired is dropped, but for the latest change of an alert.
        """
        while self._unsent and most > 0:
            if not (message := self._unconfirmed.get(self._unsent.popleft())):
                continue
            left = message.time_left(now)
            if left is not None and left <= 0 and not (message.must_arrive and self.is_latest(message)):
                self.confirm(message.id)
            else:
                most -= 1
                yield message

    def is_latest(self, message: Message) -> bool:
        return self._latest.get(message.topic) is message

    def confirm(self, message_id: int) -> None:
        message = self._unconfirmed.pop(message_id, None)
        if message and self.is_latest(message) and not message.payload:
            del self._latest[message.topic]
        if message and not self.is_latest(message):
            self._finish(message_id)

    def unconfirm(self, topic: str) -> bool:
        """The broker confirmed a topic's latest message, and then dropped it."""
        if message := self._latest.get(topic):
            self._unconfirmed[message.id] = message
        return message is not None

    def _finish(self, message_id: int) -> None:
        if not self._added.pop(message_id, None):
            self._finished.append(message_id)

    def changes(self) -> tuple[list[Message], list[int]]:
        """The messages to store and the ids to delete, since `saved` was last called."""
        return list(self._added.values()), self._finished

    def saved(self) -> None:
        self._added, self._finished = {}, []

    def unsaved(self) -> None:
        """The log holds none of this."""
        self._added = self._unconfirmed | {message.id: message for message in self._latest.values()}
        self._finished = []
