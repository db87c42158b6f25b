"""Timestamps that do not fit are held until other timestamps confirm them.

A stamp that is far ahead of the station is held. If most series go on from there, time really has moved,
and the held inputs are let in. If an ordinary reading comes first, they are refused.

A jump that the wall clock does not confirm stays on probation for a few steps, and is undone if the
readings return. Later than that, the station goes back only if the sensors and the wall clock both do.

This module reads the clock and never sets it.
"""

import math
from dataclasses import dataclass, field

from floodedge.events import Input, Reading
from floodedge.service.clock import DATA_PATIENCE, Clock
from floodedge.times import CLOCK_TOLERANCE, DAY

MAX_HELD = 500
MANY_STAMPS = 30  # enough to be believed without other evidence
SHORT_PROBATION, LONG_PROBATION = 2, 12  # stamps


@dataclass(slots=True)
class Release:
    """What becomes of the inputs whose time has been judged."""

    admitted: list[Input] = field(default_factory=list)
    refused: list[Input] = field(default_factory=list)
    back_to: int | None = None  # before the admitted are taken, the station must return to this time
    invalidate: bool = False  # and what it logged beyond that time was wrongly stamped


@dataclass(frozen=True)
class TimestampsState:
    held: tuple[Input, ...] = ()
    heard: dict[str, int] = field(default_factory=dict)  # the time of each series' newest reading
    probation: int = 0  # the stamps for which the last jump in time can still be undone
    leapt_from: int | None = None


