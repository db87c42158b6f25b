"""Publish the outbox, and remove the messages that the broker confirms."""

import math
import time

from paho.mqtt.client import Client
from paho.mqtt.packettypes import PacketTypes

from floodedge.mqtt.client import V5
from floodedge.mqtt.connection import Confirmed, Connected, Disconnected, properties
from floodedge.storage.outbox import Message, Outbox
from floodedge.throttle import throttled_logger

log = throttled_logger(__name__)

IN_FLIGHT = 100
FIRST_RETRY, LAST_RETRY = 1.0, 600.0  # seconds before what the broker refused is sent again


class Publisher:
    def __init__(self, outbox: Outbox) -> None:
        self.outbox = outbox
        self.client: Client | None = None
        self._faults: dict[str, str] = {}  # by topic; "" is the connection itself
        self._in_flight: dict[int, Message] = {}
        self._retry_at, self._pause = math.inf, FIRST_RETRY

    @property
    def faults(self) -> list[str]:
        return list(self._faults.values())

    def hear(self, event: Connected | Disconnected | Confirmed) -> None:
        match event:
            case Connected(client, refused_topics):
                log.info("Connected to the broker at %s:%d", client.host, client.port)
                self.client, self._faults, self._in_flight = client, {}, {}
                self._retry_at, self._pause = math.inf, FIRST_RETRY
                self.outbox.restart(time.time())
                for topic in refused_topics:
                    self._report(topic, f"the broker will not let us read {topic}; check its access rules")
            case Disconnected(trouble):
                self.client = None
                self._report("", trouble)
            case Confirmed(client, mid, refusal) if client is self.client and mid in self._in_flight:
                message = self._in_flight.pop(mid)
                if refusal:
                    fault = f"the broker refuses {message.topic} ({refusal}); check its access rules"
                    self._report(message.topic, fault)
                    self._retry_at = min(self._retry_at, time.monotonic() + self._pause)
                else:
                    self._faults.pop(message.topic, None)
                    self.outbox.confirm(message.id)

    def deliver(self) -> None:
        if self.client is None:
            return
        if not self._in_flight and time.monotonic() >= self._retry_at:
            self._retry_at, self._pause = math.inf, min(2 * self._pause, LAST_RETRY)
            self.outbox.retry(time.time())
        for message in self.outbox.take(IN_FLIGHT - len(self._in_flight)):
            left = (
                None if message.lifetime is None else message.lifetime - max(time.time() - message.queued, 0)
            )
            if left is not None and left <= 0:
                self.outbox.confirm(message.id)
                continue
            expiry = None
            if left is not None and self.client.protocol is V5:
                expiry = properties(PacketTypes.PUBLISH, MessageExpiryInterval=math.ceil(left))
            sent = self.client.publish(
                message.topic, message.payload, 1, self.outbox.is_latest(message), expiry
            )
            self._in_flight[sent.mid] = message

    def publish(self, topic: str, payload: str, retain: bool = True) -> None:
        """Send what is only worth sending now."""
        if self.client:
            self.client.publish(topic, payload, 1, retain)

    def publish_will(self, topic: str, payload: str) -> None:
        """Publish the last will ourselves, since a broker drops it on a clean disconnection."""
        if self.client:
            sent = self.client.publish(topic, payload, 1, retain=True)
            self._in_flight[sent.mid] = Message(0, topic, payload, time.time(), None, must_arrive=False)

    @property
    def is_busy(self) -> bool:
        return bool(self.client and self._in_flight)

    def _report(self, topic: str, fault: str) -> None:
        if fault != self._faults.get(topic):
            log.warning("%s", fault)
        self._faults[topic] = fault
