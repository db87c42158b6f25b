"""A compiled copy of `model` and the three indices, for a whole population. Tests compare the copies.

Time runs along the last axis of every array, so that the inner loops become vector instructions. The
kernels release the interpreter's lock, and threads share their inputs.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from floodedge.events import Array
from floodedge_trainer.floods import Rows
from floodedge_trainer.methods.arx.model import (
    DAMPING,
    HIGHEST,
    LOWEST,
    RATE,
    RIDGE,
    SIGMOID_DECAY,
    STEPS,
    WAVELET_DECAY,
)
from floodedge_trainer.methods.arx.regressors import Sample
from floodedge_trainer.methods.arx.score_terms import ScoreTerms
from floodedge_trainer.search import Bits

Kernel = TypeVar("Kernel", bound=Callable[..., Any])
F = np.float32

ARGUMENTS, OUTPUTS, SLOPES = range(3)  # the layers of a `work` array, each (units, rows)
CE, RTS, TS15, SKILL = range(4)  # the places in a candidate's scores


def compiled(function: Kernel) -> Kernel:
    options = {"nogil": True, "fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}
    try:
        return cast(Kernel, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # there is no folder to cache in
        return cast(Kernel, numba.njit(**options)(function))


@compiled
def _exp(x: Any) -> Any:
    """exp(x) as exp(x / 32)^32, by a Taylor series. It has five correct digits where they matter.

    The library's exp would keep a loop from being vectorised.
    """
    y = min(max(x, F(-20)), F(20)) * F(1 / 32)
    y = F(1) + y * (F(1) + y * (F(1 / 2) + y * (F(1 / 6) + y * (F(1 / 24) + y * F(1 / 120)))))
    for _ in range(5):
        y *= y
    return y


@compiled
def _add(total: Array, factor: Any, row: Array) -> None:
    for n in range(len(total)):
        total[n] += F(factor) * row[n]


@compiled
def _inner(left: Array, right: Array) -> Any:
    total = left.dtype.type(0)
    for n in range(len(left)):
        total += left[n] * right[n]
    return total


@compiled
def _whitener(gram: Array, chosen: Rows, ridge: float) -> Array:
    """The inverse of the Cholesky factor of the chosen part of the shared Gram matrix."""
    dim = len(chosen)
    factor, inverse = np.zeros((dim, dim)), np.zeros((dim, dim))
    for i in range(dim):
        for j in range(i + 1):
            rest = gram[chosen[i], chosen[j]] - _inner(factor[i, :j], factor[j, :j])
            factor[i, j] = rest / factor[j, j] if j < i else np.sqrt(max(rest + ridge, ridge))
        inverse[i, i] = 1 / factor[i, i]
        for j in range(i):
            share = factor[i, j] / factor[i, i]
            for k in range(j + 1):
                inverse[i, k] -= share * inverse[j, k]
    return inverse


@compiled
def _least_squares(sample: Sample, chosen: Rows) -> Array:
    inverse, linear = _whitener(sample.gram, chosen, RIDGE), np.zeros(len(chosen))
    for i in range(len(chosen)):
        along = 0.0
        for j in range(i + 1):
            along += inverse[i, j] * sample.cross[chosen[j]]
        for j in range(i + 1):
            linear[j] += along * inverse[i, j]
    return linear


@compiled
def _whiten(whiten: Array, x: Array) -> tuple[Array, Array]:
    """z with a row of ones added below it, and |z|^2."""
    z, squares = np.ones((len(x) + 1, x.shape[1]), F), np.zeros(x.shape[1], F)
    np.dot(whiten, x, z[:-1])
    for i in range(len(x)):
        for n in range(len(squares)):
            squares[n] += z[i, n] * z[i, n]
    return z, squares


@compiled
def _activate(z: Array, squares: Array, units: Array, wavelet: bool, work: Array) -> None:
    """Fill `work` with each unit's arguments, its outputs, and their slopes."""
    dim, affine = len(z) - 1, np.zeros((len(units), len(z)), F)
    for u in range(len(units)):
        w, dilation = units[u, :dim], np.exp(units[u, dim])
        for i in range(dim):
            affine[u, i] = -2 * dilation * w[i] if wavelet else w[i]
        affine[u, dim] = dilation * _inner(w, w) if wavelet else units[u, dim]
    np.dot(affine, z, work[ARGUMENTS])
    for u in range(len(units)):
        arguments, outputs, slopes = work[ARGUMENTS, u], work[OUTPUTS, u], work[SLOPES, u]
        if wavelet:
            stretch, per_dim = F(np.exp(units[u, dim])), F(1 / dim)
            for n in range(len(outputs)):
                q = arguments[n] + stretch * squares[n]
                bell = _exp(F(-0.5) * q)
                output = (F(1) - q * per_dim) * bell
                arguments[n], outputs[n], slopes[n] = q, output, F(-0.5) * output - bell * per_dim
        else:
            for n in range(len(outputs)):
                output = F(1) / (F(1) + _exp(arguments[n]))
                outputs[n], slopes[n] = output, output * (output - F(1))


