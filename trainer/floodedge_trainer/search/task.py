"""What a search is asked to do, and how hard it may try."""

import hashlib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from floodedge.config.search import Search
from floodedge.events import Array

Bits = NDArray[np.bool_]


class Index(NamedTuple):
    name: str
    maximise: bool


@dataclass(frozen=True)
class Task:
    """`objective` scores a population: (candidates, genes) -> (candidates, indices).

    A candidate's scores must not depend on the other candidates, and NaN marks one that cannot be used.
    """

    name: str  # for progress, and for the files in the workspace
    genes: Sequence[str]
    indices: Sequence[Index]
    objective: Callable[[Bits], Array]
    key: str = ""  # the `fingerprint` of all that the objective reads; only the same key resumes
    starts: Bits | None = None  # candidates for the first generation

    @property
    def file_name(self) -> str:
        return re.sub(r"[^\w-]+", "-", self.name)[:60]

    def costs(self, scores: Array) -> Array:
        """Scores turned so that less is better."""
        return np.where([index.maximise for index in self.indices], -scores, scores)


@dataclass(frozen=True)
class Budget:
    population: int
    generations: int
    stalls: int = 50  # generations in a row that may leave the front as it was
    pareto_fraction: float = 1.0  # the most of a population that may come from its first front

    def overridden_by(self, settings: Search) -> "Budget":
        given = {field.name: getattr(settings, field.name) for field in fields(self)}
        return replace(self, **{key: value for key, value in given.items() if value is not None})


def fingerprint(*parts: object) -> str:
    """A digest of arrays, and of anything else by its repr."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(f"{part.dtype}{part.shape}".encode() + part.tobytes())
        else:
            digest.update(f"{part!r},".encode())
    return digest.hexdigest()[:16]
