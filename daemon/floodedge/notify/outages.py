"""What a group is to be told of lost stations, failed gauges and a lost broker, and of their recovery.

A state must last before it is told, and those that begin at about the same time are told together.
"""

import time
from collections.abc import Container, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from floodedge.config.notify import Group
from floodedge.messages.status import InputStatus
from floodedge.notify import scope, sentences
from floodedge.notify.notice import Need, Notice, Part
from floodedge.subscriber import present, verdict
from floodedge.subscriber.snapshot import Snapshot
from floodedge.subscriber.thresholds import ThresholdState
from floodedge.times import MINUTE
from floodedge.wording.figures import sentence

BROKER = "/broker"  # the subject of a lost broker; no station's subject begins with /
IN_A_FLOOD = MINUTE  # the longest wait while an alert stands at the station
RECOVERED_AFTER = 30
PAUSE = 5 * MINUTE  # at most, between two messages of a kind
QUIET, LONGEST_GATHERING = 1, 10  # seconds: a message waits for those that are still joining it

_FAILURES = ("lost", "gauge_failed", "broker_lost")


class _Waiting(NamedTuple):
    since: float  # by the monotonic clock
    wait: float
    notice: Notice


class OutageNews:
    def __init__(self, group: Group, patience: int) -> None:
        """A station's silence is seen only after `patience` seconds."""
        self._group, self._patience = group, patience
        self.told: dict[str, str] = {}  # a sentence for each subject that is out
        self.is_unsaved = False
        self._waiting: dict[str, _Waiting] = {}
        self._told_at: dict[str, float] = {}

    def review(self, station: Snapshot) -> None:
        group = self._group
        covered = [threshold for threshold in station.thresholds if scope.covers_threshold(group, threshold)]
        if not scope.covers_station(group, station.id, station.exercise):
            return
        if station.thresholds and not covered:
            return
        wait = min(group.lost_after, IN_A_FLOOD) if station.standing_alerts else group.lost_after
        self._review_contact(station, wait)
        self._review_gauges(station, _watched_gauges(station, covered), wait)

    def _review_contact(self, station: Snapshot, wait: float) -> None:
        subject = f"{station.id}/station"
        if not self._differs(subject, bool(station.down)):
            return
        waiting = self._waiting.get(subject)
        since = station.now - int(time.monotonic() - waiting.since if waiting else 0)
        kind = "lost" if station.down else "back"
        lost_at = station.voice.clock(station.last_heard or since)
        lead = getattr(station.words, kind).format(station=sentences.place(station), time=lost_at)
        if station.down == station.words.silent:
            # A silence has already lasted. But a retained status may only look old, so await the next one.
            wait = max(wait - self._patience, min(self._group.lost_after, self._patience / 2))
        gauge = next(iter(station.gauges), None)
        self._await(_notice(station, gauge, subject=subject, kind=kind, lead=lead), wait)

    def _review_gauges(self, station: Snapshot, gauges: list[InputStatus], wait: float) -> None:
        prefix = f"{station.id}/gauge/"
        if station.down or not gauges:
            _remove(self._waiting, prefix)
            return
        watched = {prefix + gauge.name: gauge for gauge in gauges}
        # A gauge that is no longer watched has not recovered, so its outage ends without a message.
        _remove(self._waiting, prefix, keep=watched)
        self.is_unsaved |= _remove(self.told, prefix, keep=watched)
        name = sentences.place(station)
        for subject, gauge in watched.items():
            reason = _failure(station, gauge)
            if self._differs(subject, bool(reason)):
                kind = "gauge_failed" if reason else "gauge_back"
                lead = getattr(station.words, kind).format(station=name, series=gauge.title)
                notice = _notice(station, gauge, subject=subject, kind=kind, lead=lead, reason=reason)
                self._await(notice, wait)

    def review_broker(self, notifier: Snapshot) -> None:
        """`notifier` is down while it has no broker. Nothing is then known of any station."""
        if notifier.down:
            _remove(self._waiting, prefix="", keep=[BROKER])
        if self._differs(BROKER, bool(notifier.down)) and BROKER not in self._waiting:
            kind = "broker_lost" if notifier.down else "broker_back"
            text = getattr(notifier.words, kind).format(
                station=sentences.place(notifier), time=notifier.voice.clock(notifier.now)
            )
            notice = Notice(
                subject=BROKER, kind=kind, made=0, title=text, parts=(Part(Need.ESSENTIAL, text),)
            )
            self._await(notice, self._group.lost_after)

    def forget(self, station_id: str) -> None:
        _remove(self.told, f"{station_id}/")
        _remove(self._waiting, f"{station_id}/")

    def due(self) -> Iterator[Notice]:
        now = time.monotonic()
        for kind in {item.notice.kind for item in self._waiting.values()}:
            waiting = [item for item in self._waiting.values() if item.notice.kind == kind]
            overdue = max(now - item.since - item.wait for item in waiting)
            is_growing = now - max(item.since for item in waiting) < QUIET and overdue < LONGEST_GATHERING
            is_urgent = any(item.wait <= IN_A_FLOOD < self._group.lost_after for item in waiting)
            pause = min(IN_A_FLOOD if is_urgent else PAUSE, self._group.lost_after)
            if overdue < 0 or is_growing or now - self._told_at.get(kind, -pause) < pause:
                continue
            self._told_at[kind] = now
            for notice in [item.notice for item in waiting if now - item.since >= item.wait / 2]:
                del self._waiting[notice.subject]
                if self.told.pop(notice.subject, None) is None:
                    self.told[notice.subject] = notice.title
                yield replace(notice, made=time.time())

    def _differs(self, subject: str, is_out: bool) -> bool:
        """Whether the group was last told otherwise. If not, a waiting notice on the subject is dropped."""
        if is_out == (subject in self.told):
            self._waiting.pop(subject, None)
        return is_out != (subject in self.told)

    def _await(self, notice: Notice, wait: float) -> None:
        since = self._waiting[notice.subject].since if notice.subject in self._waiting else time.monotonic()
        wait = wait if notice.kind in _FAILURES else min(self._group.lost_after, RECOVERED_AFTER)
        self._waiting[notice.subject] = _Waiting(since, wait, notice)


