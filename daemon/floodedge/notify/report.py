"""The notifier's own topic. The daemon and the displays show its faults."""

import json
import logging
import time

from paho.mqtt.client import Client

from floodedge.display.messages import NO_NOTIFIER
from floodedge.mqtt.client import TooLarge, Will
from floodedge.times import MINUTE, format_time

log = logging.getLogger(__name__)

MAX_FAULTS = 20
REPEAT_EVERY = MINUTE  # since the last will of an earlier connection may replace it


class Report:
    def __init__(self, notifier_id: str) -> None:
        self._topic = f"floodedge/{notifier_id}/notify"
        self.will = Will(self._topic, json.dumps({"state": "offline", "faults": [NO_NOTIFIER]}))
        self._client: Client | None = None
        self._faults: list[str] = []
        self._due = 0.0

    def update(self, client: Client | None, faults: list[str]) -> None:
        faults = list(filter(None, faults))[:MAX_FAULTS]
        for fault in faults:
            if fault not in self._faults:
                log.warning("%s", fault)
        if client is not self._client or faults != self._faults or time.monotonic() >= self._due:
            self._client = client
            self._faults = faults
            self._due = time.monotonic() + REPEAT_EVERY
            self._publish(
                json.dumps({"state": "online", "time": format_time(int(time.time())), "faults": faults})
            )

    def close(self) -> None:
        """A broker drops the last will on a clean disconnection."""
        self._publish(self.will[1])

    def _publish(self, payload: str) -> None:
        try:
            if self._client:
                self._client.publish(self._topic, payload, 1, retain=True)
        except TooLarge as error:
            log.warning("%s", error)
