"""Move a frame along its motion. Small showers are short-lived, so the frame blurs as the lead grows."""

from typing import NamedTuple

import numpy as np

from floodedge.events import Array
from floodedge.nowcast.motion import padded_shape

BLUR = 0.25  # km for each minute of lead
STANDING = 0.12  # the share of the rain that has stayed in place after an hour, as over hills
EMPHASIS = 1.15  # The blur averages the rates raised to this power, because a plain mean flattens heavy rain.
GROWTH_SCALE = 10  # km over which growth is measured
GROWTH_LIFE = 15  # minutes for which growth or decay goes on
GROWTH_DAMPING = 0.6  # the share of the measured growth that is applied

_FASTEST_GROWTH = 0.03  # per minute
_DRIZZLE = 0.2  # mm/h; keeps the growth of very light rain small


class Extrapolation(NamedTuple):
    """A value for each lead."""

    rates: Array  # mm/h over the catchment
    scatter: Array  # the standard deviation of the rates among the places from which that rain may come
    unseen: Array  # the share of those places that the radar does not see


class RainMap:
    """A map that can be averaged around any point. Only the cells that the radar sees count."""

    def __init__(self, values: Array, seen: Array) -> None:
        self._seen = seen.astype(np.float32)
        self._layers = np.fmax(values, 0, dtype=np.float32) * self._seen
        self._corners = np.array([np.flatnonzero(seen.any(axis))[[0, -1]] for axis in (1, 0)]).T

    def around(self, points: Array, blurs: Array) -> Array:
        """Each layer's Gaussian mean at each point. Beyond the radar's range, the edge's values are used."""
        kernels = self._kernels(np.clip(points, *self._corners), blurs)
        means: Array = _weigh(self._layers, *kernels) / _weigh(self._seen, *kernels)
        return means

    def seen_around(self, points: Array, blurs: Array) -> Array:
        return np.minimum(_weigh(self._seen, *self._kernels(points, blurs)) / (2 * np.pi * blurs**2), 1)

    def _kernels(self, points: Array, blurs: Array) -> list[Array]:
        distances = (np.arange(size) - points[:, [axis]] for axis, size in enumerate(self._seen.shape))
        # No weight falls below exp(-20), so a point in a wide gap gets the mean of all the cells seen.
        return [np.exp(-np.minimum((d / blurs[:, None]) ** 2 / 2, 20)).astype(np.float32) for d in distances]


def _weigh(layers: Array, by_row: Array, by_column: Array) -> Array:
    return np.array(((by_row @ layers) * by_column).sum(-1), float)


def extrapolate(frame: Array, *, shares: Array, motion: Array, leads: Array, cell_km: float) -> Extrapolation:
    """`shares` is the catchment on the frame's cells, and `leads` are in minutes."""
    means, seen = _catchment_means(frame, shares)
    rain = RainMap(np.stack([means**EMPHASIS, means, means**2]), seen)
    here = np.tile(_centre(shares), (len(leads), 1))
    upstream, blurs = here - leads[:, None] * motion, _blurs(leads, cell_km)
    standing = STANDING * np.minimum(leads / 60, 1)
    moved, stayed = rain.around(upstream, blurs), rain.around(here, blurs)
    power, mean, square = (1 - standing) * moved + standing * stayed
    scatter = np.sqrt(np.maximum(square - mean**2, 0))
    return Extrapolation(power ** (1 / EMPHASIS), scatter, 1 - rain.seen_around(upstream, blurs))


def growth(
    earlier: Array,
    later: Array,
    *,
    minutes: float,
    shares: Array,
    motion: Array,
    leads: Array,
    cell_km: float,
) -> Array:
    """The factor by which the rain that arrives at each lead will have grown, from its recent change.

    The growth rate g fades with time, so the factor at lead t is exp(d g T (1 - exp(-t / T))), where d is
    GROWTH_DAMPING and T is GROWTH_LIFE.
    """
    blurs = np.hypot(GROWTH_SCALE / cell_km, _blurs(leads, cell_km))
    now, before = (
        RainMap(frame, np.isfinite(frame)).around(_centre(shares) - (leads[:, None] + ago) * motion, blurs)
        for frame, ago in ((later, 0), (earlier, minutes))
    )
    change = np.log((now + _DRIZZLE) / (before + _DRIZZLE))
    rate = np.clip(change / minutes, -_FASTEST_GROWTH, _FASTEST_GROWTH)
    factors: Array = np.exp(GROWTH_DAMPING * rate * GROWTH_LIFE * -np.expm1(-leads / GROWTH_LIFE))
    return factors


def _blurs(leads: Array, cell_km: float) -> Array:
    return np.hypot(0.5, BLUR * leads / cell_km)


def _centre(shares: Array) -> np.ndarray:
    return np.array([size // 2 for size in shares.shape])


def _catchment_means(frame: Array, shares: Array) -> tuple[Array, Array]:
    """The catchment's mean, and the share of it that is seen, if its centre were at each cell."""
    rows, columns = np.nonzero(shares)
    shape = padded_shape(frame.shape, int(max(np.ptp(rows), np.ptp(columns))))
    outline = np.zeros(shape, np.float32)
    centre = _centre(shares)
    outline[rows - centre[0], columns - centre[1]] = shares[rows, columns]
    spectra = np.fft.rfft2([np.fmax(frame, 0), np.isfinite(frame).astype(np.float32)], shape)
    maps = np.fft.irfft2(spectra * np.fft.rfft2(outline).conj(), shape)
    sums, seen = maps[:, : frame.shape[0], : frame.shape[1]]
    seen[seen < 1e-3 * seen.max()] = 0  # Such small values are rounding errors of the Fourier transform.
    return np.maximum(sums, 0) / np.maximum(seen, 1e-9), seen
