"""What a group is to be told of alerts: each change once, a much worse outlook, and reminders."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from floodedge.config.notify import Group
from floodedge.messages.alert import AlertMessage
from floodedge.messages.thresholds import rank
from floodedge.notify import scope, sentences
from floodedge.notify.notice import Notice, Part
from floodedge.subscriber import order, present, released, verdict
from floodedge.subscriber.order import Newer
from floodedge.subscriber.snapshot import Snapshot
from floodedge.subscriber.thresholds import ThresholdState, listed_in
from floodedge.times import CLOCK_TOLERANCE

DRILL_OVER_AFTER = 5  # seconds since its last alert, while the real station is running


@dataclass(frozen=True, kw_only=True)
class Told:
    """What a group last heard of one threshold."""

    alert: ThresholdState
    station: str  # the station's title
    at: float  # when it was last sent a message, by the wall clock; 0 if never
    station_time: int
    sequence: int | None = None  # of the alert, or of the status if only that told of it
    crest: float | None = None


class News(NamedTuple):
    notice: Notice
    change: Told | None = None  # None for a reminder or a worse outlook


class AlertNews:
    def __init__(self, group: Group) -> None:
        self._group = group
        self.told: dict[str, dict[str, Told]] = {}  # by station and subject
        self.is_unsaved = False

    def review(self, station: Snapshot, heard: AlertMessage | None, now: float) -> Iterator[News]:
        """`heard` is an alert message that has just come."""
        self.is_unsaved |= station.id not in self.told
        self.told.setdefault(station.id, {})
        if heard and (alert := _as_it_stands(station, heard)):
            station = replace(station, down="")  # it is alive, whatever its last status was
            yield from self._compare(station, alert, now)
        else:
            listed = sorted(station.thresholds, key=lambda alert: rank(alert, alert.state), reverse=True)
            for alert in [*listed, *self._removed(station)]:
                yield from self._compare(station, alert, now)
            self._end_drill(station, now)
        yield from self._follow_up(station, now)

    def _compare(self, station: Snapshot, alert: ThresholdState, now: float) -> Iterator[News]:
        before = self.told[station.id].get(_subject(station, alert))
        if not scope.covers_station(self._group, station.id, alert.exercise):
            return
        if not before and not scope.covers_threshold(self._group, alert):
            return
        if before and order.is_stale(alert, before.alert):  # the broker has gone back to an older message
            alert = listed_in(station.status).get(alert.name, before.alert)
        if not _is_evidence(station, alert, before):
            return
        if before and alert.state == "clear":
            alert = _with_cause(alert, before.alert)
        is_news = _is_news(alert, before)
        if before and not is_news and alert.id in ("", before.alert.id):
            if alert.id and alert.confirmed and not before.alert.confirmed:
                self._remember(station, replace(before, alert=replace(before.alert, confirmed=True)))
            return
        after = Told(
            alert=alert,
            station=station.title,
            at=now,
            station_time=station.now,
            sequence=alert.sequence if alert.is_message else station.status.sequence,
            crest=_highest_level(station, alert),
        )
        if is_news:
            self._remember(station, after)
            word = sentences.ended if alert.state == "clear" else sentences.raised
            yield News(_notice(station, alert, word(station, alert), now), change=after)
        elif before:  # nothing is said, so reminders and a worse crest still count from the last message
            self._remember(station, replace(after, at=before.at, crest=before.crest))
        else:
            self._remember(station, replace(after, at=0, crest=None))

    def _remember(self, station: Snapshot, told: Told) -> None:
        self.told[station.id][_subject(station, told.alert)] = told
        self.is_unsaved = True

    def _removed(self, station: Snapshot) -> Iterator[ThresholdState]:
        """An ending for each standing alert whose threshold the station no longer has."""
        subjects = {_subject(station, threshold) for threshold in station.thresholds}
        for subject, told in self.told[station.id].items():
            old = told.alert
            if old.state != "clear" and old.exercise == station.exercise and subject not in subjects:
                yield _cancelled(old)

    def _end_drill(self, station: Snapshot, now: float) -> None:
        """Once the real station is back, nothing of a drill stands."""
        if station.down or station.exercise:
            return
        by_subject = self.told[station.id]
        for subject, told in list(by_subject.items()):
            if told.alert.exercise and now - told.at > DRILL_OVER_AFTER:
                del by_subject[subject]
                self.is_unsaved = True

    def _follow_up(self, station: Snapshot, now: float) -> Iterator[News]:
        """WORSE and REMINDER messages, for the most severe alert on each series."""
        by_subject, every = self.told[station.id], self._group.repeat_every
        most_severe: dict[str, ThresholdState] = {}
        for alert in station.standing_alerts:
            told = by_subject.get(_subject(station, alert))
            if told and told.alert.state == alert.state:
                most_severe.setdefault(alert.series, alert)
        for alert in most_severe.values():
            own = by_subject[_subject(station, alert)]
            alike = [told for told in by_subject.values() if _measure(told.alert) == _measure(own.alert)]
            last = max(alike, key=lambda told: (told.at, told.crest or 0))
            crest = _highest_level(station, alert)
            if self._is_much_worse(alert, crest, known=alert.value if last.crest is None else last.crest):
                parts = sentences.worse(station, alert)
            elif every and abs(now - last.at) >= every:
                parts = sentences.reminder(station, alert)
            else:
                continue
            self._remember(station, replace(last, at=now, crest=crest))
            yield News(_notice(station, alert, parts, now))

    def _is_much_worse(self, alert: ThresholdState, crest: float | None, known: float | None) -> bool:
        if crest is None or known is None:
            return False
        return crest - known >= (self._group.worse_by or present.much_worse(alert, known))


def _subject(station: Snapshot, alert: AlertMessage) -> str:
    """A drill has subjects of its own, so that it can never end a real alert."""
    return f"{station.id}/{'exercise' if alert.exercise else 'alert'}/{alert.name}"


def _measure(alert: ThresholdState) -> tuple[str, bool, bool]:
    """Equal for alerts whose crests can be compared."""
    return alert.series, alert.is_plain, alert.exercise


def _as_it_stands(station: Snapshot, heard: AlertMessage) -> ThresholdState | None:
    """An alert that has just come, or None if a later status has said otherwise."""
    for threshold in station.thresholds:
        if (threshold.name, threshold.id, threshold.state) == (heard.name, heard.id, heard.state):
            return threshold
    if order.by_sequence(heard, station.status) is Newer.STATUS:
        return None
    return ThresholdState.of(heard)


def _is_evidence(station: Snapshot, alert: ThresholdState, before: Told | None) -> bool:
    if alert.is_message:
        has_expired = alert.expires is not None and alert.expires < station.now
        return not (before is None and station.down and has_expired)  # a leftover of a station that is gone
    if station.down:
        return False
    if before is None:
        return True
    status_is_older = order.by_sequence(before.alert, station.status) is Newer.ALERT
    if status_is_older and not order.has_outlived(station.status, before.alert):
        return False
    return alert.cancelled or verdict.state_of(station, alert) != "unknown"


def _cancelled(alert: ThresholdState) -> ThresholdState:
    """The ending of an alert whose threshold the status no longer has."""
    return ThresholdState(**vars(alert.description()), state="clear", cancelled=True, exercise=alert.exercise)


def _with_cause(ending: ThresholdState, old: ThresholdState) -> ThresholdState:
    """A status does not say why an alert has ended, and nor does every release."""
    if not ending.is_message and ending.definition != old.definition:
        return _cancelled(old)  # the threshold was moved, and the river may still be high
    return ending if ending.previous else replace(ending, previous=old.state)


def _is_news(alert: ThresholdState, before: Told | None) -> bool:
    if before is None:
        return alert.state != "clear"
    old = before.alert
    if alert.state != old.state:
        return True
    if alert.state == "clear":  # then a whole flood may have come and gone while nobody listened
        is_another = bool(alert.id) and alert.id != old.id and not (old.cancelled or alert.cancelled)
        return is_another and _came_after(alert, before)
    # People act differently when a flood is confirmed, but not when a forecast is confirmed.
    is_confirmed = alert.state == "observed" and alert.is_message and alert.confirmed and not old.confirmed
    return is_confirmed or (bool(alert.id and old.id) and alert.id != old.id)


def _came_after(alert: ThresholdState, before: Told) -> bool:
    """Whether a change is one that the group's last news did not include."""
    if alert.sequence is not None and before.sequence is not None and alert.sequence < before.sequence:
        return False
    return (alert.time or 0) > before.station_time - CLOCK_TOLERANCE


def _highest_level(station: Snapshot, alert: ThresholdState) -> float | None:
    """That is seen or expected."""
    river = present.river_under(station, alert)
    if not alert.is_plain or river.is_rain:
        return None
    forecast = present.forecast_of(station, alert.series)
    levels = [river.level] if river.is_current else []
    if forecast:
        levels.append(released.crest_of(forecast).value)
    if forecast is None or present.has_latest_facts(station, alert):
        levels.append(alert.peak)
    return max((level for level in levels if isinstance(level, float)), default=None)


def _notice(station: Snapshot, alert: ThresholdState, parts: list[Part], now: float) -> Notice:
    return Notice(
        subject=_subject(station, alert),
        kind=alert.state,
        made=now,
        title=sentences.title(station, alert),
        parts=tuple(parts),
        exercise=alert.exercise,
    )
