"""The two usual ways to choose regressors, which the search is measured against.

Sequential regressors are an unbroken run of lags from t back; pruned ones are a run that may start later.
Runs are (series, 2): each series' first lag, and the one after its last.
"""

from collections.abc import Callable

import numpy as np

from floodedge.events import Array
from floodedge_trainer.floods import Rows
from floodedge_trainer.search import Bits

SWEEPS = 2


def tune(runs: Rows, lags: int, merit: Callable[[Bits], Array], *, prune: bool = False) -> Rows:
    """Move one end of one series' run at a time to where `merit` is greatest."""
    for column in [*range(len(runs))] * SWEEPS:
        for end in (0, 1) if prune else (1,):
            options = np.repeat(runs[None], lags + 1, axis=0)
            options[:, column, end] = np.arange(lags + 1)
            runs = options[np.nan_to_num(merit(as_bits(options, lags)), nan=-np.inf).argmax()]
    return runs


def as_bits(runs: Rows, lags: int) -> Bits:
    inside: Bits = (runs[..., :1] <= np.arange(lags)) & (np.arange(lags) < runs[..., 1:])
    return inside.reshape(*runs.shape[:-2], -1)
