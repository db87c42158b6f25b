"""The keys of [series.NAME] that say how to read its messages."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Radar:
    """[series.NAME.radar]: the series arrives as a grid, to be reduced to the catchment."""

    box: tuple[float, ...] = ()


@dataclass(frozen=True, kw_only=True)
class PayloadKeys:
    radar: Radar | None = None
