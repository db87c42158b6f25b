"""One motion vector for the rain around a catchment, from the peak of the cross-correlation."""

import numpy as np

from floodedge.events import Array

FASTEST = 130 / 60  # km a minute
NEAR = 64  # km either side of the catchment's centre

_LEAST_MATCH = 0.2
_LEAST_WET = 0.02  # of the near window; with less, the rain that matters is further away
_WET = 0.1  # mm/h


def estimate_motion(earlier: Array, later: Array, minutes: float, cell_km: float) -> Array:
    """Cells a minute along each axis, from stacks of frames that are `minutes` apart. Zero if unknown."""
    most = int(FASTEST * minutes / cell_km) + 1
    rows, columns = (_middle(size, max(int(NEAR / cell_km), most * 4 // 3)) for size in later.shape[1:])
    near = earlier[:, rows, columns], later[:, rows, columns]
    is_wet = all((stack > _WET).sum() > _LEAST_WET * np.isfinite(stack).sum() for stack in near)
    shift = _best_shift(*near, most) if is_wet else None
    if shift is None:
        shift = _best_shift(earlier, later, most)
    return np.zeros(2) if shift is None else shift / minutes


def padded_shape(shape: tuple[int, ...], shift: int) -> list[int]:
    """For a Fourier transform that is quick, and in which a shift does not wrap around."""
    return [-(-(size + shift) // 16) * 16 for size in shape]


def _middle(size: int, reach: int) -> slice:
    return slice(max(size // 2 - reach, 0), size // 2 + reach)


def _best_shift(earlier: Array, later: Array, most: int) -> Array | None:
    seen = np.asarray(np.isfinite(earlier + later).all(0))
    if not all((stack[:, seen] > _WET).any() for stack in (earlier, later)):
        return None
    shifts = np.arange(-most, most + 1)
    match = _correlation(_anomalies(earlier, seen), _anomalies(later, seen), seen, shifts)
    row, column = (int(at) + 1 for at in np.unravel_index(match[1:-1, 1:-1].argmax(), (2 * most - 1,) * 2))
    if match[row, column] < _LEAST_MATCH:
        return None
    within_cell = _vertex(*match[row - 1 : row + 2, column]), _vertex(*match[row, column - 1 : column + 2])
    return np.array(shifts[[row, column]] + within_cell)


def _anomalies(frames: Array, seen: np.ndarray) -> Array:
    """Roots of the rates, so that one heavy cell does not decide. What is unseen is left at the mean."""
    roots = np.sqrt(np.where(seen, frames, 0))
    return np.where(seen, roots - roots[:, seen].mean(1)[:, None, None], 0)


def _correlation(earlier: Array, later: Array, seen: np.ndarray, shifts: np.ndarray) -> Array:
    """For each shift, over the cells that overlap there. Otherwise short shifts would always win."""
    shape = padded_shape(seen.shape, int(shifts[-1]))

    def spectrum(field: Array) -> np.ndarray:
        return np.fft.rfft2(field.astype(np.float32), shape)

    def at_shifts(product: np.ndarray) -> Array:
        return np.fft.irfft2(product, shape).take(shifts, 0, mode="wrap").take(shifts, 1, mode="wrap")

    cover = spectrum(seen)
    cross = at_shifts((spectrum(later) * spectrum(earlier).conj()).sum(0))
    energies = (later**2).sum(0), (earlier**2).sum(0)
    energy = at_shifts(spectrum(energies[0]) * cover.conj()) * at_shifts(cover * spectrum(energies[1]).conj())
    # A sliver of overlap can match by chance.
    floor = 0.1 * energies[0].sum() * energies[1].sum() + 1e-6
    match: Array = cross / np.sqrt(np.maximum(energy, floor))
    return match


def _vertex(before: float, peak: float, after: float) -> float:
    """Where the parabola through three neighbours is highest."""
    return float(np.clip((before - after) / min(2 * (before - 2 * peak + after), -1e-9), -1, 1))
