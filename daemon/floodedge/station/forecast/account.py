"""What the station says of the built-in model and of its own learning, for the status."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

from floodedge.station.forecast.blend import SETTLED
from floodedge.station.forecast.learner import Learner
from floodedge.station.models.built_in import BUILT_IN
from floodedge.station.models.model import Model
from floodedge.times import DAY, HOUR

Role = Literal["alone", "blended", "standby"]

_DOING = {
    "alone": "is forecasting",
    "blended": "is blended with the trained one",
    "standby": "is standing by",
}
_WIDENED = 1.5  # the band factor that is worth a sentence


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
    built_in: Role
    network: str = ""  # the built-in network's full name, once it has been used
    text: str
    targets: dict[str, TargetAccount]


def account(model: Model, learners: Iterable[Learner], *, is_in_use: bool, network: str) -> LearningAccount:
    role: Role = "standby"
    if is_in_use and model.name == BUILT_IN:
        role = "alone"
    elif is_in_use and model.history:
        role = "blended"
    targets = {learner.target: _of_target(learner, model, role) for learner in learners}
    text = " ".join(_sentences(role, targets))
    return LearningAccount(built_in=role, network=network, text=text, targets=targets)


def _of_target(learner: Learner, model: Model, role: Role) -> TargetAccount:
    verification = learner.verification(model)
    calibration, skill = verification.calibration(number=0), verification.skill
    return TargetAccount(
        seen_s=learner.steps_seen * learner.model.step,
        settled=learner.steps_seen >= SETTLED,
        trained_share=round(calibration.share, 2) if role == "blended" else None,
        skill=None if skill is None else round(skill, 2),
        band_factor=round(calibration.band_factor, 2),
        correcting=bool(calibration.correction),
        failing=calibration.is_failing,
    )


def _sentences(role: Role, targets: Mapping[str, TargetAccount]) -> Iterator[str]:
    least = min(targets.values(), key=lambda target: target.seen_s)
    yield f"The built-in model {_DOING[role]}, and has learned from {_span(least.seen_s)} of readings."
    if role == "alone" and not least.settled:
        yield "It is still new to this river, so expect less of its first floods."
    for name, target in targets.items():
        if target.failing and target.trained_share is not None:
            share = f"{100 * target.trained_share:.0f} %"
            yield f"The trained model has lately been wrong about {name}, so its share is down to {share}."
        elif target.failing:
            yield f'The forecasts of {name} have lately been far worse than "no change".'
        if role != "standby" and target.correcting:
            yield f"A persistent error in {name} is being corrected."
        if role != "standby" and target.band_factor >= _WIDENED:
            yield f"The bands of {name} have been widened, since they missed too many readings."


def _span(seconds: int) -> str:
    if seconds < 2 * HOUR:
        return "under 2 hours"
    return f"{seconds // HOUR} hours" if seconds < 2 * DAY else f"{seconds // DAY:,} days"
