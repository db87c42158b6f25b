"""The [rain_model] table: how a rain target is forecast."""

from dataclasses import dataclass
from typing import Annotated, Literal

from floodedge.config.schema import within


@dataclass(frozen=True, kw_only=True)
class RainModel:
    method: Literal["auto", "svr", "forest", "fuzzy"] = "auto"
    predictors: Literal["R", "RT", "RW", "RTW"] | None = None  # rain, typhoon, weather; by default, all

    # For `fuzzy`.
    combine: Literal["product", "mean"] = "product"
    rain_width: tuple[Annotated[float, within(0.001)], ...] = ()
    below_fallen: bool = True  # as in the paper, a storm's total may be forecast below what has fallen
    confidence: tuple[Annotated[float, within(0.01, 0.99)], ...] = (0.5, 0.9)
