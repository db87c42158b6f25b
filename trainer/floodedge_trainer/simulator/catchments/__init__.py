"""Simulated catchments of every kind, each drawn at random, on which the built-in model is trained.

They are meant to span what real sites do and how real gauges fail, and none of them is a real place.
"""

from typing import NamedTuple

import numpy as np

from floodedge.events import Array
from floodedge.times import HOUR, MINUTE
from floodedge_trainer.simulator.catchments.gauges import rain_gauge, river_gauge
from floodedge_trainer.simulator.catchments.rainfall import nearby, storms
from floodedge_trainer.simulator.catchments.runoff import Basin, regulated
from floodedge_trainer.simulator.catchments.sampler import Sampler

STEPS = {1: 1, 2: 1, 5: 6, 10: 12, 15: 14, 30: 10, 60: 48, 120: 2, 180: 4, 360: 2}  # minutes, and how often
FINE = 2  # The simulation takes this many steps per reading, so that a river can respond within one reading.


class SimulatedCatchment(NamedTuple):
    step: int
    kinds: list[str]
    units: list[str]
    values: Array  # (steps, gauges), the target first; NaN where a gauge failed


def random_catchment(rng: np.random.Generator, steps: int) -> SimulatedCatchment:
    step = MINUTE * int(rng.choice(list(STEPS), p=np.array([*STEPS.values()]) / sum(STEPS.values())))
    sampler = Sampler(rng, steps * FINE, step / FINE / HOUR)
    rain = storms(sampler)
    basin = Basin(sampler, lag=FINE * sampler.log_uniform(0.3, 14))
    flow, rivers = basin.flow(rain), []
    for _ in range(int(rng.choice(5, p=[0.6, 0.14, 0.12, 0.08, 0.06]))):
        tributary = basin.smaller().flow(nearby(sampler, rain, sampler.log_uniform(0.1, 0.7)))
        tributary = regulated(sampler, tributary, likelihood=0.5)
        rivers.append(tributary)
        if sampler.chance(0.85):
            flow = flow + sampler.log_uniform(0.15, 5) * basin.reach(tributary)
    flow = regulated(sampler, flow, likelihood=1)
    if rivers and sampler.chance(0.15):
        rivers[-1] = basin.reach(flow)  # a gauge downstream
    tidal = sampler.chance(0.11)
    gauges = [river_gauge(sampler, flow, FINE, tidal, is_target=True)]
    gauges += [river_gauge(sampler, river, FINE, tidal and sampler.chance(0.5)) for river in rivers]
    error = sampler.log_uniform(0.08, 1.0)
    for _ in range(int(rng.choice(5, p=[0.09, 0.49, 0.18, 0.16, 0.08]))):
        gauges.append(("rain", "mm", rain_gauge(sampler, nearby(sampler, rain, error), FINE)))
    kinds, units, columns = zip(*gauges, strict=True)
    return SimulatedCatchment(step, list(kinds), list(units), np.column_stack(columns))
