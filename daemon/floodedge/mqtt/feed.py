"""Play messages to a broker, as sensors would send them."""

import math
import time
from collections import deque
from collections.abc import Iterable

from paho.mqtt.client import Client, MQTTMessageInfo

from floodedge.mqtt.client import TIMEOUT, BrokerError

AHEAD = 20  # messages sent and not yet confirmed


def play(
    client: Client, messages: Iterable[tuple[int, str, bytes]], speed: float, most_a_second: float
) -> int:
    """Publish (time, topic, payload) at `speed` times real time, and count them."""
    unconfirmed: deque[MQTTMessageInfo] = deque()
    due, last, sent = time.monotonic(), math.inf, 0
    for at, topic, payload in messages:
        due = max(due + max(max(at - last, 0) / speed, 1 / most_a_second), time.monotonic() - 0.1)
        if (early := due - time.monotonic()) > 0:
            time.sleep(early)
        last, sent = at, sent + 1
        unconfirmed.append(client.publish(topic, payload, qos=1))
        if len(unconfirmed) > AHEAD:
            _wait_for(unconfirmed.popleft(), sent)
    while unconfirmed:
        _wait_for(unconfirmed.popleft(), sent)
    return sent


def _wait_for(message: MQTTMessageInfo, sent: int) -> None:
    try:
        message.wait_for_publish(TIMEOUT)
        if message.is_published():
            return
    except RuntimeError:
        pass
    raise BrokerError(f"lost the broker after about {sent} messages; feed again, since repeats are ignored")
