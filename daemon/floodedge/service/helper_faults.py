"""The faults that `fetch` and `notify` retain on the broker. The daemon shows them as its own."""

import json
import time
from contextlib import suppress

from floodedge.config import Config
from floodedge.text import printable
from floodedge.times import MINUTE

MOST_FAULTS, LONGEST_FAULT = 20, 400
TIME_TO_START = 5 * MINUTE


class HelperFaults:
    def __init__(self, config: Config) -> None:
        self.topics = [config.topic("fetch"), config.topic("notify")]
        self._began = time.monotonic()
        self._heard: dict[str, tuple[bool, list[str]]] = {}  # whether each is running, and its faults

    def faults(self, config: Config) -> list[str]:
        """A process that is stopped, or has never run, is a fault only while the configuration needs it."""
        fetches = any(series.fetch or series.fetch_forecast for series in config.series.values())
        found = []
        for name, is_needed in (("fetch", fetches), ("notify", bool(config.notify))):
            if heard := self._heard.get(config.topic(name)):
                is_running, faults = heard
                found += faults if is_running or is_needed else []
            elif is_needed and time.monotonic() - self._began > TIME_TO_START:
                found.append(
                    f"the configuration needs `floodedge {name}`, which has not been heard; start it"
                )
        return found

    def receive(self, topic: str, payload: bytes) -> None:
        self._heard.pop(topic, None)
        with suppress(ValueError, LookupError, TypeError, RecursionError):
            message = json.loads(payload)
            told = message["faults"][:MOST_FAULTS]
            faults = [printable(one, LONGEST_FAULT) for one in told if isinstance(one, str)]
            self._heard[topic] = message["state"] == "online", faults
