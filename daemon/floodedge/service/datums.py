"""What to do with the past when a series' `unit`, `scale`, `offset`, `sensor_height` or `moved` is changed.

The keys alone do not say why they were changed, but the next reading does. It is compared with the log:

    it continues the old readings         because                                    the log is
    as they are                           the sensor was moved, and the keys follow  kept
    in the new unit                       the sensor now sends that unit             converted
    as the new keys would convert them    the datum or the calibration has changed   converted

The nearest of these is taken. If even that is far off, forecasts do not use the earlier readings. Until the
reading comes, the series counts as never read.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from floodedge.config import Config, Series
from floodedge.events import Observation, RainForecast
from floodedge.station.models.model import Model
from floodedge.station.models.window import Signal
from floodedge.station.readings.gauge import converted_value
from floodedge.storage.datum_changes import DatumChange
from floodedge.storage.writer import LogWriter
from floodedge.units import metres_in, millimetres_in

log = logging.getLogger(__name__)

NEAR_METRES, NEAR_SHARE = 0.15, 0.2  # how closely a level, or anything else, must continue the log
LOW_WATER_READINGS = 5000
DATUMS_REMEMBERED = 8
MISFIT = 0.1  # of a model's training range


@dataclass(frozen=True)
class Conversion:
    """value = gain * the sensor's number + shift"""

    unit: str
    gain: float
    shift: float
    moves: str

    @classmethod
    def of(cls, series: Series) -> "Conversion":
        gain, shift = series.scale, series.offset
        if series.sensor_height is not None:
            gain, shift = -gain, series.sensor_height - shift
        moves = ", ".join(f"{move.time} {move.offset}" for move in series.moved)
        return cls(series.unit, gain, shift, moves)


@dataclass(frozen=True)
class SeriesDatum:
    conversion: Conversion  # in which the log is read
    unusable_until: int | None = None  # readings up to this time are not comparable with later ones
    low_waters: tuple[float, ...] = ()  # in each datum that the series has had, the present one last


class Outcome(NamedTuple):
    series: str
    is_rescaled: bool  # so what was learned of the series' changes no longer holds


