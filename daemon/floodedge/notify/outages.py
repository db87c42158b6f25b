"""What a group is to be told of lost stations, failed gauges and a lost broker, and of their recovery.

A state must last before it is told, and those that begin at about the same time are told together.
"""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from floodedge.config.notify import Group
from floodedge.display import headline, verdict
from floodedge.display.snapshot import Latest, Snapshot
from floodedge.display.wording import sentence
from floodedge.notify import scope, wording
from floodedge.notify.notice import Need, Notice, Part
from floodedge.times import MINUTE

BROKER = "/broker"  # its subject, which no station's can be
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
    def __init__(self, group: Group, told: dict[str, str], patience: int) -> None:
        """`told` holds a sentence for each subject that is out. A silence is seen only after `patience`."""
        self._group, self.told, self._patience = group, told, patience
        self._waiting: dict[str, _Waiting] = {}
        self._told_at: dict[str, float] = {}

    def review(self, station: Snapshot) -> None:
        group, words = self._group, station.words
        covered = [one for one in station.thresholds if scope.covers_threshold(group, one.name, one.severity)]
        if not scope.covers_station(group, station.id, station.exercise) or (
            station.thresholds and not covered
        ):
            return
        subject, name = f"{station.id}/station", wording.place(station)
        wait = min(group.lost_after, IN_A_FLOOD) if headline.standing_alerts(station) else group.lost_after
        if self._differs(subject, bool(station.down)):
            waiting = self._waiting.get(subject)
            since = station.now - int(time.monotonic() - waiting.since if waiting else 0)
            kind = "lost" if station.down else "back"
            lead = getattr(words, kind).format(station=name, time=station.clock(station.last_heard or since))
            parts = _with_river(station, lead, next(iter(station.gauges), None), "")
            # A silence has already lasted. But a retained status may only look old, so await the next one.
            left = max(wait - self._patience, min(group.lost_after, self._patience / 2))
            self._await(
                Notice(subject, kind, 0, lead, parts, name, station.exercise),
                left if station.down == words.silent else wait,
            )
        watched = {station.input(one.series) for one in covered}
        for gauge in station.inputs:
            subject = f"{station.id}/gauge/{gauge.name}"
            reason = _failure(station, gauge) if gauge in watched or not covered else ""
            if station.down:
                self._waiting.pop(subject, None)
            elif self._differs(subject, bool(reason) and gauge in station.gauges):
                kind = "gauge_back" if subject in self.told else "gauge_failed"
                lead = getattr(words, kind).format(station=name, series=gauge.title)
                parts = _with_river(station, lead, gauge, reason)
                self._await(Notice(subject, kind, 0, lead, parts, name, station.exercise), wait)

    def review_broker(self, notifier: Snapshot) -> None:
        """`notifier` is down while it has no broker. Nothing is then known of any station."""
        if notifier.down:
            self._waiting = {subject: one for subject, one in self._waiting.items() if subject == BROKER}
        if self._differs(BROKER, bool(notifier.down)) and BROKER not in self._waiting:
            kind = "broker_lost" if notifier.down else "broker_back"
            text = getattr(notifier.words, kind).format(
                station=wording.place(notifier), time=notifier.clock(notifier.now)
            )
            self._await(Notice(BROKER, kind, 0, text, [(Need.ESSENTIAL, text)]), self._group.lost_after)

    def forget(self, station_id: str) -> None:
        for subjects in (self.told, self._waiting):
            for subject in [one for one in subjects if one.startswith(f"{station_id}/")]:
                del subjects[subject]

    def due(self) -> Iterator[Notice]:
        now = time.monotonic()
        for kind in {one.notice.kind for one in self._waiting.values()}:
            waiting = [one for one in self._waiting.values() if one.notice.kind == kind]
            overdue = max(now - one.since - one.wait for one in waiting)
            is_growing = now - max(one.since for one in waiting) < QUIET and overdue < LONGEST_GATHERING
            is_urgent = any(one.wait <= IN_A_FLOOD < self._group.lost_after for one in waiting)
            pause = min(IN_A_FLOOD if is_urgent else PAUSE, self._group.lost_after)
            if overdue < 0 or is_growing or now - self._told_at.get(kind, -pause) < pause:
                continue
            self._told_at[kind] = now
            for _, _, notice in (one for one in waiting if now - one.since >= one.wait / 2):
                del self._waiting[notice.subject]
                if self.told.pop(notice.subject, None) is None:
                    self.told[notice.subject] = notice.title
                yield replace(notice, made=time.time())

    def _differs(self, subject: str, is_out: bool) -> bool:
        """Whether the group believes otherwise. If it does not, a wait for that subject ends."""
        if is_out == (subject in self.told):
            self._waiting.pop(subject, None)
        return is_out != (subject in self.told)

    def _await(self, notice: Notice, wait: float) -> None:
        since = self._waiting[notice.subject].since if notice.subject in self._waiting else time.monotonic()
        wait = wait if notice.kind in _FAILURES else min(self._group.lost_after, RECOVERED_AFTER)
        self._waiting[notice.subject] = _Waiting(since, wait, notice)


def _failure(station: Snapshot, gauge: Latest) -> str:
    """Why a gauge cannot be relied on, or nothing."""
    if not headline.is_current(station, gauge):
        return verdict.trouble_with(station, gauge)
    return next(
        (sentence(one.unknown) for one in station.thresholds if one.series == gauge.name and one.unknown), ""
    )


def _with_river(station: Snapshot, lead: str, gauge: Latest | None, reason: str) -> list[Part]:
    return [
        (Need.ESSENTIAL, lead),
        (Need.ADVICE, wording.still_standing(station)),
        (Need.USEFUL, headline.level_sentence(station, gauge)),
        (Need.EXTRA, reason),
    ]
