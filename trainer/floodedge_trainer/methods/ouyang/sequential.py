"""The two usual ways to choose regressors, which the search is measured against.

Sequential regressors are an unbroken run of lags from t back; pruned ones are a run that may start later.
Each series' run is tuned for CE in turn, on the same floods as the search.
"""

from collections.abc import Callable

import numpy as np

from floodedge.events import Array
from floodedge_trainer.search import Bits

SWEEPS = 2


def best_runs(score: Callable[[Bits], Array], series: int, lags: int) -> dict[str, Bits]:
    runs = np.tile([0, min(2, lags)], (series, 1))  # each series' first lag, and the one after its last
    found = {}
    for name, ends in {"sequential": [1], "pruned sequential": [0, 1]}.items():
        for column in [*range(series)] * SWEEPS:
            for end in ends:
                options = np.repeat(runs[None], lags + 1, axis=0)
                options[:, column, end] = np.arange(lags + 1)
                efficiency = np.nan_to_num(score(_bits(options, lags))[:, 0], nan=-np.inf)
                runs = options[efficiency.argmax()]
        found[name] = _bits(runs[None], lags)[0]
    return found


def _bits(runs: np.ndarray, lags: int) -> Bits:
    inside: Bits = (runs[..., :1] <= np.arange(lags)) & (np.arange(lags) < runs[..., 1:])
    return inside.reshape(len(runs), -1)