class Datums:
    def __init__(self, saved: Mapping[str, SeriesDatum], writer: LogWriter) -> None:
        self._datums, self._log = dict(saved), writer
        self.pending: set[str] = set()  # the series that wait for a reading

    def checkpoint(self) -> dict[str, SeriesDatum]:
        return dict(self._datums)

    def configure(self, config: Config, now: int) -> list[Outcome]:
        """Find the series whose keys have changed. Gives those for which no reading is needed."""
        self.pending, outcomes = set(), []
        for name, series in config.series.items():
            if series.kind.startswith("storm"):
                continue
            if name not in self._datums:
                self._datums[name] = SeriesDatum(self._conversion_in_log(config, series))
            if self._datums[name].conversion == Conversion.of(series):
                continue
            if not self._log.last_sound(name, most=1):
                self._datums[name] = SeriesDatum(Conversion.of(series))
            elif series.kind == "rain":
                outcomes.append(self._settle_rain(series, now))
            else:
                self.pending.add(name)
        return outcomes

    def settle(self, series: Series, time: int, value: float, now: int) -> Outcome:
        """Take the first reading of a pending series. Forecasts before `now` are in the old datum."""
        name, datum = series.name, self._datums[series.name]
        self.pending.discard(name)
        logged = {seen.time: seen.value for seen in self._log.last_sound(name, LOW_WATER_READINGS)}
        values = {at: old for at, old in sorted(logged.items()) if old is not None}
        if not values:
            self._datums[name] = SeriesDatum(Conversion.of(series))
            return Outcome(name, is_rescaled=True)
        nearest = values[min(values, key=lambda at: abs(at - time))]
        change = min(
            _explanations(series, datum, now), key=lambda change: abs(change.of_value(nearest) - value)
        )
        converted = [change.of_value(old) for old in values.values()]
        is_near = abs(change.of_value(nearest) - value) <= _tolerance(series, value, converted[-4:])
        self._apply(series, change, unusable_until=datum.unusable_until if is_near else max(values))
        lows = (*(datum.low_waters[:-1]), min(values.values()), min(converted) if is_near else value)
        self._datums[name] = replace(self._datums[name], low_waters=lows[-DATUMS_REMEMBERED:])
        return Outcome(name, is_rescaled=change.gain != 1)

    def is_usable(self, item: Observation | RainForecast) -> bool:
        """Whether a logged input may go into a forecast."""
        if item.series in self.pending:
            return False
        datum = self._datums.get(item.series)
        return datum is None or datum.unusable_until is None or item.time > datum.unusable_until

    def fitting(self, config: Config, models: Sequence[Model]) -> list[Model]:
        """The models that can forecast now. Without its target, a trained one would assume the old datum."""
        waits = any(target.name in self.pending for target in config.targets)
        return [model for model in models if not (model.parts and waits) and not self._misfit(model)]

    def faults(self, models: Sequence[Model]) -> list[str]:
        faults = [
            f"the unit or the datum of {name} was changed; its forecasts wait for its next reading"
            for name in sorted(self.pending)
        ]
        for model in models[:1]:
            if name := self._misfit(model):
                faults.append(
                    f"model {model.name} was trained on an earlier datum of {name}, so it is not used; "
                    "retrain it, or undo the change"
                )
        return faults

    def _conversion_in_log(self, config: Config, series: Series) -> Conversion:
        """Databases before format 3 do not record it, but their last reading shows whether it was another."""
        present = Conversion.of(series)
        for last in self._log.last_sound(series.name, most=1) if series.kind != "rain" else ():
            if last.value is not None and not last.converted and not isinstance(last.raw, str):
                difference = last.value - converted_value(
                    series, series.moves(config.station.zone), last.time, last.raw
                )
                if abs(difference) > 1e-6:
                    return replace(present, shift=present.shift + difference)
        return present

    def _settle_rain(self, series: Series, now: int) -> Outcome:
        """One depth of rain says nothing of the next, so only the keys can tell."""
        datum, new = self._datums[series.name], Conversion.of(series)
        ratio = millimetres_in(datum.conversion.unit) / millimetres_in(new.unit)
        unusable_until = datum.unusable_until
        if ratio != 1 and datum.conversion.gain == new.gain and not series.radar:
            # Either the sensor or only the label has changed.
            ratio, unusable_until = 1, self._log.last_sound(series.name, most=1)[-1].time
        self._apply(
            series, DatumChange(series.name, now + 1, gain=ratio, shift=0, unit=new.unit), unusable_until
        )
        return Outcome(series.name, is_rescaled=ratio != 1)

    def _apply(self, series: Series, change: DatumChange, unusable_until: int | None) -> None:
        datum = self._datums[series.name]
        if (change.gain, change.shift) != (1, 0):
            self._log.note_datum_change(change)
            done = f"converted (times {change.gain:g}, plus {change.shift:g})"
        else:
            done = "kept as they are"
        if unusable_until != datum.unusable_until:
            done += ", but forecasts will not use them"
        log.warning("The keys that convert %s have changed. Its earlier readings are %s", series.name, done)
        self._datums[series.name] = replace(
            datum, conversion=Conversion.of(series), unusable_until=unusable_until
        )

    def _misfit(self, model: Model) -> str | None:
        """A series whose low water was clearly nearer to the model's in an earlier datum than it is now."""
        for name, signal in model.signals.items():
            lows = self._datums[name].low_waters if name in self._datums else ()
            if lows and signal.is_river:
                *earlier, present = (_distance(signal, low) for low in lows)
                if present > min(earlier) + MISFIT * (signal.high - signal.low):
                    return name
        return None


def _explanations(series: Series, datum: SeriesDatum, now: int) -> list[DatumChange]:
    old, new = datum.conversion, Conversion.of(series)
    old_length, new_length = metres_in(old.unit), metres_in(new.unit)
    gain = new.gain / old.gain
    pairs = [(1.0, 0.0), (gain, new.shift - gain * old.shift)]
    if old_length and new_length:
        pairs.append((old_length / new_length, 0.0))
    if old.unit != new.unit:
        pairs.reverse()  # if the reading cannot tell, as at a level of 0, the new unit is no mere label
    return [DatumChange(series.name, now, gain=gain, shift=shift, unit=new.unit) for gain, shift in pairs]


def _tolerance(series: Series, value: float, latest: Sequence[float]) -> float:
    metres = metres_in(series.unit or "m") if series.kind == "level" else None
    movement = max((abs(after - before) for before, after in pairwise(latest)), default=0.0)
    return max(NEAR_METRES / metres if metres else NEAR_SHARE * abs(value), 2 * movement)


def _distance(signal: Signal, low_water: float) -> float:
    """From the lower half of a model's training values."""
    return max(signal.low - low_water, low_water - signal.typical, 0)
