"""The stations' CAP messages as an Atom feed, which is how aggregators take them."""

import hashlib
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from urllib.parse import quote, urlencode
from xml.etree.ElementTree import Element, SubElement, tostring

from floodedge.codec import Malformed
from floodedge.outputs.cap import CapSummary, read_cap
from floodedge.subscriber.snapshot import Snapshot
from floodedge.times import format_time

PATH, MESSAGE_PATH = "/cap.atom", "/cap.xml"
ATOM, CAP = "application/atom+xml; charset=utf-8", "application/cap+xml; charset=utf-8"


class Entry(NamedTuple):
    station: Snapshot
    summary: CapSummary
    message: str


def entries(stations: Sequence[Snapshot]) -> list[Entry]:
    """Each threshold's latest message, the newest first. One that has expired is left out."""
    found = {
        (station.id, entry.summary.identifier): entry for station in stations for entry in _entries(station)
    }
    return sorted(found.values(), key=lambda entry: -entry.summary.sent)


def atom(stations: Sequence[Snapshot], is_fleet: bool, server: str) -> str:
    """`server` tells this feed from another centre's."""
    listed, title = entries(stations), "floodedge" if is_fleet else stations[0].title
    feed = Element("feed", xmlns="http://www.w3.org/2005/Atom")
    updated = listed[0].summary.sent if listed else int(time.time())
    name = hashlib.sha256(server.encode()).hexdigest()[:16] if is_fleet else stations[0].id
    _add(feed, id=_urn(name), title=title, updated=format_time(updated))
    _add(SubElement(feed, "author"), name=title)
    SubElement(feed, "link", rel="self", href=PATH[1:])
    for station, cap, _ in listed:
        entry = SubElement(feed, "entry")
        _add(entry, id=_urn(station.id, cap.identifier), title=cap.headline, updated=format_time(cap.sent))
        _add(entry, summary=cap.description)
        _add(SubElement(entry, "author"), name=station.title)
        link = f"{MESSAGE_PATH[1:]}?{urlencode({'station': station.id, 'id': cap.identifier})}"
        SubElement(entry, "link", rel="alternate", type="application/cap+xml", href=link)
    return tostring(feed, encoding="unicode", xml_declaration=True)


def _entries(station: Snapshot) -> Iterator[Entry]:
    for message in station.cap.values():
        try:
            cap = read_cap(message)
        except Malformed:
            continue
        is_leftover = cap.is_exercise and not station.exercise
        if cap.identifier and not is_leftover and station.now <= cap.expires:
            yield Entry(station, cap, message)


def _urn(*parts: str) -> str:
    return ":".join(("urn:floodedge", *(quote(part, safe="") for part in parts)))


def _add(parent: Element, **texts: str) -> None:
    for name, text in texts.items():
        SubElement(parent, name).text = text
