"""Publish the outbox, and notice whatever keeps a message from its subscribers."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from floodedge.mqtt.client import V5, V311, LimitedClient, TooLarge, properties
from floodedge.mqtt.connection import Confirmed, Connected, Disconnected
from floodedge.storage.outbox import Message, Outbox
from floodedge.throttle import FaultLog, throttled_logger
from floodedge.times import MINUTE

log = logging.getLogger(__name__)
connections = throttled_logger(f"{__name__}.connections")

IN_FLIGHT = 100
FIRST_RETRY, LAST_RETRY = 1.0, 600.0  # seconds before what the broker refused is sent again
ECHO_WAIT = 4.0  # seconds in which a message should come back from the broker
MANY_DROPS, DROPS_WITHIN = 4, 10 * MINUTE

_CONNECTION, _DROPS = "", "#"  # keys of faults, which no topic has


class Publisher:
    def __init__(
        self,
        outbox: Outbox,
        *,
        wall: Callable[[], float] = time.time,
        steady: Callable[[], float] = time.monotonic,
    ) -> None:
        self.outbox, self._wall, self._steady = outbox, wall, steady
        self._fault_log = FaultLog(log)
        self.client: LimitedClient | None = None
        self._faults: dict[str, str] = {}  # by topic
        self._in_flight: dict[int, Message] = {}
        self._retry_at, self._pause = math.inf, FIRST_RETRY
        self._drops: deque[float] = deque([-math.inf] * MANY_DROPS, maxlen=MANY_DROPS)
        self._echoes_due: dict[str, float] = {}  # by topic

    @property
    def faults(self) -> list[str]:
        now = self._steady()
        if now - self._drops[-1] > DROPS_WITHIN:
            self._faults.pop(_DROPS, None)
        for topic in [topic for topic, due in self._echoes_due.items() if now >= due]:
            del self._echoes_due[topic]
            fix = f"let this user write and read {topic}, or use a local broker with a bridge"
            self._report(topic, f"the broker takes {topic} but does not pass it on; {fix}")
            if self.outbox.unconfirm(topic):
                self._retry_at = min(self._retry_at, now + self._pause)
        self._fault_log.update(self._faults.values())
        return list(self._faults.values())

    @property
    def next_echo(self) -> float:
        return min(self._echoes_due.values(), default=math.inf)

    def hear(self, event: Connected | Disconnected | Confirmed) -> None:
        match event:
            case Connected(client, refused_topics):
                self._begin(client)
                for topic in refused_topics:
                    self._report(topic, f"the broker will not let us read {topic}; check its access rules")
            case Disconnected(trouble):
                self._report(_CONNECTION, trouble)
                if self.client:
                    self._count_drop()
                self.client, self._echoes_due = None, {}
            case Confirmed(client, mid, refusal) if client is self.client and mid in self._in_flight:
                self._confirm(self._in_flight.pop(mid), refusal)

    def hear_echo(self, topic: str) -> None:
        """One of the station's own messages has come back. Under MQTT 3.1.1, only that shows delivery."""
        self._echoes_due.pop(topic, None)
        if self._expects_echo(topic) and self._faults.pop(topic, ""):
            self.outbox.restart(self._wall())

    def wait_longer(self) -> None:
        """Echoes queue behind a backlog."""
        self._echoes_due = dict.fromkeys(self._echoes_due, self._steady() + ECHO_WAIT)

    def deliver(self) -> None:
        if self.client is None:
            return
        if not self._in_flight and self._steady() >= self._retry_at:
            self._retry_at, self._pause = math.inf, min(2 * self._pause, LAST_RETRY)
            self.outbox.retry(self._wall())
        for message in self.outbox.take(IN_FLIGHT - len(self._in_flight), self._wall()):
            if not self._send(message, self.outbox.is_latest(message)):
                self.outbox.confirm(message.id)  # it must not hold up the messages behind it

    def publish(self, topic: str, payload: str, retain: bool = True) -> bool:
        """Send what is only worth sending now. Says whether it could be sent."""
        message = Message(
            id=0, topic=topic, payload=payload, queued=self._wall(), lifetime=None, must_arrive=False
        )
        return self._send(message, retain)

    @property
    def is_busy(self) -> bool:
        return bool(self.client and self._in_flight)

    def _begin(self, client: LimitedClient) -> None:
        connections.info("Connected to the broker at %s:%d", client.host, client.port)
        self.client, self._in_flight = client, {}
        self._faults = {key: fault for key, fault in self._faults.items() if key == _DROPS}
        self._retry_at, self._pause = math.inf, FIRST_RETRY
        self.outbox.restart(self._wall())
        for fault in client.limits.faults:
            self._report(fault, fault)

    def _count_drop(self) -> None:
        self._drops.append(self._steady())
        if self._drops[-1] - self._drops[0] <= DROPS_WITHIN:
            fix = "check the network, and that no other daemon has the same station.id or mqtt.client_id"
            self._report(_DROPS, f"the connection to the broker keeps ending; {fix}")

    def _send(self, message: Message, retain: bool) -> bool:
        if self.client is None:
            return False
        try:
            sent = self.client.publish(message.topic, message.payload, 1, retain, self._expiry(message))
        except TooLarge as error:
            self._report(message.topic, str(error))
            return False
        self._in_flight[sent.mid] = message
        if self._expects_echo(message.topic):
            self._echoes_due.setdefault(message.topic, self._steady() + ECHO_WAIT)
        return True

    def _expiry(self, message: Message) -> Properties | None:
        left = message.time_left(self._wall())
        if left is None or message.must_arrive or not (self.client and self.client.protocol is V5):
            return None
        return properties(PacketTypes.PUBLISH, MessageExpiryInterval=max(math.ceil(left), 1))

    def _confirm(self, message: Message, refusal: str) -> None:
        if refusal and not _is_optional(message.topic):
            fault = f"the broker refuses {message.topic} ({refusal}); check its access rules"
            self._report(message.topic, fault)
            self._retry_at = min(self._retry_at, self._steady() + self._pause)
            return
        if not self._expects_echo(message.topic):
            self._faults.pop(message.topic, None)
        self.outbox.confirm(message.id)

    def _expects_echo(self, topic: str) -> bool:
        kind = topic.split("/")[2:3]
        return bool(self.client and self.client.protocol is V311) and kind in (["status"], ["alert"])

    def _report(self, key: str, fault: str) -> None:
        self._faults[key] = fault
        self._fault_log.update(self._faults.values())


def _is_optional(topic: str) -> bool:
    """Access rules that were written before these topics existed may refuse them, and no alert is lost."""
    if not topic.startswith("floodedge/"):
        return False
    _, _, kind, *name = topic.split("/")
    return kind == "last_seen" or (kind == "cap" and bool(name))
