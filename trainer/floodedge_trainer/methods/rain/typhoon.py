"""What the bulletins in a window say of the typhoon, as seen from the station. All of it is traced."""

import math
from typing import NamedTuple

import numpy as np

from floodedge.errors import ConfigError
from floodedge.events import Array
from floodedge.station.models.window import Batch
from floodedge_trainer.problem import Problem

EARTH_RADIUS = 6371.0  # km
RADIAN = math.pi / 180
MOTION_STEPS = 3  # bulletins may be three hours apart, so a shorter difference can be zero


class Track(NamedTuple):
    """Where the centre is and how it moves, in km and steps, each (batch, steps).

    The distance is along the great circle. `east` and `north` are its parts, so that the angle, which
    runs anticlockwise from the east, is their arctangent.
    """

    distance: Array
    east: Array
    north: Array
    eastward: Array
    northward: Array


class Typhoon:
    def __init__(self, problem: Problem) -> None:
        self._name = problem.columns("storm_name")[:1]
        self._position = problem.columns("storm_latitude")[:1] + problem.columns("storm_longitude")[:1]
        self._traits = problem.columns("storm")
        self._names = problem.table.names
        self._required = self._position or self._traits
        station = problem.config.station
        if len(self._position) == 1:
            raise ConfigError(
                f"series.{self._names[self._position[0]]} is half of a storm's position; configure both "
                "a storm_latitude and a storm_longitude series"
            )
        if self._position and (station.latitude is None or station.longitude is None):
            raise ConfigError(
                "a typhoon's distance and angle need station.latitude and station.longitude; "
                'add both, or set rain_model.predictors = "R"'
            )
        self._latitude, self._longitude = station.latitude or 0.0, station.longitude or 0.0

    @property
    def has_position(self) -> bool:
        return bool(self._position)

    def in_force(self, batch: Batch) -> Array:
        """(batch, steps): 1 where a bulletin stands, else 0. An empty name ends the typhoon."""
        standing: Array = batch.known[:, :, self._required].min(2)
        for name in self._name:
            standing = np.where((batch.known[:, :, name] > 0) & (batch.window[:, :, name] == 0), 0, standing)
        return standing

    def duration(self, batch: Batch) -> Array:
        """(batch, steps): 1 from the present storm's first bulletin on, else 0.

        A named storm goes on across a gap in its bulletins. A gap ends a storm with no name.
        """
        standing = self.in_force(batch)
        within = (1 - standing)[:, ::-1].cumsum(1)[:, ::-1] == 0
        lasted: Array = within.astype(np.float32)
        for column in self._name:
            name = batch.window[:, :, column]
            since_named = (name == name[:, -1:]).astype(np.float32).cumsum(1).clip(0, 1)
            lasted = np.where(name[:, -1:] > 0, since_named, lasted)
        return lasted

    def traits(self, batch: Batch) -> dict[str, Array]:
        """Wind, pressure, radius and the like, each (batch, steps)."""
        in_storm = self.duration(batch)
        return {self._names[column]: _held(batch, column, in_storm) for column in self._traits}

    def track(self, batch: Batch) -> Track:
        """The distance is by the haversine formula, and the direction is the great circle's first bearing."""
        in_storm = self.duration(batch)
        latitude, longitude = (_held(batch, column, in_storm) for column in self._position)
        here, there = self._latitude * RADIAN, latitude * RADIAN
        apart = (longitude - self._longitude) * RADIAN
        half_turn = np.sin(apart / 2) ** 2 * np.cos(there)
        haversine = np.sin((there - here) / 2) ** 2 + math.cos(here) * half_turn
        distance = 2 * EARTH_RADIUS * np.arcsin(np.sqrt(haversine.clip(0, 1)))
        east, north = np.sin(apart) * np.cos(there), np.sin(there - here) + 2 * math.sin(here) * half_turn
        stretch = distance / np.sqrt(east * east + north * north + 1e-12)
        east, north = east * stretch, north * stretch
        earlier = np.maximum(np.arange(in_storm.shape[1]) - MOTION_STEPS, 0)
        elapsed = (in_storm.cumsum(1) - 1).clip(1, MOTION_STEPS)
        eastward, northward = ((part - part[:, earlier]) / elapsed for part in (east, north))
        return Track(distance, east, north=north, eastward=eastward, northward=northward)


def _held(batch: Batch, column: int, in_storm: Array) -> Array:
    """A storm series with each gap filled by its last value, and with its first before the storm."""
    values, seen = batch.window[:, :, column], batch.known[:, :, column] * in_storm
    count = seen.cumsum(1)
    source = (np.maximum(count, 1)[:, :, None] == count[:, None]).astype(np.float32) * seen[:, None]
    held = (source * values[:, None]).sum(2)
    return np.where(count[:, -1:] > 0, held, values)
