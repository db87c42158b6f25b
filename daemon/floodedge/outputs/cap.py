"""An alert as CAP 1.2. The schema fixes the order of the elements."""

from urllib.parse import quote
from xml.etree.ElementTree import Element, SubElement, tostring

from floodedge.config import Config, Threshold
from floodedge.events import Alert
from floodedge.outputs.messages import alert_id, alert_message
from floodedge.station.alerting import expiry
from floodedge.times import format_time

NAMESPACE = "urn:oasis:names:tc:emergency:cap:1.2"
_URGENCY = {"forecast": "Expected", "observed": "Immediate", "clear": "Past"}
_RESPONSE = {"forecast": "Prepare", "observed": "Execute", "clear": "AllClear"}


def cap_message(config: Config, alert: Alert, exercise: bool = False) -> str:
    station, threshold = config.station, config.thresholds[alert.threshold]
    message = alert_message(config, alert, exercise)
    sender = quote(config.alerts.sender or f"floodedge.{station.id}", safe="@:/")
    cited = (
        f"{sender},{alert_id(config, alert.threshold, n, sent)},{_time(sent)}" for n, sent in alert.cites
    )
    root = Element("alert", xmlns=NAMESPACE)
    _add(
        root,
        identifier=alert_id(config, alert.threshold, alert.number, alert.sent),
        sender=sender,
        sent=_time(alert.sent),
        status="Exercise" if exercise else "Actual",
        msgType="Update" if alert.cites else "Alert",
        scope="Public",
        references=" ".join(cited),
    )
    info = SubElement(root, "info")
    _add(
        info,
        language=config.alerts.language,
        category="Met",
        event="Heavy rain" if config.source_of(threshold.series).kind == "rain" else "Flood",
        responseType=_RESPONSE[alert.state],
        urgency=_URGENCY[alert.state],
        severity=_severity(config, threshold),
        certainty=_certainty(alert),
        onset="" if alert.crossing is None else _time(alert.crossing),
        expires=_time(expiry(alert.sent, station.horizon)),
        senderName=station.title,
        headline=message["text"][:160],
        description=message["text"],
    )
    for name in ("threshold", "state", "value", "unit", "probability", "peak"):
        if message[name] not in (None, ""):
            _add(SubElement(info, "parameter"), valueName=name, value=str(message[name]))
    placed = station.latitude is not None and station.longitude is not None
    circle = f"{station.latitude},{station.longitude} 0" if placed else ""
    _add(SubElement(info, "area"), areaDesc=station.title, circle=circle)
    return tostring(root, encoding="unicode")


def _add(parent: Element, **texts: str) -> None:
    for tag, text in texts.items():
        if text:  # XML cannot hold control characters, even escaped
            SubElement(parent, tag).text = "".join(
                c if c >= " " and c not in "\ufffe\uffff" else " " for c in text
            )


def _time(time: int) -> str:
    return format_time(time).replace("Z", "-00:00")


def _certainty(alert: Alert) -> str:
    if alert.state != "forecast":
        return "Observed"
    return "Likely" if alert.outlook and alert.outlook.probability > 0.5 else "Possible"


def _severity(config: Config, threshold: Threshold) -> str:
    """Unless it is configured, a series' highest threshold is severe and the next one moderate."""
    peers = [other for other in config.thresholds.values() if other.series == threshold.series]
    higher = sum(other.value > threshold.value for other in peers)
    return threshold.severity or ("Severe", "Moderate", "Minor")[min(higher, 2)]
