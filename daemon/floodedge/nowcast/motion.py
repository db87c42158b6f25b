"""One motion vector for the rain around a catchment, from the peak of the cross-correlation."""

import numpy as np

from floodedge.events import Array

FASTEST = 130 / 60  # km a minute
NEAR = 64  # km either side of the catchment's centre

_LEAST_MATCH = 0.2
_LEAST_WET = 0.02  # If a smaller share of the near window is wet, the motion comes from the whole frame.
_WET = 0.1  # mm/h


def estimate_motion(earlier: Array, later: Array, minutes: float, cell_km: float) -> Array:
    """The motion in cells per minute along each axis, or zero if it is unknown.

    `earlier` and `later` are stacks of frames that are `minutes` apart.
    """
    most = int(FASTEST * minutes / cell_km) + 1
    rows, columns = (_middle(size, max(int(NEAR / cell_km), most * 4 // 3)) for size in later.shape[1:])
    near = earlier[:, rows, columns], later[:, rows, columns]
    is_wet = all((stack > _WET).sum() > _LEAST_WET * np.isfinite(stack).sum() for stack in near)
    shift = _best_shift(*near, most) if is_wet else None
    if shift is None:
        shift = _best_shift(earlier, later, most)
    return np.zeros(2) if shift is None else shift / minutes


def padded_shape(shape: tuple[int, ...], shift: int) -> list[int]:
    """A larger shape, for which the Fourier transform is quick and a shift does not wrap around."""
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
    """The square roots of the rates, minus their mean. Unseen cells are 0.

    The root keeps a single cell of heavy rain from deciding the motion.
    """
    roots = np.sqrt(np.where(seen, frames, 0))
    return np.where(seen, roots - roots[:, seen].mean(1)[:, None, None], 0)


def _correlation(earlier: Array, later: Array, seen: np.ndarray, shifts: np.ndarray) -> Array:
    """The normalised cross-correlation at each shift: sum(a b) / sqrt(sum(a^2) sum(b^2)).

    Each sum covers only the cells that overlap at that shift. Otherwise short shifts would always win.
    """
    shape = padded_shape(seen.shape, int(shifts[-1]))

    def spectrum(field: Array) -> np.ndarray:
        return np.fft.rfft2(field.astype(np.float32), shape)

    def at_shifts(product: np.ndarray) -> Array:
        return np.fft.irfft2(product, shape).take(shifts, 0, mode="wrap").take(shifts, 1, mode="wrap")

    cover = spectrum(seen)
    cross = at_shifts((spectrum(later) * spectrum(earlier).conj()).sum(0))
    later_energy, earlier_energy = (later**2).sum(0), (earlier**2).sum(0)
    later_overlap = at_shifts(spectrum(later_energy) * cover.conj())
    energy = later_overlap * at_shifts(cover * spectrum(earlier_energy).conj())
    # A very small overlap can match by chance, so the divisor has a floor.
    floor = 0.1 * later_energy.sum() * earlier_energy.sum() + 1e-6
    match: Array = cross / np.sqrt(np.maximum(energy, floor))
    return match


def _vertex(before: float, peak: float, after: float) -> float:
    """The top of the parabola through three neighbours a, b, c: (a - c) / (2 (a - 2b + c)) cells from b."""
    return float(np.clip((before - after) / min(2 * (before - 2 * peak + after), -1e-9), -1, 1))
