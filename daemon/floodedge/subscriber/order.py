"""Which of two messages from a station is the newer.

Messages do not arrive in order: a status can pass alerts that wait in the outbox, and a bridge can send an
old alert again. So a station numbers its alerts and statuses in one sequence.
"""

from enum import Enum, auto

from floodedge.messages.alert import AlertMessage
from floodedge.messages.status import Status

STATUS_LAG = 5  # seconds for which an unnumbered status may still lack an alert's change


class Newer(Enum):
    ALERT = auto()
    STATUS = auto()
    UNKNOWN = auto()


def by_sequence(alert: AlertMessage, status: Status) -> Newer:
    """A drill has a database of its own, so its numbers say nothing about the real station's."""
    if alert.sequence is None or status.sequence is None or alert.exercise != status.exercise:
        return Newer.UNKNOWN
    return Newer.ALERT if alert.sequence > status.sequence else Newer.STATUS


def which_is_newer(alert: AlertMessage, status: Status, *, alert_at: float, status_at: float) -> Newer:
    """The times of arrival count only where the numbers cannot be compared."""
    newer = by_sequence(alert, status)
    if newer is Newer.UNKNOWN and alert_at > status_at - STATUS_LAG:
        return Newer.ALERT
    return newer


def has_outlived(status: Status, alert: AlertMessage) -> bool:
    """A running station renews its alerts, so it no longer stands by one that has expired."""
    if not status.is_online or status.time is None or alert.expires is None:
        return False
    return status.time > alert.expires


def is_stale(alert: AlertMessage, known: AlertMessage) -> bool:
    """Whether an alert is older than the one already known for its threshold.

    A lower number alone is not enough, since a station that has lost everything starts again. A drill may be
    played again from its start.
    """
    if alert.exercise or known.exercise or alert.sent is None or known.sent is None:
        return False
    if alert.sent > known.sent:
        return False
    if alert.sequence is not None and known.sequence is not None:
        return alert.sequence < known.sequence
    return alert.number is not None and known.number is not None and alert.number < known.number
