"""`larx`, `nlarx-wavelet` and `nlarx-sigmoid`: a search for each target, and a model of what was picked."""

from floodedge_trainer.floods import Rows
from floodedge_trainer.methods.arx.objective import INDICES
from floodedge_trainer.methods.arx.procedure import METHODS, ArxSearch
from floodedge_trainer.methods.published import Predictor, banded, cross_fit, side_by_side
from floodedge_trainer.problem import Fit, Problem
from floodedge_trainer.search.front import check_pick


def fit_linear(problem: Problem) -> Fit:
    return _fit(problem, "linear")


def fit_wavelet(problem: Problem) -> Fit:
    return _fit(problem, "wavelet")


def fit_sigmoid(problem: Problem) -> Fit:
    return _fit(problem, "sigmoid")


def _fit(problem: Problem, unit: str) -> Fit:
    choice = problem.config.search.pick
    check_pick(choice, INDICES)
    chosen, details = [], {}
    summary: list[str] = []
    for name in problem.targets:
        problem.on_progress(f"{METHODS[unit]} {name}: trying sequential regressors")
        procedure = ArxSearch(problem, name, unit)
        front = procedure.search()
        table = problem.workspace and front.save(problem.workspace)
        picked = front.pick(choice)
        chosen.append((procedure, front.bits[picked]))
        details[name] = procedure.details(front, picked)
        summary += procedure.summary(front, picked)
        if table:
            summary.append(f"The Pareto set is in {table} and .png; another --pick does not search again")

    def refit(rows: Rows) -> Predictor:
        return side_by_side([procedure.fit(bits, rows) for procedure, bits in chosen])

    window = max(procedure.regressors.window for procedure, _ in chosen)
    return banded(problem, window, *cross_fit(problem, refit), details=details, summary=summary)
