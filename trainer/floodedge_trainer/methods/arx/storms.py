"""The analyses that come before the search: the rain accumulation, the lead time, and the storms' split."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from floodedge.errors import ConfigError
from floodedge.events import Array
from floodedge.times import HOUR, format_duration
from floodedge_trainer.floods import Rows
from floodedge_trainer.problem import Problem

LONGEST = 30 * HOUR  # of the accumulations and delays that are tried
MOST_STEPS = 2000  # so that the window fits a model file
CALIBRATION_SHARE = 0.6


class Response(NamedTuple):
    """How a gauge responds to one rain series. Durations are in steps."""

    accumulation: int
    correlation: float
    delay: int  # The accumulated rain correlates best at this delay, so it is the catchment's natural lead.


def rain_response(problem: Problem, target: int, rain: int, floods: Sequence[range]) -> Response:
    """Choose by Pearson's r between accumulated rain and the target, averaged over the floods."""
    hour = max(HOUR // problem.step, 1)
    longest = int(np.clip(LONGEST // problem.step, 1, MOST_STEPS))
    spans = np.arange(min(hour, longest), longest + 1, hour)
    if given := problem.config.search.accumulation:
        if given % problem.step or given > MOST_STEPS * problem.step:
            most = format_duration(MOST_STEPS * problem.step)
            raise ConfigError(f"search.accumulation: use a multiple of station.step, up to {most}")
        spans = np.array([given // problem.step])
    fallen = np.append(0, np.nancumsum(problem.table.values[:, rain]))

    def correlations(span: Rows | int, delay: Rows | int) -> Array:
        by_flood = []
        for flood in floods:
            levels = problem.table.values[flood, target]
            ends = np.array(flood)[np.isfinite(levels), None] + 1 - delay
            depths = fallen.take(ends, mode="clip") - fallen.take(ends - span, mode="clip")
            by_flood.append(_pearson(depths, levels[np.isfinite(levels)]))
        mean: Array = np.mean(np.broadcast_arrays(*by_flood), axis=0)
        return mean

    by_span = correlations(spans, 0)
    span = int(spans[by_span.argmax()])
    return Response(span, float(by_span.max()), int(correlations(span, np.arange(longest + 1)).argmax()))


def _pearson(columns: Array, levels: Array) -> Array:
    """Each column's r with `levels`; 0 where either is constant."""
    if not len(levels):
        return np.zeros(1)
    columns, levels = columns - columns.mean(0), levels - levels.mean()
    r: Array = levels @ columns / (np.linalg.norm(columns, axis=0) * np.linalg.norm(levels) + 1e-9)
    return r


def split(problem: Problem, target: int, floods: Sequence[range]) -> tuple[list[range], list[range]]:
    """Calibration and validation floods. Calibration has the smallest, the largest and an even spread.

    A flood's size is its total rain, or its peak where there is no rain series.
    """
    values, rain = problem.table.values, problem.columns("rain")
    sizes = [
        np.nansum(values[flood][:, rain]) if rain else np.nanmax(values[flood, target], initial=-np.inf)
        for flood in floods
    ]
    count = min(round(CALIBRATION_SHARE * len(floods)), len(floods) - 1)
    chosen = np.argsort(sizes, kind="stable")[np.linspace(len(floods) - 1, 0, count).round().astype(int)]
    return [floods[n] for n in sorted(chosen)], [f for n, f in enumerate(floods) if n not in chosen]
