"""The faults that `fetch` and `notify` retain on the broker. The daemon shows them as its own."""

import time
from contextlib import suppress

from floodedge.codec import Malformed
from floodedge.config import Config
from floodedge.messages import wire
from floodedge.messages.helper import MOST_FAULTS, HelperReport
from floodedge.times import MINUTE

LONGEST_FAULT = 400
TIME_TO_START = 5 * MINUTE


class HelperFaults:
    def __init__(self, config: Config) -> None:
        self.topics = [config.topic("fetch"), config.topic("notify")]
        self._began = time.monotonic()
        self._reports: dict[str, HelperReport] = {}  # by topic

    def faults(self, config: Config) -> list[str]:
        """A process that is stopped, or has never run, is a fault only while the configuration needs it."""
        fetches = any(series.fetch or series.fetch_forecast for series in config.series.values())
        found = []
        for name, is_needed in (("fetch", fetches), ("notify", bool(config.notify))):
            report = self._reports.get(config.topic(name))
            if report and (report.is_online or is_needed):
                found += [fault[:LONGEST_FAULT] for fault in report.faults[:MOST_FAULTS]]
            elif is_needed and time.monotonic() - self._began > TIME_TO_START:
                found.append(
                    f"the configuration needs `floodedge {name}`, which has not been heard; start it"
                )
        return found

    def receive(self, topic: str, payload: bytes) -> None:
        self._reports.pop(topic, None)
        with suppress(Malformed):
            self._reports[topic] = wire.read(HelperReport, payload)
