"""An alert as CAP 1.2. The schema fixes the order of the elements.

The XML is written as text, since ElementTree would add a megabyte to the daemon's memory.
"""

from collections.abc import Iterable
from datetime import UTC
from urllib.parse import quote

from floodedge.config import Config
from floodedge.events import Alert
from floodedge.outputs.messages import Json, alert_id, alert_message, alert_number
from floodedge.station.alerts.monitor import expiry
from floodedge.times import HOUR, format_time, parse_time

NAMESPACE = "urn:oasis:names:tc:emergency:cap:1.2"
SEVERITIES = ("Minor", "Moderate", "Severe", "Extreme")
# CAP's response types Prepare and Execute refer to an instruction, so there must be one.
USUAL_INSTRUCTION = "Keep away from the water, and follow the advice of the local authorities."
_RESPONSE = {"forecast": "Prepare", "observed": "Execute", "clear": "AllClear"}
_PARAMETERS = ("threshold", "state", "value", "unit", "probability", "peak")
# XML cannot hold control characters, even escaped.
_ESCAPES = str.maketrans(
    dict.fromkeys([*map(chr, range(32)), "\ufffe", "\uffff"], " ") | {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
)


def cap_message(config: Config, alert: Alert, exercise: bool = False) -> str:
    station, message = config.station, alert_message(config, alert, exercise)
    info = _elements(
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
    for name in _PARAMETERS:
        if message[name] not in (None, ""):
            info += f"<parameter>{_elements(valueName=name, value=str(message[name]))}</parameter>"
    area = _elements(areaDesc=config.alerts.area or station.title, **_outline(config))
    header = _header(config, message, alert.sent, "Update" if alert.cites else "Alert", alert.cites)
    return f'<alert xmlns="{NAMESPACE}">{header}<info>{info}<area>{area}</area></info></alert>'


def cap_cancel(config: Config, standing: Json, cancellation: Json) -> str:
    """Withdraw a published alert, with no claim that the danger is over."""
    cited, sent = (parse_time(message["updated"], UTC) for message in (standing, cancellation))
    cites = [(alert_number(standing), cited)]
    header = _header(config, cancellation, sent, "Cancel", cites, note=cancellation["text"])
    return f'<alert xmlns="{NAMESPACE}">{header}</alert>'


def _header(
    config: Config, message: Json, sent: int, kind: str, cites: Iterable[tuple[int, int]], note: str = ""
) -> str:
    sender = quote(config.alerts.sender or f"floodedge.{config.station.id}", safe="@:/")
    name = message["threshold"]
    return _elements(
        identifier=alert_id(config, name, alert_number(message), sent),
        sender=sender,
        sent=_time(sent),
        status="Exercise" if message["exercise"] else "Actual",
        msgType=kind,
        scope="Public",
        note=note,
        references=" ".join(f"{sender},{alert_id(config, name, n, at)},{_time(at)}" for n, at in cites),
    )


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
