"""Rain in mm a step: fronts, showers and long tropical storms, mixed differently in each climate."""

import numpy as np

from floodedge.events import Array
from floodedge_trainer.simulator.catchments.sampler import Sampler, delayed, smoothed


def storms(sampler: Sampler) -> Array:
    kinds = [(_fronts, 0.75), (_showers, 0.65), (_long_storms, 0.3)]
    present = [kind for kind, share in kinds if sampler.chance(share)] or [_showers]
    rain = sum((kind(sampler) for kind in present), np.zeros(sampler.length))
    if sampler.chance(0.25):  # a dry season
        rain *= np.clip(1 + 1.5 * sampler.noise(sampler.length / 5), 0.03, 2)
    return rain * sampler.hours


def _steps(sampler: Sampler, hours: float) -> float:
    """A storm's length in steps. Short steps are used where storms are short, so it grows only slowly."""
    return float(2 * hours / (2 * sampler.hours) ** 0.55)


def _bursts(sampler: Sampler) -> Array:
    spread = sampler.uniform(0.25, 1.0)
    return np.exp(spread * sampler.noise(_steps(sampler, sampler.log_uniform(0.4, 2.5))) - spread**2 / 2)


def _fronts(sampler: Sampler) -> Array:
    length = _steps(sampler, sampler.log_uniform(3, 20))
    field = smoothed(sampler.noise(length), length * sampler.log_uniform(0.02, 0.4))
    field += sampler.uniform(0.2, 0.7) * sampler.noise(length * sampler.log_uniform(4, 20))
    wet_share = sampler.log_uniform(0.03, 0.25)
    rate = np.maximum(field - np.quantile(field, 1 - wet_share), 0) ** sampler.uniform(0.7, 1.7)
    scaled: Array = rate / rate[rate > 0].mean() * sampler.log_uniform(0.5, 4) * _bursts(sampler)
    return scaled


def _showers(sampler: Sampler) -> Array:
    """Cells that start suddenly and die away. They come in clusters, and perhaps in the afternoon."""
    length = _steps(sampler, sampler.log_uniform(0.3, 2))
    odds = np.exp(sampler.uniform(0.8, 2) * sampler.noise(length * sampler.log_uniform(3, 30)))
    odds *= np.exp(sampler.uniform(0, 2) * sampler.wave(24))
    count = 4 + int(sampler.length / sampler.log_uniform(50, 400))
    rate, spread = np.zeros(sampler.length), sampler.uniform(0.6, 1.2)
    for start in sampler.rng.choice(sampler.length, count, p=odds / odds.sum()):
        own = length * sampler.log_uniform(0.4, 2.5)
        age = (np.arange(min(int(8 * own) + 1, sampler.length - start)) + sampler.uniform(0.1, 1)) / own
        cell = age ** sampler.uniform(0, 1.5) * np.exp(-2 * age)
        cell += sampler.log_uniform(0.002, 0.05) * np.exp(-age / 3)
        rate[start : start + len(age)] += cell * sampler.rng.lognormal(0, spread)
    scaled: Array = rate * sampler.log_uniform(6, 50) * _bursts(sampler) ** 0.6
    return scaled


def _long_storms(sampler: Sampler) -> Array:
    rate, places = np.zeros(sampler.length), np.arange(sampler.length)
    count = 2 + int(sampler.length / sampler.log_uniform(400, 2000))
    for middle in sampler.rng.integers(sampler.length, size=count):
        widths = [_steps(sampler, sampler.log_uniform(3, 16)) for _ in range(2)]
        distance = np.abs(places - middle) / np.where(places < middle, *widths)
        rate += sampler.rng.lognormal(0, 0.7) * np.exp(-np.minimum(distance ** sampler.uniform(1, 2), 30))
    scaled: Array = np.maximum(rate - 0.02, 0) * sampler.log_uniform(4, 25) * _bursts(sampler) ** 0.7
    return scaled


def nearby(sampler: Sampler, rain: Array, error: float) -> Array:
    """The rain at another place: earlier or later, heavier or lighter, and with showers of its own."""
    shift = error * (1.5 * sampler.noise(60) + sampler.uniform(-1.5, 1.5))
    places = np.arange(sampler.length)
    factor = error * (
        0.8 * sampler.noise(sampler.log_uniform(1, 8)) + 0.6 * sampler.noise(sampler.log_uniform(20, 100))
    )
    local = np.interp(places + shift, places, rain) * np.exp(factor - error**2 / 2)
    stray = delayed(rain, sampler.uniform(0.05, 0.3) * sampler.length) * (sampler.noise(40) > 0.8)
    seen: Array = local * sampler.log_uniform(0.7, 1.4) + 0.4 * error * stray
    return seen
