"""The recursive NARX: networks that predict the next step of every gauge and of the rain, fed back.

The networks are trained through the whole horizon, so they learn to correct their own errors. Where the
rain to come is known, that rain replaces the networks' estimate.
"""

from typing import NamedTuple

import numpy as np

from floodedge.events import Array
from floodedge_trainer.export.tracing import scan
from floodedge_trainer.fitting.adam import minimise
from floodedge_trainer.floods import Rows
from floodedge_trainer.methods.auto.examples import Examples, Member
from floodedge_trainer.methods.auto.features import Features, FeatureValues
from floodedge_trainer.methods.auto.network import (
    BatchSampler,
    Networks,
    Pass,
    decays,
    loss_slope,
    target_slope,
)

UNITS, STEPS, BATCH, RATE, DECAY = 24, 400, 96, 0.005, 0.7
JITTER = 0.15  # The relative noise on each input in training, so that a few floods are not memorised.
RIVERS, RAIN = 0.5, 0.1  # The weights in the loss of all rivers and of the rain. The targets have 1.
KNEE = 0.04  # The smooth ramp (p + sqrt(p^2 + KNEE)) / 2 keeps the predicted rain p positive.


def fit(examples: Examples, seed: int) -> Member:
    rng, features = np.random.default_rng([seed, 1]), examples.features
    sampler = BatchSampler(examples, rng, repeats=1, whole=5)
    networks = Networks.random(
        rng, count=sampler.networks, inputs=len(features.carry), units=UNITS, outputs=len(features.enter)
    )
    networks.offset[:, :, len(features.rivers) :] = -1  # it starts out expecting no rain
    recursion = Recursion(features, networks)

    def gradients() -> Networks:
        rows, weights = sampler.draw(BATCH)
        state = examples.inputs.state[rows]
        state *= 1 + JITTER * rng.standard_normal(state.shape, np.float32)
        return recursion.gradients(examples, rows, state, weights)

    minimise(weights=networks, gradients=gradients, steps=STEPS, rate=RATE, decay=decays(DECAY))
    return Member(lambda inputs: recursion(inputs).mean(0), sampler.held_out(recursion(examples.inputs)))


class _Step(NamedTuple):
    state: Array  # the next one
    move: Array  # the rises and rain that lead to that state
    outputs: Array  # of the networks
    forward: Pass


class Recursion:
    def __init__(self, features: Features, networks: Networks) -> None:
        self._features, self._networks, self._rivers = features, networks, len(features.rivers)

    def __call__(self, inputs: FeatureValues) -> Array:
        """Each network's changes: (networks, batch, targets, leads)."""
        features = self._features
        state = inputs.state[None] + np.zeros((len(self._networks.inner), 1, 1), np.float32)
        along = [inputs.rain.transpose(1, 0, 2), 0.5 * (1 - inputs.foreseen.transpose(1, 0, 2))]

        def advance(state: Array, rain: Array, unseen: Array) -> tuple[Array, Array]:
            step = self._step(state, rain, unseen)
            return step.state, step.move

        _, moves = scan(advance, [state], along)
        rise = moves[..., : features.targets].cumsum(0) * features.rise[0, : features.targets]
        return features.change_of(inputs.now, rise).transpose(1, 2, 3, 0)

    def _step(self, state: Array, rain: Array, unseen: Array) -> _Step:
        """`unseen` is a half where the rain is not foreseen, and otherwise 0."""
        outputs, forward = self._networks.forward(state)
        move = outputs
        if self._features.rains:
            prediction = outputs[..., self._rivers :]
            estimate = unseen * (prediction + np.sqrt(prediction * prediction + KNEE))
            move = np.concatenate([outputs[..., : self._rivers], rain + estimate], axis=-1)
        return _Step(state @ self._features.carry + move @ self._features.enter, move, outputs, forward)

    def gradients(self, examples: Examples, rows: Rows, state: Array, weights: Array) -> Networks:
        """Backpropagation through time (Werbos, 1990), over the whole horizon."""
        features, steps = self._features, []
        rain, unseen = examples.inputs.rain[rows], 0.5 * (1 - examples.inputs.foreseen[rows])
        for lead in range(features.leads):
            step = self._step(state, rain[:, :, lead], unseen[:, :, lead])
            steps.append(step)
            state = step.state
        moves = np.stack([step.move for step in steps], axis=2)
        of_moves = weights * self._slope_at_moves(examples, rows, moves)
        gradients, of_state = self._networks.zeros(), np.zeros_like(state)
        for lead, step in reversed(list(enumerate(steps))):
            of_outputs = of_moves[:, :, lead] + of_state @ features.enter.T
            if features.rains:
                prediction = step.outputs[..., self._rivers :]
                ramp = 1 + prediction / np.sqrt(prediction * prediction + KNEE)
                of_outputs[..., self._rivers :] *= unseen[:, :, lead] * ramp
            of_state = of_state @ features.carry.T + self._networks.backward(
                step.forward, of_outputs, gradients
            )
        return gradients

    def _slope_at_moves(self, examples: Examples, rows: Rows, moves: Array) -> Array:
        features, rivers = self._features, self._rivers
        rise = moves[..., :rivers].cumsum(2) * features.rise[0]
        of_rise = RIVERS / rivers * loss_slope((rise - examples.rise[rows]) / features.rise) / features.rise
        of_rise[..., : features.targets] += target_slope(examples, rows, rise[..., : features.targets])
        of_rivers = of_rise[:, :, ::-1].cumsum(2)[:, :, ::-1] * features.rise[0]
        of_rain = RAIN / max(len(features.rains), 1) * loss_slope(moves[..., rivers:] - examples.rain[rows])
        return np.concatenate([of_rivers, of_rain], axis=-1, dtype=moves.dtype)
