"""The daemon's loop. Everything but the network happens in this one thread, in this order:

take the messages that are waiting, close the steps that are due, commit, publish, acknowledge.
"""

import json
import logging
import math
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue

from paho.mqtt.client import MQTTMessage, topic_matches_sub

from floodedge.broker import BrokerError, Dialler
from floodedge.clock import Clock
from floodedge.companions import Host, companions_of
from floodedge.config import Config
from floodedge.courier import Courier
from floodedge.errors import ConfigError, FloodedgeError
from floodedge.keeper import Keeper
from floodedge.link import Confirmed, Connected, Link, LinkEvent, Received, Session
from floodedge.status import headline, offline_status
from floodedge.systemd import Watchdog, notify

log = logging.getLogger(__name__)

BATCH_SECONDS = 0.05  # a backlog shares commits, but keeps no forecast waiting for longer
STATUS_PAUSE = 1.0  # the least seconds between two statuses
LONGEST_SLEEP, RESTLESS_SLEEP = 15.0, 5.0  # the second while something waits to be tried again
FAREWELL = 2.0  # seconds to finish publishing when asked to stop
PRUNE_EVERY = 500  # readings and forecasts


class Service:
    def __init__(self, configure: Callable[[], Config], data_clock: bool) -> None:
        """`configure` reads the configuration: now, and again on SIGHUP."""
        self._configure = configure
        self._events: SimpleQueue[LinkEvent | Callable[[], None]] = SimpleQueue()
        self._running, self._reload_fault = True, ""
        # SimpleQueue.put is safe in a signal handler.
        signal.signal(signal.SIGHUP, lambda *_: self._events.put(self._reload))
        for stop in (signal.SIGTERM, signal.SIGINT):
            signal.signal(stop, lambda *_: self._events.put(self._stop))
        config = configure()
        dialler = Dialler(config.mqtt)
        self._keeper = Keeper(config, Clock(config, data_clock))
        self._courier = Courier(self._keeper.outbox)
        self._watchdog = Watchdog()
        self._unacknowledged: list[Received] = []
        self._told: object = None
        self._told_at = self._looked_at = self._heard_at = -math.inf
        self._prune_at, self._longest_sleep = 0, RESTLESS_SLEEP
        self._companions = companions_of(self._host(config))
        self._connect(dialler)

    def run(self) -> None:
        notify("READY=1")
        is_busy = True
        while self._running:
            is_busy = self._turn(0.0 if is_busy else self._sleep())
        notify("STOPPING=1")
        self._disconnect()
        self._keeper.close()
        log.info("Stopped")

    def _turn(self, sleep: float) -> bool:
        """Says whether work is left for the next turn."""
        with suppress(Empty):
            self._handle(self._events.get(timeout=sleep))
            self._heard_at = time.monotonic()
            while self._running and time.monotonic() < self._heard_at + BATCH_SECONDS:
                self._handle(self._events.get_nowait())
        is_behind = False
        with self._surviving():
            is_behind = self._keeper.tick()
        self._settle()
        self._tell_status()
        if not self._link.is_alive():
            raise BrokerError("the network thread has ended; restart the daemon")
        self._watchdog.feed()
        return self._prune() or is_behind

    def _sleep(self) -> float:
        clock = self._keeper.clock
        waits = [self._longest_sleep, self._watchdog.interval, self._keeper.config.mqtt.status_every]
        if not clock.from_data and math.isfinite(due := clock.due()):
            waits.append(clock.step - due % clock.step + 0.001)
        if clock.from_data or self._heard_at > self._looked_at:
            waits.append(self._looked_at + STATUS_PAUSE - time.monotonic())
        return max(min(waits), 0.01)

    @contextmanager
    def _surviving(self) -> Iterator[None]:
        """Whatever met a fault of ours would come again after a restart, and end the alerts for good."""
        try:
            yield
        except Exception as error:
            self._keeper.intake.refuse(f"work that met a fault in floodedge, please report it: {error!r}")

    def _handle(self, event: LinkEvent | Callable[[], None]) -> None:
        with self._surviving():
            if isinstance(event, Received):
                self._unacknowledged.append(event)
                self._receive(event.message)
            elif callable(event):
                event()
            else:
                self._courier.hear(event)
                if isinstance(event, Connected):
                    self._greet()

    def _greet(self) -> None:
        self._told, self._looked_at = None, -math.inf
        self._tell_status()
        for companion in self._companions:
            companion.connected()

    def _receive(self, message: MQTTMessage) -> None:
        topic, payload, keeper = message.topic, bytes(message.payload), self._keeper
        for companion in self._companions:
            if any(topic == own or topic_matches_sub(own, topic) for own in companion.topics):
                companion.receive(topic, payload, bool(message.retain))
                return
        if not topic.startswith(alerts := keeper.config.topic("alert", "")):
            keeper.receive(message)
        elif message.retain and keeper.log.has_lost_state:
            keeper.adopt(topic.removeprefix(alerts), payload)

    def _settle(self) -> None:
        self._keeper.commit()
        self._courier.deliver()
        if self._unacknowledged:
            self._link.handled(self._unacknowledged)
            self._unacknowledged = []

    def _tell_status(self) -> None:
        now, config = time.monotonic(), self._keeper.config
        if now - self._looked_at < STATUS_PAUSE:
            return
        self._looked_at = now
        status = self._keeper.status([self._reload_fault, *self._courier.faults])
        self._keeper.commit()
        must_retry = self._keeper.log.is_behind or self._courier.faults or status["held"]
        self._longest_sleep = RESTLESS_SLEEP if must_retry else LONGEST_SLEEP
        news = headline(status), status["counters"]
        if news != self._told or now - self._told_at >= config.mqtt.status_every:
            self._told, self._told_at = news, now
            self._courier.publish(config.topic("status"), json.dumps(status))
            model = status["model"] or "no model"
            notify("STATUS=" + "; ".join([status["health"], model, *status["faults"]]).replace("\n", " "))

    def _prune(self) -> bool:
        logged = self._keeper.counters["readings"] + self._keeper.counters["forecasts"]
        if logged < self._prune_at:
            return False
        if not (more := self._keeper.prune()):
            self._prune_at = logged + PRUNE_EVERY
        return more

    def _host(self, config: Config) -> Host:
        return Host(config, self._courier.publish, self._reload_model, self._events.put)

    def _session(self) -> Session:
        config, keeper = self._keeper.config, self._keeper
        topics = [config.topic("alert", "+")] * keeper.log.has_lost_state + keeper.intake.decoder.topics
        topics += [topic for companion in self._companions for topic in companion.topics]
        client_id = config.mqtt.client_id or f"floodedge-{config.station.id}"
        will = config.topic("status"), json.dumps(offline_status(config, keeper.exercise))
        return Session(client_id + "-exercise" * keeper.clock.from_data, topics, will)

    def _connect(self, dialler: Dialler) -> None:
        self._link = Link(dialler, self._session(), self._events.put)
        self._link.start()

    def _disconnect(self) -> None:
        """Finish publishing. Messages that come meanwhile stay unacknowledged, so the broker keeps them."""
        self._settle()
        postponed, until = [], time.monotonic() + FAREWELL
        self._courier.say_farewell(*self._link.session.will)
        with suppress(Empty):
            while self._courier.is_busy and (left := until - time.monotonic()) > 0:
                event = self._events.get(timeout=left)
                if isinstance(event, Confirmed):
                    self._courier.hear(event)
                    self._courier.deliver()
                elif callable(event):
                    postponed.append(event)
        self._link.stop()
        self._courier.client = None
        while not self._events.empty():
            if callable(event := self._events.get()):
                postponed.append(event)
        for event in postponed:
            self._events.put(event)

    def _stop(self) -> None:
        self._running = False

    def _reload_model(self) -> str | None:
        self._keeper.reconfigure(self._keeper.config)
        self._looked_at = -math.inf
        model = self._keeper.station.forecaster.in_use
        return model.name if model else None

    def _reload(self) -> None:
        notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
        try:
            self._adopt(self._configure())
            self._reload_fault = ""
            log.info("Reloaded")
        except FloodedgeError as error:
            self._reload_fault = f"the new configuration was refused, and the old one stays: {error}"
            log.error("%s", self._reload_fault)
            self._reload_model()
        finally:
            self._looked_at = -math.inf
            notify("READY=1")

    def _adopt(self, config: Config) -> None:
        old = self._keeper.config
        if (config.station.id, config.database_path) != (old.station.id, old.database_path):
            raise ConfigError("station.id and storage.database change only at a start; restart the daemon")
        dialler = Dialler(config.mqtt)
        companions = self._companions if config == old else companions_of(self._host(config))
        self._keeper.reconfigure(config)
        self._companions, self._link.dialler = companions, dialler  # the secrets may have been renewed
        if (config.mqtt, self._session()) != (old.mqtt, self._link.session):
            self._disconnect()
            self._connect(dialler)
        elif config != old and self._courier.client:
            self._greet()
