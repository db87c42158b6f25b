"""Listens to every station on a broker."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from paho.mqtt.client import MQTTMessage

from floodedge.config import Config
from floodedge.config.gateway import Mqtt
from floodedge.display.from_broker import BrokerStation
from floodedge.display.snapshot import Snapshot, plain
from floodedge.errors import FloodedgeError
from floodedge.mqtt.client import TIMEOUT, BrokerError, temporary_client
from floodedge.times import MINUTE

TOPICS = ("floodedge/+/status", "floodedge/+/alert/+", "floodedge/+/forecast/+")
MAX_STATIONS = 20_000
LEAST_PATIENCE = 5 * MINUTE
QUIET = 0.5  # seconds without a retained message, after which they have all come
RETRY_AFTER = 2


class Listener:
    """`config` gives the login, and adds its own station's thresholds and time zone."""

    def __init__(self, settings: Mqtt, config: Config | None) -> None:
        self._settings, self._config = settings, config
        self._patience = max(LEAST_PATIENCE, 3 * settings.status_every)
        self._stations: dict[str, BrokerStation] = {}
        self._lock = threading.Lock()
        self._retained_at = 0.0
        self._lost = "Not yet connected to the broker."

    def snapshots(self) -> list[Snapshot]:
        """Raises BrokerError if there is no station, which must not look like a calm fleet."""
        with self._lock:
            found = [
                one.snapshot(self._config, self._patience, self._lost) for one in self._stations.values()
            ]
        if not found:
            nobody = f"no station has published on {self._settings.broker}; check the address, and start one"
            raise BrokerError(self._lost or nobody)
        return found

    def listen_once(self) -> list[Snapshot]:
        with self._connection():
            return self.snapshots()

    def keep_listening(self) -> None:
        """For a thread of its own. While the broker is lost, every station shows as down."""
        while True:
            try:
                with self._connection() as is_connected:
                    while is_connected():
                        time.sleep(0.2)
                    self._lost = f"This page has lost the broker at {self._settings.broker}."
            except FloodedgeError as error:
                self._lost = f"This page has {error}."
            time.sleep(RETRY_AFTER)

    @contextmanager
    def _connection(self) -> Iterator[Callable[[], bool]]:
        with temporary_client(self._settings, TOPICS, self._hear) as client:
            began = self._retained_at = time.monotonic()
            while time.monotonic() < min(self._retained_at + QUIET, began + 6 * TIMEOUT):
                time.sleep(0.05)
            self._lost = ""
            yield client.is_connected

    def _hear(self, message: MQTTMessage) -> None:
        _, name, kind, *rest = (plain(level) for level in message.topic.split("/"))
        if message.retain:
            self._retained_at = time.monotonic()
        with self._lock:
            if name not in self._stations and len(self._stations) >= MAX_STATIONS:
                return
            station = self._stations.setdefault(name, BrokerStation(name))
            station.hear(kind, "".join(rest), bytes(message.payload))
            if not (station.status or station.forecasts or station.alerts or station.unreadable):
                del self._stations[name]
