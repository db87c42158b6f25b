"""The daemon's loop. Everything but the network happens in this one thread, in this order:

take the messages that are waiting, close the steps that are due, commit, publish, acknowledge.
"""

import logging
import math
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue

from paho.mqtt.client import MQTTMessage, topic_matches_sub

from floodedge.config import Config
from floodedge.errors import FloodedgeError
from floodedge.messages import wire
from floodedge.mqtt.client import BrokerError, Connector, Will
from floodedge.mqtt.connection import Confirmed, Connected, Connection, ConnectionEvent, Received, Session
from floodedge.mqtt.publisher import Publisher
from floodedge.outputs.status import offline_status
from floodedge.service.announcer import BACKLOG_PAUSE
from floodedge.service.clock import Clock
from floodedge.service.configuration import ConfigFile, check_reloadable
from floodedge.service.extensions import Extension, Host
from floodedge.service.helper_faults import HelperFaults
from floodedge.service.live_station import LiveStation
from floodedge.service.memory import return_free_memory
from floodedge.service.status_reporter import StatusReporter
from floodedge.systemd import Watchdog, notify
from floodedge.times import HOUR

log = logging.getLogger(__name__)

BATCH_SECONDS = 0.05  # a backlog shares commits, but keeps no forecast waiting for longer
STATUS_PAUSE = 1.0  # the least seconds between two statuses
LONGEST_SLEEP, RETRY_SLEEP = 15.0, 5.0  # the second while something waits to be tried again
SHUTDOWN_WAIT = 2.0  # seconds to finish publishing when asked to stop
PRUNE_EVERY = 500  # readings and forecasts


