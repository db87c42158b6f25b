"""A made-up storm on a radar grid of about 2 km, over a catchment of 10 km at the equator."""

from dataclasses import dataclass

import numpy as np

from floodedge.payloads import encode_grid

KM = 1 / 111.2  # degrees
START, PERIOD = 1723075200, 300
BOX = [-100 * KM, -100 * KM, 100 * KM, 100 * KM]
CATCHMENT = [-5 * KM, -5 * KM, 5 * KM, 5 * KM]
EAST, NORTH = np.meshgrid(np.arange(-99, 100, 2), np.arange(99, -100, -2))


@dataclass(frozen=True)
class Storm:
    """A round storm whose centre passes over the catchment at `arrives` minutes after START."""

    arrives: float = 60
    speed: tuple[float, float] = (0.8, 0.3)  # km a minute, east and north
    radius: float = 12
    peak: float = 30  # mm/h

    def rates(self, minute):
        east, north = np.multiply(self.speed, minute - self.arrives)
        return (
            self.peak * np.exp(-((EAST - east) ** 2 + (NORTH - north) ** 2) / (2 * self.radius**2))
        ).round(2)

    def depth(self, after, until):
        """The mm that fall on the catchment between two minutes."""
        inside = np.clip(6 - abs(EAST), 0, 2) * np.clip(6 - abs(NORTH), 0, 2)
        return sum(np.average(self.rates(m), weights=inside) for m in range(after + 5, until + 1, 5)) / 12

    def message(self, minute, change=lambda rates: rates, start=START):
        return encode_grid(change(self.rates(minute)), BOX, start + 60 * minute, PERIOD, unit="mm/h")
