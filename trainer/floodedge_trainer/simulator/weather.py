"""Simulated storms: showers, and typhoons whose rain and weather follow their tracks."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from floodedge.events import Array
from floodedge.times import HOUR

LATITUDE, LONGITUDE = 24.0, 121.0
KM_A_DEGREE = 111.0
CELLS = 8  # on each side of the radar's grid
BOX = (120.92, 23.92, 121.08, 24.08)
CATCHMENT = (120.94, 23.94, 121.06, 24.06)  # the inner 6 by 6 cells
TYPHOON_HOURS = 60


@dataclass(frozen=True)
class Sky:
    field: Array  # mm in each step: (steps, CELLS, CELLS), the first row northernmost
    bulletins: dict[str, np.ndarray]  # empty or NaN outside a typhoon
    weather: dict[str, Array]

    @property
    def catchment_rain(self) -> Array:
        rain: Array = self.field[:, 1:-1, 1:-1].mean((1, 2))
        return rain


def smooth_noise(rng: np.random.Generator, length: int, width: float) -> Array:
    """Unit-variance noise that varies over about `width` steps."""
    width = max(width, 0.3)
    noise: Array = gaussian_filter1d(rng.normal(size=length), width, mode="wrap")
    return noise / float(noise.std())


def simulate_sky(rng: np.random.Generator, steps: int, step: int, typhoons: list[float]) -> Sky:
    """`typhoons` are the hours at which each passes closest."""
    hours, an_hour = np.arange(steps) * step / HOUR, HOUR / step
    rate = np.zeros(steps)
    for middle in rng.uniform(0, hours[-1], int(hours[-1] / 70)):
        rate += rng.gamma(2, 3) * np.exp(-(((hours - middle) / rng.uniform(0.5, 3)) ** 2))
    bulletins: dict[str, np.ndarray] = {key: np.full(steps, np.nan) for key in ("lat", "lon", "wind_ms")}
    bulletins["storm"] = np.full(steps, "", object)
    gale = np.zeros(steps)
    for number, closest in enumerate(typhoons, 1):
        near = np.abs(hours - closest) <= TYPHOON_HOURS / 2
        heading, miss, wind = rng.uniform(2.2, 3.0), rng.uniform(-110, 110), rng.uniform(32, 55)
        along = (hours[near] - closest) * rng.uniform(14, 22)
        east = along * np.cos(heading) - miss * np.sin(heading)
        north = along * np.sin(heading) + miss * np.cos(heading)
        gale[near] = wind * np.exp(-((np.hypot(east, north) / 170) ** 2))
        rate[near] += 0.45 * gale[near]
        bulletins["storm"][near], bulletins["wind_ms"][near] = f"Simulated-{number}", round(wind)
        bulletins["lat"][near] = LATITUDE + north / KM_A_DEGREE
        bulletins["lon"][near] = LONGITUDE + east / (KM_A_DEGREE * np.cos(np.radians(LATITUDE)))
    rate *= np.exp(0.55 * smooth_noise(rng, steps, 0.7 * an_hour) - 0.15)
    rate[rate < 0.3] = 0
    texture = gaussian_filter(rng.normal(size=(steps, CELLS, CELLS)), (an_hour / 3, 1.5, 1.5))
    field = rate[:, None, None] / an_hour * np.exp(0.3 * texture / texture.std())
    # The air moistens some hours before it rains, which is what makes weather a predictor.
    coming = gaussian_filter1d(np.roll(rate, -round(2 * an_hour)), max(an_hour, 0.3))
    weather = {
        "pressure_hpa": 1010 - 0.7 * gale + 1.5 * smooth_noise(rng, steps, 12 * an_hour),
        "humidity_pct": np.minimum(
            72 + 7 * np.log1p(coming) + 3 * smooth_noise(rng, steps, 2 * an_hour), 100
        ),
    }
    return Sky(field, bulletins, weather)


def nowcast(rng: np.random.Generator, field: Array, period: int, periods: int) -> Array:
    """Radar forecasts of the coming `periods` of `period` steps each: (steps, periods, CELLS, CELLS).

    The forecasts are the truth, smeared in time and off by a factor that grows with the lead.
    """
    forecasts = []
    for ahead in range(periods):
        smeared = gaussian_filter1d(field, 0.3 * period * (1 + ahead), axis=0)
        running = np.cumsum(np.pad(smeared, ((0, period * periods), (0, 0), (0, 0))), axis=0)
        depth = running[(ahead + 1) * period :][: len(field)] - running[ahead * period :][: len(field)]
        error = 0.3 + 0.15 * ahead
        forecasts.append(
            depth * np.exp(error * smooth_noise(rng, len(field), period) - error**2 / 2)[:, None, None]
        )
    depths: Array = np.maximum(np.stack(forecasts, axis=1), 0)
    return depths
