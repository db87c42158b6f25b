"""Connect to the broker of the [mqtt] table. The daemon and every command connect in this one way."""

import os
import socket
import ssl
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo, PayloadType
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from floodedge.config.gateway import Mqtt, parse_broker
from floodedge.errors import FloodedgeError
from floodedge.mqtt.credentials import read_password, tls_context
from floodedge.times import DAY

V5, V311 = MQTTProtocolVersion.MQTTv5, MQTTProtocolVersion.MQTTv311
TIMEOUT = 10  # seconds
WINDOW = 256  # messages received and not yet acknowledged
MAX_PACKET = 12 * 2**20  # an MQTT 5 broker does not send a larger packet
PACKET_OVERHEAD = 16  # bytes of a PUBLISH packet, beside its topic and payload
SESSION_LIFE = 30 * DAY
SILENCE_OF_OLD_BROKERS = 2  # seconds; some brokers that lack MQTT 5 do not answer it
UNANSWERED, DROPPED = "it gave no answer", "the connection ended"

_PROTOCOLS = {"auto": (V5, V311), "5": (V5,), "3.1.1": (V311,)}


class Will(NamedTuple):
    """What the broker publishes and retains when a client vanishes."""

    topic: str
    payload: str


class BrokerError(FloodedgeError):
    """The broker cannot be reached, or refuses the client."""


class TooLarge(BrokerError):
    """The broker would end the connection if it were sent this message."""


@dataclass(frozen=True)
class Limits:
    """What a broker allows. Only MQTT 5 states limits."""

    in_flight: int = 20
    packet: int = 2**28
    qos: int = 1
    retain: bool = True

    def tightened(self, stated: Properties | None) -> "Limits":
        return Limits(
            min(self.in_flight, getattr(stated, "ReceiveMaximum", self.in_flight)),
            min(self.packet, getattr(stated, "MaximumPacketSize", self.packet)),
            min(self.qos, getattr(stated, "MaximumQoS", self.qos)),
            self.retain and bool(getattr(stated, "RetainAvailable", True)),
        )

    @property
    def faults(self) -> list[str]:
        no_qos = "the broker allows no QoS 1, so readings and alerts can be lost; allow it (max_qos)"
        no_retain = (
            "the broker retains no messages, so a subscriber that connects late misses a standing alert; "
            "allow it (retain_available)"
        )
        faults = []
        if self.qos < 1:
            faults.append(no_qos)
        if not self.retain:
            faults.append(no_retain)
        return faults


class LimitedClient(Client):
    """A client that obeys the broker's stated limits, which paho does not."""

    limits = Limits()

    @property
    def is_alive(self) -> bool:
        """paho's thread can end on a malformed packet and report nothing, so that is checked too."""
        thread = self._thread
        return self.is_connected() and thread is not None and thread.is_alive()

    def obey(self, limits: Limits) -> None:
        self.limits = limits
        self._max_inflight_messages = limits.in_flight  # paho's setter refuses once connected

    def fits(self, topic: str, payload: str | bytes) -> bool:
        size = len(payload.encode() if isinstance(payload, str) else payload)
        return size + len(topic.encode()) + PACKET_OVERHEAD <= self.limits.packet

    def publish(
        self,
        topic: str,
        payload: PayloadType = None,
        qos: int = 0,
        retain: bool = False,
        properties: Properties | None = None,
    ) -> MQTTMessageInfo:
        limits, body = self.limits, payload.encode() if isinstance(payload, str) else payload
        if isinstance(body, bytes) and not self.fits(topic, body):
            raise TooLarge(
                f"the message on {topic} is over the broker's limit of {limits.packet} bytes, and is not "
                "sent; raise that limit (max_packet_size)"
            )
        return super().publish(topic, body, min(qos, limits.qos), retain and limits.retain, properties)

    def loop_forever(self, timeout: float = 1.0, retry_first_connection: bool = False) -> MQTTErrorCode:
        """paho would wake every second to look at its keepalive, which is half of an idle daemon's CPU."""
        return super().loop_forever(min(max(self.keepalive / 10, timeout), 10), retry_first_connection)


