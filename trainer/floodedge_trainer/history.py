"""The built-in model run through a whole record at once, learning as a station would."""

from collections.abc import Callable, Iterator

import numpy as np

from floodedge.events import Array
from floodedge.station.models.built_in.inputs import Inputs, network_inputs
from floodedge.station.models.built_in.predictors import Rows
from floodedge.station.models.built_in.regression import EVERY, LONGEST, LOOK_BACK, Regression, Solution

AT_ONCE = 256  # updates


def learn_through(
    regression: Regression,
    values: Array,
    rows: Rows,
    first_step: int = 0,
    coming: Callable[[Rows], Array] = lambda rows: np.full((len(rows), LONGEST), np.nan),
) -> Iterator[Inputs]:
    """Learn from all of `values`, and give the network's inputs at the ascending `rows`, some at a time.

    `first_step` numbers the first row, in steps since 1970. `coming` gives the rain foreseen at some rows.
    """
    site = regression.site
    margin = site.window + LOOK_BACK
    readings = site.read(np.pad(values, ((margin, 0), (0, 0)), constant_values=np.nan)[None])

    def last_end(rows: Rows) -> Rows:
        return rows - 1 - (rows - 1 + first_step) % EVERY

    ends = np.unique(last_end(np.flatnonzero(np.isfinite(values[:, 0]))))
    latest = np.searchsorted(ends, last_end(rows), side="right") - 1
    for first in range(0, len(ends), AT_ONCE):
        solutions, _ = regression.update(readings, ends[first : first + AT_ONCE] + margin)
        here = (first <= latest) & (latest < first + AT_ONCE)
        if here.any():
            solution = Solution(*(one[latest[here] - first] for one in solutions))
            yield network_inputs(site, readings, rows[here] + margin, solution, coming(rows[here]))
