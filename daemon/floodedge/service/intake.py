"""From messages to inputs. What is refused is counted and logged."""

import zlib
from collections import Counter, deque
from dataclasses import replace
from typing import Any

from paho.mqtt.client import MQTTMessage

from floodedge.config import Config
from floodedge.events import Input, Reading
from floodedge.mqtt.client import WINDOW
from floodedge.payloads import Decoder
from floodedge.service.clock import Clock
from floodedge.station.readings.silence import silent_after
from floodedge.text import printable
from floodedge.throttle import throttled_logger

log = throttled_logger(__name__)

UNTIMED_BURST = 280  # readings of one series without a time; after that, one a second


class Intake:
    def __init__(self, config: Config, clock: Clock, counters: Counter[str], saved: dict[str, Any]) -> None:
        self._clock, self._counters = clock, counters
        self.last_rejection = ""
        self._fingerprints: deque[int] = deque(saved.get("fingerprints", []), maxlen=WINDOW)
        self._lent: dict[str, int] = dict(saved.get("lent", {}))
        self.configure(config)

    def configure(self, config: Config) -> None:
        self.decoder, self._config = Decoder(config), config

    def checkpoint(self) -> dict[str, Any]:
        return {"fingerprints": list(self._fingerprints), "lent": self._lent}

    def decode(self, message: MQTTMessage) -> tuple[list[Input], bool]:
        """A message's inputs, and whether their times are the sender's own."""
        self._counters["messages"] += 1
        now = self._clock.stamp()
        account = self.decoder.explain(message.topic, message.payload, now, bool(message.retain))
        if account.faults:
            self.refuse(f"a message on {message.topic}: {account.faults[0]}")
        if account.untimed and all(item.time <= now for item in account.inputs):
            return self._stamp(message, account.inputs, now), False
        return [item for item in account.inputs if not (message.retain and self._is_stale(item))], True

    def refuse(self, reason: str) -> None:
        self._counters["rejected"] += 1
        self.last_rejection = printable(reason, 400)
        log.warning("Skipped %s (%d so far)", self.last_rejection, self._counters["rejected"])

    def _is_stale(self, item: Input) -> bool:
        """A broker may retain a dead sensor's last reading for years. That reading must raise no alert."""
        if self._clock.from_data:
            return False
        return item.time < (self._clock.river() or self._clock.wall()) - silent_after(
            self._config, item.series
        )

    def _stamp(self, message: MQTTMessage, inputs: list[Input], now: int) -> list[Input]:
        """Give each untimed reading its own second, so that only a redelivery counts as a repeat."""
        fingerprint = zlib.crc32(b"%d %b %b" % (message.mid, message.topic.encode(), bytes(message.payload)))
        if message.dup and fingerprint in self._fingerprints:
            self._counters["repeats"] += 1
            return []
        if message.qos and inputs:
            self._fingerprints.append(fingerprint)
        stamped = []
        for item in inputs:
            if not isinstance(item, Reading) or item.time != now:
                stamped.append(item)
                continue
            lent = self._lent.get(item.series, 0)
            if now + UNTIMED_BURST <= lent <= now + UNTIMED_BURST + 1:
                self.refuse(f"{item.series}: over one reading a second; send fewer, or each with its time")
                continue
            has_gone_back = lent > now + UNTIMED_BURST
            self._lent[item.series] = now if has_gone_back else max(now, lent + 1)
            stamped.append(replace(item, time=self._lent[item.series]))
        return stamped
