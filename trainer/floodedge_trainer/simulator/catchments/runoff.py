"""From rain to flow: snow, soil, paved ground, channels, and the works that people build."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from floodedge.events import Array
from floodedge_trainer.simulator.catchments.chance import Chance, delayed, smoothed


@njit(cache=False)  # type: ignore[untyped-decorator]
def _shed(rain: Array, capacity: float, drying: float, least: float, power: float, start: float) -> Array:
    """What a soil does not hold. The wetter the soil, the more that is."""
    shed, stored = np.empty_like(rain), start * capacity
    for step in range(len(rain)):
        shed[step] = rain[step] * (least + (1 - least) * min(stored / capacity, 1.0) ** power)
        stored = (stored + rain[step] - shed[step]) * (1 - drying)
    return shed


@njit(cache=False)  # type: ignore[untyped-decorator]
def _drain(inflow: Array, steps: float, power: float, full: float) -> Array:
    """The outflow of a reservoir that empties in `steps` when `full`, and more slowly when low."""
    outflow, stored = np.empty_like(inflow), inflow.mean() * steps
    for step in range(len(inflow)):
        stored += inflow[step]
        outflow[step] = stored * (1 - np.exp(-((stored / full) ** power) / steps))
        stored -= outflow[step]
    return outflow


@dataclass(frozen=True)
class Basin:
    chance: Chance
    pace: float  # roughly the steps from rain to the rise that it brings

    def smaller(self) -> "Basin":
        return Basin(self.chance, self.pace * self.chance.between(0.25, 1.1))

    def flow(self, rain: Array) -> Array:
        """Scaled so that floods reach about 1."""
        chance, pace = self.chance, self.pace
        water = _with_snow(chance, rain) if chance.of(0.08) else rain
        wet = np.quantile(smoothed(water, 24), 0.99) * 24 + 1e-3  # the depth of a large storm
        drying = 1 / chance.between(60, 1500)
        soil = wet * chance.between(0.3, 6), drying, chance.between(0.003, 0.5), chance.uniform(1, 5)
        shed = _shed(water, *soil, chance.uniform(0, 0.6))
        if chance.of(0.3):  # rain too heavy to soak in
            shed += chance.between(0.1, 0.8) * np.maximum(water - water.max() * chance.between(0.05, 0.5), 0)
        shed *= np.exp(chance.between(0.03, 0.4) * chance.noise(chance.between(10, 200)))
        flow = self._route(shed, pace)
        if chance.of(0.6):  # storms fall on different parts of the basin, and so arrive differently
            share = 0.5 + 0.5 * np.tanh(chance.noise(chance.between(20, 200)))
            flow = share * flow + (1 - share) * self._route(shed, pace * chance.between(0.5, 2))
        if chance.of(0.4):  # paved ground near the gauge
            flow += chance.between(0.03, 1) * self._route(water * shed.sum() / water.sum(), 0.25 * pace)
        if chance.of(0.3):  # a far branch, which brings a second peak
            flow += chance.between(0.2, 1.5) * self._route(
                delayed(shed, pace * chance.between(1, 4)), 2 * pace
            )
        for slower in (chance.between(3, 15), chance.between(15, 150)):  # through the soil, and the rock
            seeping = smoothed(smoothed(shed, pace * chance.between(0.3, 2)), pace * slower, shed.mean())
            flow += chance.between(0.04, 2.5) * seeping
        flow += chance.between(0.005, 1) * shed.mean()
        return _scaled(flow)

    def _route(self, inflow: Array, pace: float) -> Array:
        chance = self.chance
        for steps in (pace * chance.between(0.7, 4), pace * chance.between(0.15, 1))[: 1 + chance.of(0.6)]:
            full = np.quantile(smoothed(inflow, steps), 0.995) * steps + 1e-9
            inflow = _drain(inflow, steps, chance.uniform(0, 1), full)
        for _ in range(chance.rng.integers(3)):
            inflow = smoothed(inflow, pace * chance.uniform(0, 0.5))
        return delayed(inflow, pace * chance.uniform(0, 0.8))

    def reach(self, flow: Array) -> Array:
        """The same water further down the river."""
        travel = self.pace * self.chance.between(0.15, 1.5)
        return smoothed(delayed(flow, travel), travel * self.chance.between(0.2, 2), flow[0])


def _scaled(flow: Array) -> Array:
    return flow / float(np.quantile(flow, 0.997) + 1e-12)


def _with_snow(chance: Chance, rain: Array) -> Array:
    warmth = chance.noise(chance.length / 8) + 0.4 * chance.noise(100) + 0.4 * chance.wave(24)
    snow, melt = rain * (warmth < -0.3), np.maximum(warmth, 0)
    melt *= smoothed(snow, chance.length / 6, snow.mean())
    water: Array = rain - snow + melt * snow.sum() / (melt.sum() + 1e-9)
    return water


def regulated(chance: Chance, flow: Array, likelihood: float) -> Array:
    """A flow as a lake, gates, a power station, pumps or a town's day may change it."""
    flow = _scaled(flow)
    if chance.of(0.08 * likelihood):  # a lake, whose gates are set now and then
        lake = chance.between(30, 400)
        setting = _held(chance, flow.mean() * np.exp(chance.noise(200)), chance.between(30, 200))
        flow = smoothed(flow - chance.uniform(0, 1) * setting, lake) + setting.max()
        flow = _scaled(flow - 0.9 * flow.min())
    if chance.of(0.08 * likelihood):  # a dam that passes the flood on in steps
        passed = _held(chance, smoothed(flow, chance.between(2, 20)), chance.between(6, 40))
        flow = chance.between(0.1, 1) * flow + smoothed(passed, chance.between(0.3, 4))
    if chance.of(0.12 * likelihood):  # a spring or a works that can pass only so much
        most = chance.between(0.25, 0.9)
        flow = most * np.tanh(flow / most) + chance.between(0.005, 0.15) * flow
    if chance.of(0.15 * likelihood):  # releases or pumps, by the clock or at will
        running = (
            chance.wave(24) + 0.3 * chance.noise(50)
            if chance.of(0.4)
            else chance.noise(chance.between(6, 80))
        )
        released = smoothed(1.0 * (running > chance.uniform(0, 1.5)), chance.between(0.5, 8))
        flow = flow + chance.between(0.02, 0.4) * released
    if chance.of(0.2 * likelihood):  # a town's day, or the sun on the valley
        flow = flow + chance.between(0.003, 0.1) * (1.5 + chance.wave(24) + 0.5 * chance.wave(12))
    return _scaled(flow)


def _held(chance: Chance, series: Array, steps: float) -> Array:
    changed = chance.rng.random(chance.length) < 1 / steps
    held: Array = series[np.maximum.accumulate(np.arange(chance.length) * changed)]
    return held
