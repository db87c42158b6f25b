"""Candidates a second: the search's kernels beside a scikit-learn fit and rollout, and SysIdentPy's MetaMSS.

    python benchmarks/search_speed.py [../shared] [--cases wangsuk walnut] [--sysidentpy VENV/bin/python]

Both sides get the same rows, candidates and cores, and neither has a cache. scikit-learn rolls out all issue
times in one call a step, runs in warm worker processes, and is not charged for scoring; the kernels are.
Compiling is left out. Error is 1 - skill on the validation floods, as the median of the candidates.
"""

import argparse
import json
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from joblib import Parallel, cpu_count, delayed
from sklearn.base import RegressorMixin
from sklearn.linear_model import LinearRegression
from sklearn.neural_network import MLPRegressor
from threadpoolctl import threadpool_limits

from floodedge_trainer.methods.arx.model import HIGHEST, LOWEST
from floodedge_trainer.methods.arx.objective import SKILL
from floodedge_trainer.methods.arx.procedure import UNITS, ArxSearch
from floodedge_trainer.problem import Problem
from papers import load_case, print_table

NETWORK = partial(
    MLPRegressor, hidden_layer_sizes=(UNITS,), activation="logistic", solver="lbfgs", random_state=0
)
PEERS = {
    "linear": {"LinearRegression": LinearRegression},
    "sigmoid": {f"MLPRegressor, {n} iterations": partial(NETWORK, max_iter=n, tol=1e-7) for n in (30, 200)},
}
CANDIDATES = {"linear": 1600, "sigmoid": 100}


def fit_and_roll(
    make: Callable[[], RegressorMixin],
    x: np.ndarray,
    y: np.ndarray,
    lines: np.ndarray,
    target: int,
    population: np.ndarray,
) -> list[np.ndarray]:
    """The plain way. Each candidate's (leads, rows) forecasts."""
    warnings.simplefilter("ignore")  # that the network has used up its iterations
    lags, forecasts = x.shape[1] // len(lines), []
    for chosen in map(np.flatnonzero, population):
        model, (series, lag), rolled = make().fit(x[:, chosen], y), np.divmod(chosen, lags), lines.copy()
        for step in range(lags, lines.shape[1]):
            rolled[target, step] = model.predict(rolled[series, step - 1 - lag].T).clip(LOWEST, HIGHEST)
        forecasts.append(rolled[target, lags:].astype(np.float32))
    return forecasts


def timed(work: Callable[[], object], turns: int) -> tuple[float, object]:
    """The least seconds of a few turns, which leaves out compiling and starting workers, and the result."""
    seconds = []
    for _ in range(turns):
        began, result = time.perf_counter(), work()
        seconds.append(time.perf_counter() - began)
    return min(seconds), result


def race(procedure: ArxSearch, unit: str) -> Iterator[list[object]]:
    evaluator, count = procedure.evaluator, CANDIDATES[unit]
    sample, score_terms = evaluator.sample, evaluator.score_terms
    population = np.random.default_rng(0).random((count, len(sample.mean))) < 0.4
    seconds, scores = timed(lambda: evaluator(population), turns=3)
    ours = [f"{count / seconds:,.0f}", f"{np.median(1 - scores[:, SKILL]):.3f}"]
    data = (
        sample.x.T + sample.mean,
        sample.y + sample.level,
        evaluator.lines.T.astype(float, order="C"),
        evaluator.regressors.target,
    )
    for name, make in PEERS[unit].items():
        jobs = [delayed(fit_and_roll)(make, *data, part) for part in np.array_split(population, cpu_count())]
        theirs, parts = timed(partial(Parallel(-1), jobs), turns=2)
        errors = [
            np.sum(score_terms.shares * (forecast - score_terms.ahead) ** 2)
            for part in parts
            for forecast in part
        ]
        yield [
            unit,
            *ours,
            name,
            f"{count / theirs:,.0f}",
            f"{np.median(errors):.3f}",
            f"{theirs / seconds:.0f}",
        ]


def metamss(problem: Problem, procedure: ArxSearch, python: str) -> list[object]:
    """Its own search on the same floods, end to end; the error is that of its regressors in our trial."""
    regressors = procedure.regressors
    rows = np.concatenate([*procedure.calibration, *procedure.validation])
    now = regressors.lines(problem.batch(rows, regressors.window))[:, regressors.lags - 1].astype(float)
    order = [regressors.target, *np.delete(np.arange(now.shape[1]), regressors.target)]
    with tempfile.TemporaryDirectory() as folder:
        path, share = Path(folder) / "series.npz", sum(map(len, procedure.validation)) / len(rows)
        np.savez(
            path,
            target=now[:, order[0]],
            inputs=now[:, order[1:]],
            lags=regressors.lags,
            leads=problem.leads,
            test_size=share,
        )
        printed = subprocess.check_output([python, Path(__file__).with_name("metamss.py"), path])
    result, bits = json.loads(printed.splitlines()[-1]), np.zeros((1, len(regressors.genes)), bool)
    bits[0, [order[series] * regressors.lags + lag for series, lag in result["chosen"]]] = True
    began, front = time.perf_counter(), procedure.search()
    ours, theirs = front.evaluated / (time.perf_counter() - began), result["candidates"] / result["seconds"]
    our_error, their_error = [
        f"{1 - procedure.evaluator(chosen)[0, SKILL]:.3f}" for chosen in (front.bits[[front.pick()]], bits)
    ]
    return [
        "whole linear search",
        f"{ours:,.0f}",
        our_error,
        "MetaMSS, one core",
        f"{theirs:.0f}",
        their_error,
        f"{ours / theirs:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("shared", nargs="?", type=Path, default=Path("../shared"))
    parser.add_argument("--cases", nargs="+", default=["wangsuk", "walnut"])
    parser.add_argument("--sysidentpy", metavar="PYTHON", help="the Python of an environment with sysidentpy")
    options, rows = parser.parse_args(), []
    for case in options.cases:
        problem = load_case(options.shared / "cases" / case).training
        procedures = {unit: ArxSearch(problem, problem.targets[0], unit) for unit in PEERS}
        rows += [[case, *row] for unit, procedure in procedures.items() for row in race(procedure, unit)]
        if options.sysidentpy:
            rows.append([case, *metamss(problem, procedures["linear"], options.sysidentpy)])
    header = [
        "Case",
        "Candidates",
        "Ours a second",
        "Our error",
        "Peer",
        "Peer's a second",
        "Peer's error",
        "Ratio",
    ]
    print_table(f"On {cpu_count()} cores", header, rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
