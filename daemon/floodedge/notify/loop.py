"""The notifier's loop. An alert is handled as it arrives; all that waits for a time is handled here."""

import json
import logging
import math
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC
from pathlib import Path

from paho.mqtt.client import Client

from floodedge.config import Watcher
from floodedge.display.from_broker import BrokerStation
from floodedge.display.listener import TOPICS, Listener
from floodedge.display.messages import NO_NOTIFIER
from floodedge.display.snapshot import Snapshot, Standing
from floodedge.errors import ConfigError
from floodedge.mqtt.client import Connector, TooLarge
from floodedge.notify import scope
from floodedge.notify.audience import Audience
from floodedge.notify.heartbeat import Heartbeat
from floodedge.notify.state_file import StateFile
from floodedge.service import systemd
from floodedge.storage.lock import claim
from floodedge.throttle import throttled_logger
from floodedge.times import MINUTE, format_time

log, throttled = logging.getLogger(__name__), throttled_logger(f"{__name__}.faults")

TICK, LEAST_TICK = 0.5, 0.02  # seconds
SWEEP_EVERY = 10  # seconds between looks at the stations that have sent nothing
BACKLOG_AGE, BACKLOG_WAIT = 30 * MINUTE, 1  # an alert this old may be followed at once by its end
MAX_FAULTS = 20


