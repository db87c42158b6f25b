"""The paper's two tests: whole floods with no level readings, and the growth of error over 24 h."""

import math

import numpy as np

from floodedge.events import Array
from floodedge.station.models.window import bridge
from floodedge.times import HOUR
from floodedge_trainer.floods import Rows
from floodedge_trainer.methods.r_narx.model import Narx
from floodedge_trainer.problem import Problem


def reference_errors(problem: Problem, narx: Narx, rows: Rows) -> Array:
    """The (rows, leads) errors of T-NARX, which is given the level one step before each lead.

    No station can run it, since those levels lie in the future.
    """
    inputs, networks = narx.inputs, narx.networks
    levels = problem.at(rows[:, None] + np.arange(problem.leads + 1))[..., inputs.target]
    made = networks.one_step(
        inputs.rain(problem.batch(rows, inputs.window))[-1:], inputs.scale(levels[None, :, :-1])
    )
    return inputs.unscale(made[0]) - levels[:, 1:]


def errors_without_readings(problem: Problem, narx: Narx, rows: Rows, age: int | None = None) -> Array:
    """The (rows, leads) errors when the target's last `age` readings are missing; by default, all are."""
    raw, ahead = problem.raw_windows(rows, narx.inputs.window), problem.ahead(rows)
    raw[:, -(age or narx.inputs.window) :, narx.inputs.target] = np.nan
    errors: Array = narx(bridge(raw, problem.signals, ahead * np.nan))[:, 0] - ahead[..., narx.inputs.target]
    return errors


def outage_ages(problem: Problem) -> list[int]:
    """The steps since the gauge failed at which the growth of error is reported."""
    return sorted({math.ceil(hours * HOUR / problem.step) for hours in (1, 3, 6, 12, 18, 24)})


def root_mean_square(errors: Array, axis: int | tuple[int, ...] = 0) -> Array:
    """Missing errors are left out; NaN where all are."""
    count = np.isfinite(errors).sum(axis)
    result: Array = np.sqrt(np.nansum(errors**2, axis) / np.where(count, count, np.nan))
    return result
