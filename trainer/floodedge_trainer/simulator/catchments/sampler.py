"""Random numbers and random series of one length, and the filters that shape them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from floodedge.events import Array


@dataclass(frozen=True)
class Sampler:
    rng: np.random.Generator
    length: int
    hours: float  # in a step

    @property
    def clock(self) -> Array:
        return np.arange(self.length) * self.hours

    def chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def uniform(self, low: float, high: float) -> float:
        return self.rng.uniform(low, high)

    def log_uniform(self, low: float, high: float) -> float:
        """Each factor between the limits is as likely as any other."""
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def noise(self, memory: float) -> Array:
        """An AR(1) series of unit variance, whose autocorrelation falls to 1/e in `memory` steps."""
        kept = math.exp(-1 / memory)
        shocks = self.rng.standard_normal(self.length) * math.sqrt(1 - kept**2)
        noise: Array = lfilter([1], [1, -kept], shocks, zi=[kept * self.rng.standard_normal()])[0]
        return noise

    def spells(self, count: int, shortest: float, longest: float) -> NDArray[np.bool_]:
        inside = np.zeros(self.length, bool)
        for start in self.rng.integers(self.length, size=count):
            inside[start : start + round(self.log_uniform(shortest, longest))] = True
        return inside

    def wave(self, period: float) -> Array:
        return np.sin(2 * np.pi * self.clock / period + self.uniform(0, 2 * np.pi))


def smoothed(series: Array, steps: float, start: float = 0.0) -> Array:
    """The outflow of a linear reservoir that holds water for `steps`."""
    kept = steps / (1 + steps)
    outflow: Array = lfilter([1 - kept], [1, -kept], series, zi=[kept * start])[0]
    return outflow


def delayed(series: Array, steps: float) -> Array:
    places = np.arange(len(series))
    later: Array = np.interp(places - steps, places, series)
    return later
