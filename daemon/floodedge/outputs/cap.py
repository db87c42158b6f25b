"""An alert as CAP 1.2. The schema fixes the order of the elements."""

from collections.abc import Iterable
from datetime import UTC
from urllib.parse import quote
from xml.etree.ElementTree import Element, SubElement, tostring

from floodedge.config import Config
from floodedge.events import Alert
from floodedge.outputs.messages import Json, alert_id, alert_message, alert_number
from floodedge.station.alerting import expiry
from floodedge.times import HOUR, format_time, parse_time

NAMESPACE = "urn:oasis:names:tc:emergency:cap:1.2"
SEVERITIES = ("Minor", "Moderate", "Severe", "Extreme")
# CAP's response types Prepare and Execute refer to an instruction, so there must be one.
USUAL_INSTRUCTION = "Keep away from the water, and follow the advice of the local authorities."
_RESPONSE = {"forecast": "Prepare", "observed": "Execute", "clear": "AllClear"}


def cap_message(config: Config, alert: Alert, exercise: bool = False) -> str:
    station, message = config.station, alert_message(config, alert, exercise)
    kind = "Update" if alert.cites else "Alert"
    root = _envelope(config, message, alert.sent, kind, alert.cites)
    info = SubElement(root, "info")
    _add(
        info,
        language=config.alerts.language,
        category="Met",
        event="Heavy rain" if config.source_of(message["series"]).kind == "rain" else "Flood",
        responseType=_RESPONSE[alert.state],
        urgency=_urgency(alert),
        severity=message["severity"],
        certainty=_certainty(alert),
        onset="" if alert.crossing is None else _time(alert.crossing),
        expires=_time(expiry(alert.sent, station.horizon)),
        senderName=station.title,
        headline=message["text"][:160],
        description=" ".join([message["text"], message["meaning"] * (alert.state != "clear")]).strip(),
        instruction="" if alert.state == "clear" else message["instruction"] or USUAL_INSTRUCTION,
    )
    for name in ("threshold", "state", "value", "unit", "probability", "peak"):
        if message[name] not in (None, ""):
            _add(SubElement(info, "parameter"), valueName=name, value=str(message[name]))
    _add(SubElement(info, "area"), areaDesc=config.alerts.area or station.title, **_outline(config))
    return tostring(root, encoding="unicode")


def cap_cancel(config: Config, standing: Json, cancellation: Json) -> str:
    """Withdraw a published alert, with no claim that the danger is over."""
    cited, sent = (parse_time(message["updated"], UTC) for message in (standing, cancellation))
    cites = [(alert_number(standing), cited)]
    root = _envelope(config, cancellation, sent, "Cancel", cites, note=cancellation["text"])
    return tostring(root, encoding="unicode")


def _envelope(
    config: Config, message: Json, sent: int, kind: str, cites: Iterable[tuple[int, int]], note: str = ""
) -> Element:
    sender = quote(config.alerts.sender or f"floodedge.{config.station.id}", safe="@:/")
    name = message["threshold"]
    root = Element("alert", xmlns=NAMESPACE)
    _add(
        root,
        identifier=alert_id(config, name, alert_number(message), sent),
        sender=sender,
        sent=_time(sent),
        status="Exercise" if message["exercise"] else "Actual",
        msgType=kind,
        scope="Public",
        note=note,
        references=" ".join(f"{sender},{alert_id(config, name, n, at)},{_time(at)}" for n, at in cites),
    )
    return root


def _outline(config: Config) -> dict[str, str]:
    station, corners = config.station, config.alerts.polygon
    if corners:
        ring = corners if corners[0] == corners[-1] else (*corners, corners[0])
        return {"polygon": " ".join(f"{latitude},{longitude}" for latitude, longitude in ring)}
    if station.latitude is None or station.longitude is None:
        return {}
    return {"circle": f"{station.latitude},{station.longitude} {config.alerts.radius_km:g}"}


def _add(parent: Element, **texts: str) -> None:
    for tag, text in texts.items():
        if text:  # XML cannot hold control characters, even escaped
            SubElement(parent, tag).text = "".join(
                c if c >= " " and c not in "\ufffe\uffff" else " " for c in text
            )


def _time(time: int) -> str:
    return format_time(time).replace("Z", "-00:00")


def _urgency(alert: Alert) -> str:
    if alert.state != "forecast":
        return "Immediate" if alert.state == "observed" else "Past"
    return "Future" if alert.crossing is not None and alert.crossing - alert.sent > HOUR else "Expected"


def _certainty(alert: Alert) -> str:
    if alert.state == "clear":
        return "Observed" if alert.previous == "observed" and alert.confirmed else "Unlikely"
    if not alert.confirmed:
        return "Possible"
    if alert.state == "observed":
        return "Observed"
    return "Likely" if alert.outlook and alert.outlook.probability > 0.5 else "Possible"
