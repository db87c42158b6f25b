"""Run every feed in a thread of its own, so that a slow one holds up no other, and report their faults."""

import json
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
from floodedge.mqtt.client import TIMEOUT, BrokerError, Connector, LimitedClient, TooLarge, temporary_client
from floodedge.mqtt.feed import play
from floodedge.times import format_time

log = logging.getLogger(__name__)

RATE = 500  # messages a second, so that a backfill does not overrun the broker's queue for the daemon
RECONNECT = 2  # seconds
STOPPED = "floodedge fetch is not running, so its series get no data; start it (floodedge-fetch.service)"


class Fetcher:
    def __init__(self, config: Config) -> None:
        """Raises ConfigError."""
        self._config, self._topic = config, config.topic("fetch")
        feeds = plan(config)
        Connector(config.mqtt)  # reads the secrets
        path = config.database_path.with_name(f"{config.station.id}.fetch.json")
        file = ProgressFile(path, [identity(config, *feed) for feed in feeds.items()])
        self._feeds = [Feed(config, *feed, file, self._publish) for feed in feeds.items()]
        self._client: LimitedClient | None = None
        self._connected, self._polled = threading.Event(), threading.Event()
        self._logged: list[str] = []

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
        will = self._topic, json.dumps({"state": "offline", "faults": [STOPPED]})
        names = "; ".join(feed.name for feed in self._feeds)
        last_error = ""
        while True:
            try:
                with temporary_client(self._config.mqtt, will=will) as self._client:
                    log.info("Connected to the broker; fetching %s", names)
                    last_error = ""
                    self._watch(self._client, threads)
            except BrokerError as error:
                if str(error) != last_error:
                    last_error = str(error)
                    log.warning("%s", last_error)
            time.sleep(RECONNECT)

    def _watch(self, client: LimitedClient, threads: list[threading.Thread]) -> None:
        """Report each change of the faults, for as long as the connection lasts."""
        reported = None
        self._connected.set()
        try:
            while client.is_connected():
                if not all(thread.is_alive() for thread in threads):
                    raise SystemExit("A feed stopped on a fault in floodedge; please report the lines above")
                if (faults := self._faults()) != reported:
                    self._report("online", reported := faults)
                self._polled.wait(RECONNECT)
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
                pause = RECONNECT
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
        for fault in faults:
            if fault not in self._logged:
                log.warning("%s", fault)
        if self._logged and not faults:
            log.info("Every feed works again")
        self._logged = faults
        return faults

    def _report(self, state: str, faults: list[str]) -> None:
        assert self._client
        now = int(time.time())
        feeds = {feed.name: feed.summary(now) for feed in self._feeds}
        report = {"state": state, "time": format_time(now), "faults": faults, "feeds": feeds}
        try:
            sent = self._client.publish(self._topic, json.dumps(report), qos=1, retain=True)
            sent.wait_for_publish(TIMEOUT)
        except RuntimeError:
            raise BrokerError("the connection to the broker ended") from None