class TimestampCheck:
    def __init__(self, clock: Clock, saved: TimestampsState) -> None:
        self._clock = clock
        self.held, self._heard = list(saved.held), dict(saved.heard)
        self._probation, self._leapt_from = saved.probation, saved.leapt_from
        self._first_held_at = self._last_held_at = clock.steady()

    def checkpoint(self) -> TimestampsState:
        return TimestampsState(
            held=tuple(self.held),
            heard=dict(self._heard),
            probation=self._probation,
            leapt_from=self._leapt_from,
        )

    def let_in(self, item: Input, has_own_time: bool) -> Release:
        """Take an input whose time fits. If it is the newest reading, the held ones were wrong."""
        clock, release = self._clock, Release()
        if isinstance(item, Reading) and (clock.newest is None or item.time >= clock.newest):
            release = self._dismiss()
            if clock.newest is None:
                self._probation, self._leapt_from = SHORT_PROBATION + 1, None
            is_wall_time = not has_own_time and not clock.from_data
            if is_wall_time or clock.is_on_time(item.time):
                self._probation = 0  # the wall clock confirms the time
        return self._admit(release, [item], newest=clock.newest)

    def review(self) -> Release:
        """When a played record pauses just after a gap, let in what came after the gap."""
        clock = self._clock
        if not self.held or clock.steady() - self._last_held_at < DATA_PATIENCE:
            return Release()
        last = max(item.time for item in self.held)
        is_record = clock.from_data or last <= clock.wall()
        if clock.newest is None or not is_record or not clock.newest < last <= clock.newest + DAY:
            return Release()
        return self._leap(SHORT_PROBATION)

    def contradicts(self, reading: Reading) -> bool:
        """Whether a reading suggests that the station is ahead, and not merely that it is late itself."""
        clock, at = self._clock, reading.time
        if clock.newest is None or at >= clock.newest:
            return False
        is_far_behind = at < clock.newest - clock.leap
        if not clock.is_on_time(at):
            return bool(self._probation) and is_far_behind
        has_turned_back = self._has_turned_back(reading)
        if self._probation:
            return clock.newest > clock.wall() + clock.tolerance and (has_turned_back or is_far_behind)
        return clock.newest > clock.wall() + CLOCK_TOLERANCE and has_turned_back

    def _has_turned_back(self, reading: Reading) -> bool:
        return reading.time < self._heard.get(reading.series, math.inf) - self._clock.tolerance

    def hold_ahead(self, item: Input) -> Release:
        clock, release = self._clock, self._hold(item)
        stamps, most_agree = self._support(item)
        is_wild = clock.is_far_ahead(item.time)
        if not is_wild or (clock.from_data and clock.newest is None):
            is_believed = stamps >= (2 if most_agree else MANY_STAMPS)
        elif most_agree and stamps >= MANY_STAMPS:
            is_believed = True
        else:  # real time must pass, so that a burst of nonsense is not enough
            wait = clock.step / 2 if most_agree else clock.leap
            is_believed = stamps >= 2 and not clock.from_data and clock.steady() - self._first_held_at >= wait
        if is_believed:
            is_gap = clock.newest is not None and item.time <= clock.newest + DAY and not is_wild
            release.admitted += self._leap(0 if is_gap else LONG_PROBATION).admitted
        return release

    def hold_behind(self, reading: Reading) -> Release:
        release, newest = self._hold(reading), self._clock.newest or reading.time
        stamps, most_agree = self._support(reading)
        needed = 2 if most_agree else MANY_STAMPS
        if self._clock.is_on_time(reading.time) and self._has_turned_back(reading):
            if self._probation:  # the last jump was never confirmed
                needed = 1
            elif self._clock.quiet > 1.5 * self._clock.step:  # no other sensor disagrees
                needed = 2
        if stamps < needed:
            return release
        back_to = min(item.time for item in self.held if abs(item.time - reading.time) <= DAY) - 1
        if self._probation and self._leapt_from is not None:
            back_to = max(back_to, self._leapt_from)
        # If the clocks fall back by more than a day, they are more likely to be wrong than the log is.
        release.invalidate = bool(self._probation) or newest - back_to <= DAY
        release.back_to = back_to
        self._heard = {name: min(at, back_to) for name, at in self._heard.items()}
        held, self.held, self._probation = self.held, [], 0
        return self._admit(release, held, newest=back_to)

    def _hold(self, item: Input) -> Release:
        """Hold an input with the inputs that agree on the time, and release or refuse the others."""
        newest, release = self._clock.newest or 0, Release()
        if self.held and (self.held[-1].time > newest) != (item.time > newest):
            release = self._dismiss()
        while self.held and self.held[-1].time > max(item.time + DAY, newest):
            release.refused.append(self.held.pop())
        if len(self.held) >= MAX_HELD:
            oldest = self.held.pop(0)
            (release.refused if oldest.time > newest else release.admitted).append(oldest)
        self._last_held_at = self._clock.steady()
        if not self.held:
            self._first_held_at = self._last_held_at
        if item not in self.held:
            self.held.append(item)
        return release

    def _support(self, item: Input) -> tuple[int, bool]:
        """How many held stamps lie near this one, and whether most of the working series are among them."""
        near = [held for held in self.held if abs(held.time - item.time) <= DAY]
        since = (self._clock.newest or 0) - self._clock.leap
        working = {name for name, at in self._heard.items() if at >= since}
        agreeing = working & {held.series for held in near}
        return len({held.time for held in near}), not working or 2 * len(agreeing) > len(working)

    def _dismiss(self) -> Release:
        """The held inputs were wrong about the time: those behind are merely late."""
        newest, release = self._clock.newest, Release()
        for item in self.held:
            (release.refused if newest is None or item.time > newest else release.admitted).append(item)
        self.held = []
        return release

    def _leap(self, probation: int) -> Release:
        held, self.held, leapt_from = self.held, [], self._clock.newest
        release = self._admit(Release(), held, newest=leapt_from)
        if not self._probation or self._leapt_from is None:
            self._leapt_from = leapt_from
        self._probation = max(self._probation, probation)
        return release

    def _admit(self, release: Release, items: list[Input], newest: int | None) -> Release:
        for item in items:
            if isinstance(item, Reading):
                self._heard[item.series] = max(item.time, self._heard.get(item.series, item.time))
                if newest is None or item.time > newest:
                    newest, self._probation = item.time, max(self._probation - 1, 0)
        release.admitted += items
        return release
