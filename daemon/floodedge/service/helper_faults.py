"""The faults that `fetch` and `notify` retain on the broker. The daemon shows them as its own."""

import json
from contextlib import suppress

from floodedge.config import Config

MOST_FAULTS, LONGEST_FAULT = 20, 400


class HelperFaults:
    def __init__(self, config: Config) -> None:
        self.topics = [config.topic("fetch"), config.topic("notify")]
        self._faults: dict[str, list[str]] = {}

    @property
    def faults(self) -> list[str]:
        return [fault for faults in self._faults.values() for fault in faults]

    def receive(self, topic: str, payload: bytes) -> None:
        self._faults[topic] = []
        with suppress(ValueError, LookupError, TypeError, RecursionError):
            told = [one for one in json.loads(payload)["faults"][:MOST_FAULTS] if isinstance(one, str)]
            self._faults[topic] = [
                "".join(c if c.isprintable() else " " for c in one[:LONGEST_FAULT]) for one in told
            ]
