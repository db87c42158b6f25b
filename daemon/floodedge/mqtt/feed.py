"""Play messages to a broker, as sensors would send them."""

import math
import time
from collections import deque
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

from paho.mqtt.client import Client, MQTTMessageInfo
from paho.mqtt.reasoncodes import ReasonCode

from floodedge.mqtt.client import TIMEOUT, BrokerError

AHEAD = 20  # messages sent and not yet confirmed


def duration(times: Sequence[int], speed: float, most_a_second: float) -> float:
    """The seconds that `play` takes for messages of these times."""
    return sum(_pause(later - earlier, speed, most_a_second) for earlier, later in pairwise(times))


def _pause(gap: float, speed: float, most_a_second: float) -> float:
    return max(max(gap, 0) / speed, 1 / most_a_second)


def play(
    client: Client, messages: Iterable[tuple[int, str, bytes]], speed: float, most_a_second: float
) -> int:
    """Publish (time, topic, payload) at `speed` times real time, and count them."""
    unconfirmed: deque[tuple[str, MQTTMessageInfo]] = deque()
    refused: dict[int, str] = {}  # by message id; only MQTT 5 gives a reason

    def answered(_: Client, data: Any, mid: int, reason: ReasonCode, properties: Any) -> None:
        if reason.is_failure:
            refused[mid] = str(reason)

    def confirm() -> None:
        topic, message = unconfirmed.popleft()
        _wait_for(message, sent)
        if message.mid in refused:
            raise BrokerError(
                f"the broker refuses {topic} ({refused[message.mid]}); let this user write to it"
            )

    client.on_publish = answered
    due, last, sent = time.monotonic(), math.inf, 0
    for at, topic, payload in messages:
        due = max(due + _pause(at - last, speed, most_a_second), time.monotonic() - 0.1)
        if (early := due - time.monotonic()) > 0:
            time.sleep(early)
        last, sent = at, sent + 1
        unconfirmed.append((topic, client.publish(topic, payload, qos=1)))
        if len(unconfirmed) > AHEAD:
            confirm()
    while unconfirmed:
        confirm()
    return sent


def _wait_for(message: MQTTMessageInfo, sent: int) -> None:
    try:
        message.wait_for_publish(TIMEOUT)
        if message.is_published():
            return
    except RuntimeError:
        pass
    raise BrokerError(f"lost the broker after about {sent} messages; feed again, since repeats are ignored")
