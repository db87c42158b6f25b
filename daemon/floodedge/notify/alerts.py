"""What a group is to be told of alerts: each change once, a much worse outlook, and reminders."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from floodedge.config.notify import Group
from floodedge.display import headline, verdict
from floodedge.display.from_broker import STATUS_LAG
from floodedge.display.snapshot import Snapshot, Standing
from floodedge.notify import scope, wording
from floodedge.notify.notice import Notice, Part
from floodedge.times import CLOCK_TOLERANCE, MINUTE
from floodedge.units import metres_in

EARLIER_IDS = 20
DRILL_MEMORY = 10 * MINUTE  # a drill that is played again has the same ids
WORSE_METRES, WORSE_SHARE = 0.5, 0.5


@dataclass
class Told:
    """What a group last heard of one threshold."""

    alert: Standing
    station: str  # its title
    at: float  # by the wall clock
    station_time: int
    crest: float | None = None
    earlier_ids: list[str] = field(default_factory=list)


class AlertNews:
    def __init__(self, group: Group, told: dict[str, dict[str, Told]]) -> None:
        """`told` is by station and subject, and is kept up to date."""
        self._group, self.told = group, told
        self.is_unsaved = False

    def review(
        self, station: Snapshot, heard: Standing | None, now: float
    ) -> Iterator[tuple[Notice, Told | None]]:
        """Each notice, with the change that it tells of. `heard` is an alert message that has just come."""
        self.is_unsaved |= station.id not in self.told
        told = self.told.setdefault(station.id, {})
        if heard:  # so the station is alive, and what it says counts, whatever its last status was
            described = (one for one in station.thresholds if (one.name, one.id) == (heard.name, heard.id))
            alerts = [next((one for one in described if one.state == heard.state), heard)]
            station = replace(station, down="")
        else:
            listed = [
                one if _is_message(one) else replace(one, exercise=station.exercise)
                for one in station.thresholds
            ]
            alerts = [
                *sorted(listed, key=lambda one: one.gravity, reverse=True),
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
        self, station: Snapshot, alert: Standing, before: Told | None, now: float
    ) -> Iterator[tuple[Notice, Told]]:
        if not _is_evidence(station, alert, before, now):
            return
        if before and not _is_message(alert) and alert.state == "clear" and alert.value != before.alert.value:
            alert = replace(alert, cancelled=True)  # its threshold was moved, and the river may not have
        is_news = _is_news(alert, before)
        if before and not is_news and alert.id in ("", before.alert.id):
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

    def _removed(self, station: Snapshot, listed: list[Standing]) -> Iterator[Standing]:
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
        """Only for the gravest alert on each series, so that one river gives one message."""
        by_series: dict[str | None, list[tuple[Standing, Told]]] = {}
        for alert in headline.standing_alerts(station):
            told = self.told[station.id].get(_subject(station, alert))
            if told and told.alert.state == alert.state:
                by_series.setdefault(alert.series, []).append((alert, told))
        for pairs in by_series.values():
            (alert, told), every = pairs[0], self._group.repeat_every
            crest = _crest(station, alert)
            known = max((one.crest for _, one in pairs if one.crest is not None), default=alert.value)
            if crest is not None and known is not None and crest - known >= self._much(alert, known):
                told.crest, mark = crest, station.words.worse
            elif every and abs(now - max(one.at for _, one in pairs)) >= every:
                mark = station.words.reminder
            else:
                continue
            told.at, self.is_unsaved = now, True
            yield _notice(station, alert, wording.standing(station, alert, mark), now)

    def _much(self, alert: Standing, crest: float) -> float:
        """Half a metre of level, but less at a street gauge; and half as much again of anything else."""
        metres = metres_in(alert.unit)
        share = WORSE_SHARE * max(abs(crest), abs(alert.value or 0)) or float("inf")
        return self._group.worse_by or (min(WORSE_METRES / metres, share) if metres else share)


def _subject(station: Snapshot, alert: Standing) -> str:
    """A drill has subjects of its own, so that it can never end a real alert."""
    return f"{station.id}/{'exercise' if alert.exercise else 'alert'}/{alert.name}"


def _is_message(alert: Standing) -> bool:
    """Otherwise only the status tells of this state."""
    return bool(alert.id or alert.text or alert.updated)


def _is_evidence(station: Snapshot, alert: Standing, before: Told | None, now: float) -> bool:
    if not _is_message(alert):
        is_lagging = before is not None and abs(now - before.at) < STATUS_LAG and _is_message(before.alert)
        is_doubtful = (
            before is not None and not alert.cancelled and verdict.state_of(station, alert) == "unknown"
        )
        return not (station.down or is_lagging or is_doubtful)
    if before is None:  # what a long-dead station left is no news
        return not (station.down and alert.expires and alert.expires < station.now)
    is_replayed = alert.exercise and now - before.at > DRILL_MEMORY
    return is_replayed or not alert.id or alert.id not in before.earlier_ids


def _is_news(alert: Standing, before: Told | None) -> bool:
    if before is None:
        return alert.state != "clear"
    old = before.alert
    if alert.state != old.state:
        return True
    if alert.state == "clear":  # a whole flood came and went while nobody listened
        is_recent = (alert.time or 0) > before.station_time - CLOCK_TOLERANCE
        return bool(alert.id) and alert.id != old.id and is_recent and not (old.cancelled or alert.cancelled)
    is_confirmed = _is_message(alert) and alert.confirmed and not old.confirmed
    return is_confirmed or (bool(alert.id and old.id) and alert.id != old.id)


def _crest(station: Snapshot, alert: Standing) -> float | None:
    """The highest level that is seen or expected."""
    reading, is_latest = wording.latest_reading(station, alert)
    if not alert.is_plain or (reading and reading.kind == "rain"):
        return None
    level = reading.value if reading and headline.is_current(station, reading) else None
    expected = headline.highest_expected(station, alert.series)
    values = (level, expected, alert.peak if is_latest or expected is None else None)
    return max((value for value in values if isinstance(value, float)), default=None)


def _notice(station: Snapshot, alert: Standing, parts: list[Part], now: float) -> Notice:
    title = wording.title(station, alert)
    return Notice(_subject(station, alert), alert.state, now, title, parts, exercise=alert.exercise)
