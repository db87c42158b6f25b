"""The daemon's connection to its broker, kept up by a thread of its own.

Callbacks only queue events, so nothing can raise in paho's thread. Each connection gets a new client:
a reused one would resend what it had in flight, and an old state could become the retained one.
"""

import random
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from floodedge.mqtt.client import DROPPED, UNANSWERED, V5, V311, Connector, disconnect
from floodedge.times import DAY

WINDOW = 256  # messages received and not yet handled
WINDOW_BYTES = 4 * 2**20
MAX_PACKET = 12 * 2**20  # an MQTT 5 broker does not send us more
SESSION_LIFE = 30 * DAY
LONGEST_PAUSE = 3  # seconds between attempts

# The protocols to try, and the seconds to wait for an answer. Some older brokers meet MQTT 5 with silence.
_ATTEMPTS = {"auto": ((V5, 2), (V311, 30)), "5": ((V5, 30),), "3.1.1": ((V311, 30),)}


@dataclass(frozen=True)
class Session:
    client_id: str
    topics: Sequence[str]
    will: tuple[str, str]  # topic, payload


@dataclass(frozen=True, slots=True)
class Connected:
    client: Client
    refused_topics: list[str]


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
        self, connector: Connector, session: Session, emit: Callable[[ConnectionEvent], None]
    ) -> None:
        super().__init__(name="connection", daemon=True)
        self.connector, self.session, self._emit = connector, session, emit
        self._stopping, self._ended = threading.Event(), threading.Event()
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
        self._ended.set()
        with self._room:
            self._room.notify()
        self.join(2)  # a connection attempt may hang for longer, and dies with the process

    def run(self) -> None:
        pause = 0.1
        while not self._stopping.is_set():
            began = time.monotonic()
            trouble = self._connect()
            if not self._stopping.is_set():
                self._emit(Disconnected(self.connector.explain(trouble)))
            pause = 0.2 if time.monotonic() - began > LONGEST_PAUSE else min(2 * pause, LONGEST_PAUSE)
            self._stopping.wait(pause * random.uniform(0.5, 1))  # a fleet must not return all at once

    def _connect(self) -> object:
        """Connect by the newest protocol that the broker speaks, and say in the end what went wrong."""
        for protocol, patience in _ATTEMPTS[self.connector.settings.version]:
            try:
                answer = self._run_session(protocol, patience)
            except OSError as error:
                return error
            if self._stopping.is_set() or (answer is not None and answer != "Unsupported protocol version"):
                break
        if answer is None:
            return UNANSWERED
        return answer if answer.is_failure else DROPPED

    def _run_session(self, protocol: MQTTProtocolVersion, patience: float) -> ReasonCode | None:
        """One connection, from start to end. Gives the broker's answer to it."""
        connector, answers = self.connector, list[ReasonCode]()
        client = connector.client(self.session.client_id, protocol, persistent=True)
        client.will_set(*self.session.will, qos=1, retain=True)
        ended = self._ended = threading.Event()

        def connected(client: Client, _: Any, flags: Any, reason: ReasonCode, properties: Any) -> None:
            answers.append(reason)
            if not reason.is_failure:
                client.subscribe([(topic, 1) for topic in self.session.topics])

        client.on_connect, client.on_subscribe = connected, self._subscribed
        client.on_message, client.on_publish = self._received, self._confirmed
        client.on_disconnect = lambda *_: ended.set()
        client.connect(*connector.address[:2], connector.settings.keepalive, **_connect_options(protocol))
        client.loop_start()
        network = client._thread
        # paho's thread can end on a malformed packet, and report nothing.
        while (
            not self._stopping.is_set()
            and not ended.wait(patience)
            and answers
            and network
            and network.is_alive()
        ):
            patience = 15
        disconnect(client)
        return answers[0] if answers else None

    def _subscribed(self, client: Client, _: Any, mid: int, codes: list[ReasonCode], properties: Any) -> None:
        answered = zip(self.session.topics, codes, strict=False)
        self._emit(Connected(client, [topic for topic, code in answered if code.is_failure]))

    def _received(self, client: Client, _: Any, message: MQTTMessage) -> None:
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


def _connect_options(protocol: MQTTProtocolVersion) -> dict[str, Any]:
    if protocol is V311:
        return {}
    terms = {"SessionExpiryInterval": SESSION_LIFE, "ReceiveMaximum": WINDOW, "MaximumPacketSize": MAX_PACKET}
    return {"clean_start": False, "properties": properties(PacketTypes.CONNECT, **terms)}


def properties(packet: int, **values: int) -> Properties:
    result = Properties(packet)  # type: ignore[no-untyped-call]
    for name, value in values.items():
        setattr(result, name, value)
    return result
