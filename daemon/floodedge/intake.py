"""From messages to the inputs that the station may have. What is refused is counted and logged."""

import logging
import time
import zlib
from collections import Counter, deque
from dataclasses import replace
from typing import Any

from paho.mqtt.client import MQTTMessage

from floodedge.clock import Clock
from floodedge.config import Config
from floodedge.events import Input
from floodedge.payloads import Decoder
from floodedge.times import MINUTE, format_time

log = logging.getLogger(__name__)

COMPLAINTS_A_MINUTE = 10
UNSTAMPED_BURST = 240  # readings of one series without a time; after that, one a second


class Intake:
    def __init__(self, config: Config, clock: Clock, counters: Counter[str]) -> None:
        self.decoder, self._clock, self._counters = Decoder(config), clock, counters
        self.last_complaint = ""
        self._unstamped: deque[list[int]] = deque(maxlen=256)
        self._lent: dict[str, int] = {}
        self._complaints: deque[float] = deque(maxlen=COMPLAINTS_A_MINUTE)

    def decode(self, message: MQTTMessage) -> list[Input]:
        self._counters["messages"] += 1
        now = self._clock.now()
        account = self.decoder.explain(message.topic, message.payload, now, bool(message.retain))
        if account.faults:
            self.refuse(f"a message on {message.topic}: {account.faults[0]}")
        inputs = account.inputs
        # A message with no time of its own is the kind that would be ignored if it were retained.
        if any(item.time == now for item in inputs) and not self._has_own_time(message, now):
            return self._stamp(message, inputs, now)
        return inputs

    def admit(self, item: Input) -> list[Input]:
        admitted = self._clock.admit(item)
        while self._clock.refused:
            early = self._clock.refused.pop()
            self.refuse(
                f"{early.series} at {format_time(early.time)}: that is in the future; set the sender's clock"
            )
        return admitted

    def refuse(self, complaint: str) -> None:
        self._counters["rejected"] += 1
        self.last_complaint = "".join(c if c.isprintable() else " " for c in complaint[:400])
        now = time.monotonic()
        if len(self._complaints) < COMPLAINTS_A_MINUTE or now - self._complaints[0] > MINUTE:
            self._complaints.append(now)
            log.warning("Skipped %s (%d so far)", self.last_complaint, self._counters["rejected"])

    def _has_own_time(self, message: MQTTMessage, now: int) -> bool:
        return bool(self.decoder.explain(message.topic, message.payload, now, retained=True).inputs)

    def _stamp(self, message: MQTTMessage, inputs: list[Input], now: int) -> list[Input]:
        """Give each reading a second of its own, so that none passes for a repeat; but tell a redelivery."""
        fingerprint = [message.mid, zlib.crc32(message.topic.encode() + message.payload)]
        if message.dup and fingerprint in self._unstamped:
            self._counters["repeats"] += 1
            return []
        self._unstamped.append(fingerprint)
        stamped = []
        for item in inputs:
            at = max(now, self._lent.get(item.series, 0) + 1)
            if now + UNSTAMPED_BURST < at <= now + 2 * UNSTAMPED_BURST:
                self.refuse(f"{item.series}: over one reading a second; send fewer, or each with its time")
                continue
            self._lent[item.series] = at if at <= now + UNSTAMPED_BURST else now  # the clock went back
            stamped.append(replace(item, time=self._lent[item.series]))
        return stamped

    def checkpoint(self) -> dict[str, Any]:
        return {"unstamped": list(self._unstamped), "lent": self._lent}

    def resume(self, saved: dict[str, Any]) -> None:
        self._unstamped.extend(saved.get("unstamped", []))
        self._lent = saved.get("lent", {})
