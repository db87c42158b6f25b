"""Tell the broker and systemd the station's status, when it has changed and at a steady interval."""

import json
import math
import time

from floodedge.config import Config
from floodedge.mqtt.publisher import Publisher
from floodedge.outputs.messages import Json
from floodedge.outputs.status import last_seen, news_in, short_status
from floodedge.systemd import notify


class StatusReporter:
    def __init__(self, publisher: Publisher) -> None:
        self._publisher = publisher
        self._news: object = None
        self._reading_times: object = None
        self._reported_at = -math.inf

    def forget(self) -> None:
        """The broker may have lost what it retained."""
        self._news = self._reading_times = None

    def report(self, config: Config, status: Json) -> None:
        now, news = time.monotonic(), (news_in(status), status["counters"])
        if news == self._news and now - self._reported_at < config.mqtt.status_every:
            return
        self._news, self._reported_at = news, now
        topic, publisher = config.topic("status"), self._publisher
        payload = _compact(status)
        if publisher.client and not publisher.client.fits(topic, payload):
            payload = _compact(short_status(status))
        publisher.publish(topic, payload)
        times = [one["time"] for one in status["inputs"].values()]
        if times != self._reading_times and any(times):
            self._reading_times = times
            publisher.publish(config.topic("last_seen"), _compact(last_seen(status)))
        model = status["model"] or "no model"
        notify("STATUS=" + "; ".join([status["health"], model, *status["faults"]]).replace("\n", " "))


def _compact(message: Json) -> str:
    return json.dumps(message, separators=(",", ":"))
