"""Rain in mm a step: fronts, showers and long tropical storms, mixed differently in each climate."""

import numpy as np

from floodedge.events import Array
from floodedge_trainer.simulator.catchments.chance import Chance, delayed, smoothed


def storms(chance: Chance) -> Array:
    kinds = [(_fronts, 0.75), (_showers, 0.65), (_long_storms, 0.3)]
    present = [kind for kind, share in kinds if chance.of(share)] or [_showers]
    rain = sum((kind(chance) for kind in present), np.zeros(chance.length))
    if chance.of(0.25):  # a dry season
        rain *= np.clip(1 + 1.5 * chance.noise(chance.length / 5), 0.03, 2)
    return rain * chance.hours


def _steps(chance: Chance, hours: float) -> float:
    """A storm's length in steps. Short steps are used where storms are short, so it grows only slowly."""
    return float(2 * hours / (2 * chance.hours) ** 0.55)


def _bursts(chance: Chance) -> Array:
    spread = chance.uniform(0.25, 1.0)
    return np.exp(spread * chance.noise(_steps(chance, chance.between(0.4, 2.5))) - spread**2 / 2)


def _fronts(chance: Chance) -> Array:
    length = _steps(chance, chance.between(3, 20))
    field = smoothed(chance.noise(length), length * chance.between(0.02, 0.4))
    field += chance.uniform(0.2, 0.7) * chance.noise(length * chance.between(4, 20))
    rate = np.maximum(field - np.quantile(field, 1 - chance.between(0.03, 0.25)), 0) ** chance.uniform(
        0.7, 1.7
    )
    scaled: Array = rate / rate[rate > 0].mean() * chance.between(0.5, 4) * _bursts(chance)
    return scaled


def _showers(chance: Chance) -> Array:
    """Cells that start suddenly and die away. They come in clusters, and perhaps in the afternoon."""
    length = _steps(chance, chance.between(0.3, 2))
    favour = np.exp(chance.uniform(0.8, 2) * chance.noise(length * chance.between(3, 30)))
    favour *= np.exp(chance.uniform(0, 2) * chance.wave(24))
    count = 4 + int(chance.length / chance.between(50, 400))
    rate, spread = np.zeros(chance.length), chance.uniform(0.6, 1.2)
    for start in chance.rng.choice(chance.length, count, p=favour / favour.sum()):
        own = length * chance.between(0.4, 2.5)
        age = (np.arange(min(int(8 * own) + 1, chance.length - start)) + chance.uniform(0.1, 1)) / own
        cell = age ** chance.uniform(0, 1.5) * np.exp(-2 * age) + chance.between(0.002, 0.05) * np.exp(
            -age / 3
        )
        rate[start : start + len(age)] += cell * chance.rng.lognormal(0, spread)
    scaled: Array = rate * chance.between(6, 50) * _bursts(chance) ** 0.6
    return scaled


def _long_storms(chance: Chance) -> Array:
    rate, places = np.zeros(chance.length), np.arange(chance.length)
    for middle in chance.rng.integers(chance.length, size=2 + int(chance.length / chance.between(400, 2000))):
        widths = [_steps(chance, chance.between(3, 16)) for _ in range(2)]
        distance = np.abs(places - middle) / np.where(places < middle, *widths)
        rate += chance.rng.lognormal(0, 0.7) * np.exp(-np.minimum(distance ** chance.uniform(1, 2), 30))
    scaled: Array = np.maximum(rate - 0.02, 0) * chance.between(4, 25) * _bursts(chance) ** 0.7
    return scaled


def nearby(chance: Chance, rain: Array, error: float) -> Array:
    """The rain at another place: earlier or later, heavier or lighter, and with showers of its own."""
    shift = error * (1.5 * chance.noise(60) + chance.uniform(-1.5, 1.5))
    places = np.arange(chance.length)
    factor = error * (0.8 * chance.noise(chance.between(1, 8)) + 0.6 * chance.noise(chance.between(20, 100)))
    local = np.interp(places + shift, places, rain) * np.exp(factor - error**2 / 2)
    stray = delayed(rain, chance.uniform(0.05, 0.3) * chance.length) * (chance.noise(40) > 0.8)
    seen: Array = local * chance.between(0.7, 1.4) + 0.4 * error * stray
    return seen
