"""What gauges report of the rain and the flow: through a rating curve, with noise, rounding and failures."""

import numpy as np

from floodedge.events import Array
from floodedge_trainer.simulator.catchments.sampler import Sampler, delayed, smoothed

TIDES = ((12.42, 1.0), (12.0, 0.3), (12.66, 0.2), (23.93, 0.3), (25.82, 0.25), (6.21, 0.05))  # hours, size


def river_gauge(
    sampler: Sampler, flow: Array, fine: int, tidal: bool, is_target: bool = False
) -> tuple[str, str, Array]:
    """A gauge's kind, its unit, and its readings at every `fine` steps."""
    is_flow = sampler.chance(0.1 if tidal else 0.45)
    true = _flow(sampler, flow) if is_flow else _stage(sampler, flow)
    wander = smoothed(sampler.noise(sampler.log_uniform(4, 100)), sampler.log_uniform(0.3, 8))
    true = true * (1 + sampler.log_uniform(0.002, 0.08) * wander)
    if tidal:
        waves = [size * sampler.log_uniform(0.5, 2) * sampler.wave(period) for period, size in TIDES]
        tide = sum(waves[1:], waves[0])
        surge = sampler.log_uniform(0.05, 0.5) * smoothed(sampler.noise(100), 8)
        if sampler.chance(0.4):  # gates shut the tide out for some of the time
            is_open = sampler.noise(sampler.log_uniform(20, 300)) > -0.5
            tide = smoothed(tide * is_open, sampler.log_uniform(0.5, 4))
        true = true + sampler.log_uniform(0.03, 2) * (tide / (1 + sampler.log_uniform(0.1, 8) * flow) + surge)
    if sampler.chance(0.2):  # the mean of the step
        true = (true + delayed(true, 1)) / 2
    coarse = Sampler(sampler.rng, sampler.length // fine, sampler.hours * fine)
    values = _measured(coarse, true[fine - 1 :: fine], is_flow)
    if sampler.chance(0.3):
        count, longest = (4, 40) if is_target else (6, 600)
        values[coarse.spells(count, shortest=1, longest=longest)] = np.nan
    if is_flow:
        return "flow", "", values * sampler.log_uniform(0.1, 3000)
    return "level", "m" if sampler.chance(0.9) else "", values * sampler.log_uniform(0.15, 6)


def _flow(sampler: Sampler, flow: Array) -> Array:
    if sampler.chance(0.12):  # a stream that runs dry
        flow = np.maximum(flow - np.quantile(flow, sampler.uniform(0.2, 0.8)), 0)
    return _bent(sampler, flow, sampler.log_uniform(0.02, 0.4)) if sampler.chance(0.12) else flow


def _stage(sampler: Sampler, flow: Array) -> Array:
    stage = flow ** sampler.uniform(0.35, 0.85)
    if sampler.chance(0.15):  # a pipe that surcharges, or a weir's notch
        stage = _bent(sampler, stage, sampler.log_uniform(1.5, 6))
    if sampler.chance(0.4):  # a flood plain, or an overflow
        stage = _bent(sampler, stage, sampler.log_uniform(0.08, 0.7))
    if sampler.chance(0.12):  # a street or a dry bed
        stage = np.maximum(stage - np.quantile(stage, sampler.uniform(0.5, 0.96)), 0)
    return stage / float(np.quantile(stage, 0.997) + 1e-9)


def _bent(sampler: Sampler, series: Array, slope: float) -> Array:
    knee = np.quantile(series, 0.997) * sampler.uniform(0.35, 1.0)
    return np.where(series > knee, knee + slope * (series - knee), series)


def _measured(sampler: Sampler, true: Array, is_flow: bool) -> Array:
    noise = sampler.noise(sampler.log_uniform(0.1, 1.5))
    if sampler.chance(0.3):  # noise that comes in bursts
        noise *= np.exp(0.7 * sampler.noise(sampler.log_uniform(1, 30)) - 0.3)
    if is_flow and sampler.chance(0.15):  # a reservoir's inflow, worked out from the change in its level
        values = true + sampler.log_uniform(0.003, 0.04) * np.diff(noise, prepend=0) * (1 + true)
        values = np.maximum(values, 0)
    else:
        steady = sampler.log_uniform(0.01, 0.1 if is_flow else 1)
        values = true + sampler.log_uniform(0.0002, 0.025) * noise * (np.abs(true) + steady) * (true != 0)
        values = np.maximum(values, 0) if true.min() >= 0 else values
    if not is_flow and sampler.chance(0.05):  # the sensor is moved
        values[sampler.rng.integers(sampler.length) :] += sampler.uniform(-0.6, 0.6)
    digit = sampler.log_uniform(0.00005, 0.003) if is_flow else sampler.log_uniform(0.0002, 0.012)
    return np.round(values / digit) * digit


def rain_gauge(sampler: Sampler, rain: Array, fine: int) -> Array:
    if sampler.chance(0.12):  # a clock that is wrong, or a radar's late picture
        rain = delayed(rain, fine * sampler.uniform(-3, 1.5))
    if sampler.chance(0.05):  # totals of longer periods, shared out evenly
        period = fine * int(sampler.rng.integers(2, 7))
        rain = np.repeat(np.add.reduceat(rain, range(0, len(rain), period)) / period, period)[: len(rain)]
    tip = sampler.rng.choice([0.01, 0.1, 0.2, 0.25, 0.5, 1.0], p=[0.3, 0.2, 0.2, 0.15, 0.1, 0.05])
    depths: Array = np.diff(np.floor(rain.cumsum()[fine - 1 :: fine] / tip), prepend=0) * tip
    if sampler.chance(0.3):  # a dead gauge, or a blocked one
        coarse = Sampler(sampler.rng, len(depths), sampler.hours * fine)
        failed = coarse.spells(count=4, shortest=2, longest=500)
        depths[failed] = np.nan if sampler.chance(0.7) else 0
    return depths
