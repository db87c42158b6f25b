"""Timestamps that do not fit are held until other timestamps confirm them.

A stamp that is far ahead of the station is held. If most series go on from there, time really has moved,
and the held inputs are let in. If an ordinary reading comes first, they are refused.

A jump that the wall clock does not confirm stays on probation for a few steps, and is undone if the
readings return. Later than that, the station goes back only if the sensors and the wall clock both do.
"""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

from floodedge.events import Input, RainForecast, Reading
from floodedge.service.clock import DATA_PATIENCE, Clock
from floodedge.times import CLOCK_TOLERANCE, DAY

MAX_HELD = 500
MANY_STAMPS = 30  # enough to be believed without other evidence
SHORT_PROBATION, LONG_PROBATION = 2, 12  # stamps


@dataclass(slots=True)
class Decision:
    admitted: list[Input] = field(default_factory=list)
    refused: list[Input] = field(default_factory=list)
    back_to: int | None = None  # before the admitted are taken, the station must return to this time
    invalidate: bool = False  # and what it logged beyond that time was wrongly stamped


class TimestampCheck:
    def __init__(self, clock: Clock, saved: dict[str, Any]) -> None:
        self._clock = clock
        self.held: list[Input] = [
            RainForecast(**one | {key: tuple(one.get(key, ())) for key in ("depths", "spreads")})
            if "depths" in one
            else Reading(**one)
            for one in saved.get("held", [])
        ]
        self._heard: dict[str, int] = dict(saved.get("heard", {}))
        self._probation: int = saved.get("probation", 0)
        self._leapt_from: int | None = saved.get("leapt_from")
        self._first_held_at = self._last_held_at = clock.steady()

    def checkpoint(self) -> dict[str, Any]:
        held = [asdict(item) for item in self.held]
        return {
            "held": held,
            "heard": self._heard,
            "probation": self._probation,
            "leapt_from": self._leapt_from,
        }

    def judge(self, item: Input, own_stamp: bool = True) -> Decision:
        if own_stamp and self._is_ahead(item.time):
            return self._hold_ahead(item)
        if isinstance(item, Reading) and self._contradicts(item):
            return self._hold_behind(item)
        decision, newest = Decision(), self._clock.newest
        if isinstance(item, Reading) and (newest is None or item.time >= newest):
            decision = self._dismiss()
            if newest is None:
                self._probation, self._leapt_from = SHORT_PROBATION + 1, None
            if self._is_on_time(item.time) or not (own_stamp or self._clock.from_data):
                self._probation = 0  # the wall clock confirms the time
        return self._admit(decision, [item], own_stamp)

    def review(self) -> Decision:
        """When a played record pauses just after a gap, let in what came after the gap."""
        clock = self._clock
        if not self.held or clock.steady() - self._last_held_at < DATA_PATIENCE:
            return Decision()
        last = max(item.time for item in self.held)
        is_record = clock.from_data or last <= clock.wall()
        if clock.newest is None or not is_record or not clock.newest < last <= clock.newest + DAY:
            return Decision()
        return self._leap(SHORT_PROBATION)

    def _is_on_time(self, at: int) -> bool:
        clock = self._clock
        return not clock.from_data and -clock.leap <= at - clock.wall() <= clock.tolerance

    def _is_ahead(self, at: int) -> bool:
        clock = self._clock
        river, wall = clock.river(), clock.wall()
        if river is None:
            return at > wall + (DAY if clock.from_data else clock.tolerance)
        if clock.from_data or river > wall + clock.tolerance:
            return at > river + clock.leap
        return not self._is_on_time(at) and at > min(river + clock.leap, max(river, wall) + clock.tolerance)

    def _contradicts(self, reading: Reading) -> bool:
        """Whether a reading suggests that the station is ahead, and not merely that it is late itself."""
        clock, at = self._clock, reading.time
        if clock.newest is None or at >= clock.newest:
            return False
        is_far_behind = at < clock.newest - clock.leap
        if not self._is_on_time(at):
            return bool(self._probation) and is_far_behind
        has_turned_back = self._has_turned_back(reading)
        if self._probation:
            return clock.newest > clock.wall() + clock.tolerance and (has_turned_back or is_far_behind)
        return clock.newest > clock.wall() + CLOCK_TOLERANCE and has_turned_back

    def _has_turned_back(self, reading: Reading) -> bool:
        return reading.time < self._heard.get(reading.series, math.inf) - self._clock.tolerance

    def _hold_ahead(self, item: Input) -> Decision:
        clock, decision = self._clock, self._hold(item)
        stamps, most_agree = self._support(item)
        is_wild = item.time > max(clock.wall(), clock.newest or 0) + (DAY if clock.from_data else clock.leap)
        if not is_wild or (clock.from_data and clock.newest is None):
            believed = stamps >= (2 if most_agree else MANY_STAMPS)
        else:  # real time must pass, so that a burst of nonsense is not enough
            waited = clock.steady() - self._first_held_at >= (clock.step / 2 if most_agree else clock.leap)
            believed = (stamps >= 2 and waited and not clock.from_data) or (
                stamps >= MANY_STAMPS and most_agree
            )
        if believed:
            is_gap = clock.newest is not None and item.time <= clock.newest + DAY and not is_wild
            decision.admitted += self._leap(0 if is_gap else LONG_PROBATION).admitted
        return decision

    def _hold_behind(self, reading: Reading) -> Decision:
        decision, newest = self._hold(reading), self._clock.newest or reading.time
        stamps, most_agree = self._support(reading)
        needed = 2 if most_agree else MANY_STAMPS
        if self._is_on_time(reading.time) and self._has_turned_back(reading):
            rest_are_silent = self._clock.quiet > 1.5 * self._clock.step
            needed = 1 if self._probation else 2 if rest_are_silent else needed
        if stamps < needed:
            return decision
        back_to = min(item.time for item in self.held if abs(item.time - reading.time) <= DAY) - 1
        if self._probation and self._leapt_from is not None:
            back_to = max(back_to, self._leapt_from)
        # Clocks that fall back by years are the likelier to be wrong, so the log keeps its standing.
        decision.back_to, decision.invalidate = back_to, bool(self._probation) or newest - back_to <= DAY
        self._heard = {name: min(at, back_to) for name, at in self._heard.items()}
        self._clock.resume({}, back_to)
        held, self.held, self._probation = self.held, [], 0
        return self._admit(decision, held)

    def _hold(self, item: Input) -> Decision:
        """Hold an input with the inputs that agree on the time, and release or refuse the others."""
        newest, decision = self._clock.newest or 0, Decision()
        if self.held and (self.held[-1].time > newest) != (item.time > newest):
            decision = self._dismiss()
        while self.held and self.held[-1].time > max(item.time + DAY, newest):
            decision.refused.append(self.held.pop())
        if len(self.held) >= MAX_HELD:
            oldest = self.held.pop(0)
            (decision.refused if oldest.time > newest else decision.admitted).append(oldest)
        self._last_held_at = self._clock.steady()
        if not self.held:
            self._first_held_at = self._last_held_at
        if item not in self.held:
            self.held.append(item)
        return decision

    def _support(self, item: Input) -> tuple[int, bool]:
        """How many held stamps lie near this one, and whether most of the working series are among them."""
        near = [held for held in self.held if abs(held.time - item.time) <= DAY]
        since = (self._clock.newest or 0) - self._clock.leap
        working = {name for name, at in self._heard.items() if at >= since}
        agreeing = working & {held.series for held in near}
        return len({held.time for held in near}), not working or 2 * len(agreeing) > len(working)

    def _dismiss(self) -> Decision:
        """The held inputs were wrong about the time: those behind are merely late."""
        newest, decision = self._clock.newest, Decision()
        for item in self.held:
            (decision.refused if newest is None or item.time > newest else decision.admitted).append(item)
        self.held = []
        return decision

    def _leap(self, probation: int) -> Decision:
        held, self.held, leapt_from = self.held, [], self._clock.newest
        decision = self._admit(Decision(), held)
        if not self._probation or self._leapt_from is None:
            self._leapt_from = leapt_from
        self._probation = max(self._probation, probation)
        return decision

    def _admit(self, decision: Decision, items: list[Input], own_stamp: bool = True) -> Decision:
        for item in items:
            if isinstance(item, Reading):
                self._heard[item.series] = max(item.time, self._heard.get(item.series, item.time))
                if self._clock.newest is None or item.time > self._clock.newest:
                    self._clock.advance(item.time, own_stamp=own_stamp)
                    self._probation = max(self._probation - 1, 0)
        decision.admitted += items
        return decision
