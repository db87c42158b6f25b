"""Each threshold's state, from a station's status and its alert messages, either of which may lag."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

from floodedge.messages.alert import AlertMessage
from floodedge.messages.status import Status, ThresholdStatus
from floodedge.messages.thresholds import STATES, severity_of
from floodedge.subscriber.order import Newer, has_outlived

_DESCRIPTION = [key.name for key in fields(ThresholdStatus)]


@dataclass(frozen=True, kw_only=True)
class ThresholdState(AlertMessage):
    """A threshold's latest alert, as the status now describes the threshold.

    If only the status tells of the state, the alert's own fields are empty.
    """

    unknown: str | None = None  # why the station does not trust its own `clear`

    @classmethod
    def of(cls, alert: AlertMessage) -> "ThresholdState":
        return cls(**vars(alert))

    @property
    def is_message(self) -> bool:
        """Whether this state came in an alert message, and not only in the status."""
        return bool(self.id or self.text or self.sent)


class OrderedAlert(NamedTuple):
    message: AlertMessage
    newer: Newer  # of this and the status


def listed_in(status: Status) -> dict[str, ThresholdState]:
    """The thresholds as the status alone has them."""
    listed = {}
    for name, state in status.alerts.items():
        description = status.thresholds.get(name) or ThresholdStatus(name=name)
        listed[name] = ThresholdState(**vars(description), state=state, exercise=status.exercise)
    return listed


def reconcile(status: Status, alerts: Mapping[str, OrderedAlert]) -> list[ThresholdState]:
    listed, found = listed_in(status), []
    for name in dict.fromkeys([*listed, *alerts]):
        threshold, alert = listed.get(name), alerts.get(name)
        if alert and _alert_counts(alert, threshold, status):
            threshold = _described(alert.message, threshold)
        if threshold:
            found.append(threshold)
    return [_completed(threshold, found, status) for threshold in found]


def _alert_counts(alert: OrderedAlert, listed: ThresholdState | None, status: Status) -> bool:
    """Whether the alert, and not the status, gives the threshold's state."""
    message, newer = alert
    if message.cancelled:  # afterwards the status lists the threshold's successor, or nothing
        return newer is Newer.ALERT
    if listed and listed.state == message.state:
        return True
    if has_outlived(status, message):
        return False
    if newer is Newer.ALERT:
        return True
    is_worse = STATES.index(message.state) > STATES.index(listed.state if listed else "clear")
    if newer is Newer.STATUS:  # but a `clear` that the station itself doubts ends nothing
        return is_worse and listed is not None and listed.state == "clear" and bool(listed.unknown)
    return is_worse or not status.is_online


def _described(alert: AlertMessage, listed: ThresholdState | None) -> ThresholdState:
    """The status has the present description, which may have been edited since the alert."""
    description: dict[str, Any] = {}
    if listed and not alert.cancelled:
        values = {key: getattr(listed, key) for key in _DESCRIPTION}
        description = {key: value for key, value in values.items() if value not in (None, "")}
    return ThresholdState(**vars(alert) | description)


def _completed(threshold: ThresholdState, every: list[ThresholdState], status: Status) -> ThresholdState:
    """A short status, or one from an older release, leaves some of the description out."""
    if threshold.severity and threshold.unit and threshold.kind:
        return threshold
    unit, kind = threshold.unit, threshold.kind
    if gauge := status.inputs.get(threshold.series):
        unit, kind = unit or gauge.unit, kind or gauge.kind
    return replace(threshold, severity=severity_of(threshold, every), unit=unit, kind=kind)
