"""From rain to flow: snow, soil, paved ground, channels, and the works that people build."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from floodedge.events import Array
from floodedge_trainer.simulator.catchments.sampler import Sampler, delayed, smoothed


@njit(cache=False)  # type: ignore[untyped-decorator]
def _excess_rain(
    rain: Array, capacity: float, drying: float, least: float, power: float, start: float
) -> Array:
    """The rain that runs off. A wetter soil holds less of the rain."""
    excess, stored = np.empty_like(rain), start * capacity
    for step in range(len(rain)):
        excess[step] = rain[step] * (least + (1 - least) * min(stored / capacity, 1.0) ** power)
        stored = (stored + rain[step] - excess[step]) * (1 - drying)
    return excess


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
    sampler: Sampler
    lag: float  # roughly the steps from rain to the rise that it brings

    def smaller(self) -> "Basin":
        return Basin(self.sampler, self.lag * self.sampler.log_uniform(0.25, 1.1))

    def flow(self, rain: Array) -> Array:
        """Scaled so that floods reach about 1."""
        sampler, lag = self.sampler, self.lag
        water = _with_snow(sampler, rain) if sampler.chance(0.08) else rain
        wet = np.quantile(smoothed(water, 24), 0.99) * 24 + 1e-3  # the depth of a large storm
        excess = _excess_rain(
            water,
            drying=1 / sampler.log_uniform(60, 1500),
            capacity=wet * sampler.log_uniform(0.3, 6),
            least=sampler.log_uniform(0.003, 0.5),
            power=sampler.uniform(1, 5),
            start=sampler.uniform(0, 0.6),
        )
        if sampler.chance(0.3):  # rain too heavy to soak in
            fraction = sampler.log_uniform(0.1, 0.8)
            excess += fraction * np.maximum(water - water.max() * sampler.log_uniform(0.05, 0.5), 0)
        excess *= np.exp(sampler.log_uniform(0.03, 0.4) * sampler.noise(sampler.log_uniform(10, 200)))
        flow = self._route(excess, lag)
        if sampler.chance(0.6):  # storms fall on different parts of the basin, and so arrive differently
            share = 0.5 + 0.5 * np.tanh(sampler.noise(sampler.log_uniform(20, 200)))
            flow = share * flow + (1 - share) * self._route(excess, lag * sampler.log_uniform(0.5, 2))
        if sampler.chance(0.4):  # paved ground near the gauge
            flow += sampler.log_uniform(0.03, 1) * self._route(water * excess.sum() / water.sum(), 0.25 * lag)
        if sampler.chance(0.3):  # a far branch, which brings a second peak
            size = sampler.log_uniform(0.2, 1.5)
            flow += size * self._route(delayed(excess, lag * sampler.log_uniform(1, 4)), 2 * lag)
        interflow, groundwater = sampler.log_uniform(3, 15), sampler.log_uniform(15, 150)
        for slower in (interflow, groundwater):
            seeping = smoothed(
                smoothed(excess, lag * sampler.log_uniform(0.3, 2)), lag * slower, excess.mean()
            )
            flow += sampler.log_uniform(0.04, 2.5) * seeping
        flow += sampler.log_uniform(0.005, 1) * excess.mean()
        return _scaled(flow)

    def _route(self, inflow: Array, lag: float) -> Array:
        sampler = self.sampler
        slow, fast = lag * sampler.log_uniform(0.7, 4), lag * sampler.log_uniform(0.15, 1)
        for steps in (slow, fast) if sampler.chance(0.6) else (slow,):
            full = np.quantile(smoothed(inflow, steps), 0.995) * steps + 1e-9
            inflow = _drain(inflow, steps, sampler.uniform(0, 1), full)
        for _ in range(sampler.rng.integers(3)):
            inflow = smoothed(inflow, lag * sampler.uniform(0, 0.5))
        return delayed(inflow, lag * sampler.uniform(0, 0.8))

    def reach(self, flow: Array) -> Array:
        """The same water further down the river."""
        travel = self.lag * self.sampler.log_uniform(0.15, 1.5)
        return smoothed(delayed(flow, travel), travel * self.sampler.log_uniform(0.2, 2), flow[0])


def _scaled(flow: Array) -> Array:
    return flow / float(np.quantile(flow, 0.997) + 1e-12)


def _with_snow(sampler: Sampler, rain: Array) -> Array:
    warmth = sampler.noise(sampler.length / 8) + 0.4 * sampler.noise(100) + 0.4 * sampler.wave(24)
    snow, melt = rain * (warmth < -0.3), np.maximum(warmth, 0)
    melt *= smoothed(snow, sampler.length / 6, snow.mean())
    water: Array = rain - snow + melt * snow.sum() / (melt.sum() + 1e-9)
    return water


def regulated(sampler: Sampler, flow: Array, likelihood: float) -> Array:
    """The flow after chance changes by a lake, gates, a power station, pumps or a town's daily water use."""
    flow = _scaled(flow)
    if sampler.chance(0.08 * likelihood):  # a lake, whose gates are set now and then
        lake = sampler.log_uniform(30, 400)
        setting = _held(sampler, flow.mean() * np.exp(sampler.noise(200)), sampler.log_uniform(30, 200))
        flow = smoothed(flow - sampler.uniform(0, 1) * setting, lake) + setting.max()
        flow = _scaled(flow - 0.9 * flow.min())
    if sampler.chance(0.08 * likelihood):  # a dam that passes the flood on in steps
        passed = _held(sampler, smoothed(flow, sampler.log_uniform(2, 20)), sampler.log_uniform(6, 40))
        flow = sampler.log_uniform(0.1, 1) * flow + smoothed(passed, sampler.log_uniform(0.3, 4))
    if sampler.chance(0.12 * likelihood):  # a spring or a works that can pass only so much
        most = sampler.log_uniform(0.25, 0.9)
        flow = most * np.tanh(flow / most) + sampler.log_uniform(0.005, 0.15) * flow
    if sampler.chance(0.15 * likelihood):  # releases or pumps, by the clock or at will
        running = (
            sampler.wave(24) + 0.3 * sampler.noise(50)
            if sampler.chance(0.4)
            else sampler.noise(sampler.log_uniform(6, 80))
        )
        released = smoothed(1.0 * (running > sampler.uniform(0, 1.5)), sampler.log_uniform(0.5, 8))
        flow = flow + sampler.log_uniform(0.02, 0.4) * released
    if sampler.chance(0.2 * likelihood):  # a daily cycle, from a town's water use or from the sun
        flow = flow + sampler.log_uniform(0.003, 0.1) * (1.5 + sampler.wave(24) + 0.5 * sampler.wave(12))
    return _scaled(flow)


def _held(sampler: Sampler, series: Array, steps: float) -> Array:
    changed = sampler.rng.random(sampler.length) < 1 / steps
    held: Array = series[np.maximum.accumulate(np.arange(sampler.length) * changed)]
    return held
