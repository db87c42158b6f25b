"""Networks that give every lead at once, from a longer memory than a recursion can carry."""

import numpy as np

from floodedge.events import Array
from floodedge_trainer.fitting.adam import minimise
from floodedge_trainer.methods.auto.examples import Examples, Member
from floodedge_trainer.methods.auto.features import FeatureValues
from floodedge_trainer.methods.auto.network import CORNER, BatchSampler, Networks, decays, target_slope

UNITS, STEPS, BATCH, RATE, DECAY = 48, 500, 128, 0.004, 2.0


def fit(examples: Examples, seed: int, corner: float = CORNER, repeats: int = 2, whole: int = 8) -> Member:
    rng, features, x = np.random.default_rng([seed, 2]), examples.features, examples.inputs.everything
    sampler, scale = BatchSampler(examples, rng, repeats, whole), features.rise[:, : features.targets]
    networks = Networks.random(
        rng, count=sampler.networks, inputs=x.shape[1], units=UNITS, outputs=scale.size
    )

    def rises(outputs: Array) -> Array:
        return outputs.reshape(sampler.networks, -1, *scale.shape) * scale

    def gradients() -> Networks:
        (rows, weights), total = sampler.draw(BATCH), networks.zeros()
        outputs, forward = networks.forward(x[rows])
        slope = weights * target_slope(examples, rows, rises(outputs), corner) * scale
        networks.backward(forward, slope.reshape(outputs.shape), total)
        return total

    def by_network(inputs: FeatureValues) -> Array:
        outputs, _ = networks.forward(inputs.everything)
        rise = rises(outputs)
        return features.change_of(inputs.now[:, None], rise).transpose(0, 1, 3, 2)

    minimise(weights=networks, gradients=gradients, steps=STEPS, rate=RATE, decay=decays(DECAY))
    return Member(lambda inputs: by_network(inputs).mean(0), sampler.held_out(by_network(examples.inputs)))
