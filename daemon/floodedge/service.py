"""The daemon's loop. Everything but the network happens in this one thread, in this order:

take the messages that are waiting, close the steps that are due, commit, publish, acknowledge.
"""

import json
import logging
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue

from paho.mqtt.client import MQTTMessage

from floodedge.broker import BrokerError, Dialler
from floodedge.clock import Clock
from floodedge.companions import Host, companions_of
from floodedge.config import Config
from floodedge.courier import Courier
from floodedge.errors import ConfigError, FloodedgeError
from floodedge.keeper import Keeper
from floodedge.link import Confirmed, Connected, Link, LinkEvent, Received
from floodedge.messages import Json
from floodedge.status import offline_status
from floodedge.systemd import notify, watchdog_interval
from floodedge.times import MINUTE

log = logging.getLogger(__name__)

BATCH_SECONDS = 0.05  # a backlog shares commits, but keeps no forecast waiting for longer
STATUS_PAUSE = 1.0  # the least seconds between two statuses
LONGEST_SLEEP = 5.0
FAREWELL = 2.0  # seconds to finish publishing when asked to stop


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
        self._unacknowledged: list[Received] = []
        self._told: Json = {}
        self._told_at = self._looked_at = self._petted_at = self._prune_at = -float("inf")
        self._watchdog = watchdog_interval()
        self._connect(dialler)

    def run(self) -> None:
        notify("READY=1")
        while self._running:
            self._turn()
        notify("STOPPING=1")
        self._disconnect()
        self._keeper.close()
        log.info("Stopped")

    def _turn(self) -> None:
        with suppress(Empty):
            self._handle(self._events.get(timeout=self._sleep()))
            until = time.monotonic() + BATCH_SECONDS
            while self._running and time.monotonic() < until:
                self._handle(self._events.get_nowait())
        if self._events.empty():  # what is waiting may belong to the step that is due
            self._keeper.tick()
        self._settle()
        self._tell_status()
        self._keep_house()

    def _sleep(self) -> float:
        station, due = self._keeper.station, self._keeper.clock.due()
        step = station.config.station.step
        waits = [LONGEST_SLEEP, self._watchdog or LONGEST_SLEEP, self._prune_at - time.monotonic()]
        if due > 0 and not self._keeper.clock.from_data:
            waits.append(step - due % step + 0.001)
        if self._keeper.clock.from_data or self._keeper.counters.total() != self._counted:
            waits.append(STATUS_PAUSE)
        return max(min(*waits, station.config.mqtt.status_every), 0.01)

    def _handle(self, event: LinkEvent | Callable[[], None]) -> None:
        if isinstance(event, Received):
            self._unacknowledged.append(event)
            self._receive(event.message)
        elif callable(event):
            event()
        else:
            self._courier.hear(event)
            if isinstance(event, Connected):
                self._told, self._looked_at = {}, -float("inf")
                self._tell_status()
                for companion in self._companions:
                    companion.connected()

    def _receive(self, message: MQTTMessage) -> None:
        try:
            if companion := self._companion_topics.get(message.topic):
                companion.receive(message.topic, message.payload, bool(message.retain))
            elif message.topic.startswith(alerts := self._keeper.config.topic("alert", "")):
                if message.retain and self._keeper.log.set_aside:
                    self._keeper.adopt(message.topic.removeprefix(alerts), message.payload)
            else:
                self._keeper.receive(message)
        except Exception as error:  # unacknowledged, the message would return and end every restart
            self._keeper.intake.refuse(
                f"a message that met a fault in floodedge, please report it: {error!r}"
            )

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
        refused = [
            f"the broker refuses {topic}; check its access rules" for topic in self._link.refused_topics
        ]
        status = self._keeper.status([self._reload_fault, self._courier.fault, *refused])
        self._keeper.commit()
        self._looked_at, self._counted = now, self._keeper.counters.total()
        news = any(status[key] != self._told.get(key) for key in ("health", "faults", "model", "counters"))
        if news or now - self._told_at >= config.mqtt.status_every:
            self._told, self._told_at = status, now
            self._courier.publish(config.topic("status"), json.dumps(status, ensure_ascii=False))
            notify(f"STATUS={status['health']}; model {status['model']}; {len(status['faults'])} faults")

    def _keep_house(self) -> None:
        now, keeper = time.monotonic(), self._keeper
        if not self._link.is_alive():
            raise BrokerError("the network thread has ended; restart the daemon")
        if self._watchdog and now - self._petted_at >= self._watchdog * 0.9:
            self._petted_at = now
            notify("WATCHDOG=1")
        if now >= self._prune_at:
            newest = keeper.station.newest
            more = newest is not None and keeper.log.prune(keeper.config, newest, keeper.station.memory)
            keeper.outbox.drop_stale(time.time())
            self._prune_at = now + (0.1 if more else MINUTE)

    def _connect(self, dialler: Dialler) -> None:
        config, keeper = self._keeper.config, self._keeper
        self._counted = 0
        self._companions = companions_of(
            Host(config, self._courier.publish, self._reload_model, self._events.put)
        )
        self._companion_topics = {topic: one for one in self._companions for topic in one.topics}
        lost_alerts = [config.topic("alert", "+")] * bool(keeper.log.set_aside)
        topics = [*lost_alerts, *keeper.intake.decoder.topics, *self._companion_topics]
        client_id = config.mqtt.client_id or f"floodedge-{config.station.id}"
        self._will = config.topic("status"), json.dumps(offline_status(config, keeper.exercise))
        client_id += "-exercise" * keeper.clock.from_data
        self._link = Link(dialler, client_id, topics, self._will, self._events.put)
        self._link.start()

    def _disconnect(self) -> None:
        """Finish publishing. Messages that come meanwhile stay unacknowledged, so the broker keeps them."""
        self._settle()
        postponed, until = [], time.monotonic() + FAREWELL
        self._courier.say_farewell(*self._will)
        with suppress(Empty):
            while self._courier.is_busy:
                event = self._events.get(timeout=max(until - time.monotonic(), 0))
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
        self._looked_at = -float("inf")
        model = self._keeper.station.forecaster.in_use
        return model and model.name

    def _reload(self) -> None:
        notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
        old = self._keeper.config
        try:
            config = self._configure()
            if (config.station.id, config.database_path) != (old.station.id, old.database_path):
                raise ConfigError(
                    "station.id and storage.database change only at a start; restart the daemon"
                )
            dialler = Dialler(config.mqtt)
            self._keeper.reconfigure(config)
            self._reload_fault = ""
        except FloodedgeError as error:
            self._reload_fault = f"the new configuration was refused, and the old one stays: {error}"
            log.error("%s", self._reload_fault)
            self._reload_model()
        else:
            if config != old or not self._courier.client:
                self._disconnect()
                self._connect(dialler)
            log.info("Reloaded")
        self._looked_at = -float("inf")
        notify("READY=1")
