"""All that a search must remember to go on after an interruption, as plain arrays."""

import io
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from floodedge.events import Array
from floodedge.files import write_atomically
from floodedge_trainer.search.task import Bits, Task


class State(NamedTuple):
    """A search between two generations."""

    generation: int
    stalled: int
    population: Bits
    rank: Array
    crowding: Array
    front: Bits
    evaluated: int


class Cache:
    """An objective that scores no chromosome twice. A population soon repeats itself."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self.known: dict[bytes, Array] = {}

    def __call__(self, population: Bits) -> Array:
        keys = [row.tobytes() for row in np.packbits(population, axis=1)]
        if new := {key: row for row, key in enumerate(keys) if key not in self.known}:
            scores = np.asarray(self._task.objective(population[list(new.values())]), float)
            self.known.update(zip(new, scores, strict=True))
        return np.array([self.known[key] for key in keys]).reshape(len(keys), len(self._task.indices))


def save(path: Path, state: State, cache: Cache) -> None:
    entries = list(cache.known.items())[: state.evaluated]  # not those of an unfinished generation
    keys = np.frombuffer(b"".join(key for key, _ in entries), np.uint8).reshape(len(entries), -1)
    content = io.BytesIO()
    np.savez(content, keys=keys, scores=np.array([scores for _, scores in entries]), **state._asdict())
    path.parent.mkdir(exist_ok=True)
    write_atomically(path, content.getvalue())


def load(path: Path, cache: Cache) -> State | None:
    """The saved state, with `cache` filled as it was then; None if there is none or it is damaged."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
            state = State(*(saved[key] if saved[key].ndim else saved[key].item() for key in State._fields))
            cache.known = dict(zip(map(bytes, saved["keys"]), saved["scores"], strict=True))
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
        return None
    return state
