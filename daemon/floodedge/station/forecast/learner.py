"""What the station learns of one target: the built-in model's regression, and how each model has verified.

All of it is read from the grid, so a reading that quality control distrusts teaches nothing. Learning moves
on only at steps with a reading of the target, which a replay and a live station both close.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from floodedge.config import Config
from floodedge.events import Array
from floodedge.station.forecast.blend import blind_errors, mixed
from floodedge.station.forecast.members import Members, Pair, Site, as_changes
from floodedge.station.forecast.steps import Steps
from floodedge.station.forecast.verification import (
    FORECASTS,
    Calibration,
    TrainingResult,
    Verification,
    VerificationState,
)
from floodedge.station.models.built_in.packing import pack, unpack
from floodedge.station.models.built_in.target_model import SiteKnowledge, TargetModel
from floodedge.station.models.model import Model

MODELS_REMEMBERED = 4  # so that a fallback, a refused update or a rollback forgets nothing

_BLEND = slice(FORECASTS.index("value"), None)


class Verified(NamedTuple):
    verification: Verification  # after the steps
    calibrations: list[Calibration]  # of each step, if the target is blended


class Learner:
    def __init__(self, config: Config, target: str) -> None:
        self.target, self.model = target, TargetModel(config, target)
        self._station, self._unit = config.station, config.series[target].unit
        self._knowledge = self.model.no_knowledge()
        self._trained_times = range(0)
        self._verifications: dict[str, Verification] = {}  # by the model's name
        self._packed_knowledge: bytes | None = None
        self._packed_verifications: dict[str, bytes] = {}  # the last one used comes last
        self._unclaimed: bytes | None = None  # release ecf7fb5 stored one verification, without a name

    @property
    def steps_seen(self) -> int:
        return self._knowledge.regression.steps_seen

    @property
    def site(self) -> Site:
        """As it is now."""
        return Site(self.model, self._knowledge.regression.solution)

    def start_from(self, model: Model) -> None:
        """Take up what the preferred model's history taught, if that is more than is known."""
        history = model.history.get(self.target)
        self._trained_times = history.times if history else range(0)
        if history:
            self._take_up(self.model.unpack(history.regression))

    def learn(self, steps: Steps) -> Site:
        """Add the steps' readings to the regression, and give it as it was at each step."""
        readings = zip(steps.times, steps.latest(self.target).tolist(), strict=True)
        times = [now if _is_new(now, reading, self._trained_times) else None for now, reading in readings]
        windows = steps.windows(self.model.inputs, self.model.memory)
        knowledge, solution = self.model.learn(self._knowledge, times, windows)
        if knowledge is not self._knowledge:
            self._knowledge, self._packed_knowledge = knowledge, None
        return Site(self.model, solution)

    def verification(self, model: Model) -> Verification:
        """A model has its own, since a fallback's errors say nothing of the model that it stands in for."""
        if known := self._verifications.get(model.name):
            return known
        history = model.history.get(self.target)
        training = TrainingResult(history.share, history.flood) if history else TrainingResult()
        verification = Verification(self._station.leads, self.model.stride, training)
        packed = self._packed_verifications.get(model.name, self._unclaimed)
        if arrays := unpack(self._meaning(model.name), packed, like=verification.state):
            verification.state = VerificationState(*arrays)
        return verification

    def calibration(self, model: Model, now: int) -> Calibration:
        return self.verification(model).calibration(now // self.model.step)

    def verify(self, model: Model, steps: Steps, members: Members) -> Verified:
        """Check the model's earlier forecasts against the steps' readings. Only `keep` stores the result."""
        verified = Verified(self.verification(model).copy(), calibrations=[])
        pair, draft = members.pairs.get(self.target), members.drafts.get(self.target)
        if not draft:
            return verified
        readings, history = steps.latest(self.target), model.history.get(self.target)
        trained_times = history.times if history else range(0)
        forecasts = _rivals(pair) if pair else _against_no_change(as_changes(draft.leads, readings))
        for place, (now, reading) in enumerate(zip(steps.times, readings.tolist(), strict=True)):
            number, within_step = divmod(now, self.model.step)
            if not within_step and _is_new(now, reading, trained_times):
                verified.verification.observe(number, reading)
            next_blind_error = 0.0
            if pair:
                calibration = verified.verification.calibration(number)
                verified.calibrations.append(calibration)
                forecasts[place, :, _BLEND] = changes = mixed(pair, place, calibration.share)
                next_blind_error = blind_errors(pair, changes, calibration).next_step
            if not within_step:
                verified.verification.expect(number, reading, next_blind_error, forecasts[place])
        return verified

    def keep(self, model: Model, verification: Verification) -> None:
        self._verifications[model.name] = verification
        self._packed_verifications.pop(model.name, None)
        self._packed_verifications[model.name] = pack(self._meaning(model.name), verification.state)
        for name in list(self._packed_verifications)[:-MODELS_REMEMBERED]:
            del self._packed_verifications[name]
            self._verifications.pop(name, None)

    def forget_forecasts(self) -> None:
        """Those that wait for their readings can no longer be compared with them."""
        like = Verification(self._station.leads, self.model.stride, TrainingResult()).state
        for name, packed in self._packed_verifications.items():
            if arrays := unpack(self._meaning(name), packed, like):
                state = VerificationState(*arrays).without_pending()
                self._packed_verifications[name] = pack(self._meaning(name), state)
        self._verifications, self._unclaimed = {}, None

    def packed(self) -> dict[str, bytes]:
        self._packed_knowledge = self._packed_knowledge or self.model.pack(self._knowledge)
        packed = {f"regression/{self.target}": self._packed_knowledge}
        if self._unclaimed and not self._packed_verifications:
            packed[f"verification/{self.target}"] = self._unclaimed
        for name, content in self._packed_verifications.items():
            packed[f"verification/{self.target}/{name}"] = content
        return packed

    def resume(self, packed: Mapping[str, bytes]) -> None:
        """Take up what `packed` gave. Anything damaged, or of other gauges, is left out."""
        self._take_up(self.model.unpack(packed.get(f"regression/{self.target}")))
        prefix = f"verification/{self.target}/"
        self._verifications, self._unclaimed = {}, packed.get(f"verification/{self.target}")
        self._packed_verifications = {
            key.removeprefix(prefix): content for key, content in packed.items() if key.startswith(prefix)
        }

    def _take_up(self, knowledge: SiteKnowledge | None) -> None:
        if knowledge and knowledge.regression.steps_seen >= self.steps_seen:
            self._knowledge, self._packed_knowledge = knowledge, None

    def _meaning(self, model_name: str) -> object:
        return model_name, self._station.step, self._station.leads, self._unit


def _is_new(now: int, reading: float, trained_times: range) -> bool:
    """Whether there is a reading, and the model was not trained on it."""
    return not (math.isnan(reading) or now in trained_times)


def _rivals(pair: Pair) -> Array:
    """(steps, leads, FORECASTS). The built-in model alone is checked against "no change"."""
    if pair.trained is None:
        return _against_no_change(pair.built_in)
    return np.concatenate([pair.trained[..., :1], pair.built_in[..., :1], pair.built_in], axis=-1)


def _against_no_change(changes: Array) -> Array:
    central = changes[..., :1]
    return np.concatenate([central, np.zeros_like(central), changes], axis=-1)
