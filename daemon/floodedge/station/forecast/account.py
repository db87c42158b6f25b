"""What the station says of the built-in model and of its own learning, for the status."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from floodedge.station.forecast.learning import Learning
from floodedge.station.models.model import BUILT_IN, Model
from floodedge.times import DAY, HOUR


@dataclass(frozen=True)
class TargetAccount:
    seen_s: int = 0
    settled: bool = False
    trained_share: float | None = None
    skill: float | None = None
    band_factor: float = 1.0
    correcting: bool = False
    failing: bool = False


@dataclass(frozen=True, kw_only=True)
class LearningAccount:
    built_in: str
    network: str = ""  # the built-in network's full name, once it has been used
    text: str
    targets: dict[str, TargetAccount]


def account(model: Model | None, learning: Mapping[str, Learning]) -> LearningAccount:
    """`model` is the one in use."""
    role = (
        "alone" if model and model.name == BUILT_IN else "blended" if model and model.history else "standby"
    )
    targets = {name: one.account(is_blended=role == "blended") for name, one in learning.items()}
    accounts = {name: TargetAccount(**target) for name, target in targets.items()}
    return LearningAccount(built_in=role, text=" ".join(_sentences(role, targets)), targets=accounts)


def _sentences(role: str, targets: Mapping[str, Mapping[str, Any]]) -> Iterator[str]:
    least = min(targets.values(), key=lambda target: int(target["seen_s"]))
    doing = {
        "alone": "is forecasting",
        "blended": "is blended with the trained one",
        "standby": "is standing by",
    }
    yield f"The built-in model {doing[role]}, and has learned from {_span(least['seen_s'])} of readings."
    if role == "alone" and not least["settled"]:
        yield "It is still new to this river, so expect less of its first floods."
    for name, target in targets.items():
        if target["failing"] and role == "blended":
            share = f"{100 * target['trained_share']:.0f} %"
            yield f"The trained model has lately been wrong about {name}, so its share is down to {share}."
        elif target["failing"]:
            yield f'The forecasts of {name} have lately been far worse than "no change".'
        if role != "standby" and target["correcting"]:
            yield f"A persistent error in {name} is being corrected."
        if role != "standby" and target["band_factor"] >= 1.5:
            yield f"The bands of {name} have been widened, since they missed too many readings."


def _span(seconds: int) -> str:
    if seconds < 2 * HOUR:
        return "under 2 hours"
    return f"{seconds // HOUR} hours" if seconds < 2 * DAY else f"{seconds // DAY:,} days"
