"""Listens to every station on a broker."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from paho.mqtt.client import Client, MQTTMessage

from floodedge.codec import LONGEST_TEXT, Malformed
from floodedge.config import Watcher
from floodedge.messages import wire
from floodedge.messages.alert import AlertMessage
from floodedge.messages.helper import MOST_FAULTS, NO_NOTIFIER, HelperReport
from floodedge.mqtt.client import TIMEOUT, BrokerError, LimitedClient, Will, temporary_client
from floodedge.mqtt.reconnect import keep_connected
from floodedge.subscriber.broker_station import BrokerStation
from floodedge.subscriber.snapshot import Snapshot, zone_named
from floodedge.text import printable
from floodedge.throttle import throttled_logger
from floodedge.times import MINUTE

log = throttled_logger(__name__)

TOPICS = ("status", "alert/+", "forecast/+", "uplink", "last_seen")
DISPLAY_TOPICS = (*TOPICS, "notify", "cap/#")
MAX_STATIONS = 20_000
LEAST_PATIENCE = 5 * MINUTE
QUIET = 0.5  # seconds without a retained message, after which they have all come
LONGEST_CATCH_UP = 6 * TIMEOUT


class Heard(NamedTuple):
    """A message that a station has just taken."""

    station: BrokerStation
    alert: AlertMessage | None  # if the message is a threshold's newest alert
    is_deletion: bool


class Listener:
    def __init__(
        self,
        config: Watcher,
        *,
        topics: Sequence[str] = DISPLAY_TOPICS,
        on_message: Callable[[Heard], None] | None = None,
        will: Will | None = None,
        patience: int | None = None,
    ) -> None:
        """`on_message` is called under `lock`. A station that is silent for `patience` seconds is down."""
        self._config, self._on_message, self._will = config, on_message, will
        self._topics = [f"floodedge/+/{topic}" for topic in topics]
        self._patience = patience or max(LEAST_PATIENCE, 3 * config.mqtt.status_every)
        self._notifier_faults: dict[str, tuple[str, ...]] = {}
        self._retained_at = 0.0
        self.stations: dict[str, BrokerStation] = {}
        self.lock = threading.RLock()
        self.client: Client | None = None  # set once the retained messages have all come
        self.trouble = ""  # why the last connection failed or ended

    def look_at(self, station: BrokerStation) -> Snapshot:
        lost = "" if self.client else f"This page has {self.trouble or 'not yet heard the broker'}."
        return station.snapshot(self._config.words, self._patience, lost)

    def snapshots(self) -> list[Snapshot]:
        """Raises BrokerError if there is no station, which must not look like a calm fleet."""
        with self.lock:
            # A notifier whose id is not a station's runs at a centre, so its faults concern every station.
            centres = [name for name in self._notifier_faults if name not in self.stations]
            central = [fault for name in centres for fault in self._notifier_faults[name]]
            found = [self._in_full(station, central) for station in self.stations.values()]
        if not found:
            if not self.client:
                raise BrokerError(self.trouble or "the broker has not yet answered")
            broker = self._config.mqtt.broker
            raise BrokerError(f"no station has published on {broker}; check the address, and start one")
        return found

    def _in_full(self, station: BrokerStation, central_faults: list[str]) -> Snapshot:
        seen, site = self.look_at(station), self._config.station
        faults = dict.fromkeys([*seen.faults, *self._notifier_faults.get(station.id, ()), *central_faults])
        if site and site.id == station.id and not zone_named(seen.status.timezone):
            seen = replace(seen, zone=site.zone)
        return replace(seen, faults=list(faults), recent_levels=station.recent_levels())

    def listen_once(self) -> list[Snapshot]:
        with self._connection():
            return self.snapshots()

    def keep_listening(self, stop: threading.Event) -> None:
        """For a thread of its own. While the broker is lost, every station shows as down."""

        def listen() -> str:
            with self._connection() as client:
                while client.is_alive and not stop.wait(0.2):
                    pass
            return f"lost the broker at {self._config.mqtt.broker}"

        def note(trouble: str) -> None:
            self.trouble = trouble

        keep_connected(listen, on_trouble=note, stop=stop)

    @contextmanager
    def _connection(self) -> Iterator[LimitedClient]:
        # A broker drops retained QoS 1 messages beyond its queue's length, and a fleet has more of them.
        with temporary_client(self._config.mqtt, self._topics, self._hear, qos=0, will=self._will) as client:
            began = self._retained_at = time.monotonic()
            while time.monotonic() < min(self._retained_at + QUIET, began + LONGEST_CATCH_UP):
                time.sleep(0.05)
            self.client = client
            try:
                yield client
            finally:
                with self.lock:
                    self.client = None

    def _hear(self, message: MQTTMessage) -> None:
        try:
            with self.lock:
                self._take(message)
        except Exception:  # an exception would end paho's thread, and nothing more would be heard
            log.exception("A message could not be handled. This is a fault in floodedge")
        if message.retain:
            self._retained_at = time.monotonic()

    def _take(self, message: MQTTMessage) -> None:
        _, station_id, kind, *name = (printable(level, LONGEST_TEXT) for level in message.topic.split("/"))
        payload = bytes(message.payload)
        if kind == "notify":
            self._take_notifier(station_id, payload)
        elif station_id in self.stations or len(self.stations) < MAX_STATIONS:
            station = self.stations.get(station_id) or BrokerStation(station_id)
            self.stations[station_id] = station
            alert = station.hear(kind, "".join(name), payload, retained=bool(message.retain))
            if self._on_message:
                self._on_message(Heard(station, alert, is_deletion=not payload))
            if station.is_empty and (not payload or kind == "uplink"):
                del self.stations[station_id]

    def _take_notifier(self, name: str, payload: bytes) -> None:
        self._notifier_faults.pop(name, None)
        if not payload:
            return
        try:
            report = wire.read(HelperReport, payload)
            faults = report.faults[:MOST_FAULTS] if report.is_online else (NO_NOTIFIER,)
        except Malformed:
            faults = (f"the message on floodedge/{name}/notify is unreadable",)
        if faults and len(self._notifier_faults) < MAX_STATIONS:
            self._notifier_faults[name] = faults
