"""Send a signed order through the broker, and wait for the station's answer."""

import logging
import time
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue

from paho.mqtt.client import MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from floodedge.codec import Malformed
from floodedge.config import Config
from floodedge.messages import wire
from floodedge.messages.status import Presence
from floodedge.messages.update import Answer
from floodedge.mqtt.client import BrokerError, temporary_client
from floodedge.service.updates.orders import (
    ANSWER_TOPIC,
    MAX_MODEL_BYTES,
    ORDER_TOPIC,
    Order,
    UpdateError,
    reference,
    seal,
)
from floodedge_deploy.keys import load_key

log = logging.getLogger(__name__)

_HUNG_UP = "the broker hung up"


def send(config: Config, model: bytes | None, key: Path, version: int | None, wait: float) -> str:
    """Deploy `model`, or roll back if there is none. Raises UpdateError if the station refuses."""
    if model and len(model) > MAX_MODEL_BYTES:
        raise UpdateError(
            f"a model over {MAX_MODEL_BYTES >> 20} MB cannot go by MQTT; deploy it on the gateway"
        )
    version = version or time.time_ns() // 10**6
    order = Order(config.station.id, version, "deploy" if model else "rollback", model or b"")
    payload = seal(order, load_key(key))
    log.info("Sending version %d (%s bytes) through %s", version, f"{len(payload):,}", config.mqtt.broker)
    answer = _exchange(config, payload, wait)
    if not answer.accepted:
        raise UpdateError(f"station {config.station.id} refused: {answer.text}")
    return f"Station {config.station.id} accepted version {version}: {answer.text}"


def _exchange(config: Config, payload: bytes, wait: float) -> Answer:
    news: SimpleQueue[MQTTMessage | ReasonCode | str] = SimpleQueue()
    ours, taken, state = reference(payload), False, None
    with temporary_client(
        config.mqtt, [config.topic(ANSWER_TOPIC), config.topic("status")], news.put
    ) as client:
        client.on_publish = lambda _client, _data, _mid, reason, _properties: news.put(reason)
        client.on_disconnect = lambda *_: news.put(_HUNG_UP)
        client.publish(config.topic(ORDER_TOPIC), payload, qos=1)
        deadline = time.monotonic() + wait
        while (left := deadline - time.monotonic()) > 0:
            try:
                event = news.get(timeout=left)
            except Empty:
                break
            if isinstance(event, MQTTMessage):
                with suppress(Malformed):
                    if event.topic == config.topic("status"):
                        state = wire.read(Presence, event.payload).state
                    elif (answer := wire.read(Answer, event.payload)).order == ours:
                        return answer
            elif isinstance(event, str) or event.is_failure:
                raise BrokerError(_broker_trouble(config, event, taken))
            else:
                taken = True
    if not taken:
        raise BrokerError(f"the broker had not taken the order after {wait:g} s; give a longer --wait")
    raise UpdateError(f"no answer in {wait:g} s; {_why_silent(config, state)}")


def _broker_trouble(config: Config, trouble: object, taken: bool) -> str:
    if taken:
        return f"{trouble} after it took the order; look for the answer on {config.topic(ANSWER_TOPIC)}"
    return f"the order was not taken ({trouble}); check the broker's access rules and its largest packet size"


def _why_silent(config: Config, state: object) -> str:
    station, answer = config.station.id, config.topic(ANSWER_TOPIC)
    if state == "online":
        return f"{station} is online, so check its updates.public_key, and that the broker lets you publish"
    if state == "offline":
        return f"{station} is offline; if it takes updates, it will answer on {answer} when it is back"
    return f"this broker has no status of {station}; check station.id, --broker and its access rules"
