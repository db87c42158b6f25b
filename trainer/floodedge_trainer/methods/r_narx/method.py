"""`o-narx` and `r-narx`, and how they fare on held-out floods without level readings."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from floodedge.events import Array
from floodedge.times import format_duration
from floodedge_trainer.floods import Rows
from floodedge_trainer.methods.published import banded, cross_fit, side_by_side, thinned
from floodedge_trainer.methods.r_narx.evaluation import (
    errors_without_readings,
    outage_ages,
    reference_errors,
    root_mean_square,
)
from floodedge_trainer.methods.r_narx.model import Narx, NarxInputs, train
from floodedge_trainer.problem import Fit, Problem

O_NARX, R_NARX = "O-NARX", "R-NARX"
NAMES = (O_NARX, R_NARX)  # in the order of training
MOST_ROWS = 600  # of a fold, in the report


def fit_observed(problem: Problem) -> Fit:
    return _fit(problem, recurrent=False)


def fit_recurrent(problem: Problem) -> Fit:
    return _fit(problem, recurrent=True)


def _fit(problem: Problem, recurrent: bool) -> Fit:
    each_target = [NarxInputs(problem, target) for target in problem.target_columns]
    kind = R_NARX if recurrent else O_NARX
    problem.on_progress(f"Training an {kind} network for each of {problem.leads} leads, and for each fold")
    whole, folds = cross_fit(problem, lambda rows: [train(inputs, rows, recurrent) for inputs in each_target])
    summary = [
        line
        for target, name in enumerate(problem.targets)
        for line in _report(problem, name, [(rows, targets[target]) for rows, targets in folds])
    ]
    unseen = [(rows, side_by_side([stages[-1] for stages in targets])) for rows, targets in folds]
    predict = side_by_side([stages[-1] for stages in whole])
    return banded(problem, each_target[0].window, predict, unseen, summary=summary)


def _report(problem: Problem, name: str, folds: Sequence[tuple[Rows, list[Narx]]]) -> Iterator[str]:
    floods = [
        (thinned(np.intersect1d(rows, problem.flood_rows), MOST_ROWS), stages) for rows, stages in folds
    ]

    def rmse(errors: Callable[[Problem, Narx, Rows], Array], stage: int) -> Array:
        return root_mean_square(
            np.concatenate([errors(problem, stages[stage], rows) for rows, stages in floods])
        )

    _, first_stages = folds[0]
    names, ages = NAMES[: len(first_stages)], outage_ages(problem)
    by_lead = {"T-NARX": rmse(reference_errors, stage=0)}
    by_lead |= {label: rmse(errors_without_readings, stage) for stage, label in enumerate(names)}
    leads = np.unique(np.ceil(np.arange(1, 7) * problem.leads / 6).astype(int))
    yield f"{name}: RMSE on held-out floods with no readings of it (T-NARX is given them, even future ones):"
    yield from _table("lead", leads * problem.step, {label: row[leads - 1] for label, row in by_lead.items()})
    by_age = {
        label: np.array([rmse(partial(errors_without_readings, age=age), stage).mean() for age in ages])
        for stage, label in enumerate(names)
    }
    yield f"{name}: mean RMSE of the leads, by the time since its gauge failed:"
    yield from _table("time", np.array(ages) * problem.step, by_age)


def _table(title: str, durations: Rows, columns: Mapping[str, Array]) -> Iterator[str]:
    yield f"{title:>8}" + "".join(f"{label:>11}" for label in columns)
    for duration, *errors in zip(durations.tolist(), *columns.values(), strict=True):
        yield f"{format_duration(duration):>8}" + "".join(f"{error:11.4g}" for error in errors)
