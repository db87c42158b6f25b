"""The notifier's threads, and the loop that handles all that waits for a time."""

import logging
import math
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC
from pathlib import Path

from paho.mqtt.client import Client

from floodedge import systemd
from floodedge.config import Watcher
from floodedge.errors import ConfigError
from floodedge.mqtt.client import Connector
from floodedge.notify.audience import Audience
from floodedge.notify.heartbeat import Heartbeat
from floodedge.notify.report import Report
from floodedge.notify.reviews import Reviews
from floodedge.notify.state_file import StateFile
from floodedge.storage.lock import claim
from floodedge.subscriber.listener import TOPICS, Heard, Listener
from floodedge.subscriber.snapshot import Snapshot
from floodedge.throttle import FaultLog
from floodedge.times import MINUTE

log = logging.getLogger(__name__)

TICK, LEAST_TICK = 0.5, 0.02  # seconds
STOP_WITHIN = 5  # seconds for a message in flight, which would otherwise be sent again
SAVING_SHARE = 0.05  # of the time; a centre's state is large, and saving it must not slow the deliveries


class Notifier:
    """The listener's lock guards the audiences, too."""

    def __init__(self, config: Watcher) -> None:
        if not config.notify:
            raise ConfigError('there is nobody to tell; add a [notify.NAME] table with urls = ["..."]')
        Connector(config.mqtt)  # so that a mistake in the login stops the start
        self.config, site, patience = config, config.station, 3 * config.mqtt.status_every
        self.id = config.notifier.id or (site.id if site else "centre")
        self.title, self._zone = (site.title, site.zone) if site else (self.id, UTC)
        self._wake, self._stop = threading.Event(), threading.Event()
        self.audiences = [
            Audience(config, group, patience, self._changed) for group in config.notify.values()
        ]
        self.heartbeat, self._report = Heartbeat(config.notifier), Report(self.id)
        self._deliveries = [delivery for audience in self.audiences for delivery in audience.deliveries]
        self._listener = Listener(
            config, topics=TOPICS, on_message=self._hear, will=self._report.will, patience=patience
        )
        self._reviews = Reviews(config, self.audiences, self._listener.look_at)
        folder = config.storage.database.parent if config.storage.database else Path()
        path = config.notifier.state_file or folder / f"{self.id}.notify.json"
        self._state, self._is_unsaved = StateFile(path, self.audiences), False
        self._save_after = self._ticked_at = -math.inf
        self._client: Client | None = None  # set once the broker's stations have been reviewed
        self._broker_faults = FaultLog(log)

    def stop(self) -> None:
        self._stop.set()

    def run(self) -> None:
        watchdog = systemd.Watchdog()
        with self._own_state(), self._threads():
            systemd.notify("READY=1")
            while not self._stop.wait(LEAST_TICK):
                self._wake.clear()
                with self._listener.lock:
                    self._tick()
                if time.monotonic() >= self._save_after:
                    self._save()
                faults = [delivery.fault for delivery in self._deliveries]
                faults += [self._state.fault, self.heartbeat.fault, *self._reviews.faults]
                self._report.update(self._client, faults)
                watchdog.feed()
                self._ticked_at = time.monotonic()
                self._wake.wait(0 if self._is_unsaved else TICK)

    @contextmanager
    def _own_state(self) -> Iterator[None]:
        with ExitStack() as stack:
            try:
                stack.enter_context(claim(self._state.path))
            except ConfigError:
                fix = "stop it, or set notifier.id"
                raise ConfigError(f"a notifier is already using {self._state.path}; {fix}") from None
            self._state.load()
            yield
            self._save()

    @contextmanager
    def _threads(self) -> Iterator[None]:
        done = threading.Event()
        listener = threading.Thread(target=self._listener.keep_listening, args=[done], daemon=True)
        listener.start()
        threading.Thread(
            target=self.heartbeat.keep_beating, args=[self._is_healthy, done], daemon=True
        ).start()
        yield
        self._report.close()
        done.set()
        for delivery in self._deliveries:
            delivery.stop()
        deadline = time.monotonic() + STOP_WITHIN
        for thread in filter(threading.Thread.is_alive, (listener, *self._deliveries)):
            thread.join(max(deadline - time.monotonic(), 0))

    def _changed(self) -> None:
        self._is_unsaved = True
        self._wake.set()

    def _hear(self, heard: Heard) -> None:
        """Until the retained messages have all come, nothing is judged."""
        if self._client and self._client is self._listener.client:
            self._reviews.hear(heard)

    def _tick(self) -> None:
        listener = self._listener
        client = listener.client  # read once, since the listener's thread may set it at any moment
        is_new = client is not self._client
        self._client = client
        if self._client:
            self._reviews.tick(listener.stations, is_new)
        if self._client and is_new:
            log.info("Connected to the broker at %s", self.config.mqtt.broker)
        trouble = "" if self._client else listener.trouble
        self._broker_faults.update([trouble] if trouble else [])
        if not (self._client or trouble):
            return  # the first connection is not yet settled, and may show that what is waiting is outdated
        own = Snapshot(
            id=self.id,
            title=self.title,
            now=int(time.time()),
            zone=self._zone,
            words=self.config.words,
            down=trouble,
        )
        for audience in self.audiences:
            audience.outages.review_broker(own)
            audience.tell_outages()
            audience.start_command()
        for delivery in self._deliveries:
            if delivery.ident is None:
                delivery.start()

    def _save(self) -> None:
        if self._is_unsaved or self._state.fault:
            began = time.thread_time()
            with self._listener.lock:
                self._is_unsaved, state = False, self._state.state()
            self._state.write(state)
            self._save_after = time.monotonic() + (time.thread_time() - began) / SAVING_SHARE

    def _is_healthy(self) -> bool:
        is_ticking = time.monotonic() - self._ticked_at < MINUTE
        is_delivering = not any(delivery.fault for delivery in self._deliveries)
        return is_ticking and is_delivering and self._client is not None
