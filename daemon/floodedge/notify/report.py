"""The notifier's own topic. The daemon and the displays show its faults."""

import logging
import time

from paho.mqtt.client import Client

from floodedge.messages import wire
from floodedge.messages.helper import MOST_FAULTS, NO_NOTIFIER, HelperReport
from floodedge.mqtt.client import TooLarge, Will
from floodedge.throttle import FaultLog
from floodedge.times import MINUTE

log = logging.getLogger(__name__)

REPEAT_EVERY = MINUTE  # since the last will of an earlier connection may replace it


class Report:
    def __init__(self, notifier_id: str) -> None:
        stopped = HelperReport(state="offline", faults=(NO_NOTIFIER,))
        self.will = Will(f"floodedge/{notifier_id}/notify", wire.write(stopped))
        self._client: Client | None = None
        self._faults: tuple[str, ...] = ()
        self._fault_log = FaultLog(log)
        self._due = 0.0

    def update(self, client: Client | None, faults: list[str]) -> None:
        present = tuple(filter(None, faults))[:MOST_FAULTS]
        self._fault_log.update(present)
        if client is not self._client or present != self._faults or time.monotonic() >= self._due:
            self._client, self._faults = client, present
            self._due = time.monotonic() + REPEAT_EVERY
            self._publish(wire.write(HelperReport(state="online", time=int(time.time()), faults=present)))

    def close(self) -> None:
        """A broker drops the last will on a clean disconnection."""
        self._publish(self.will.payload)

    def _publish(self, payload: str) -> None:
        try:
            if self._client:
                self._client.publish(self.will.topic, payload, qos=1, retain=True)
        except TooLarge as error:
            log.warning("%s", error)