class Connector:
    """Reads the secrets once, so that a mistake in them stops the start."""

    def __init__(self, settings: Mqtt) -> None:
        self.settings, self.address = settings, parse_broker(settings.broker)
        self._password = read_password(settings)
        self._tls = tls_context(settings) if self.address.tls else None

    def connect(
        self,
        client_id: str,
        prepare: Callable[[LimitedClient], None],
        *,
        will: Will | None = None,
        persistent: bool = False,
        timeout: float = TIMEOUT,
    ) -> LimitedClient:
        """A connected client, by the newest protocol and the best will that the broker accepts.

        `prepare` sets the callbacks of each client that is tried. Raises BrokerError.
        """
        protocols, limits = list(_PROTOCOLS[self.settings.version]), Limits()
        while True:
            client = self._client(client_id, protocols[0], persistent)
            client.obey(limits)
            if will:
                client.will_set(*will, qos=limits.qos, retain=limits.retain)
            prepare(client)
            has_older_protocol = len(protocols) > 1
            answer = self._open(client, persistent, SILENCE_OF_OLD_BROKERS if has_older_protocol else timeout)
            if answer is not None and not answer.is_failure:
                return client
            disconnect(client)
            if has_older_protocol and (answer is None or answer == "Unsupported protocol version"):
                del protocols[0]
            elif answer == "QoS not supported" and limits.qos:
                limits = replace(limits, qos=0)
            elif answer == "Retain not supported" and limits.retain:
                limits = replace(limits, retain=False)
            else:
                raise BrokerError(self.explain(answer or UNANSWERED))

    def _client(self, client_id: str, protocol: MQTTProtocolVersion, persistent: bool) -> LimitedClient:
        client = LimitedClient(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if protocol is V5 else not persistent,
            protocol=protocol,
            reconnect_on_failure=False,
            manual_ack=persistent,
        )
        client.on_socket_open = _disable_nagle
        if self.settings.username:
            client.username_pw_set(self.settings.username, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        return client

    def _open(self, client: LimitedClient, persistent: bool, timeout: float) -> ReasonCode | None:
        """The broker's answer to the connection, if it gives one."""
        answers, answered = list[ReasonCode](), threading.Event()

        def connected(_: Client, data: Any, flags: Any, reason: ReasonCode, stated: Any) -> None:
            client.obey(client.limits.tightened(stated))
            answers.append(reason)
            answered.set()

        client.on_connect, client.on_disconnect = connected, lambda *_: answered.set()
        try:
            host, port = self.address.host, self.address.port
            client.connect(host, port, self.settings.keepalive, **_options(client, persistent))
        except OSError as error:
            raise BrokerError(self.explain(error)) from None
        client.loop_start()
        answered.wait(timeout)
        return answers[0] if answers else None

    def explain(self, trouble: object) -> str:
        if isinstance(trouble, ssl.SSLError):
            fix = "check mqtt.ca_file, the broker's certificate and the clock"
        elif isinstance(trouble, ReasonCode):
            fix = "check mqtt.username, mqtt.password_file and mqtt.version"
        elif trouble == UNANSWERED:
            fix = "check that mqtt:// or mqtts:// suits the port, and whether it wants mqtt.cert_file"
        elif trouble == DROPPED:
            fix = "check the network, and that no other client has the same mqtt.client_id"
        else:
            fix = "check that it runs, and mqtt.broker or --broker"
        return f"no connection to the broker at {self.settings.broker} ({trouble}); {fix}"


@contextmanager
def temporary_client(
    settings: Mqtt,
    topics: Sequence[str] = (),
    on_message: Callable[[MQTTMessage], None] | None = None,
    *,
    qos: int = 1,
    will: Will | None = None,
) -> Iterator[LimitedClient]:
    """A command's connection, subscribed to `topics`. A random id keeps it from displacing a daemon."""
    connector, subscribed = Connector(settings), threading.Event()

    def prepare(client: Client) -> None:
        client.on_subscribe = lambda *_: subscribed.set()
        if on_message:
            client.on_message = lambda _client, _data, message: on_message(message)

    client = connector.connect(f"floodedge-{os.urandom(6).hex()}", prepare, will=will)
    try:
        if topics:
            client.subscribe([(topic, qos) for topic in topics])
            if not subscribed.wait(TIMEOUT):
                raise BrokerError(connector.explain(UNANSWERED))
        yield client
    finally:
        disconnect(client)


def disconnect(client: Client) -> None:
    client.disconnect()
    with suppress(AttributeError):  # paho forgets its thread if that ends during this call
        client.loop_stop()


def _disable_nagle(client: Client, _: Any, connection: Any) -> None:
    """Nagle's algorithm would hold each small message back for 40 ms."""
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def properties(packet: int, **values: int) -> Properties:
    result = Properties(packet)  # type: ignore[no-untyped-call]
    for name, value in values.items():
        setattr(result, name, value)
    return result


def _options(client: Client, persistent: bool) -> dict[str, Any]:
    if client.protocol is V311:
        return {}
    terms = {"ReceiveMaximum": WINDOW, "MaximumPacketSize": MAX_PACKET}
    terms["SessionExpiryInterval"] = SESSION_LIFE if persistent else 0
    return {"clean_start": not persistent, "properties": properties(PacketTypes.CONNECT, **terms)}
