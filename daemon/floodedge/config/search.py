"""The [search] table: the search for regressors, and the settings of the published level models."""

from dataclasses import dataclass
from typing import Annotated, Literal

from floodedge.config.schema import Period, within

POPULATIONS, GENERATIONS = (4, 2000), (1, 10_000)  # the least and the most


@dataclass(frozen=True, kw_only=True)
class Search:
    """A key that is left out takes the method's own default."""

    budget: Literal["default", "paper"] = "default"
    population: Annotated[int, within(*POPULATIONS)] | None = None
    generations: Annotated[int, within(*GENERATIONS)] | None = None
    stalls: Annotated[int, within(*GENERATIONS)] | None = None
    pareto_fraction: Annotated[float, within(0.01, 1)] | None = None
    pick: str = "compromise"

    guard: bool = True
    max_lag: Annotated[int, within(0, 48)] | None = None
    accumulation: Period | None = None
    units: Annotated[int, within(1, 64)] | None = None
