"""One generation of NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002) on bit strings, through pymoo.

This version adds a cap on the first front's share of the population.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.operators.crossover.ux import UniformCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.selection.tournament import TournamentSelection

from floodedge.events import Array
from floodedge_trainer.search.state import State
from floodedge_trainer.search.task import Bits, Budget, Task

TIE_BREAK = 1e-9  # the cost of a gene, so that the simpler of two equal candidates is selected
UNUSABLE = 1e30  # the cost of a candidate that has no score


class Nsga2:
    def __init__(self, task: Task, budget: Budget, score: Callable[[Bits], Array]) -> None:
        self._task, self._budget, self._score = task, budget, score
        self._space = Problem(n_var=len(task.genes), n_obj=len(task.indices), xl=0, xu=1, vtype=bool)
        self._nsga = NSGA2(
            selection=TournamentSelection(_crowded_comparison),
            crossover=UniformCrossover(),
            mutation=BitflipMutation(),
            eliminate_duplicates=False,  # `survivors` does it, and the cache makes a repeat free
        )

    def initial_population(self, rng: np.random.Generator) -> Bits:
        """The task's starts, then random strings from sparse to dense."""
        size = self._budget.population
        bits = rng.random((size, len(self._task.genes))) < rng.uniform(0.05, 0.7, (size, 1))
        return bits if self._task.starts is None else np.vstack([self._task.starts, bits])[:size]

    def offspring(self, state: State, rng: np.random.Generator) -> Bits:
        parents = Population.new(X=state.population, rank=state.rank, crowding=state.crowding)
        children = self._nsga.mating.do(self._space, parents, self._budget.population, random_state=rng)
        return np.array([child.X for child in children], bool)

    def survivors(self, candidates: Bits, rng: np.random.Generator) -> tuple[Bits, Array, Array]:
        """The next population, with its ranks and crowding distances.

        Members of the first front beyond the Pareto fraction queue behind all other usable candidates,
        which keeps the population varied.
        """
        distinct = {row.tobytes(): row for row in candidates}
        bits = np.array(list(distinct.values()))
        costs = self._task.costs(self._score(bits)) + TIE_BREAK * bits.sum(1, keepdims=True)
        unusable = ~np.isfinite(costs).all(1)
        costs[unusable] = UNUSABLE
        pool = Population.new(F=costs)
        self._nsga.survival.do(self._space, pool, n_survive=len(pool), random_state=rng)
        rank, crowding = (np.array([member.data[key] for member in pool]) for key in ("rank", "crowding"))
        order = np.lexsort((rng.random(len(bits)), -crowding, rank))
        elite = max(round(self._budget.pareto_fraction * self._budget.population), 1)
        surplus = (rank[order] == 0) & (np.arange(len(order)) >= elite)
        kept = order[np.lexsort((surplus, unusable[order]))][: self._budget.population]
        return bits[kept], rank[kept], crowding[kept]


def _crowded_comparison(population: Any, pairs: np.ndarray, **_: object) -> np.ndarray:
    """NSGA-II's tournament, for all pairs at once: the lower rank wins, and then the less crowded."""
    rank, crowding = (np.array([member.data[key] for member in population]) for key in ("rank", "crowding"))
    first, second = pairs[:, 0], pairs[:, 1]
    is_less_crowded = crowding[first] >= crowding[second]
    first_wins = (rank[first] < rank[second]) | ((rank[first] == rank[second]) & is_less_crowded)
    return np.where(first_wins, first, second)[:, None]
