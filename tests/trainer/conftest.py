from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from floodedge_trainer.search import search


def pareto_set(task, scores):
    scores = np.unique(scores[np.isfinite(scores).all(1)], axis=0)
    costs = task.costs(scores)
    return {tuple(row) for row, cost in zip(scores, costs, strict=True) if (costs <= cost).all(1).sum() == 1}


@pytest.fixture
def check_search():
    """Holds a search of 12 genes to exhaustion, in a way that no seed or processor can upset.

    A genetic search may miss a member of the front that lies far from the others: on the ARX task, one run
    in 25 does. Rounding in a score's last digit changes its path as a new seed would. So one run must be
    exact about all that it scored and nearly whole, and several runs together must find everything.
    """

    def check(task, budget):
        every = task.objective(np.array(list(product([False, True], repeat=12))))
        whole, found, fronts = pareto_set(task, every), set(), []
        assert len(whole) > 3
        for seed in range(4):
            scored = []

            def look_up(bits, scored=scored):
                scored.append(every[bits @ 2 ** np.arange(12)[::-1]])
                return scored[-1]

            fronts.append(search(replace(task, objective=look_up), budget, seed=seed))
            members = set(map(tuple, fronts[-1].scores))
            assert members == pareto_set(task, np.vstack(scored))
            assert len(members & whole) >= 0.85 * len(whole)
            found |= members
        assert whole <= found
        return fronts

    return check
