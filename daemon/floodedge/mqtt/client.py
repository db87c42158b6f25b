"""MQTT clients, set up from the [mqtt] table."""

import os
import secrets
import socket
import ssl
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from floodedge.config.gateway import Mqtt, parse_broker
from floodedge.errors import ConfigError, FloodedgeError

V5, V311 = MQTTProtocolVersion.MQTTv5, MQTTProtocolVersion.MQTTv311
TIMEOUT = 10  # seconds
UNANSWERED, DROPPED = "it gave no answer", "the connection ended"


class BrokerError(FloodedgeError):
    """The broker cannot be reached, or refuses us."""


class _LowWakeupClient(Client):
    """paho wakes every second to look at its keepalive, which is half of an idle daemon's CPU."""

    def loop_forever(self, timeout: float = 1.0, retry_first_connection: bool = False) -> MQTTErrorCode:
        return super().loop_forever(min(max(self.keepalive / 10, timeout), 10), retry_first_connection)


class Connector:
    """Reads the secrets once, so that a mistake in them stops the start."""

    def __init__(self, settings: Mqtt) -> None:
        self.settings, self.address = settings, parse_broker(settings.broker)
        self._password = _password(settings)
        self._tls = _tls_context(settings) if self.address.tls else None

    def client(self, client_id: str, protocol: MQTTProtocolVersion, *, persistent: bool = False) -> Client:
        client = _LowWakeupClient(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if protocol is V5 else not persistent,
            protocol=protocol,
            reconnect_on_failure=False,
            manual_ack=persistent,
        )
        client.max_inflight_messages = 20
        client.on_socket_open = _disable_nagle
        if self.settings.username:
            client.username_pw_set(self.settings.username, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        return client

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
    settings: Mqtt, topics: Sequence[str] = (), on_message: Callable[[MQTTMessage], None] | None = None
) -> Iterator[Client]:
    """A command's connection, subscribed to `topics`. A random id keeps it from displacing a daemon."""
    connector, ready = Connector(settings), threading.Event()
    client = connector.client(f"floodedge-{secrets.token_hex(6)}", V5 if settings.version == "5" else V311)
    refusals: list[object] = []

    def connected(client: Client, _: Any, flags: Any, reason: ReasonCode, properties: Any) -> None:
        if reason.is_failure:
            refusals.append(reason)
        if topics and not reason.is_failure:
            client.subscribe([(topic, 1) for topic in topics])
        else:
            ready.set()

    def disconnected(*_: Any) -> None:
        refusals.append(UNANSWERED)
        ready.set()

    client.on_connect, client.on_disconnect = connected, disconnected
    client.on_subscribe = lambda *_: ready.set()
    if on_message:
        client.on_message = lambda _client, _data, message: on_message(message)
    try:
        client.connect(connector.address.host, connector.address.port, settings.keepalive)
    except OSError as error:
        raise BrokerError(connector.explain(error)) from None
    client.loop_start()
    try:
        if not ready.wait(TIMEOUT) or refusals:
            raise BrokerError(connector.explain(refusals[0] if refusals else UNANSWERED))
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


def _secret(configured: Path | None, credential: str) -> Path | None:
    """The configured file, or else the systemd credential of that name."""
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    return configured or (Path(folder, credential) if folder and Path(folder, credential).exists() else None)


def _password(settings: Mqtt) -> Any:
    """Bytes, which paho takes though its annotations say text; or None."""
    path = _secret(settings.password_file, "mqtt-password")
    try:
        return path and path.read_bytes().rstrip(b"\r\n")
    except OSError as error:
        raise ConfigError(
            f"mqtt.password_file: {path}: {error.strerror}; check the path and its owner"
        ) from None


def _tls_context(settings: Mqtt) -> ssl.SSLContext:
    keys = "mqtt.ca_file"
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        if settings.cert_file:
            keys = "mqtt.cert_file and mqtt.key_file"
            context.load_cert_chain(settings.cert_file, _secret(settings.key_file, "mqtt-key"), password=b"")
    except OSError as error:
        raise ConfigError(f"{keys}: {error}; give readable PEM files, the key without a passphrase") from None
    return context
