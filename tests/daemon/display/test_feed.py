"""The Atom feed of CAP messages, read as an aggregator would."""

import time
from urllib.parse import urljoin

import pytest
from lxml import etree

from floodedge.config import parse_config
from floodedge.config.words import Words
from floodedge.display.server import Server
from floodedge.events import Alert
from floodedge.outputs.cap import cap_message
from floodedge.outputs.messages import alert_message
from station_messages import shown, status

CONFIG = """
station = {id = "mill", name = "<Mill> & Creek"}
series.stage = {kind = "level", unit = "m"}
thresholds.watch = {series = "stage", value = 2.2}
thresholds.warning = {series = "stage", value = 3.2}
"""
NAMES = {"a": "http://www.w3.org/2005/Atom"}


def cap(threshold, age=0, exercise=False):
    alert = Alert(threshold, int(time.time()) - age, "observed", 1, 3.3, None)
    config = parse_config(CONFIG)
    return cap_message(config, alert_message(config, alert, exercise)).encode()


def fetch(published, target="/cap.atom"):
    stations = [shown({"status": status()} | published)]
    with Server("127.0.0.1", 0, look=lambda: stations, is_fleet=True, words=Words()) as server:
        code, kind, body = server.answer(target)
    return code, kind, body.encode()


def test_each_threshold_has_one_entry_that_leads_to_its_message():
    published = {"cap/watch": cap("watch", age=600), "cap/warning": cap("warning")}
    published["cap"] = published["cap/warning"]
    code, kind, body = fetch(published)
    feed = etree.fromstring(body)
    assert (code, kind.partition(";")[0]) == (200, "application/atom+xml")
    for element in (feed, *feed.findall("a:entry", NAMES)):  # as RFC 4287 requires
        assert all(
            len(element.findall(f"a:{name}", NAMES)) == 1 for name in ("id", "title", "updated", "author")
        )
    assert feed.findtext("a:entry/a:title", namespaces=NAMES).startswith("<Mill> & Creek: warning")
    links = feed.xpath("a:entry/a:link[@type='application/cap+xml']/@href", namespaces=NAMES)
    messages = [fetch(published, urljoin("/cap.atom", link))[2] for link in links]
    assert messages == [published["cap/warning"], published["cap/watch"]]
    assert fetch({}, urljoin("/cap.atom", links[0]))[0] == 404


@pytest.mark.parametrize(
    "make",
    [
        lambda: cap("watch", age=86400),
        lambda: cap("watch", exercise=True),
        lambda: b"<!DOCTYPE alert []>" + cap("watch"),
        lambda: cap("watch")[:200],
        lambda: b'<?xml version="1.0" encoding="nonsense"?><a/>',
        lambda: b"\xff",
    ],
)
def test_what_is_expired_left_over_or_damaged_is_left_out(make):
    assert etree.fromstring(fetch({"cap/watch": make()})[2]).findall("a:entry", NAMES) == []
