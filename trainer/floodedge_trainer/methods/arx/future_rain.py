"""What feeds the recursion after the issue time. The paper does not say, and it is never the observed future.

Rain is the forecast that the station was given, or else a regression on the recent rain. Other gauges
follow a regression on the recent changes of all gauges and on that rain. None of this depends on the
regressors, so a search works it out once.
"""

import numpy as np

from floodedge.events import Array
from floodedge.station.models.window import Batch
from floodedge_trainer.floods import Rows
from floodedge_trainer.problem import Problem

SPANS = np.array([1, 2, 4, 8])  # steps over which recent rain and change are measured
MEMORY = int(SPANS[-1]) + 1
RIDGE = 0.01


class FutureInputs:
    def __init__(self, problem: Problem, rows: Rows) -> None:
        self._is_rain = np.array([signal.kind == "rain" for signal in problem.signals])
        self._leads = problem.leads
        wettest = np.array([max(signal.high, 1e-6) for signal in problem.signals])
        self._catchment = np.where(self._is_rain, 1 / wettest, 0).astype(np.float32)
        window, ahead = problem.batch(rows, MEMORY).window, problem.ahead(rows)
        recent = self._recent(window)
        causes = np.hstack([recent, (np.nan_to_num(ahead) * self._catchment).sum(2)])
        wet = np.repeat(self._is_rain, len(SPANS))
        fallen = np.hstack([np.ones((self._leads, len(wet)), bool), np.tri(self._leads, dtype=bool)])
        self._rain = np.zeros((recent.shape[1], *ahead.shape[1:]), np.float32)
        self._change = np.zeros((causes.shape[1], *ahead.shape[1:]), np.float32)
        for column, is_rain in enumerate(self._is_rain):
            if is_rain:
                self._rain[..., column] = _regress(recent, ahead[..., column], np.tile(wet, (self._leads, 1)))
            else:
                change = ahead[..., column] - problem.at(rows)[:, column, None]
                self._change[..., column] = _regress(causes, change, fallen)

    def __call__(self, batch: Batch) -> Array:
        """Every series at every lead: (batch, leads, series)."""
        shape = (-1, self._leads, len(self._is_rain))
        recent = self._recent(batch.window)
        expected = np.maximum(recent @ self._rain.reshape(len(self._rain), -1), 0).reshape(*shape)
        rain = np.where(np.isnan(batch.future), expected, batch.future)
        causes = np.concatenate([recent, (rain * self._catchment).sum(2)], axis=1)
        change = (causes @ self._change.reshape(len(self._change), -1)).reshape(*shape)
        return np.where(self._is_rain, rain, batch.window[:, -1:] + change)

    def _recent(self, window: Array) -> Array:
        """Each rain's depth and each gauge's change over the spans: (batch, series * spans)."""
        last = window[:, -MEMORY:].transpose(0, 2, 1)
        gains = np.where(self._is_rain[:, None], last[:, :, 1:], last[:, :, 1:] - last[:, :, :-1])
        within = (np.arange(SPANS[-1])[::-1, None] < SPANS).astype(np.float32)
        sums: Array = (gains @ within).reshape(-1, len(self._is_rain) * len(SPANS))
        return sums


def _regress(causes: Array, effects: Array, allowed: np.ndarray) -> Array:
    """Ridge weights (causes, leads) through the origin. Each lead uses only its `allowed` causes."""
    whole = np.isfinite(effects).all(1)
    causes, effects = causes[whole].astype(float), effects[whole].astype(float)
    gram, moments = causes.T @ causes, causes.T @ effects
    gram += np.diag(RIDGE * gram.diagonal() + 1e-9)
    weights = np.zeros(moments.shape)
    for lead, used in enumerate(allowed):
        weights[used, lead] = np.linalg.solve(gram[np.ix_(used, used)], moments[used, lead])
    return weights