@compiled
def _residual(z: Array, rest: Array, units: Array, outputs: Array) -> tuple[Array, Array]:
    """The units' error after the best linear correction, and that correction on z."""
    error, correction = np.zeros(len(rest), F), np.zeros(len(z))
    _add(error, -1.0, rest)
    for u in range(len(units)):
        _add(error, units[u, -1], outputs[u])
    for i in range(len(z)):
        correction[i] = -_inner(z[i], error) / len(rest)
    for i in range(len(z)):
        _add(error, correction[i], z[i])
    return error, correction


@compiled
def _gradient(z: Array, error: Array, units: Array, wavelet: bool, work: Array) -> Array:
    dim, rows, gradient = len(z) - 1, len(error), np.zeros(units.shape)
    for u in range(len(units)):
        pull, share = work[SLOPES, u], F(units[u, -1] / rows)
        for n in range(rows):
            pull[n] *= share * error[n]
    pulled = np.dot(work[SLOPES], z.T)
    for u in range(len(units)):
        twice = 2 * np.exp(units[u, dim])
        for i in range(dim):
            gradient[u, i] = (
                twice * (pulled[u, dim] * units[u, i] - pulled[u, i]) if wavelet else pulled[u, i]
            )
        gradient[u, dim] = _inner(work[SLOPES, u], work[ARGUMENTS, u]) if wavelet else pulled[u, dim]
        gradient[u, -1] = _inner(error, work[OUTPUTS, u]) / rows
    return gradient


@compiled
def _train(x: Array, rest: Array, whiten: Array, units: Array, wavelet: bool) -> Array:
    """Train `units` in place on what the linear fit left, and return the correction on z."""
    z, squares = _whiten(whiten, x)
    size = np.sqrt(_inner(rest, rest) / len(rest)) + 1e-9
    scaled, work = np.zeros(len(rest), F), np.zeros((3, len(units), len(rest)), F)
    _add(scaled, 1 / size, rest)
    mean, square = np.zeros(units.shape), np.zeros(units.shape)
    decay = WAVELET_DECAY if wavelet else SIGMOID_DECAY
    for step in range(1, STEPS + 1):
        _activate(z, squares, units, wavelet, work)
        error, _ = _residual(z, scaled, units, work[OUTPUTS])
        gradient = _gradient(z, error, units, wavelet, work)
        unbias = 1 / (1 - 0.9**step)
        for u in range(len(units)):
            for i in range(units.shape[1]):
                own_decay = 0.0 if i == len(x) else decay  # b does not decay
                slope = gradient[u, i] + own_decay * units[u, i]
                mean[u, i] += 0.2 * (slope - mean[u, i])
                square[u, i] += 0.1 * (slope * slope - square[u, i])
                units[u, i] -= RATE * mean[u, i] / (np.sqrt(square[u, i] * unbias) + 1e-3)
    for u in range(len(units)):
        units[u, -1] *= size
    _activate(z, squares, units, wavelet, work)
    _, correction = _residual(z, rest, units, work[OUTPUTS])
    return correction


@compiled
def _fit_units(sample: Sample, chosen: Rows, linear: Array, units: Array, wavelet: bool) -> Any:
    """Train `units`, correct `linear`, and return the level and the whitening matrix."""
    dim, rows = len(chosen), len(sample.y)
    x, rest = np.zeros((dim, rows), F), sample.y.astype(F)
    for i in range(dim):
        _add(x[i], 1.0, sample.x[chosen[i]])
        _add(rest, -linear[i], x[i])
    whiten = _whitener(sample.gram, chosen, DAMPING).astype(F)
    correction = _train(x, rest, whiten, units, wavelet)
    for i in range(dim):
        for j in range(i + 1):
            linear[j] += correction[i] * whiten[i, j]
    return sample.level + correction[dim], whiten


