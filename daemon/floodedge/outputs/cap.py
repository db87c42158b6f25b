"""An alert as CAP 1.2, written and read. The schema fixes the order of the elements.

The XML is written as text, since ElementTree would add a megabyte to the daemon's memory.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import quote

from floodedge.codec import LONGEST_TEXT, Malformed, encode
from floodedge.config import Config
from floodedge.config.alerts import is_language_tag
from floodedge.messages.alert import AlertMessage, alert_id
from floodedge.messages.wire import read_time
from floodedge.text import printable
from floodedge.times import HOUR, format_time
from floodedge.wording.alert_text import station_voice
from floodedge.wording.voice import joined

NAMESPACE = "urn:oasis:names:tc:emergency:cap:1.2"
LONGEST_HEADLINE = 160
# CAP's response types Prepare and Execute refer to an instruction, so there must be one.
USUAL_INSTRUCTION = "Keep away from the water, and follow the advice of the local authorities."
_RESPONSE = {"forecast": "Prepare", "observed": "Execute", "clear": "AllClear"}
_PARAMETERS = ("threshold", "state", "value", "unit", "probability", "peak")
# XML cannot hold control characters, even escaped.
_ESCAPES = str.maketrans(
    dict.fromkeys([*map(chr, range(32)), "\ufffe", "\uffff"], " ") | {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
)

Cites = Sequence[tuple[int, int]]  # the change number and the time of each message that this one replaces


@dataclass(frozen=True, kw_only=True)
class CapSummary:
    """What a feed needs of a CAP message."""

    identifier: str
    sent: int
    expires: int
    is_exercise: bool
    headline: str
    description: str


def cap_message(config: Config, alert: AlertMessage, cites: Cites = ()) -> str:
    station = config.station
    info = _elements(
        language=_language(config),
        category="Met",
        event="Heavy rain" if config.source_of(alert.series).kind == "rain" else "Flood",
        responseType=_RESPONSE[alert.state],
        urgency=_urgency(alert),
        severity=alert.severity or "Unknown",
        certainty=_certainty(alert),
        onset=_time(alert.crossing_time),
        expires=_time(alert.expires),
        senderName=station.title,
        headline=alert.text[:LONGEST_HEADLINE],
        description=joined(alert.text, station_voice(config, _sent(alert)).meaning(alert)),
        instruction="" if alert.state == "clear" else alert.instruction or USUAL_INSTRUCTION,
    )
    fields = encode(alert)
    for name in _PARAMETERS:
        if fields[name] not in (None, ""):
            info += f"<parameter>{_elements(valueName=name, value=str(fields[name]))}</parameter>"
    area = _elements(areaDesc=config.alerts.area or station.title, **_outline(config))
    header = _header(config, alert, kind="Update" if cites else "Alert", cites=cites)
    return f'<alert xmlns="{NAMESPACE}">{header}<info>{info}<area>{area}</area></info></alert>'


def cap_cancel(config: Config, standing: AlertMessage, cancellation: AlertMessage) -> str:
    """Withdraw a published alert, with no claim that the danger is over."""
    cites = [(standing.number or 0, _sent(standing))]
    header = _header(config, cancellation, kind="Cancel", cites=cites, note=cancellation.text)
    return f'<alert xmlns="{NAMESPACE}">{header}</alert>'


def read_cap(message: str) -> CapSummary:
    """Raises Malformed, also for a Cancel, which has no expiry."""
    from xml.etree.ElementTree import ParseError, fromstring

    if "<!DOCTYPE" in message:  # CAP has none, and its entities could fill the memory
        raise Malformed("it has a document type")

    def text(path: str) -> str:
        return printable(alert.findtext(path, "", {"": NAMESPACE}), LONGEST_TEXT)

    try:
        alert = fromstring(message)
        return CapSummary(
            identifier=text("identifier"),
            sent=read_time(text("sent")),
            expires=read_time(text("info/expires")),
            is_exercise=text("status") == "Exercise",
            headline=text("info/headline"),
            description=text("info/description"),
        )
    except (ParseError, ValueError) as error:
        raise Malformed(str(error)) from None


def _header(config: Config, alert: AlertMessage, *, kind: str, cites: Cites, note: str = "") -> str:
    sender = quote(config.alerts.sender or f"floodedge.{config.station.id}", safe="@:/")

    def identifier(number: int, sent: int) -> str:
        return alert_id(config.station.id, alert.name, number, sent)

    return _elements(
        identifier=identifier(alert.number or 0, _sent(alert)),
        sender=sender,
        sent=_time(alert.sent),
        status="Exercise" if alert.exercise else "Actual",
        msgType=kind,
        scope="Public",
        note=note,
        references=" ".join(f"{sender},{identifier(number, sent)},{_time(sent)}" for number, sent in cites),
    )


def _language(config: Config) -> str:
    if config.alerts.language is not None:
        return config.alerts.language
    tag = config.words.language.replace("_", "-")
    return tag if is_language_tag(tag) else "en"  # [words] takes any text, but CAP's schema does not


def _outline(config: Config) -> dict[str, str]:
    station, corners = config.station, config.alerts.polygon
    if corners:
        ring = corners if corners[0] == corners[-1] else (*corners, corners[0])
        return {"polygon": " ".join(f"{latitude},{longitude}" for latitude, longitude in ring)}
    if station.latitude is None or station.longitude is None:
        return {}
    return {"circle": f"{station.latitude},{station.longitude} {config.alerts.radius_km:g}"}


def _elements(**texts: str) -> str:
    """An element for each text that is not empty. All text must pass through here."""
    return "".join(f"<{tag}>{text.translate(_ESCAPES)}</{tag}>" for tag, text in texts.items() if text)


def _sent(alert: AlertMessage) -> int:
    assert alert.sent is not None, "a station's own alerts have their times"
    return alert.sent


def _time(time: int | None) -> str:
    return "" if time is None else format_time(time).replace("Z", "-00:00")


def _urgency(alert: AlertMessage) -> str:
    if alert.state != "forecast":
        return "Immediate" if alert.state == "observed" else "Past"
    is_distant = alert.crossing_time is not None and alert.crossing_time - _sent(alert) > HOUR
    return "Future" if is_distant else "Expected"


def _certainty(alert: AlertMessage) -> str:
    if alert.state == "clear":
        return "Observed" if alert.previous == "observed" and alert.confirmed else "Unlikely"
    if not alert.confirmed:
        return "Possible"
    if alert.state == "observed":
        return "Observed"
    return "Likely" if (alert.probability or 0) > 0.5 else "Possible"
