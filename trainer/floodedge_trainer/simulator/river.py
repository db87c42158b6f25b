"""A simulated catchment: a soil that sheds more as it fills, two reaches, and perhaps a tide and a dam."""

import numpy as np
from scipy.signal import lfilter

from floodedge.events import Array
from floodedge.times import HOUR
from floodedge_trainer.simulator.weather import smooth_noise

SOIL = 120.0  # mm


def _route(flow: Array, hours: float, step: int, reservoirs: int = 1) -> Array:
    kept = np.exp(-step * reservoirs / (hours * HOUR))
    for _ in range(reservoirs):
        flow = lfilter([1 - kept], [1, -kept], flow)
    return flow


def _runoff(rain: Array, step: int) -> Array:
    """The runoff in mm an hour. A wetter soil sheds more of the rain."""
    wetness, drying, shed = 30.0, np.exp(-step / (72 * HOUR)), []
    for depth in rain.tolist():
        shed.append(depth * min(0.15 + wetness / SOIL, 0.95))
        wetness = wetness * drying + depth - shed[-1]
    runoff: Array = np.array(shed) * HOUR / step
    return runoff


def simulate_river(rng: np.random.Generator, rain: Array, step: int, tide: bool) -> dict[str, Array]:
    """The stage in metres at an upstream gauge and at the bridge."""
    runoff = _runoff(rain, step)
    upstream = 0.1 + 0.7 * _route(runoff, 1.2, step, reservoirs=2) + 0.3 * _route(runoff, 20, step)
    bridge = 0.65 * _route(upstream, 1.5, step, reservoirs=3) + 0.35 * _route(runoff, 2, step, reservoirs=2)
    sea = np.zeros(len(rain))
    if tide:
        hours = np.arange(len(rain)) * step / HOUR
        for height, period in ((0.45, 12.42), (0.15, 12.0), (0.2, 23.93)):
            sea += height * np.sin(2 * np.pi * hours / period + rng.uniform(0, 2 * np.pi))
        # A power station below the upstream gauge runs each evening, harder in some weeks.
        release = (np.abs(hours % 24 - 19) < 2) * np.exp(0.3 * smooth_noise(rng, len(rain), 72 * HOUR / step))
        bridge = bridge + 1.5 * _route(release, 0.7, step, reservoirs=2)
    stages = {
        "upstream_m": 0.3 + 0.45 * upstream**0.6,
        "bridge_m": 0.6 + 0.7 * bridge**0.6 + sea / (1 + bridge / 8),
    }
    return {name: stage + rng.normal(0, 0.004, len(rain)) for name, stage in stages.items()}
