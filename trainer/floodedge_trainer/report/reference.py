"""AR(2), the simplest forecast that knows whether the river is rising. It never looks ahead."""

import numpy as np

from floodedge.events import Array

FEWEST = 30  # steps to fit on; until then it says "no change"
NO_CHANGE = (0.0, 1.0, 0.0)


def ar2(values: Array, leads: int, stride: int = 1) -> Array:
    """Forecasts from every row: (rows, leads), each lead `stride` rows on.

    x(t) = c + a x(t-1) + b x(t-2) is fitted afresh at each row, by least squares on all rows up to it.
    A fit that would explode, as one made on a flood's first rise does, is replaced by the last stable one.
    """
    if not np.isfinite(values).any():
        return np.full((len(values), leads), np.nan)
    datum = values[np.isfinite(values)][0]
    now = values - datum
    before = _delayed(now, stride)
    c, a, b = _running_fits(now, before, _delayed(before, stride)).T
    before = np.where(np.isfinite(before), before, now)
    forecasts = np.empty((len(values), leads))
    for lead in range(leads):
        now, before = c + a * now + b * before, now
        forecasts[:, lead] = now + datum
    return forecasts


def _running_fits(now: Array, before: Array, earlier: Array) -> Array:
    """c, a and b at each row. Fitting the change keeps the equations well conditioned."""
    usable = np.isfinite(now + before + earlier)
    terms = np.where(usable[:, None], np.column_stack([np.ones(len(now)), before, before - earlier]), 0)
    change = np.where(usable, now - before, 0)
    gram = np.cumsum(terms[:, :, None] * terms[:, None, :], axis=0)
    gram += np.eye(3) * (1e-10 * gram + 1e-12)  # Without this, a flat record has no unique solution.
    c, pull, trend = np.linalg.solve(gram, np.cumsum(terms * change[:, None], axis=0)[..., None])[..., 0].T
    a, b = 1 + pull + trend, -trend
    is_stable = (np.abs(b) < 1) & (np.abs(a) <= 1 - b) & (np.cumsum(usable) >= FEWEST)
    last_stable = np.maximum.accumulate(np.where(is_stable, np.arange(1, len(now) + 1), 0))
    fits: Array = np.vstack([NO_CHANGE, np.column_stack([c, a, b])])[last_stable]
    return fits


def _delayed(values: Array, rows: int) -> Array:
    return np.concatenate([np.full(rows, np.nan), values])[: len(values)]
