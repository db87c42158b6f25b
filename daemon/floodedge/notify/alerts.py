"""What a group is to be told of alerts: each change once, a much worse outlook, and reminders."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from floodedge.config.notify import Group
from floodedge.display import headline, verdict
from floodedge.display.from_broker import STATUS_LAG
from floodedge.display.snapshot import Snapshot, ThresholdState
from floodedge.notify import scope, wording
from floodedge.notify.notice import Notice, Part
from floodedge.times import CLOCK_TOLERANCE
from floodedge.units import metres_in

EARLIER_IDS = 20
RESENT_FOR = 3  # seconds within which an old message that is sent again is followed by the latest
WORSE_METRES, WORSE_SHARE = 0.5, 0.5


@dataclass
class Told:
    """What a group last heard of one threshold."""

    alert: ThresholdState
    station: str  # the station's title
    at: float  # by the wall clock
    station_time: int
    crest: float | None = None
    earlier_ids: list[str] = field(default_factory=list)


class AlertNews:
    def __init__(self, group: Group, told: dict[str, dict[str, Told]]) -> None:
        """`told` is by station and subject, and is kept up to date."""
        self._group, self.told = group, told
        self.is_unsaved = False
        self._resent: dict[str, tuple[str, float]] = {}  # by subject: an old id, and since when it is current

    def review(
        self, station: Snapshot, heard: ThresholdState | None, now: float
    ) -> Iterator[tuple[Notice, Told | None]]:
        """Each notice, with the change that it tells of. `heard` is an alert message that has just come."""
        self.is_unsaved |= station.id not in self.told
        told = self.told.setdefault(station.id, {})
        if heard:  # a new alert shows that the station is alive, whatever its last status was
            described = (one for one in station.thresholds if (one.name, one.id) == (heard.name, heard.id))
            alerts = [next((one for one in described if one.state == heard.state), heard)]
            station = replace(station, down="")
        else:
            listed = [
                one if _is_message(one) else replace(one, exercise=station.exercise)
                for one in station.thresholds
            ]
            alerts = [
                *sorted(listed, key=lambda one: one.rank, reverse=True),
                *self._removed(station, listed),
            ]
        for alert in alerts:
            subject = _subject(station, alert)
            before = told.get(subject)
            is_covered = scope.covers_threshold(self._group, alert.name, alert.severity)
            if (before or is_covered) and scope.covers_station(self._group, station.id, alert.exercise):
                yield from self._compare(station, alert, before, now)
        if not station.down and not heard:
            self._end_drill(station, now)
        yield from ((notice, None) for notice in self._follow_up(station, now))

    def _compare(
        self, station: Snapshot, alert: ThresholdState, before: Told | None, now: float
    ) -> Iterator[tuple[Notice, Told]]:
        if not _is_evidence(station, alert, before, now) or self._is_resent(station, alert, before):
            return
        if before and not _is_message(alert) and alert.state == "clear" and alert.value != before.alert.value:
            alert = replace(alert, cancelled=True)  # the threshold was moved; the river may still be high
        is_news = _is_news(alert, before)
        if before and not is_news and alert.id in ("", before.alert.id):
            if alert.id and alert.confirmed and not before.alert.confirmed:
                before.alert = replace(before.alert, confirmed=True)
                self.is_unsaved = True
            return
        after = Told(alert, station.title, now, station.now, _crest(station, alert))
        if before:
            after.earlier_ids = [one for one in (*before.earlier_ids, before.alert.id) if one != alert.id]
            del after.earlier_ids[:-EARLIER_IDS]
        self.told[station.id][_subject(station, alert)], self.is_unsaved = after, True
        if is_news:
            parts = (
                wording.ended(station, alert) if alert.state == "clear" else wording.standing(station, alert)
            )
            yield _notice(station, alert, parts, now), after

    def _is_resent(self, station: Snapshot, alert: ThresholdState, before: Told | None) -> bool:
        """An old message counts only if no newer message follows it. A drill may be played again."""
        subject = _subject(station, alert)
        known, since = self._resent.pop(subject, ("", 0.0))
        if before is None or alert.exercise or alert.id in ("", before.alert.id):
            return False
        if alert.id not in before.earlier_ids and (alert.time or math.inf) >= (before.alert.time or 0):
            return False
        since = since if known == alert.id else time.monotonic()
        self._resent[subject] = alert.id, since
        return time.monotonic() - since < RESENT_FOR

    def _removed(self, station: Snapshot, listed: list[ThresholdState]) -> Iterator[ThresholdState]:
        """The standing alerts of thresholds that a running station no longer has."""
        subjects = {_subject(station, one) for one in listed}
        for subject, told in self.told[station.id].items():
            old = told.alert
            if old.state != "clear" and old.exercise == station.exercise and subject not in subjects:
                yield replace(old, state="clear", cancelled=True, id="", text="", updated=None)

    def _end_drill(self, station: Snapshot, now: float) -> None:
        """The real station is back, so nothing of a drill stands."""
        told = self.told[station.id]
        for subject, one in list(told.items()):
            if one.alert.exercise and not station.exercise and now - one.at > STATUS_LAG:
                del told[subject]
                self.is_unsaved = True

    def _follow_up(self, station: Snapshot, now: float) -> Iterator[Notice]:
        """WORSE and REMINDER messages, for the most severe alert on each series."""
        told, every = self.told[station.id], self._group.repeat_every
        standing = [
            (alert, record)
            for alert in headline.standing_alerts(station)
            if (record := told.get(_subject(station, alert))) and record.alert.state == alert.state
        ]
        for alert, record in {pair[0].series: pair for pair in reversed(standing)}.values():
            alike = (one for one in told.values() if _series_key(one.alert) == _series_key(record.alert))
            last = max(alike, key=lambda one: (one.at, one.crest or 0))
            crest = _crest(station, alert)
            known = alert.value if last.crest is None else last.crest
            if crest is not None and known is not None and crest - known >= self._worse_by(alert, known):
                mark = station.words.worse
            elif every and abs(now - last.at) >= every:
                mark = station.words.reminder
            else:
                continue
            last.at, last.crest, self.is_unsaved = now, crest, True
            yield _notice(station, alert, wording.standing(station, alert, mark), now)

    def _worse_by(self, alert: ThresholdState, crest: float) -> float:
        """The rise of the crest that is news: 50 %, and for a level at most half a metre."""
        metres = metres_in(alert.unit)
        share = WORSE_SHARE * max(abs(crest), abs(alert.value or 0)) or math.inf
        return self._group.worse_by or (min(WORSE_METRES / metres, share) if metres else share)


def _subject(station: Snapshot, alert: ThresholdState) -> str:
    """A drill has subjects of its own, so that it can never end a real alert."""
    return f"{station.id}/{'exercise' if alert.exercise else 'alert'}/{alert.name}"


def _series_key(alert: ThresholdState) -> tuple[str | None, bool, bool]:
    return alert.series, alert.is_plain, alert.exercise


def _is_message(alert: ThresholdState) -> bool:
    """Whether this state came in an alert message, and not only in the status."""
    return bool(alert.id or alert.text or alert.updated)


def _is_evidence(station: Snapshot, alert: ThresholdState, before: Told | None, now: float) -> bool:
    if not _is_message(alert):
        is_lagging = before is not None and abs(now - before.at) < STATUS_LAG and _is_message(before.alert)
        is_doubtful = (
            before is not None and not alert.cancelled and verdict.state_of(station, alert) == "unknown"
        )
        return not (station.down or is_lagging or is_doubtful)
    is_left_over = before is None and bool(station.down) and (alert.expires or math.inf) < station.now
    return not is_left_over  # an expired alert of a station that is down


def _is_news(alert: ThresholdState, before: Told | None) -> bool:
    if before is None:
        return alert.state != "clear"
    old = before.alert
    if alert.state != old.state:
        return True
    if alert.state == "clear":  # a whole flood came and went while nobody listened
        is_recent = (alert.time or 0) > before.station_time - CLOCK_TOLERANCE
        return bool(alert.id) and alert.id != old.id and is_recent and not (old.cancelled or alert.cancelled)
    # People act differently when a flood is confirmed, but not when a forecast is confirmed.
    is_confirmed = alert.state == "observed" and _is_message(alert) and alert.confirmed and not old.confirmed
    return is_confirmed or (bool(alert.id and old.id) and alert.id != old.id)


def _crest(station: Snapshot, alert: ThresholdState) -> float | None:
    """The highest level that is seen or expected."""
    reading, is_latest = wording.latest_reading(station, alert)
    if not alert.is_plain or (reading and reading.kind == "rain"):
        return None
    level = reading.value if reading and headline.is_current(station, reading) else None
    expected = headline.highest_expected(station, alert.series)
    values = (level, expected, alert.peak if is_latest or expected is None else None)
    return max((value for value in values if isinstance(value, float)), default=None)


def _notice(station: Snapshot, alert: ThresholdState, parts: list[Part], now: float) -> Notice:
    title = wording.title(station, alert)
    return Notice(_subject(station, alert), alert.state, now, title, parts, exercise=alert.exercise)
