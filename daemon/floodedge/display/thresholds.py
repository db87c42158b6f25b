"""Each threshold's state, from a station's status and its alert messages, either of which may lag."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from floodedge.display.messages import Status
from floodedge.display.snapshot import STATES, ThresholdState

_DESCRIPTION = ("series", "value", "unit", "over", "rise", "severity", "meaning", "instruction", "unknown")


def reconcile(
    status: Status, alerts: Mapping[str, ThresholdState], newer: Collection[str], now: int
) -> list[ThresholdState]:
    """`newer` names the alerts that are known to be at least as new as the status."""
    found = list(_states(status, alerts, newer, now))
    units = {one.name: one.unit for one in status.inputs}
    return [
        replace(one, severity=_severity(one, found), unit=one.unit or units.get(one.series or "", ""))
        for one in found
    ]


def _states(
    status: Status, alerts: Mapping[str, ThresholdState], newer: Collection[str], now: int
) -> Iterator[ThresholdState]:
    for name in dict.fromkeys([*status.thresholds, *alerts]):
        listed, alert = status.thresholds.get(name), alerts.get(name)
        if alert and (name in newer or _outweighs(alert, listed, status, now)):
            if listed and not alert.cancelled:
                yield _described(alert, listed)
            elif listed:
                yield listed  # the threshold was changed, and this is its successor
            elif not alert.cancelled:
                yield alert
        elif listed:
            yield listed


def _outweighs(alert: ThresholdState, listed: ThresholdState | None, status: Status, now: int) -> bool:
    """Where the order is not known, the worse state counts. A running station overrules an expired alert."""
    if not status.is_online or (listed and alert.state == listed.state):
        return True
    is_worse = STATES.index(alert.state) > STATES.index(listed.state if listed else "clear")
    return is_worse and now <= (alert.expires or now)


def _described(alert: ThresholdState, listed: ThresholdState) -> ThresholdState:
    """The status has the present description, which may have been edited since the alert."""
    values = {key: getattr(listed, key) for key in _DESCRIPTION}
    return replace(alert, **{key: value for key, value in values.items() if value not in (None, "")})


def _severity(threshold: ThresholdState, every: list[ThresholdState]) -> str:
    """Where the station does not say, a series' highest threshold is severe and the next one moderate."""
    peers = (one for one in every if one.series == threshold.series)
    higher = sum((one.value or 0) > (threshold.value or 0) for one in peers)
    return threshold.severity or ("Severe", "Moderate", "Minor")[min(higher, 2)]
