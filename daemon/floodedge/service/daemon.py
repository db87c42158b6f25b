"""The process: signals, connections and the watchdog. It knows nothing of rivers.

Everything but the network happens in one thread, in turns:

    take the events that are waiting, close the steps that are due, commit, publish, acknowledge.

Each station has a connection of its own, because MQTT gives a connection only one last will.
"""

import logging
import signal
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import NamedTuple

from floodedge.mqtt.client import BrokerError
from floodedge.mqtt.connection import Confirmed, Connection, ConnectionEvent
from floodedge.service.graph_watch import watch_graphs
from floodedge.service.hosted_station import HostedStation
from floodedge.systemd import Watchdog, notify

log = logging.getLogger(__name__)

BATCH_SECONDS = 0.05  # a backlog shares commits, but keeps no forecast waiting for longer
SHORTEST_SLEEP = 0.01
SHUTDOWN_WAIT = 2.0  # seconds to finish publishing when asked to stop


class _FromBroker(NamedTuple):
    station: HostedStation
    event: ConnectionEvent


_Queued = _FromBroker | Callable[[], None]


class Daemon:
    def __init__(self) -> None:
        self._events: SimpleQueue[_Queued] = SimpleQueue()
        self._postponed: deque[_Queued] = deque()  # they come before `_events`
        self._connections: dict[HostedStation, Connection] = {}
        self._watchdog, self._running = Watchdog(), True

    def obey_signals(self) -> None:
        """SIGHUP reloads; SIGTERM and SIGINT stop. A signal that comes before `run` waits for it."""
        signal.signal(signal.SIGHUP, lambda *_: self.later(self.reload))
        for stop in (signal.SIGTERM, signal.SIGINT):
            signal.signal(stop, lambda *_: self.later(self.stop))

    def later(self, work: Callable[[], None]) -> None:
        """Run `work` in the next turn. This is safe in any thread, and in a signal handler."""
        self._events.put(work)

    def host(self, station: HostedStation) -> None:
        connection = self._connections[station] = Connection(
            station.connector,
            station.session(),
            emit=lambda event: self._events.put(_FromBroker(station, event)),
            earlier_topics=station.live.at_broker.get("subscriptions", []),
        )
        connection.start()

    def run(self) -> None:
        notify("READY=1")
        with watch_graphs():
            is_busy = True
            while self._running:
                self._take_events(wait=0.0 if is_busy else self._seconds_idle())
                is_busy = self._turn()
            notify("STOPPING=1")
            for station in self._connections:
                self._disconnect(station)
                station.live.close()
        log.info("Stopped")

    def stop(self) -> None:
        self._running = False

    def reload(self) -> None:
        notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
        for station, connection in list(self._connections.items()):
            old = station.live.config
            station.reload()
            connection.connector = station.connector
            if (station.live.config.mqtt, station.session()) != (old.mqtt, connection.session):
                self._disconnect(station)
                self.host(station)
            elif station.live.config != old and station.publisher.client:
                station.handle(station.announce)
        notify("READY=1")

    def _seconds_idle(self) -> float:
        waits = [self._watchdog.interval, *(station.seconds_idle() for station in self._connections)]
        return max(min(waits), SHORTEST_SLEEP)

    def _take_events(self, wait: float) -> None:
        with suppress(Empty):
            self._dispatch(self._next_event(wait))
            until = time.monotonic() + BATCH_SECONDS
            while self._running and time.monotonic() < until:
                self._dispatch(self._next_event(wait=0))
            for station in self._connections:  # more events wait, and a confirmation may be among them
                station.publisher.wait_longer()

    def _next_event(self, wait: float) -> _Queued:
        return self._postponed.popleft() if self._postponed else self._events.get(timeout=wait)

    def _dispatch(self, queued: _Queued) -> None:
        if isinstance(queued, _FromBroker):
            queued.station.handle(queued.event)
        else:
            queued()

    def _turn(self) -> bool:
        """Says whether work is left for the next turn."""
        is_busy = False
        for station, connection in self._connections.items():
            is_behind = station.tick()
            self._commit(station)
            station.report_status()
            if not connection.is_alive():
                raise BrokerError("the network thread has ended; restart the daemon")
            is_busy = station.prune() or is_behind or is_busy
        self._watchdog.feed()
        return is_busy

    def _commit(self, station: HostedStation) -> None:
        if handled := station.commit():
            self._connections[station].handled(handled)

    def _disconnect(self, station: HostedStation) -> None:
        """Finish publishing. Messages that come meanwhile stay unacknowledged, so the broker keeps them."""
        connection, publisher = self._connections[station], station.publisher
        self._commit(station)
        publisher.publish(*connection.session.will)
        unhandled, until = [], time.monotonic() + SHUTDOWN_WAIT
        with suppress(Empty):
            while publisher.is_busy and (left := until - time.monotonic()) > 0:
                queued = self._next_event(left)
                if isinstance(event := _event_for(station, queued), Confirmed):
                    publisher.hear(event)
                    publisher.deliver()
                else:
                    unhandled.append(queued)
        connection.stop()
        publisher.client = None
        with suppress(Empty):
            while True:
                unhandled.append(self._next_event(wait=0))
        self._postponed.extend(queued for queued in unhandled if not _event_for(station, queued))


def _event_for(station: HostedStation, queued: _Queued) -> ConnectionEvent | None:
    return queued.event if isinstance(queued, _FromBroker) and queued.station is station else None
