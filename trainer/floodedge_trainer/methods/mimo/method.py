"""`mimo-narx` and `mimo-rbf`: the 60/20/20 split, and the paper's five scores for every gauge."""

import math
from collections.abc import Iterator

import numpy as np

from floodedge.errors import DataError
from floodedge.events import Array
from floodedge.station.models.window import Batch
from floodedge.times import HOUR, format_duration
from floodedge_trainer import scores
from floodedge_trainer.floods import Rows, nearest_flood
from floodedge_trainer.methods.mimo.model import RUNS, Mimo, train
from floodedge_trainer.methods.mimo.networks import Network, Perceptron, RadialBasis
from floodedge_trainer.methods.published import banded, study_rows
from floodedge_trainer.problem import Fit, Problem

HOURS = (1, 3, 6, 12)
SCORES = {
    "RMSE": scores.rmse,
    "r": scores.correlation,
    "CE": scores.efficiency,
    "MAPE": scores.mape,
    "PFC": scores.peak_flow_criterion,
}

Scorecard = dict[str, dict[str, dict[str, float]]]  # by gauge, lead and score


def fit_narx(problem: Problem) -> Fit:
    return _fit(problem, Perceptron)


def fit_rbf(problem: Problem) -> Fit:
    return _fit(problem, RadialBasis)


def _fit(problem: Problem, kind: type[Network]) -> Fit:
    training, validation, test = split(problem)
    problem.on_progress(f"Training {RUNS} runs of a network for each of {problem.leads} leads")
    mimo = train(problem, kind, training, validation)
    targets = [mimo.lines.gauges.index(column) for column in problem.target_columns]

    def predict(batch: Batch) -> Array:
        return mimo(batch)[:, targets]

    card = scorecard(problem, mimo, np.intersect1d(test, problem.flood_rows))
    return banded(problem, mimo.lines.window, predict, [(test, predict)], summary=list(_lines(card)))


def split(problem: Problem) -> list[Rows]:
    """Training, validation and test rows: the first 60 % of the floods, the next 20 % and the last 20 %."""
    floods = len(problem.floods)
    if floods < 3:
        raise DataError(
            f"the 60/20/20 split needs 3 floods, and the record has {floods}; add a longer record"
        )
    fifth, rows = max(round(floods / 5), 1), study_rows(problem)
    parts = np.split(
        rows, np.searchsorted(nearest_flood(problem.floods, rows), [floods - 2 * fifth, floods - fifth])
    )
    for part, which in zip(parts, ("first 60", "next 20", "last 20"), strict=True):
        in_flood = np.intersect1d(part, problem.flood_rows)
        changes = problem.observed(in_flood) - problem.at(in_flood)[:, problem.target_columns, None]
        for target, name in enumerate(problem.targets):
            if np.isnan(changes[:, target]).all(0).any():
                raise DataError(
                    f"{name} has too few readings in the {which} % of the floods; leave those times out of "
                    "the record, or use another --method"
                )
    return parts


def scorecard(problem: Problem, mimo: Mimo, rows: Rows) -> Scorecard:
    """The paper's table, at its leads as far as the horizon goes, and at the horizon."""
    forecasts, observed = mimo(problem.batch(rows, mimo.lines.window)), problem.ahead(rows)
    leads = sorted(
        {min(math.ceil(hours * HOUR / problem.step), problem.leads) for hours in HOURS} | {problem.leads}
    )
    return {
        problem.table.names[column]: {
            format_duration(lead * problem.step): {
                name: score(observed[:, lead - 1, column], forecasts[:, gauge, lead - 1])
                for name, score in SCORES.items()
            }
            for lead in leads
        }
        for gauge, column in enumerate(mimo.lines.gauges)
    }


def _lines(card: Scorecard) -> Iterator[str]:
    width = max(map(len, card))
    yield "Every gauge on the last 20 % of the floods (MAPE in %):"
    yield f"{'':{width}} {'lead':>6}" + "".join(f"{name:>9}" for name in SCORES)
    for gauge, leads in card.items():
        for lead, figures in leads.items():
            yield f"{gauge:{width}} {lead:>6}" + "".join(f"{figure:9.3f}" for figure in figures.values())
