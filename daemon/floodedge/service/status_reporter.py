"""Tell the broker and systemd the station's status, when it has changed and at a steady interval."""

import math
import time
from dataclasses import replace

from floodedge.config import Config
from floodedge.messages import wire
from floodedge.messages.status import Status, write_short
from floodedge.mqtt.publisher import Publisher
from floodedge.service.sequence import MessageSequence
from floodedge.systemd import notify


class StatusReporter:
    def __init__(self, publisher: Publisher, sequence: MessageSequence) -> None:
        self._publisher, self._sequence = publisher, sequence
        self._news: object = None
        self._reading_times: object = None
        self._reported_at = -math.inf

    def forget(self) -> None:
        """The broker may have lost what it retained."""
        self._news = self._reading_times = None

    def report(self, config: Config, status: Status) -> None:
        """No alert may be posted between making `status` and this call, or their numbers would mislead."""
        now, news = time.monotonic(), (status.news(), status.counters)
        if news == self._news and now - self._reported_at < config.mqtt.status_every:
            return
        self._news, self._reported_at = news, now
        status = replace(status, sequence=self._sequence.next())
        topic, publisher = config.topic("status"), self._publisher
        payload = wire.write(status)
        if publisher.client and not publisher.client.fits(topic, payload):
            payload = write_short(status)
        publisher.publish(topic, payload)
        times = [entry.time for entry in status.inputs.values()]
        if times != self._reading_times and any(times):
            self._reading_times = times
            publisher.publish(config.topic("last_seen"), wire.write(status.last_seen()))
        summary = "; ".join([status.health, status.model or "no model", *status.faults])
        notify("STATUS=" + summary.replace("\n", " "))
