"""Run every feed in a thread of its own, so that a slow one holds up no other, and report their faults."""

import logging
import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from floodedge.config import Config
from floodedge.errors import DataError
from floodedge.fetch.documents import Message
from floodedge.fetch.feed import Feed, identity
from floodedge.fetch.progress import ProgressFile
from floodedge.fetch.settings import plan
from floodedge.messages import wire
from floodedge.messages.helper import FeedReport, HelperReport
from floodedge.mqtt.client import (
    DROPPED,
    TIMEOUT,
    BrokerError,
    Connector,
    LimitedClient,
    TooLarge,
    Will,
    temporary_client,
)
from floodedge.mqtt.feed import play
from floodedge.mqtt.reconnect import keep_connected
from floodedge.throttle import FaultLog

log = logging.getLogger(__name__)

RATE = 500  # messages a second, so that a backfill does not overrun the broker's queue for the daemon
LOOK_EVERY = 2  # seconds between looks at the connection
STOPPED = "floodedge fetch is not running, so its series get no data; start it (floodedge-fetch.service)"


class Fetcher:
    def __init__(self, config: Config) -> None:
        """Raises ConfigError."""
        self._config, self._topic = config, config.topic("fetch")
        feeds = plan(config)
        self._connector = Connector(config.mqtt)  # so that a mistake in the login stops the start
        path = config.database_path.with_name(f"{config.station.id}.fetch.json")
        file = ProgressFile(path, [identity(config, *feed) for feed in feeds.items()])
        self._feeds = [Feed(config, *feed, file, self._publish) for feed in feeds.items()]
        self._client: LimitedClient | None = None
        self._connected, self._polled = threading.Event(), threading.Event()
        self._feed_faults, self._broker_faults = FaultLog(log), FaultLog(log)

    def run_once(self) -> list[str]:
        """Poll each feed, and give the faults."""
        with (
            temporary_client(self._config.mqtt) as self._client,
            ThreadPoolExecutor(len(self._feeds)) as pool,
        ):
            list(pool.map(lambda feed: feed.poll(int(time.time())), self._feeds))
            self._report("online", faults := self._faults())
        for feed in self._feeds:
            log.info("Published %d for %s", feed.summary(int(time.time()))["published"], feed.name)
        return faults

    def run(self) -> None:
        """Poll until interrupted. Nothing is fetched while the broker is away, and the gap is backfilled."""
        threads = [
            threading.Thread(target=self._keep_polling, args=[feed], daemon=True) for feed in self._feeds
        ]
        for thread in threads:
            thread.start()
        keep_connected(
            lambda: self._run_session(threads),
            on_trouble=lambda trouble: self._broker_faults.update([trouble]),
            stop=threading.Event(),
        )

    def _run_session(self, threads: list[threading.Thread]) -> str:
        will = Will(self._topic, wire.write(HelperReport(state="offline", faults=(STOPPED,))))
        with temporary_client(self._config.mqtt, will=will) as self._client:
            self._broker_faults.update([])
            log.info("Connected to the broker; fetching %s", "; ".join(feed.name for feed in self._feeds))
            self._watch(self._client, threads)
        return self._connector.explain(DROPPED)

    def _watch(self, client: LimitedClient, threads: list[threading.Thread]) -> None:
        """Report each change of the faults, for as long as the connection lasts."""
        reported = None
        self._connected.set()
        try:
            while client.is_alive:
                if not all(thread.is_alive() for thread in threads):
                    raise SystemExit("A feed stopped on a fault in floodedge; please report the lines above")
                if (faults := self._faults()) != reported:
                    self._report("online", reported := faults)
                self._polled.wait(LOOK_EVERY)
                self._polled.clear()
        finally:
            self._connected.clear()
            if client.is_connected():
                with suppress(BrokerError):
                    self._report("offline", [STOPPED])

    def _keep_polling(self, feed: Feed) -> None:
        while self._connected.wait():
            try:
                pause = feed.poll(int(time.time()))
            except BrokerError:
                pause = LOOK_EVERY
            self._polled.set()
            time.sleep(pause)

    def _publish(self, messages: list[Message]) -> None:
        assert self._client
        try:
            play(self._client, (message[:3] for message in messages), math.inf, RATE)
        except TooLarge as error:
            raise DataError(str(error)) from None

    def _faults(self) -> list[str]:
        faults = [fault for feed in self._feeds if (fault := feed.fault(int(time.time())))]
        self._feed_faults.update(faults)
        return faults

    def _report(self, state: str, faults: list[str]) -> None:
        assert self._client
        now = int(time.time())
        feeds = {feed.name: FeedReport(**feed.summary(now)) for feed in self._feeds}
        report = HelperReport(state=state, time=now, faults=tuple(faults), feeds=feeds)
        try:
            sent = self._client.publish(self._topic, wire.write(report), qos=1, retain=True)
            sent.wait_for_publish(TIMEOUT)
        except RuntimeError:
            raise BrokerError("the connection to the broker ended") from None
