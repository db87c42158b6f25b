"""Networks that give every lead at once, from a longer memory than a recursion can carry."""

import numpy as np

from floodedge.events import Array
from floodedge_trainer.fitting.adam import minimise
from floodedge_trainer.methods.auto.examples import Examples, Member
from floodedge_trainer.methods.auto.features import Inputs
from floodedge_trainer.methods.auto.network import CORNER, Networks, Sampler, decays, target_slope

UNITS, STEPS, BATCH, RATE, DECAY = 48, 500, 128, 0.004, 2.0


def fit(examples: Examples, seed: int, corner: float = CORNER, repeats: int = 2, whole: int = 8) -> Member:
    rng, features, x = np.random.default_rng([seed, 2]), examples.features, examples.inputs.everything
    sampler, scale = Sampler(examples, rng, repeats, whole), features.rise[:, : features.targets]
    networks = Networks.random(rng, sampler.networks, x.shape[1], UNITS, scale.size)

    def rises(outputs: Array) -> Array:
        return outputs.reshape(sampler.networks, -1, *scale.shape) * scale

    def gradients() -> Networks:
        (rows, weights), total = sampler.draw(BATCH), networks.zeros()
        outputs, forward = networks.forward(x[rows])
        slope = weights * target_slope(examples, rows, rises(outputs), corner) * scale
        networks.backward(forward, slope.reshape(outputs.shape), total)
        return total

    def each(inputs: Inputs) -> Array:
        rise = rises(networks.forward(inputs.everything)[0])
        return features.change_of(inputs.now[:, None], rise).transpose(0, 1, 3, 2)

    minimise(networks, gradients, STEPS, RATE, decays(DECAY))
    return Member(lambda inputs: each(inputs).mean(0), sampler.held_out(each(examples.inputs)))
