"""The built-in model run through a whole record at once, learning as a station would."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from floodedge.events import Array
from floodedge.station.models.built_in.features import NetworkInputs, network_inputs
from floodedge.station.models.built_in.predictors import GaugeSet, Rows
from floodedge.station.models.built_in.regression import (
    EVERY,
    LONGEST,
    LOOK_BACK,
    Regression,
    untrained,
    update,
)

AT_ONCE = 256  # updates


class Lesson(NamedTuple):
    """One stretch of the record."""

    regression: Regression  # at its end
    inputs: NetworkInputs | None  # at the wanted rows within it, if there are any


def learn_through(
    gauges: GaugeSet,
    values: Array,
    rows: Rows,
    *,
    first_step: int = 0,
    coming: Callable[[Rows], Array] = lambda rows: np.full((len(rows), LONGEST), np.nan),
) -> Iterator[Lesson]:
    """Learn from all of `values`, and give the network's inputs at the ascending `rows`, some at a time.

    `first_step` numbers the first row, in steps since 1970. `coming` gives the rain foreseen at some rows.
    """
    regression, margin = untrained(gauges), gauges.window + LOOK_BACK
    stretch = gauges.read(np.pad(values, ((margin, 0), (0, 0)), constant_values=np.nan)[None])

    def last_end(rows: Rows) -> Rows:
        return rows - 1 - (rows - 1 + first_step) % EVERY

    ends = np.unique(last_end(np.flatnonzero(np.isfinite(values[:, 0]))))
    latest = np.searchsorted(ends, last_end(rows), side="right") - 1
    for first in range(0, len(ends), AT_ONCE):
        regression, solutions = update(gauges, regression, stretch, ends[first : first + AT_ONCE] + margin)
        here, inputs = (first <= latest) & (latest < first + AT_ONCE), None
        if here.any():
            solution = solutions.take(latest[here] - first)
            inputs = network_inputs(gauges, stretch, rows[here] + margin, solution, coming(rows[here]))
        yield Lesson(regression, inputs)
