"""Learning at the gauge, for one target: the built-in model, its blend with a trained one, and their checks.

All of it is read from the grid, so a reading that quality control distrusts teaches nothing. Learning moves
on only at steps with a reading of the target, which a replay and a live station both close.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from floodedge.config import Config
from floodedge.errors import ModelError
from floodedge.events import Array, Forecast
from floodedge.station.alerts.exceedance import PEAK_Z
from floodedge.station.forecast.drafts import Notes
from floodedge.station.forecast.spread import Z, widen
from floodedge.station.forecast.steps import Steps
from floodedge.station.forecast.verification import Checks, Evidence, Verification
from floodedge.station.models.built_in.learner import Learner, gauges_for, memory_for
from floodedge.station.models.built_in.packing import pack, unpack
from floodedge.station.models.built_in.regression import EVERY, Solution
from floodedge.station.models.model import BUILT_IN, Layout, Model

SETTLED = 1000  # of the model's steps
NEWNESS = 0.5  # by how much a new station's bands are wider
NEW_FOR = 200  # the steps over which that fades
BLIND_GROWTH, BLIND_KEPT = 1.8, 0.98
IS_NEW = "the built-in model is still new to this river"

_PEAK_Z = np.array(PEAK_Z)


class Blended(NamedTuple):
    """The arrays and the list have an entry for each step."""

    leads: Array
    peaks: Array
    rain_source: str
    notes: list[Notes]


class Learning:
    def __init__(self, config: Config, name: str) -> None:
        station, gauges = config.station, gauges_for(config, name)
        self.name, self.inputs = name, [series.name for series in gauges]
        self._step, self._leads = station.step, station.leads
        self._memory = memory_for(station.step, station.horizon)
        self._learner = learner = Learner(gauges, station.step, station.leads)
        leads = -(-station.leads // learner.stride)
        self._layout = Layout(learner.step, learner.site.window, leads, learner.signals, [name])
        self._ramp = np.arange(1, station.leads + 1) / learner.stride
        self._model, self._trained_times = "", range(0)
        self._verification = Verification(station.leads, learner.stride, Evidence())

    def follow(self, model: Model) -> None:
        """Check this model from now on. Take up what its history taught, if that is more than is known."""
        if model.name == self._model:
            return
        history = model.history.get(self.name)
        evidence = Evidence(history.share, history.flood) if history else Evidence()
        self._model, self._trained_times = model.name, history.times if history else range(0)
        self._verification = Verification(self._leads, self._learner.stride, evidence)
        if history:
            self._learner.resume(history.regression)

    def undoing(self) -> Callable[[], None]:
        """A function that forgets all that is learned from now on."""
        before = self._learner.state, Checks(*(array.copy() for array in self._verification.state))

        def undo() -> None:
            self._learner.state, self._verification.state = before

        return undo

    def verify_only(self, steps: Steps, trained: Array) -> None:
        """Check a model's forecasts against "no change", and leave them as they are."""
        self._learn(steps)
        readings = steps.latest(self.name)
        changes = _as_changes(trained, readings)
        table = np.concatenate([changes[..., :1], 0 * changes[..., :1], changes], axis=-1)
        for now, reading, forecasts in zip(steps.times, readings.tolist(), table, strict=True):
            self._observe(now, reading)
            self._expect(now, reading, 0, forecasts)

    def forecast(
        self,
        steps: Steps,
        trained: Array | None,
        own_output: Mapping[int, float],
        modelled: Mapping[str, Forecast],
    ) -> Blended | None:
        """The built-in forecasts, blended with any `trained` leads. None if the target was never read."""
        (solution, seen), (raw, rain) = self._learn(steps), steps.inputs(self._layout, modelled)
        age = self._stand_in(raw[0, :, 0], steps.times[0], own_output)  # a blind step comes alone
        if math.isnan((levels := raw[:, -1, 0])[0]):
            return None
        predicted = self._learner.predict(raw, solution, rain.depths)
        built_in = _as_changes(widen(predicted.leads, 0), levels)
        built_in[..., 1:] *= 1 + NEWNESS * np.exp(-seen / NEW_FOR)[:, None, None]
        changes = None if trained is None else _as_changes(trained, levels)
        leads, blind_error, failing = self._blend(steps, built_in, changes, age)
        leads[..., 0] += levels[:, None]
        leads[..., 1:] += leads[..., :1]
        moved = moved_peaks(predicted.peaks, predicted.leads[:, :1, :, 0], leads[:, None, :, 0])
        leads, peaks = widen(leads[:, None], blind_error), _blind_peaks(moved, levels, blind_error)
        if not math.isfinite(leads.sum() + peaks.sum()):
            raise ModelError(f"the {BUILT_IN} forecast of {self.name} is nonsense")
        if trained is None:
            leads = np.maximum(leads, self._floor(raw[:, :, 0]))
            note, noted = IS_NEW, np.broadcast_to(seen < SETTLED, len(steps)).tolist()
        else:
            note = f"{self._model} has lately been wrong, so the forecast leans on the built-in model"
            noted = failing
        return Blended(leads, peaks, rain.source, [(note,) * is_noted for is_noted in noted])

    def _learn(self, steps: Steps) -> tuple[Solution, Array]:
        readings = zip(steps.times, steps.latest(self.name).tolist(), strict=True)
        times = [now if self._is_new(now, reading) else None for now, reading in readings]
        return self._learner.learn(times, steps.windows(self.inputs, self._memory))

    def _is_new(self, now: int, reading: float) -> bool:
        """Whether there is a reading, and the model was not trained on it."""
        return not (math.isnan(reading) or now in self._trained_times)

    def _blend(
        self, steps: Steps, built_in: Array, trained: Array | None, age: int
    ) -> tuple[Array, float, list[bool]]:
        """Blend the steps in turn, each by what the checks have found by then. Arrays are `_as_changes`.

        Also gives the error of a blind estimate, and whether the trained model is failing at each step.
        """
        ours = built_in[..., :1]
        members = (ours, 0 * ours) if trained is None else (trained[..., :1], ours)
        table, apart = np.concatenate([*members, built_in], axis=-1), 0 * built_in
        if trained is not None:
            apart = trained - built_in
        checks, blended, found, blind_error = self._verification, table[..., 2:], [], 0.0
        for place, (now, reading) in enumerate(
            zip(steps.times, steps.latest(self.name).tolist(), strict=True)
        ):
            self._observe(now, reading)
            if trained is not None:
                blended[place] += checks.share * apart[place]
            blind_error, next_error = self._blind_errors(now, age, blended[place])
            self._expect(now, reading, next_error, table[place])
            found.append((0 if age else checks.correction, checks.factor, checks.is_failing))
        corrections, factors, failing = np.array(found).T
        blended[..., 0] += corrections[:, None] * self._ramp
        blended[..., 1:] *= factors[:, None, None]
        return blended, blind_error, failing.astype(bool).tolist()

    def _floor(self, targets: Array) -> Array:
        """0 for each window in which the target is a flow that has not reversed, or a gauge that runs dry."""
        lowest = np.fmin.reduce(targets, axis=1)[:, None, None]
        return np.where(lowest >= 0 if self._learner.site.is_flow else lowest == 0, 0, -np.inf)

    def _stand_in(self, target: Array, now: int, own_output: Mapping[int, float]) -> int:
        """Fill the steps since the last reading with the station's own forecasts, and count those steps."""
        if not math.isnan(target[-1]):
            return 0
        known = np.isfinite(target[::-1])
        age = int(known.argmax()) if known.any() else len(target)
        last = float(target[-age - 1]) if age < len(target) else math.nan
        for back in reversed(range(age)):
            target[-back - 1] = last = own_output.get(now - back * self._step, last)
        # Forecasts that feed on themselves can run away. With no reading left, the oldest stands for one.
        np.clip(target, *self._learner.believable(target[: max(len(target) - age, 1)]), out=target)
        return age

    def _blind_errors(self, now: int, age: int, changes: Array) -> tuple[float, float]:
        """The standard deviation of the station's own estimate of the target: now, and one step on."""
        stride, checks = self._learner.stride, self._verification
        lead = min(EVERY * stride, self._leads)
        _, low, *_, high = changes[lead - 1].tolist()
        growth = BLIND_GROWTH * checks.factor * (high - low) / (2 * Z.item(-1)) * stride / lead
        if not age:
            return 0.0, growth
        carried = checks.blind_error(now // self._learner.step)
        error = max(carried, growth * math.sqrt(age / stride)) * min(age / stride, 1)
        return error, BLIND_KEPT * error + growth

    def _observe(self, now: int, reading: float) -> None:
        if now % self._learner.step == 0 and self._is_new(now, reading):
            self._verification.observe(now // self._learner.step, reading)

    def _expect(self, now: int, reading: float, blind_error: float, forecasts: Array) -> None:
        if now % self._learner.step == 0:
            self._verification.expect(now // self._learner.step, reading, blind_error, forecasts)

    @property
    def is_settled(self) -> bool:
        return self._learner.regression.steps_seen >= SETTLED

    def account(self, is_blended: bool) -> dict[str, Any]:
        checks = self._verification
        return {
            "seen_s": self._learner.regression.steps_seen * self._learner.step,
            "settled": self.is_settled,
            "trained_share": round(checks.share, 2) if is_blended else None,
            "skill": None if checks.skill is None else round(checks.skill, 2),
            "band_factor": round(checks.factor, 2),
            "correcting": bool(checks.correction),
            "failing": checks.is_failing,
        }

    def learned(self) -> dict[str, bytes]:
        return {
            f"regression/{self.name}": self._learner.learned(),
            f"verification/{self.name}": pack(self._meaning, self._verification.state),
        }

    def resume(self, learned: Mapping[str, bytes]) -> None:
        self._learner.resume(learned.get(f"regression/{self.name}"))
        if state := unpack(self._meaning, learned.get(f"verification/{self.name}"), self._verification.state):
            self._verification.state = Checks(*state)

    @property
    def _meaning(self) -> object:
        return self._model, self._step, self._leads, self._learner.signals[0].unit


def moved_peaks(peaks: Array, built_in: Array, value: Array) -> Array:
    """The built-in model's `peaks`, moved by as much as the highest of `value` differs from its own.

    The last axis of `built_in` and `value` is the leads, and `peaks` has PEAK_LEVELS after that.
    """
    level = peaks[..., 0]
    ours, theirs = (np.maximum.accumulate(np.maximum(one, level), axis=-1) for one in (value, built_in))
    moved = np.maximum(peaks + (ours - theirs)[..., None], level[..., None])
    moved[..., 0] = level
    rising: Array = np.maximum.accumulate(moved, axis=-2)
    return rising


def _as_changes(leads: Array, levels: Array) -> Array:
    """(steps, leads, COLUMNS) as the change from each step's level, and each quantile's distance from it."""
    changes: Array = leads - leads[..., :1]
    changes[..., 0] = leads[..., 0] - levels[:, None]
    return changes


def _blind_peaks(scenarios: Array, levels: Array, blind_error: float) -> Array:
    """Widened peaks. While the gauge is silent, the present level is uncertain too."""
    lowest = (levels + PEAK_Z[0] * blind_error)[:, None, None]
    peaks: Array = np.maximum(widen(scenarios, blind_error, _PEAK_Z), lowest)
    peaks[..., :1] = lowest
    return peaks