class Notifier:
    """The listener's lock guards the audiences, too."""

    def __init__(self, config: Watcher) -> None:
        if not config.notify:
            raise ConfigError('there is nobody to tell; add a [notify.NAME] table with urls = ["..."]')
        Connector(config.mqtt)  # so that a mistake in the login stops the start
        self.config, site = config, config.station
        self.id = config.notifier.id or (site.id if site else "centre")
        self.title = site.title if site else self.id
        self._topic, self._offline = (
            f"floodedge/{self.id}/notify",
            json.dumps({"state": "offline", "faults": [NO_NOTIFIER]}),
        )
        self._wake, self._stop, self._is_unsaved = threading.Event(), threading.Event(), False
        patience = 3 * config.mqtt.status_every
        self._listener = Listener(config, TOPICS, self._hear, (self._topic, self._offline), patience)
        self.audiences = [
            Audience(config, group, patience, self._changed) for group in config.notify.values()
        ]
        self._deliveries = [one for audience in self.audiences for one in audience.deliveries]
        self.heartbeat = Heartbeat(config.notifier)
        folder = config.storage.database.parent if config.storage.database else Path()
        self._state = StateFile(
            config.notifier.state_file or folder / f"{self.id}.notify.json", self.audiences
        )
        self._sweep_every = min(
            SWEEP_EVERY, patience, *(one.repeat_every or math.inf for one in config.notify.values())
        )
        self._due: dict[str, float] = {}  # when each station that has news is to be reviewed
        self._backlog: dict[str, dict[str, Standing]] = {}  # by station and threshold
        self._save_after = self._swept_at = self._ticked_at = self._reported_at = -math.inf
        self._client: Client | None = None
        self._limit_faults: list[str] = []
        self._reported_to: Client | None = None
        self._faults: list[str] = []
        self._trouble = ""

    def stop(self) -> None:
        self._stop.set()

    def run(self) -> None:
        watchdog = systemd.Watchdog()
        with self._started():
            systemd.notify("READY=1")
            while not self._stop.wait(LEAST_TICK):
                self._wake.clear()
                with self._listener.lock:
                    self._tick()
                if time.monotonic() >= self._save_after:
                    self._save()
                self._report()
                watchdog.feed()
                self._ticked_at = time.monotonic()
                self._wake.wait(0 if self._is_unsaved else TICK)

    @contextmanager
    def _started(self) -> Iterator[None]:
        with ExitStack() as stack:
            try:
                stack.enter_context(claim(self._state.path))
            except ConfigError:
                raise ConfigError(
                    f"a notifier is already using {self._state.path}; stop it, or set notifier.id"
                ) from None
            self._state.load()
            listening = threading.Event()
            listener = threading.Thread(target=self._listener.keep_listening, args=[listening], daemon=True)
            listener.start()
            threading.Thread(
                target=self.heartbeat.keep_beating, args=[self._is_well, self._stop], daemon=True
            ).start()
            yield
            self._publish(self._offline)  # a broker drops the last will on a clean disconnection
            listening.set()
            for delivery in self._deliveries:
                delivery.stop()
            deadline = time.monotonic() + 5  # for a message in flight, which would otherwise be sent again
            for thread in (listener, *self._deliveries):
                if thread.is_alive():
                    thread.join(max(deadline - time.monotonic(), 0))
            self._save()

    def _changed(self) -> None:
        self._is_unsaved = True
        self._wake.set()

    def _hear(self, station: BrokerStation, kind: str, name: str, is_deleted: bool) -> None:
        """Until the retained messages have all come, nothing is judged."""
        if not self._client or self._client is not self._listener.client:
            return
        alert = (
            station.alerts.get(name)
            if kind == "alert" and f"alert/{name}" not in station.unreadable
            else None
        )
        if is_deleted and station.is_empty:
            for audience in self.audiences:
                audience.forget(station.id)
        elif alert and not alert.exercise and time.time() - (alert.updated or math.inf) > BACKLOG_AGE:
            self._due[station.id] = time.monotonic() + BACKLOG_WAIT
            self._backlog.setdefault(station.id, {})[name] = alert
        elif alert:
            self._backlog.get(station.id, {}).pop(name, None)
            self._review(station, alert)
        else:
            self._due.setdefault(station.id, 0)

    def _tick(self) -> None:
        listener, now = self._listener, time.monotonic()
        if listener.client is not self._client:
            self._client, self._swept_at = listener.client, -math.inf
            if self._client:
                log.info(
                    "Connected to the broker at %s, which has %d stations",
                    self.config.mqtt.broker,
                    len(listener.stations),
                )
                self._trouble = ""
        if self._client:
            self._review_stations(now)
        elif listener.trouble != self._trouble:
            log.warning("%s", listener.trouble)
            self._trouble = listener.trouble
        if not (self._client or listener.trouble):
            return  # the first connection is not yet settled, and may show that what is waiting is outdated
        zone = self.config.station.zone if self.config.station else UTC
        own = Snapshot(
            self.id,
            self.title,
            int(time.time()),
            zone,
            self.config.words,
            down="" if self._client else listener.trouble,
        )
        for audience in self.audiences:
            audience.outages.review_broker(own)
            audience.tell_outages()
            audience.start_command()
        for delivery in self._deliveries:
            if delivery.ident is None:
                delivery.start()

    def _review_stations(self, now: float) -> None:
        stations, is_sweep = self._listener.stations, now - self._swept_at >= self._sweep_every
        expected = self._expected() if is_sweep else set()
        for name in expected - stations.keys():
            stations[name] = BrokerStation(name)
        seen = []
        for name in [one for one in (stations if is_sweep else self._due) if self._due.get(one, 0) <= now]:
            self._due.pop(name, None)
            backlog, station = self._backlog.pop(name, {}), stations.get(name)
            # A stray message under floodedge/ is no station, and so cannot be lost.
            if station and (station.status or station.alerts or name in expected):
                for alert in backlog.values():
                    self._review(station, alert)
                seen.append(self._review(station))
        if is_sweep:
            heard = [one for one in seen if one and not stations[one.id].is_empty]
            self._limit_faults = [
                fault for one in self.audiences for fault in scope.unmatched(one.group, heard)
            ]
            self._swept_at = now

    def _expected(self) -> set[str]:
        """The stations whose absence from the broker is an outage."""
        names = {self.config.station.id} if self.config.station else set()
        return names.union(*((*one.alerts.told, *scope.named_stations(one.group)) for one in self.audiences))

    def _review(self, station: BrokerStation, heard: Standing | None = None) -> Snapshot | None:
        try:
            seen = self._listener.look_at(station)
            for audience in self.audiences:
                audience.review(seen, heard)
        except Exception:  # one station's odd message must not silence the others
            throttled.exception("%s could not be reviewed. This is a fault in floodedge", station.id)
            return None
        return seen

    def _save(self) -> None:
        if self._is_unsaved or self._state.fault:
            with self._listener.lock:
                began = time.thread_time()
                self._is_unsaved, content = False, self._state.content()
            # A centre's state is large, and saving it after each message would slow the deliveries.
            self._save_after = time.monotonic() + 20 * (time.thread_time() - began)
            self._state.write(content)

    def _report(self) -> None:
        """Publishes the faults, which the daemon and the displays show."""
        faults = [
            *(one.fault for one in self._deliveries),
            self._state.fault,
            self.heartbeat.fault,
            *self._limit_faults,
        ]
        faults = list(filter(None, faults))[:MAX_FAULTS]
        for fault in faults:
            if fault not in self._faults:
                log.warning("%s", fault)
        # It is repeated, since the last will of an earlier connection may have replaced it.
        is_due = self._client is not self._reported_to or time.monotonic() - self._reported_at > MINUTE
        if is_due or faults != self._faults:
            self._publish(
                json.dumps({"state": "online", "time": format_time(int(time.time())), "faults": faults})
            )
            self._reported_to, self._reported_at, self._faults = self._client, time.monotonic(), faults

    def _publish(self, report: str) -> None:
        try:
            if self._client:
                self._client.publish(self._topic, report, 1, retain=True)
        except TooLarge as error:
            throttled.warning("%s", error)

    def _is_well(self) -> bool:
        is_ticking = time.monotonic() - self._ticked_at < MINUTE
        return is_ticking and self._client is not None and not any(one.fault for one in self._deliveries)
