"""One station in a daemon: what it does with the broker's events, and when it next needs a turn.

It has no signal handler, thread or socket of its own. The daemon gives it its events and its turns.
"""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from paho.mqtt.client import MQTTMessage, topic_matches_sub

from floodedge.config import Config
from floodedge.errors import FloodedgeError
from floodedge.messages import wire
from floodedge.mqtt.client import Connector, Will
from floodedge.mqtt.connection import Connected, ConnectionEvent, Received, Session
from floodedge.mqtt.publisher import Publisher
from floodedge.outputs.status import offline_status
from floodedge.service.announcer import BACKLOG_PAUSE
from floodedge.service.clock import DrillClock, LiveClock
from floodedge.service.configuration import ConfigFile, check_reloadable
from floodedge.service.extensions import Extension, Host
from floodedge.service.helper_faults import HelperFaults
from floodedge.service.live_station import LiveStation
from floodedge.service.memory import return_free_memory
from floodedge.service.status_reporter import StatusReporter
from floodedge.times import HOUR

log = logging.getLogger(__name__)

STATUS_PAUSE = 1.0  # the least seconds between two statuses
LONGEST_SLEEP, RETRY_SLEEP = 15.0, 5.0  # the second while something waits to be tried again
PRUNE_EVERY = 500  # readings and forecasts

Later = Callable[[Callable[[], None]], None]  # from any thread: run this in the daemon's own