@compiled
def score_linear(
    sample: Sample, population: Bits, lines: Array, target: int, score_terms: ScoreTerms
) -> Array:
    """Each candidate's scores. `lines` is (series, lags + leads, rows)."""
    lags, own = population.shape[1] // len(lines), lines[target].copy()
    scores = np.zeros((len(population), 4))
    for candidate in range(len(population)):
        chosen = np.nonzero(population[candidate])[0]
        linear, level = _least_squares(sample, chosen), sample.level
        for i in range(len(chosen)):
            level -= linear[i] * sample.mean[chosen[i]]
        for time in range(lags, len(own)):
            own[time] = level
            for i in range(len(chosen)):
                series, lag = divmod(chosen[i], lags)
                _add(own[time], linear[i], (own if series == target else lines[series])[time - 1 - lag])
            _bound(own[time])
        _add_scores(own[lags:], score_terms, scores[candidate])
    return scores


@compiled
def score_nonlinear(
    sample: Sample,
    chosen: Rows,
    units: Array,
    wavelet: bool,
    lines: Array,
    target: int,
    score_terms: ScoreTerms,
) -> Array:
    """One candidate's scores. `units` holds the starting weights, and is trained in place."""
    lags, own, rows = len(sample.mean) // len(lines), lines[target].copy(), lines.shape[2]
    linear, scores = _least_squares(sample, chosen), np.zeros(4)
    level, whiten = _fit_units(sample, chosen, linear, units, wavelet)
    x, work = np.zeros((len(chosen), rows), F), np.zeros((3, len(units), rows), F)
    for time in range(lags, len(own)):
        own[time] = level
        for i in range(len(chosen)):
            series, lag = divmod(chosen[i], lags)
            x[i] = -sample.mean[chosen[i]]
            _add(x[i], 1.0, (own if series == target else lines[series])[time - 1 - lag])
            _add(own[time], linear[i], x[i])
        z, squares = _whiten(whiten, x)
        _activate(z, squares, units, wavelet, work)
        for u in range(len(units)):
            _add(own[time], units[u, -1], work[OUTPUTS, u])
        _bound(own[time])
    _add_scores(own[lags:], score_terms, scores)
    return scores


@compiled
def _bound(levels: Array) -> None:
    for n in range(len(levels)):
        levels[n] = min(max(levels[n], F(LOWEST)), F(HIGHEST))


@compiled
def _loss(forecast: Array, truth: Array, weight: Array) -> Any:
    total = F(0)
    for n in range(len(forecast)):
        total += weight[n] * (forecast[n] - truth[n]) ** 2
    return total


@compiled
def _add_scores(forecasts: Array, score_terms: ScoreTerms, scores: Array) -> None:
    """Add the last lead's CE, RTS and TS15, each a mean of the floods, and the leads' mean skill."""
    edges, shifted, weights = score_terms.edges, score_terms.shifted, score_terms.weights
    margins, ahead, shares = score_terms.margins, score_terms.ahead, score_terms.shares
    leads, floods, last = len(forecasts), len(edges) - 1, forecasts[-1]
    for flood in range(floods):
        a, b = edges[flood], edges[flood + 1]
        least, best = _loss(last[a:b], shifted[0, a:b], weights[0, a:b]), 0
        scores[CE] += (1 - least) / floods
        for shift in range(1, leads + 1):
            loss = _loss(last[a:b], shifted[shift, a:b], weights[shift, a:b])
            if loss < least and _inner(weights[shift, a:b], weights[shift, a:b]) > 0:
                least, best = loss, shift
        hits = seen = 0
        for n in range(a, b):
            hits += 1 if abs(last[n] - shifted[0, n]) < margins[n] else 0
            seen += 1 if margins[n] > 0 else 0
        scores[RTS] += best
        scores[TS15] += hits / seen / floods
    scores[RTS] /= leads * floods
    scores[SKILL] = 1
    for lead in range(leads):
        scores[SKILL] -= _loss(forecasts[lead], ahead[lead], shares[lead])
