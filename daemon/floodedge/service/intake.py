"""From messages to inputs. What is refused is counted and logged."""

import zlib
from collections import Counter, deque
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from paho.mqtt.client import MQTTMessage

from floodedge.config import Config
from floodedge.events import Input, Reading
from floodedge.mqtt.client import WINDOW
from floodedge.payloads import Decoder
from floodedge.service.clock import Clock
from floodedge.text import printable
from floodedge.throttle import throttled_logger

log = throttled_logger(__name__)

UNTIMED_BURST = 280  # readings of one series without a time; after that, one a second


class DecodedMessage(NamedTuple):
    """One message's inputs, and what the message says of their age."""

    inputs: list[Input]
    has_own_time: bool  # else they were given the time of their arrival
    is_retained: bool = False
    is_redelivered: bool = False  # the broker has sent an untimed message again


@dataclass(frozen=True)
class UntimedState:
    fingerprints: tuple[int, ...] = ()  # of the last untimed messages
    lent: dict[str, int] = field(default_factory=dict)  # the last time that each series' readings were given


class Intake:
    def __init__(self, config: Config, clock: Clock, counters: Counter[str], saved: UntimedState) -> None:
        self._clock, self._counters = clock, counters
        self.last_rejection = ""
        self._fingerprints, self._lent = deque(saved.fingerprints, maxlen=WINDOW), dict(saved.lent)
        self.configure(config)

    def configure(self, config: Config) -> None:
        self.decoder = Decoder(config)

    def checkpoint(self) -> UntimedState:
        return UntimedState(tuple(self._fingerprints), dict(self._lent))

    def decode(self, message: MQTTMessage) -> DecodedMessage:
        self._counters["messages"] += 1
        now = self._clock.stamp()
        account = self.decoder.explain(message.topic, message.payload, now, bool(message.retain))
        if account.faults:
            self.refuse(f"a message on {message.topic}: {account.faults[0]}")
        if not account.untimed or any(item.time > now for item in account.inputs):
            return DecodedMessage(account.inputs, has_own_time=True, is_retained=bool(message.retain))
        fingerprint = zlib.crc32(b"%d %b %b" % (message.mid, message.topic.encode(), bytes(message.payload)))
        if message.dup and fingerprint in self._fingerprints:
            return DecodedMessage(account.inputs, has_own_time=False, is_redelivered=True)
        if message.qos and account.inputs:
            self._fingerprints.append(fingerprint)
        return DecodedMessage(self._stamp(account.inputs, now), has_own_time=False)

    def refuse(self, reason: str) -> None:
        self._counters["rejected"] += 1
        self.last_rejection = printable(reason, 400)
        log.warning("Skipped %s (%d so far)", self.last_rejection, self._counters["rejected"])

    def _stamp(self, inputs: list[Input], now: int) -> list[Input]:
        """Give each untimed reading its own second, so that only a redelivery counts as a repeat."""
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
