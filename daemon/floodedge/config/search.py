"""The [search] table: the budget of the search for regressors."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Search:
    population: int | None = None
