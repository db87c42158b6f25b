"""Announce the station to Home Assistant, at each connection and whenever Home Assistant starts."""

import json

from floodedge.outputs.home_assistant import BIRTH, announcements
from floodedge.service.extensions import Host


class Discovery:
    topics = (BIRTH,)

    def __init__(self, host: Host) -> None:
        self._host = host

    def connected(self) -> None:
        # Not retained, so that an entity which leaves the configuration does not stay on the broker.
        entities = dict(announcements(self._host.config))
        for topic in self._host.remember("discovery", list(entities)):
            if topic not in entities:
                self._host.publish(topic, "", False)  # removes the entity
        for topic, settings in entities.items():
            self._host.publish(topic, json.dumps(settings), False)

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if payload == b"online" and not retained:
            self.connected()