def _remove(by_subject: dict[str, Any], prefix: str, keep: Container[str] = ()) -> bool:
    """Delete the subjects that begin with `prefix`, and say whether there were any."""
    removed = [subject for subject in by_subject if subject.startswith(prefix) and subject not in keep]
    for subject in removed:
        del by_subject[subject]
    return bool(removed)


def _watched_gauges(station: Snapshot, thresholds: list[ThresholdState]) -> list[InputStatus]:
    """The gauges of these thresholds. If a threshold's series is not known, any gauge may be its gauge."""
    if not thresholds or not all(threshold.series for threshold in thresholds):
        return station.gauges
    watched = {station.input(threshold.series) for threshold in thresholds}
    return [gauge for gauge in station.gauges if gauge in watched]


def _failure(station: Snapshot, gauge: InputStatus) -> str:
    """Why a gauge cannot be relied on, or nothing."""
    if not station.is_current(gauge):
        return verdict.trouble_with(station, gauge)
    for threshold in station.thresholds:
        if threshold.series == gauge.name and threshold.unknown:
            return sentence(threshold.unknown)
    return ""


def _notice(
    station: Snapshot, gauge: InputStatus | None, *, subject: str, kind: str, lead: str, reason: str = ""
) -> Notice:
    """It is dated when it is told."""
    parts = (
        Part(Need.ESSENTIAL, lead),
        Part(Need.ADVICE, sentences.still_standing(station)),
        Part(Need.USEFUL, station.voice.level(present.river_at(station, gauge))),
        Part(Need.EXTRA, reason),
    )
    name = sentences.place(station)
    return Notice(
        subject=subject, kind=kind, made=0, title=lead, parts=parts, name=name, exercise=station.exercise
    )
