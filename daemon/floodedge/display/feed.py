"""The stations' CAP messages as an Atom feed, which is how aggregators take them."""

import hashlib
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from urllib.parse import quote, urlencode
from xml.etree.ElementTree import Element, ParseError, SubElement, fromstring, tostring

from floodedge.display.messages import plain, read_time
from floodedge.display.snapshot import Snapshot
from floodedge.outputs.cap import NAMESPACE
from floodedge.times import format_time

PATH, MESSAGE_PATH = "/cap.atom", "/cap.xml"
ATOM, CAP = "application/atom+xml; charset=utf-8", "application/cap+xml; charset=utf-8"

_FIELDS = ("identifier", "sent", "status", "info/expires", "info/headline", "info/description")


class Entry(NamedTuple):
    sent: int
    identifier: str
    station: Snapshot
    headline: str
    description: str
    message: str


def entries(stations: Sequence[Snapshot]) -> list[Entry]:
    """Each threshold's latest message, the newest first. One that has expired is left out."""
    found = {(one.station.id, one.identifier): one for station in stations for one in _entries(station)}
    return sorted(found.values(), key=lambda entry: -entry.sent)


def atom(stations: Sequence[Snapshot], is_fleet: bool, server: str) -> str:
    """`server` tells this feed from another centre's."""
    listed, title = entries(stations), "floodedge" if is_fleet else stations[0].title
    feed = Element("feed", xmlns="http://www.w3.org/2005/Atom")
    updated = listed[0].sent if listed else int(time.time())
    name = hashlib.sha256(server.encode()).hexdigest()[:16] if is_fleet else stations[0].id
    _add(feed, id=_urn(name), title=title, updated=format_time(updated))
    _add(SubElement(feed, "author"), name=title)
    SubElement(feed, "link", rel="self", href=PATH[1:])
    for one in listed:
        entry = SubElement(feed, "entry")
        _add(
            entry, id=_urn(one.station.id, one.identifier), title=one.headline, updated=format_time(one.sent)
        )
        _add(entry, summary=one.description)
        _add(SubElement(entry, "author"), name=one.station.title)
        query = urlencode({"station": one.station.id, "id": one.identifier})
        SubElement(
            entry, "link", rel="alternate", type="application/cap+xml", href=f"{MESSAGE_PATH[1:]}?{query}"
        )
    return tostring(feed, encoding="unicode", xml_declaration=True)


def _entries(station: Snapshot) -> Iterator[Entry]:
    for message in station.cap.values():
        if "<!DOCTYPE" in message:  # CAP has none, and its entities could fill the memory
            continue
        try:
            alert = fromstring(message)
            identifier, sent, status, expires, headline, description = (
                plain(alert.findtext(path, "", {"": NAMESPACE})) for path in _FIELDS
            )
            is_leftover = status == "Exercise" and not station.exercise
            if identifier and not is_leftover and station.now <= read_time(expires):
                yield Entry(read_time(sent), identifier, station, headline, description, message)
        except (ParseError, ValueError):
            continue


def _urn(*parts: str) -> str:
    return ":".join(("urn:floodedge", *(quote(part, safe="") for part in parts)))


def _add(parent: Element, **texts: str) -> None:
    for name, text in texts.items():
        SubElement(parent, name).text = text
