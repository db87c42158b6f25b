"""Run generations until the budget is spent or the front stalls, and keep enough to resume."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from floodedge import __version__
from floodedge.errors import DataError
from floodedge.events import Array
from floodedge_trainer.search.front import Front, non_dominated
from floodedge_trainer.search.nsga import Nsga2
from floodedge_trainer.search.state import Cache, State, load, save
from floodedge_trainer.search.task import Budget, Task, fingerprint

GAIN = 1e-4  # the least improvement of an index that ends a stall
REPORT_EVERY = 5.0  # seconds, and the most work that a power cut can lose


def search(
    task: Task,
    budget: Budget,
    *,
    seed: int = 0,
    workspace: Path | None = None,
    on_progress: Callable[[str], None] = lambda progress: None,
) -> Front:
    """The Pareto set of all the candidates that NSGA-II met. `Front.save` writes its table and plot.

    Progress is kept in `workspace`. The same task, budget and seed go on from there, and end as an
    uninterrupted search would, since each generation draws its own random numbers.
    """
    key = fingerprint(__version__, task.key, list(task.genes), list(task.indices), task.starts, budget, seed)
    path = workspace and workspace / f"{task.file_name}-{key}.npz"
    cache = Cache(task)
    nsga = Nsga2(task, budget, cache)
    state = saved = load(path, cache) if path else None
    if state:
        how = "Reusing the finished search of" if _is_over(state, budget) else "Resuming after"
        on_progress(f"{task.name}: {how} {state.generation} generations")
    reported = time.monotonic()
    try:
        while not (state and _is_over(state, budget)):
            state = _advance(task, nsga, cache=cache, state=state, seed=seed)
            if time.monotonic() - reported >= REPORT_EVERY or _is_over(state, budget):
                if path:
                    save(path, saved := state, cache)
                on_progress(_progress(task, budget, state, cache(state.front)))
                reported = time.monotonic()
    finally:
        if path and state and state is not saved:
            save(path, state, cache)
    if not len(state.front):
        raise DataError(f"{task.name}: no candidate could be scored; add a record with more floods")
    return Front(
        task,
        bits=state.front,
        scores=cache(state.front),
        generations=state.generation,
        evaluated=state.evaluated,
    )


def _is_over(state: State, budget: Budget) -> bool:
    return state.generation >= budget.generations or state.stalled >= budget.stalls


def _advance(task: Task, nsga: Nsga2, cache: Cache, state: State | None, seed: int) -> State:
    if state is None:
        empty = np.zeros((0, len(task.genes)), bool)
        state = State(
            generation=0,
            stalled=0,
            population=empty,
            rank=np.zeros(0),
            crowding=np.zeros(0),
            front=empty,
            evaluated=0,
        )
    rng = np.random.default_rng([seed, state.generation])
    children = nsga.offspring(state, rng) if state.generation else nsga.initial_population(rng)
    candidates = np.vstack([state.front, children])
    costs = task.costs(cache(candidates))
    kept = non_dominated(candidates, costs)
    matched = (costs[: len(state.front), None] <= costs[kept] + GAIN).all(2).any(0)
    stalled = state.stalled + 1 if matched.all() else 0
    population, rank, crowding = nsga.survivors(np.vstack([state.population, children]), rng)
    return State(
        generation=state.generation + 1,
        stalled=stalled,
        population=population,
        rank=rank,
        crowding=crowding,
        front=candidates[kept],
        evaluated=len(cache.known),
    )


def _progress(task: Task, budget: Budget, state: State, scores: Array) -> str:
    line = (
        f"{task.name}: generation {state.generation} of {budget.generations}, "
        f"{state.evaluated:,} candidates, {len(scores)} unbeaten"
    )
    if len(scores):
        best = task.costs(task.costs(scores).min(0))
        line += "; best " + ", ".join(
            f"{index.name} {score:.3f}" for index, score in zip(task.indices, best, strict=True)
        )
    if state.stalled > 1:
        line += f"; stalled for {state.stalled}"
    return line
