"""The daemon's connection to its broker, kept up by a thread of its own.

Callbacks only queue events, so nothing can raise in paho's thread. Each connection gets a new client:
a reused one would resend what it had in flight, and an old state could become the retained one.
"""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from floodedge.mqtt.client import (
    DROPPED,
    V311,
    WINDOW,
    Connector,
    LimitedClient,
    Will,
    disconnect,
)
from floodedge.mqtt.filters import merged
from floodedge.mqtt.reconnect import keep_connected

WINDOW_BYTES = 4 * 2**20  # of messages received and not yet handled
LONGEST_ANSWER = 30  # seconds


@dataclass(frozen=True)
class Session:
    client_id: str
    topics: Sequence[str]
    own_topics: Sequence[str]  # read if the broker allows it
    will: Will
    read_once: Sequence[str] = ()  # own topics of which only the retained message is wanted


@dataclass(frozen=True, slots=True)
class Connected:
    client: LimitedClient
    refused_topics: list[str]
    topics: Sequence[str] = ()  # all that the session now subscribes to


@dataclass(frozen=True, slots=True)
class Disconnected:
    trouble: str


@dataclass(frozen=True, slots=True)
class Received:
    client: Client
    message: MQTTMessage


@dataclass(frozen=True, slots=True)
class Confirmed:
    client: Client
    mid: int
    refusal: str


ConnectionEvent = Connected | Disconnected | Received | Confirmed


class Connection(threading.Thread):
    def __init__(
        self,
        connector: Connector,
        session: Session,
        emit: Callable[[ConnectionEvent], None],
        earlier_topics: Sequence[str] = (),
    ) -> None:
        """The broker's session may still subscribe to `earlier_topics`, and would send a copy for each."""
        super().__init__(name="connection", daemon=True)
        self.connector, self.session, self._emit = connector, session, emit
        self._earlier_topics, self._may_read_own = earlier_topics, True
        self._stopping = threading.Event()
        self._answers: SimpleQueue[list[ReasonCode] | None] = SimpleQueue()  # None: the connection has ended
        self._room = threading.Condition()
        self._waiting = self._waiting_bytes = 0

    def handled(self, events: Sequence[Received]) -> None:
        """Acknowledge messages that are safely logged, and make room for more."""
        for event in events:
            event.client.ack(event.message.mid, event.message.qos)
        with self._room:
            self._waiting -= len(events)
            self._waiting_bytes -= sum(len(event.message.payload) for event in events)
            self._room.notify()

    def stop(self) -> None:
        self._stopping.set()
        self._answers.put(None)
        with self._room:
            self._room.notify()
        self.join(2)  # a connection attempt may hang for longer, and dies with the process

    def run(self) -> None:
        keep_connected(self._run_session, lambda trouble: self._emit(Disconnected(trouble)), self._stopping)

    def _run_session(self) -> str:
        """One connection, from start to end."""
        session, answers = self.session, SimpleQueue[list[ReasonCode] | None]()
        self._answers = answers

        def prepare(client: Client) -> None:
            client.on_subscribe = lambda _client, _data, _mid, codes, _properties: answers.put(codes)
            client.on_message, client.on_publish = self._received, self._confirmed

        client = self.connector.connect(
            session.client_id, prepare, will=session.will, persistent=True, timeout=LONGEST_ANSWER
        )
        client.on_disconnect = lambda *_: answers.put(None)
        try:
            if connected := self._subscribe(client):
                self._emit(connected)
                self._answer(client)
        finally:
            disconnect(client)
        return self.connector.explain(DROPPED)

    def _subscribe(self, client: LimitedClient) -> Connected | None:
        """The station's own topics come first, so that it knows what is retained before it publishes."""
        session = self.session
        topics, own = merged(session.topics), [*session.own_topics, *session.read_once]
        if client.protocol is V311:  # which hides refusals, so the publisher listens for its own status
            own.append(session.will.topic)
        own = [topic for topic in merged([*topics, *own]) if topic in own and topic not in topics]
        if own and self._may_read_own and self._answer(client, own, qos=0) is None:
            self._may_read_own = False  # some brokers hang up instead of refusing; so next do without
            return None
        self._may_read_own = True
        if (codes := self._answer(client, topics, qos=1)) is None:
            return None
        refused = [topic for topic, code in zip(topics, codes, strict=False) if code.is_failure]
        kept = [*topics, *(topic for topic in own if topic not in session.read_once)]
        if unwanted := sorted({*self._earlier_topics, *session.topics, *own} - set(kept)):
            client.unsubscribe(unwanted)
        return Connected(client, refused, kept)

    def _answer(
        self, client: LimitedClient, topics: Sequence[str] = (), qos: int = 0
    ) -> list[ReasonCode] | None:
        """Subscribe to any `topics`, and wait for the broker's answer or the end of the connection."""
        if topics:
            client.subscribe([(topic, qos) for topic in topics])
        while not self._stopping.is_set() and client.is_alive:
            with suppress(Empty):
                return self._answers.get(timeout=15)
        return None

    def _received(self, client: Client, _: Any, message: MQTTMessage) -> None:
        message.properties = None  # unused, and several kilobytes in paho
        with self._room:  # a flood of messages waits at the broker, not in our memory
            while (
                self._waiting >= WINDOW or self._waiting_bytes > WINDOW_BYTES
            ) and not self._stopping.is_set():
                self._room.wait()
            self._waiting += 1
            self._waiting_bytes += len(message.payload)
        self._emit(Received(client, message))

    def _confirmed(self, client: Client, _: Any, mid: int, reason: ReasonCode, properties: Any) -> None:
        self._emit(Confirmed(client, mid, str(reason) if reason.is_failure else ""))