class HostedStation:
    def __init__(self, file: ConfigFile, config: Config, *, later: Later, config_fault: str = "") -> None:
        """`file` is read again by `reload`."""
        self._file, self._later, self._config_fault = file, later, config_fault
        if config_fault:
            log.error("%s", config_fault)
        self.connector = Connector(config.mqtt)
        self.live = LiveStation(config, DrillClock(config) if file.is_drill else LiveClock(config))
        file.keep(config)
        self.publisher = Publisher(self.live.outbox)
        self._status = StatusReporter(self.publisher, self.live.sequence)
        self._helpers = HelperFaults(config)
        self._extensions = self._extensions_for(config)
        self._own_topics = tuple(map(config.topic, ("alert/", "status", "last_seen")))
        self._unacknowledged: list[Received] = []
        self._reported_at = self._heard_at = self._bug_at = -math.inf
        self._bug, self._prune_at, self._longest_sleep = "", 0, RETRY_SLEEP

    def session(self) -> Session:
        """What its connection must be."""
        config, live = self.live.config, self.live
        topics = [*live.intake.decoder.topics]
        topics += [topic for extension in self._extensions for topic in extension.topics]
        client_id = config.mqtt.client_id or f"floodedge-{config.station.id}"
        return Session(
            client_id=f"{client_id}-exercise" if live.clock.from_data else client_id,
            topics=topics,
            own_topics=[config.topic("alert", "+"), *self._helpers.topics],
            read_once=[config.topic("last_seen")],
            will=Will(config.topic("status"), wire.write(offline_status(config, live.exercise))),
        )

    def handle(self, event: ConnectionEvent | Callable[[], None]) -> None:
        self._heard_at = time.monotonic()
        with self._surviving():
            if isinstance(event, Received):
                self._unacknowledged.append(event)
                self._receive(event.message)
            elif callable(event):
                event()
            else:
                self.publisher.hear(event)
                if isinstance(event, Connected):
                    self.live.remember_at_broker("subscriptions", event.topics)
                    self.announce()

    def tick(self) -> bool:
        """Close the steps that are due, and say whether more are waiting."""
        with self._surviving():
            return self.live.tick()
        return False

    def commit(self) -> list[Received]:
        """Commit and then publish. Gives the messages that may now be acknowledged."""
        self.live.commit()
        self.publisher.deliver()
        handled, self._unacknowledged = self._unacknowledged, []
        return handled

    def report_status(self) -> None:
        now = time.monotonic()
        if now - self._reported_at < STATUS_PAUSE:
            return
        self._reported_at, publishing = now, self.publisher.faults
        bug = f"the daemon skipped {self._bug}" if now - self._bug_at < HOUR else ""
        status = self.live.status(
            [self._config_fault, bug, *publishing, *self._helpers.faults(self.live.config)]
        )
        self.live.commit()
        must_retry = self.live.log.is_behind or publishing or status.held
        self._longest_sleep = RETRY_SLEEP if must_retry else LONGEST_SLEEP
        self._status.report(self.live.config, status)

    def prune(self) -> bool:
        """Says whether there may be more to delete."""
        logged = self.live.counters["readings"] + self.live.counters["forecasts"]
        if logged < self._prune_at:
            return False
        if not (more := self.live.prune()):
            self._prune_at = logged + PRUNE_EVERY
            return_free_memory()
        return more

    def seconds_idle(self) -> float:
        """For how long it needs no turn, unless an event comes."""
        clock, next_status = self.live.clock, self._reported_at + STATUS_PAUSE
        waits = [self._longest_sleep, self.live.config.mqtt.status_every]
        if not clock.from_data and math.isfinite(due := clock.due()):
            waits.append(clock.step - due % clock.step + 0.001)
        if clock.from_data or self._heard_at > self._reported_at:
            waits.append(next_status - time.monotonic())
        if self.live.announcer.is_delaying:
            waits.append(BACKLOG_PAUSE / 2)
        waits.append(max(self.publisher.next_echo, next_status) - time.monotonic())
        return min(waits)

    def announce(self) -> None:
        """Publish again all that a new connection, or a new configuration, needs."""
        self._status.forget()
        self._reported_at = -math.inf
        self.report_status()
        for extension in self._extensions:
            extension.connected()

    def reload(self) -> None:
        """Read the configuration and the model again. A configuration that is wrong changes nothing."""
        with self._surviving():
            try:
                self._adopt(self._file.load())
                self._file.keep(self.live.config)
                self._config_fault = ""
                log.info("Reloaded")
            except FloodedgeError as error:
                self._config_fault = f"the new configuration was refused, and the old one stays: {error}"
                log.error("%s", self._config_fault)
                self._reload_model()
        self._reported_at = -math.inf

    def _adopt(self, config: Config) -> None:
        old = self.live.config
        check_reloadable(old, config)
        connector = Connector(config.mqtt)  # the secrets may have been renewed
        extensions = self._extensions if config == old else self._extensions_for(config)
        self.live.reconfigure(config)
        self._extensions, self.connector = extensions, connector

    def _reload_model(self) -> str | None:
        self.live.reconfigure(self.live.config)
        self._reported_at = -math.inf
        model = self.live.station.forecaster.in_use
        return model.name if model else None

    def _receive(self, message: MQTTMessage) -> None:
        topic, payload, config = message.topic, bytes(message.payload), self.live.config
        for extension in self._extensions:
            if any(topic == own or topic_matches_sub(own, topic) for own in extension.topics):
                extension.receive(topic, payload, bool(message.retain))
                return
        if topic in self._helpers.topics:
            self._helpers.receive(topic, payload)
        elif not topic.startswith(self._own_topics):
            self.live.receive(message)
        elif not message.retain:
            self.publisher.hear_echo(topic)
        elif topic != config.topic("status"):
            self.live.hear_retained(topic, payload)

    @contextmanager
    def _surviving(self) -> Iterator[None]:
        """Skip work that meets a bug. After a crash, the broker would only send the same message again."""
        try:
            yield
        except Exception as error:
            self._bug = f"work that met a fault in floodedge, please report it: {error!r:.300}"
            self._bug_at = time.monotonic()
            self.live.intake.refuse(self._bug)

    def _extensions_for(self, config: Config) -> list[Extension]:
        host = Host(
            config=config,
            publish=self.publisher.publish,
            reload_model=self._reload_model,
            remember=self.live.remember_at_broker,
            later=lambda work: self._later(lambda: self.handle(work)),
        )
        extensions: list[Extension] = []
        if config.updates.public_key:
            from floodedge.service.updates import Updater

            extensions.append(Updater(host))
        if config.mqtt.home_assistant:
            from floodedge.service.discovery import Discovery

            extensions.append(Discovery(host))
        return extensions
