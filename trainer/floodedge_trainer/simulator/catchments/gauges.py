"""What gauges report of the rain and the flow: through a rating curve, with noise, rounding and failures."""

import numpy as np

from floodedge.events import Array
from floodedge_trainer.simulator.catchments.chance import Chance, delayed, smoothed

TIDES = ((12.42, 1.0), (12.0, 0.3), (12.66, 0.2), (23.93, 0.3), (25.82, 0.25), (6.21, 0.05))  # hours, size


def river_gauge(
    chance: Chance, flow: Array, fine: int, tidal: bool, is_target: bool = False
) -> tuple[str, str, Array]:
    """A gauge's kind, its unit, and its readings at every `fine` steps."""
    is_flow = chance.of(0.1 if tidal else 0.45)
    true = _flow(chance, flow) if is_flow else _stage(chance, flow)
    wander = smoothed(chance.noise(chance.between(4, 100)), chance.between(0.3, 8))
    true = true * (1 + chance.between(0.002, 0.08) * wander)
    if tidal:
        waves = [size * chance.between(0.5, 2) * chance.wave(period) for period, size in TIDES]
        tide = sum(waves[1:], waves[0])
        surge = chance.between(0.05, 0.5) * smoothed(chance.noise(100), 8)
        if chance.of(0.4):  # gates shut the tide out for some of the time
            tide = smoothed(tide * (chance.noise(chance.between(20, 300)) > -0.5), chance.between(0.5, 4))
        true = true + chance.between(0.03, 2) * (tide / (1 + chance.between(0.1, 8) * flow) + surge)
    if chance.of(0.2):  # the mean of the step
        true = (true + delayed(true, 1)) / 2
    coarse = Chance(chance.rng, chance.length // fine, chance.hours * fine)
    values = _measured(coarse, true[fine - 1 :: fine], is_flow)
    if chance.of(0.3):
        values[coarse.spells(4 if is_target else 6, 1, 40 if is_target else 600)] = np.nan
    if is_flow:
        return "flow", "", values * chance.between(0.1, 3000)
    return "level", "m" if chance.of(0.9) else "", values * chance.between(0.15, 6)


def _flow(chance: Chance, flow: Array) -> Array:
    if chance.of(0.12):  # a stream that runs dry
        flow = np.maximum(flow - np.quantile(flow, chance.uniform(0.2, 0.8)), 0)
    return _bent(chance, flow, chance.between(0.02, 0.4)) if chance.of(0.12) else flow


def _stage(chance: Chance, flow: Array) -> Array:
    stage = flow ** chance.uniform(0.35, 0.85)
    if chance.of(0.15):  # a pipe that surcharges, or a weir's notch
        stage = _bent(chance, stage, chance.between(1.5, 6))
    if chance.of(0.4):  # a flood plain, or an overflow
        stage = _bent(chance, stage, chance.between(0.08, 0.7))
    if chance.of(0.12):  # a street or a dry bed
        stage = np.maximum(stage - np.quantile(stage, chance.uniform(0.5, 0.96)), 0)
    return stage / float(np.quantile(stage, 0.997) + 1e-9)


def _bent(chance: Chance, series: Array, slope: float) -> Array:
    knee = np.quantile(series, 0.997) * chance.uniform(0.35, 1.0)
    return np.where(series > knee, knee + slope * (series - knee), series)


def _measured(chance: Chance, true: Array, is_flow: bool) -> Array:
    noise = chance.noise(chance.between(0.1, 1.5))
    if chance.of(0.3):  # noise that comes in fits
        noise *= np.exp(0.7 * chance.noise(chance.between(1, 30)) - 0.3)
    if is_flow and chance.of(0.15):  # a reservoir's inflow, worked out from the change in its level
        values = true + chance.between(0.003, 0.04) * np.diff(noise, prepend=0) * (1 + true)
        values = np.maximum(values, 0)
    else:
        steady = chance.between(0.01, 0.1 if is_flow else 1)
        values = true + chance.between(0.0002, 0.025) * noise * (np.abs(true) + steady) * (true != 0)
        values = np.maximum(values, 0) if true.min() >= 0 else values
    if not is_flow and chance.of(0.05):  # the sensor is moved
        values[chance.rng.integers(chance.length) :] += chance.uniform(-0.6, 0.6)
    digit = chance.between(0.00005, 0.003) if is_flow else chance.between(0.0002, 0.012)
    return np.round(values / digit) * digit


def rain_gauge(chance: Chance, rain: Array, fine: int) -> Array:
    if chance.of(0.12):  # a clock that is wrong, or a radar's late picture
        rain = delayed(rain, fine * chance.uniform(-3, 1.5))
    if chance.of(0.05):  # totals of longer periods, shared out evenly
        period = fine * int(chance.rng.integers(2, 7))
        rain = np.repeat(np.add.reduceat(rain, range(0, len(rain), period)) / period, period)[: len(rain)]
    tip = chance.rng.choice([0.01, 0.1, 0.2, 0.25, 0.5, 1.0], p=[0.3, 0.2, 0.2, 0.15, 0.1, 0.05])
    depths: Array = np.diff(np.floor(rain.cumsum()[fine - 1 :: fine] / tip), prepend=0) * tip
    if chance.of(0.3):  # a dead gauge, or a blocked one
        failed = Chance(chance.rng, len(depths), chance.hours * fine).spells(4, 2, 500)
        depths[failed] = np.nan if chance.of(0.7) else 0
    return depths
