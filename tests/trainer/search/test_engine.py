import csv
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from floodedge.config.search import Search
from floodedge.errors import ConfigError, DataError
from floodedge_trainer.search import Budget, Front, Index, Task, search
from floodedge_trainer.search.front import non_dominated
from floodedge_trainer.search.nsga import Nsga2

INDICES = [Index("Worth", True), Index("Weight", False)]
WORTH, WEIGHT = np.random.default_rng(1).integers(1, 100, (2, 12))


def knapsack(bits):
    return np.column_stack([bits @ WORTH, bits @ WEIGHT]).astype(float)


TASK = Task("knapsack", [f"item{n}" for n in range(12)], INDICES, knapsack, key="first")


class Counting:
    """The knapsack, which notes what it is asked and is interrupted at one call."""

    def __init__(self, interrupt_at=None):
        self.calls, self.interrupt_at = [], interrupt_at

    def __call__(self, bits):
        if len(self.calls) == self.interrupt_at:
            raise KeyboardInterrupt
        self.calls.append(bits)
        return knapsack(bits)


def beaten(costs):
    return ((costs[:, None] <= costs).all(2) & (costs[:, None] < costs).any(2)).any(0)


@given(arrays(float, st.tuples(st.integers(1, 25), st.integers(1, 3)), elements=st.integers(0, 4)))
def test_unbeaten_agrees_with_comparing_every_pair(costs):
    kept = costs[non_dominated(np.zeros((len(costs), 1), bool), costs)]
    assert kept.tolist() == np.unique(costs[~beaten(costs)], axis=0).tolist()


def test_of_equal_candidates_the_simplest_stays():
    assert non_dominated(np.array([[1, 1], [0, 1]], bool), np.zeros((2, 2))) == [1]


def test_finds_the_front_that_exhaustion_finds_without_trying_everything(check_search):
    assert max(front.evaluated for front in check_search(TASK, Budget(100, 60))) < 3072


def test_no_chromosome_is_scored_twice():
    objective = Counting()
    front = search(replace(TASK, objective=objective), Budget(40, 15))
    asked = np.vstack(objective.calls)
    assert len(asked) == len(np.unique(asked, axis=0)) == front.evaluated < 40 * 15


def test_a_stalled_search_stops():
    flat = replace(TASK, objective=lambda bits: np.ones((len(bits), 2)))
    assert search(flat, Budget(10, 500, stalls=7)).generations == 8


def test_the_pareto_fraction_caps_the_first_front():
    every = np.array(list(product([False, True], repeat=12)))[::4]
    for fraction, elite in ((0.25, 4), (1.0, 16)):
        nsga = Nsga2(TASK, Budget(16, 1, pareto_fraction=fraction), knapsack)
        _, rank, _ = nsga.survivors(every, np.random.default_rng(0))
        assert (len(rank), (rank == 0).sum()) == (16, elite)


def test_a_resumed_search_ends_as_an_uninterrupted_one(tmp_path):
    budget, whole, rest, told = Budget(20, 12), Counting(), Counting(), []
    expected = search(replace(TASK, objective=whole), budget)
    with pytest.raises(KeyboardInterrupt):
        search(replace(TASK, objective=Counting(interrupt_at=5)), budget, workspace=tmp_path)
    resumed = search(replace(TASK, objective=rest), budget, workspace=tmp_path, on_progress=told.append)
    assert np.array_equal(resumed.bits, expected.bits)
    assert resumed.evaluated == expected.evaluated
    assert np.array_equal(np.vstack(rest.calls), np.vstack(whole.calls[5:]))
    assert "Resuming after 5 generations" in told[0]
    assert "generation 12 of 12" in told[-1]


@pytest.mark.parametrize(
    ("key", "population", "seed", "searches"),
    [("first", 10, 0, False), ("other", 10, 0, True), ("first", 12, 0, True), ("first", 10, 1, True)],
)
def test_only_the_same_search_is_reused(tmp_path, key, population, seed, searches):
    search(TASK, Budget(10, 3), workspace=tmp_path)
    objective = Counting()
    search(replace(TASK, objective=objective, key=key), Budget(population, 3), seed=seed, workspace=tmp_path)
    assert bool(objective.calls) == searches


@pytest.mark.parametrize("kept", [0, 3, 700])
def test_a_damaged_state_is_searched_again(tmp_path, kept):
    expected = search(TASK, Budget(10, 3), workspace=tmp_path)
    (state,) = tmp_path.glob("*.npz")
    state.write_bytes(state.read_bytes()[:kept])
    assert np.array_equal(search(TASK, Budget(10, 3), workspace=tmp_path).bits, expected.bits)


def test_unusable_candidates_never_reach_the_front():
    needs_first = replace(TASK, objective=lambda bits: np.where(bits[:, :1], knapsack(bits), np.nan))
    assert search(needs_first, Budget(20, 5)).bits[:, 0].all()
    with pytest.raises(DataError, match="no candidate"):
        search(replace(TASK, objective=lambda bits: knapsack(bits) * np.nan), Budget(10, 3))


@pytest.fixture
def front():
    task = replace(TASK, name="../a $x_$", genes=["=cmd()", "b", "c"])
    return Front(
        task,
        bits=np.eye(3, dtype=bool),
        scores=np.array([[10.0, 100], [8, 30], [0, 0]]),
        generations=1,
        evaluated=3,
    )


def test_picks(front):
    assert [front.pick(choice) for choice in ("worth", "Weight", "compromise", "3")] == [0, 2, 1, 2]
    for choice, fix in (("wort", "did you mean 'worth'"), ("4", "use 1 to 3"), ("0", "use 1 to 3")):
        with pytest.raises(ConfigError, match=fix):
            front.pick(choice)


def test_the_saved_set_keeps_names_as_text(front, tmp_path):
    table = front.save(tmp_path)
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert table.parent == tmp_path
    assert [row["pick"] for row in rows] == ["worth", "compromise", "weight"]
    assert not rows[0]["genes"].startswith("=")
    assert table.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


def test_settings_override_a_budget_key_by_key():
    assert Budget(10, 20, 5).overridden_by(Search(generations=7)) == Budget(10, 7, 5)