class Service:
    def __init__(self, file: ConfigFile, config: Config, config_fault: str = "") -> None:
        """`file` is read again on SIGHUP."""
        self._file = file
        self._events: SimpleQueue[ConnectionEvent | Callable[[], None]] = SimpleQueue()
        self._running, self._config_fault, self._bug = True, config_fault, ""
        if config_fault:
            log.error("%s", config_fault)
        # SimpleQueue.put is safe in a signal handler.
        signal.signal(signal.SIGHUP, lambda *_: self._events.put(self._reload))
        for stop in (signal.SIGTERM, signal.SIGINT):
            signal.signal(stop, lambda *_: self._events.put(self._stop))
        connector = Connector(config.mqtt)
        self._live = LiveStation(config, Clock(config, file.is_drill))
        file.keep(config)
        self._publisher = Publisher(self._live.outbox)
        self._watchdog = Watchdog()
        self._unacknowledged: list[Received] = []
        self._status = StatusReporter(self._publisher, self._live.sequence)
        self._helpers = HelperFaults(config)
        self._looked_at = self._heard_at = self._bug_at = -math.inf
        self._prune_at, self._longest_sleep = 0, RETRY_SLEEP
        self._extensions = _extensions_of(self._host(config))
        self._connect(connector)

    def run(self) -> None:
        notify("READY=1")
        is_busy = True
        while self._running:
            is_busy = self._turn(0.0 if is_busy else self._sleep())
        notify("STOPPING=1")
        self._disconnect()
        self._live.close()
        log.info("Stopped")

    def _turn(self, sleep: float) -> bool:
        """Says whether work is left for the next turn."""
        with suppress(Empty):
            self._handle(self._events.get(timeout=sleep))
            self._heard_at = time.monotonic()
            while self._running and time.monotonic() < self._heard_at + BATCH_SECONDS:
                self._handle(self._events.get_nowait())
            self._publisher.wait_longer()
        is_behind = False
        with self._surviving():
            is_behind = self._live.tick()
        self._settle()
        self._publish_status()
        if not self._connection.is_alive():
            raise BrokerError("the network thread has ended; restart the daemon")
        self._watchdog.feed()
        return self._prune() or is_behind

    def _sleep(self) -> float:
        clock = self._live.clock
        waits = [self._longest_sleep, self._watchdog.interval, self._live.config.mqtt.status_every]
        if not clock.from_data and math.isfinite(due := clock.due()):
            waits.append(clock.step - due % clock.step + 0.001)
        if clock.from_data or self._heard_at > self._looked_at:
            waits.append(self._looked_at + STATUS_PAUSE - time.monotonic())
        if self._live.announcer.is_delaying:
            waits.append(BACKLOG_PAUSE / 2)
        waits.append(max(self._publisher.next_echo, self._looked_at + STATUS_PAUSE) - time.monotonic())
        return max(min(waits), 0.01)

    @contextmanager
    def _surviving(self) -> Iterator[None]:
        """A message that meets a bug would come again after a restart, and end the alerts for good."""
        try:
            yield
        except Exception as error:
            self._bug = f"work that met a fault in floodedge, please report it: {error!r:.300}"
            self._bug_at = time.monotonic()
            self._live.intake.refuse(self._bug)

    def _handle(self, event: ConnectionEvent | Callable[[], None]) -> None:
        with self._surviving():
            if isinstance(event, Received):
                self._unacknowledged.append(event)
                self._receive(event.message)
            elif callable(event):
                event()
            else:
                self._publisher.hear(event)
                if isinstance(event, Connected):
                    self._live.remember_at_broker("subscriptions", event.topics)
                    self._announce()

    def _announce(self) -> None:
        self._status.forget()
        self._looked_at = -math.inf
        self._publish_status()
        for extension in self._extensions:
            extension.connected()

    def _receive(self, message: MQTTMessage) -> None:
        topic, payload, live = message.topic, bytes(message.payload), self._live
        for extension in self._extensions:
            if any(topic == own or topic_matches_sub(own, topic) for own in extension.topics):
                extension.receive(topic, payload, bool(message.retain))
                return
        if topic in self._helpers.topics:
            self._helpers.receive(topic, payload)
        elif not topic.startswith(tuple(map(live.config.topic, ("alert/", "status", "last_seen")))):
            live.receive(message)
        elif not message.retain:
            self._publisher.hear_echo(topic)
        elif topic != live.config.topic("status"):
            live.hear_retained(topic, payload)

    def _settle(self) -> None:
        self._live.commit()
        self._publisher.deliver()
        if self._unacknowledged:
            self._connection.handled(self._unacknowledged)
            self._unacknowledged = []

    def _publish_status(self) -> None:
        now = time.monotonic()
        if now - self._looked_at < STATUS_PAUSE:
            return
        self._looked_at, publishing = now, self._publisher.faults
        bug = f"the daemon skipped {self._bug}" if now - self._bug_at < HOUR else ""
        status = self._live.status(
            [self._config_fault, bug, *publishing, *self._helpers.faults(self._live.config)]
        )
        self._live.commit()
        must_retry = self._live.log.is_behind or publishing or status.held
        self._longest_sleep = RETRY_SLEEP if must_retry else LONGEST_SLEEP
        self._status.report(self._live.config, status)

    def _prune(self) -> bool:
        logged = self._live.counters["readings"] + self._live.counters["forecasts"]
        if logged < self._prune_at:
            return False
        if not (more := self._live.prune()):
            self._prune_at = logged + PRUNE_EVERY
            return_free_memory()
        return more

    def _host(self, config: Config) -> Host:
        return Host(
            config,
            self._publisher.publish,
            self._reload_model,
            self._live.remember_at_broker,
            self._events.put,
        )

    def _session(self) -> Session:
        config, live = self._live.config, self._live
        topics = [*live.intake.decoder.topics]
        topics += [topic for extension in self._extensions for topic in extension.topics]
        client_id = config.mqtt.client_id or f"floodedge-{config.station.id}"
        will = Will(config.topic("status"), wire.write(offline_status(config, live.exercise)))
        return Session(
            client_id=f"{client_id}-exercise" if live.clock.from_data else client_id,
            topics=topics,
            own_topics=[config.topic("alert", "+"), *self._helpers.topics],
            read_once=[config.topic("last_seen")],
            will=will,
        )

    def _connect(self, connector: Connector) -> None:
        earlier = self._live.at_broker.get("subscriptions", [])
        self._connection = Connection(connector, self._session(), self._events.put, earlier)
        self._connection.start()

    def _disconnect(self) -> None:
        """Finish publishing. Messages that come meanwhile stay unacknowledged, so the broker keeps them."""
        self._settle()
        postponed, until = [], time.monotonic() + SHUTDOWN_WAIT
        self._publisher.publish(*self._connection.session.will)
        with suppress(Empty):
            while self._publisher.is_busy and (left := until - time.monotonic()) > 0:
                event = self._events.get(timeout=left)
                if isinstance(event, Confirmed):
                    self._publisher.hear(event)
                    self._publisher.deliver()
                elif callable(event):
                    postponed.append(event)
        self._connection.stop()
        self._publisher.client = None
        while not self._events.empty():
            if callable(event := self._events.get()):
                postponed.append(event)
        for event in postponed:
            self._events.put(event)

    def _stop(self) -> None:
        self._running = False

    def _reload_model(self) -> str | None:
        self._live.reconfigure(self._live.config)
        self._looked_at = -math.inf
        model = self._live.station.forecaster.in_use
        return model.name if model else None

    def _reload(self) -> None:
        notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
        try:
            self._adopt(self._file.load())
            self._file.keep(self._live.config)
            self._config_fault = ""
            log.info("Reloaded")
        except FloodedgeError as error:
            self._config_fault = f"the new configuration was refused, and the old one stays: {error}"
            log.error("%s", self._config_fault)
            self._reload_model()
        finally:
            self._looked_at = -math.inf
            notify("READY=1")

    def _adopt(self, config: Config) -> None:
        old = self._live.config
        check_reloadable(old, config)
        connector = Connector(config.mqtt)
        extensions = self._extensions if config == old else _extensions_of(self._host(config))
        self._live.reconfigure(config)
        self._extensions = extensions
        self._connection.connector = connector  # the secrets may have been renewed
        if (config.mqtt, self._session()) != (old.mqtt, self._connection.session):
            self._disconnect()
            self._connect(connector)
        elif config != old and self._publisher.client:
            self._announce()


def _extensions_of(host: Host) -> list[Extension]:
    extensions: list[Extension] = []
    if host.config.updates.public_key:
        from floodedge.service.updates import Updater

        extensions.append(Updater(host))
    if host.config.mqtt.home_assistant:
        from floodedge.service.discovery import Discovery

        extensions.append(Discovery(host))
    return extensions
