import json
import time
from types import SimpleNamespace

import pytest

from floodedge.config import Watcher
from floodedge.config.notify import Group
from floodedge.config.station import Site
from floodedge.config.words import Words
from floodedge.display.from_broker import BrokerStation
from floodedge.notify.audience import Audience
from floodedge.notify.notice import compose
from mock_services import MailServer, Webhook
from station_messages import hear


@pytest.fixture
def webhook():
    with Webhook() as server:
        yield server


@pytest.fixture
def mail():
    with MailServer() as server:
        yield server


class Desk:
    """One group with a URL and a command, with no broker and no threads, under clocks that a test moves."""

    def __init__(self, clock, **keys):
        self.clock, self.stations = clock, {}
        self.group = Group(name="duty", urls=("json://127.0.0.1:9",), command=("true",), **keys)
        self.audience, self.runs = None, []
        self.restart()

    def restart(self):
        saved = self.audience and json.loads(json.dumps(self.audience.checkpoint()))
        self.audience = Audience(Watcher(station=Site(id="mill")), self.group, 180, lambda: None)
        if saved:
            self.audience.restore(saved)
        self._notices = []
        self.audience.services[0].add = self._notices.extend
        self.audience.command.add = lambda notices: self.runs.append(notices[0].environment)
        self.audience.start_command()

    def hear(self, published, station="mill", retained=False):
        """What the group is told at once. Retained messages are judged together, as on connecting."""
        heard = self.stations.setdefault(station, BrokerStation(station))
        for topic, message in published.items():
            hear(heard, {topic: message}, retained)
            if not retained and topic.startswith("alert/") and topic not in heard.unreadable:
                self.audience.review(heard.snapshot(Words(), 180), heard.alerts.get(topic[6:]))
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
            batch = [one for one in self._notices if one is first or first.merges_with(one)]
            self._notices[:] = [one for one in self._notices if not any(one is sent for sent in batch)]
            said.append(compose(batch, Words(), self.group.max_length, time.time())[1])
        return said

    @property
    def relay(self):
        return [run["FLOODEDGE_STATE"] for run in self.runs]


@pytest.fixture
def desk(monkeypatch):
    """Its clocks start at 2024-08-08 00:00 UTC."""
    clock = SimpleNamespace(now=1723075200.0)
    for name in ("time", "monotonic"):
        monkeypatch.setattr(time, name, lambda: clock.now)
    return lambda **keys: Desk(clock, **keys)
