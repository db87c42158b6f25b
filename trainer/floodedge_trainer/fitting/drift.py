"""How a model's error grows while its own gauge is dead, measured by running it blind through floods."""

from collections.abc import Callable

import numpy as np

from floodedge.events import Array
from floodedge.station.models.window import Batch, bridge, feed_back
from floodedge.times import DAY
from floodedge_trainer.floods import Rows
from floodedge_trainer.problem import Problem

OUTAGES = 32
LONGEST = 144  # steps


def run_blind(
    problem: Problem, predict: Callable[[Batch], Array], window: int, starts: Rows, steps: int, target: int
) -> Array:
    """Forecast as the daemon does when a target's last readings are at `starts`.

    The result is (starts, steps + 1, leads): forecasts issued 0, 1, 2... steps after that reading.
    """
    column = problem.target_columns[target]
    own_output = np.full((len(starts), window + steps + 1), np.nan)
    future = np.full((len(starts), problem.leads, len(problem.signals)), np.nan)
    forecasts = []
    for age in range(steps + 1):
        raw = problem.raw_windows(starts + age, window)
        raw[:, max(window - age, 0) :, column] = np.nan
        batch = bridge(raw, problem.signals, future)
        feed_back(batch, column, own_output[:, age : age + window])
        forecasts.append(predict(batch)[:, target, :, 0])
        own_output[:, window + age] = forecasts[-1][:, 0]
    return np.stack(forecasts, axis=1)


def measure_drift(problem: Problem, predict: Callable[[Batch], Array], window: int) -> dict[str, list[float]]:
    """For each target, the standard deviation that 0, 1, 2... steps without it add to a forecast."""
    steps = min(max(DAY // problem.step, problem.leads), LONGEST, window)
    drift = {}
    for target, name in enumerate(problem.targets):
        rows = problem.flood_rows[np.isfinite(problem.table[name][problem.flood_rows])]
        starts = np.random.default_rng(problem.seed).permutation(rows)[:OUTAGES]
        forecasts = run_blind(problem, predict, window=window, starts=starts, steps=steps, target=target)
        blind = forecasts[:, :-1, 0]  # one step ahead
        truth = problem.at(starts[:, None] + np.arange(1, steps + 1))[:, :, problem.target_columns[target]]
        squares = (blind - truth) ** 2
        errors = np.sqrt(np.nansum(squares, 0) / np.maximum(np.isfinite(squares).sum(0), 1))
        drift[name] = [0.0, *(float(f"{error:.4g}") for error in np.maximum.accumulate(errors))]
    return drift
