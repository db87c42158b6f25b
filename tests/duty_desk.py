"""A notifier's group, for tests of what people are told."""

import time

from floodedge import codec
from floodedge.config import Watcher
from floodedge.config.notify import Group
from floodedge.config.station import Site
from floodedge.config.words import Words
from floodedge.notify.audience import Audience, AudienceState
from floodedge.notify.notice import compose
from floodedge.subscriber.broker_station import BrokerStation
from station_messages import as_released, hear_one


class Desk:
    """One group with a URL and a command, with no broker and no threads, under clocks that a test moves."""

    def __init__(self, clock=None, is_released=False, **keys):
        self.clock, self.is_released, self.stations = clock, is_released, {}
        self.group = Group(name="duty", urls=("json://127.0.0.1:9",), command=("true",), **keys)
        self.audience, self.runs = None, []
        self.restart()

    def restart(self):
        saved = self.audience and codec.dumps(codec.encode(self.audience.state()))
        self.audience = Audience(Watcher(station=Site(id="mill")), self.group, 180, lambda: None)
        if saved:
            self.audience.restore(codec.decode(AudienceState, codec.loads(saved)))
        self._notices = []
        self.audience.services[0].add = self._notices.extend
        self.audience.command.add = lambda notices: self.runs.append(notices[0].environment)
        self.audience.start_command()

    def hear(self, published, station="mill", retained=False):
        """What the group is told at once. Retained messages are judged together, as on connecting."""
        heard = self.stations.setdefault(station, BrokerStation(station))
        for topic, message in published.items():
            alert = hear_one(heard, topic, as_released(message) if self.is_released else message, retained)
            if alert and not retained:
                self.audience.review(heard.snapshot(Words(), 180), alert)
        self.audience.review(heard.snapshot(Words(), 180))
        return self._messages()

    def wait(self, seconds, meanwhile=None):
        """What the group is told in that time. `meanwhile` gives the messages that the station repeats."""
        said = []
        for _ in range(0, seconds, 5):
            self.clock.now += 5
            said += self.hear(meanwhile()) if meanwhile else []
            for station in self.stations.values():
                self.audience.review(station.snapshot(Words(), 180))
            self.audience.tell_outages()
            said += self._messages()
        return said

    def _messages(self):
        said = []
        while self._notices:
            first = self._notices[0]
            batch = [notice for notice in self._notices if notice is first or first.merges_with(notice)]
            self._notices[:] = [
                notice for notice in self._notices if not any(notice is sent for sent in batch)
            ]
            said.append(compose(batch, Words(), self.group.max_length, time.time())[1])
        return said

    @property
    def relay(self):
        return [run["FLOODEDGE_STATE"] for run in self.runs]
