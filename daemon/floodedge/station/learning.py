"""Learning at the gauge, for one target: the built-in model, its blend with a trained one, and their checks.

All of it is read from the grid, so a reading that quality control distrusts teaches nothing. Learning moves
on only at steps with a reading of the target, which a replay and a live station both close.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from floodedge.config import Config
from floodedge.errors import ModelError
from floodedge.events import Array, Forecast
from floodedge.station.built_in.learner import Learner, gauges_for
from floodedge.station.built_in.packing import pack, unpack
from floodedge.station.built_in.regression import EVERY, LOOK_BACK
from floodedge.station.exceedance import PEAK_Z
from floodedge.station.future_rain import FutureRain
from floodedge.station.grid import Grid
from floodedge.station.model import BUILT_IN, Layout, Model
from floodedge.station.spread import Z, widen
from floodedge.station.verification import Checks, Evidence, Verification
from floodedge.times import floor_to

SETTLED = 1000  # of the model's steps
NEWNESS, NEW_FOR = (
    0.5,
    200,
)  # by how much a new station's bands are wider, and the steps over which that fades
BLIND_GROWTH, BLIND_KEPT = 1.8, 0.98

_PEAK_Z = np.array(PEAK_Z)


class Blended(NamedTuple):
    leads: Array
    peaks: Array
    rain_source: str
    notes: list[str]


class Learning:
    def __init__(self, config: Config, name: str, grid: Grid, rain: FutureRain) -> None:
        station, gauges = config.station, gauges_for(config, name)
        self.name, self._grid, self._rain, self._leads = name, grid, rain, station.leads
        self._learner = learner = Learner(gauges, station.step, station.leads)
        self._columns = [grid.columns[series.name] for series in gauges]
        leads = -(-station.leads // learner.stride)
        self._layout = Layout(learner.step, learner.site.window, leads, learner.signals, [name])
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

    def observe(self, now: int) -> None:
        """Learn from the readings up to `now`, unless they were the model's training."""
        learner, reading = self._learner, float(self._grid.window(now, 1)[0, self._columns[0]])
        if math.isnan(reading) or now in self._trained_times:
            return
        end = floor_to(now - 1, EVERY * learner.step)
        if not learner.has_learned(end):
            learner.update(end, self._window(end, LOOK_BACK))
        if now % learner.step == 0:
            self._verification.observe(now // learner.step, reading)

    def verify_only(self, forecast: Forecast) -> None:
        """Check a forecast against "no change", and leave it as it is."""
        reading = float(self._grid.window(forecast.issued, 1)[0, self._columns[0]])
        offsets = forecast.leads - forecast.leads[:, :1]
        change = forecast.leads[:, 0] - reading
        self._expect(forecast.issued, reading, 0, [change, 0 * change, change, offsets[:, 1], offsets[:, 4]])

    def forecast(
        self,
        now: int,
        trained: Array | None,
        own_output: Mapping[int, float],
        modelled: Mapping[str, Forecast],
    ) -> Blended | None:
        """The built-in forecast, blended with any `trained` leads. None if the target was never read."""
        raw, checks = self._window(now), self._verification
        reading, age = float(raw[-1, 0]), self._stand_in(raw[:, 0], now, own_output)
        if math.isnan(level := float(raw[-1, 0])):
            return None
        self._rain.fill_latest(raw, self._layout.inputs, now)
        rain = self._rain.scenarios(self._layout, now, modelled)
        predicted = self._learner.predict(raw, rain.depths)
        built_in = widen(predicted.leads, 0)
        value, offsets = self._mix(built_in, trained)
        blind_error, next_error = self._blind_errors(now, age, offsets * checks.factor)
        members = (built_in[:, 0], 0 * value + level) if trained is None else (trained[:, 0], built_in[:, 0])
        changes = [one - level for one in (*members, value)]
        self._expect(now, reading, next_error, [*changes, offsets[:, 1], offsets[:, 4]])
        if not age and (correction := checks.correction) is not None:
            value = value + correction
        leads = widen((value[:, None] + offsets * checks.factor)[None], blind_error)
        peaks = _blind_peaks(moved_peaks(predicted.peaks, built_in[:, 0], value), level, blind_error)
        if not math.isfinite(leads.sum() + peaks.sum()):
            raise ModelError(f"the {BUILT_IN} forecast of {self.name} is nonsense")
        if trained is None and self._stops_at_zero(raw[:, 0]):
            leads = np.maximum(leads, 0)
        return Blended(leads, peaks, rain.source, self._notes(is_alone=trained is None))

    def _mix(self, built_in: Array, trained: Array | None) -> tuple[Array, Array]:
        """The central forecast, and each column's distance from it."""
        widening = 1 + NEWNESS * math.exp(-self._learner.regression.steps_seen / NEW_FOR)
        value, offsets = built_in[:, 0], (built_in - built_in[:, :1]) * widening
        if trained is None:
            return value, offsets
        share = self._verification.share
        return value + share * (trained[:, 0] - value), offsets + share * (trained - trained[:, :1] - offsets)

    def _stops_at_zero(self, target: Array) -> bool:
        """Whether the target is a flow that has not reversed, or a gauge that runs dry."""
        lowest = np.fmin.reduce(target)
        return bool(lowest == 0 or (lowest > 0 and self._learner.site.is_flow))

    def _notes(self, is_alone: bool) -> list[str]:
        if is_alone:
            return [] if self.is_settled else ["the built-in model is still new to this river"]
        leaning = f"{self._model} has lately been wrong, so the forecast leans on the built-in model"
        return [leaning] if self._verification.is_failing else []

    def _window(self, end: int, more: int = 0) -> Array:
        steps = (self._learner.site.window + more) * self._learner.stride
        return self._grid.window(end, steps)[:, self._columns]

    def _stand_in(self, target: Array, now: int, own_output: Mapping[int, float]) -> int:
        """Fill the steps since the last reading with the station's own forecasts, and count those steps."""
        if not math.isnan(target[-1]):
            return 0
        known = np.isfinite(target[::-1])
        age = int(known.argmax()) if known.any() else len(target)
        last = float(target[-age - 1]) if age < len(target) else math.nan
        for back in reversed(range(age)):
            target[-back - 1] = last = own_output.get(now - back * self._grid.step, last)
        # Forecasts that feed on themselves can run away. With no reading left, the oldest stands for one.
        np.clip(target, *self._learner.believable(target[: max(len(target) - age, 1)]), out=target)
        return age

    def _blind_errors(self, now: int, age: int, offsets: Array) -> tuple[float, float]:
        """The standard deviation of the station's own estimate of the target: now, and one step on."""
        stride = self._learner.stride
        lead = min(EVERY * stride, self._leads)
        growth = (
            BLIND_GROWTH * float(offsets[lead - 1, 4] - offsets[lead - 1, 1]) / (2 * Z[-1]) * stride / lead
        )
        carried = self._verification.blind_error(now // self._learner.step)
        error = max(carried, growth * math.sqrt(age / stride)) * min(age / stride, 1)
        return error, BLIND_KEPT * error + growth

    def _expect(self, now: int, reading: float, blind_error: float, forecasts: list[Array]) -> None:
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
            "correcting": checks.correction is not None,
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
        return self._model, self._grid.step, self._leads, self._learner.signals[0].unit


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


def _blind_peaks(scenarios: Array, level: float, blind_error: float) -> Array:
    """Widened peaks. While the gauge is silent, the present level is uncertain too."""
    lowest = level + PEAK_Z[0] * blind_error
    peaks = np.maximum(widen(scenarios, blind_error, _PEAK_Z), lowest)
    peaks[:, 0] = lowest
    return peaks
