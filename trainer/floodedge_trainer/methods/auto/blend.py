"""Weigh the members by how they did on floods that they had not seen.

There is a set of weights for each situation: ordinary, with the rain foreseen, and with an input
missing. The weights tend to equal shares, since a few floods cannot tell good members far apart.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls

from floodedge.events import Array
from floodedge_trainer.methods.auto.examples import Examples
from floodedge_trainer.methods.auto.features import Features, FeatureValues

SITUATIONS = ("ordinary", "rain foreseen", "an input missing")
EVENNESS = 0.02
REGULARISATION = 0.5


class MemberBlend:
    def __init__(self, examples: Examples, held_out: Sequence[Array]) -> None:
        self._features, truth = examples.features, examples.scaled_change
        guesses = np.stack(held_out, axis=-1) / examples.features.change[..., None]
        counts = _situations(examples.features, examples.inputs) * (examples.weights == 1)[:, None]
        # The weights are (situations, members).
        self.weights = np.stack([_shares(guesses, truth, count) for count in counts.T])
        ordinary = SITUATIONS.index("ordinary")
        misses = np.nan_to_num(guesses @ self.weights[ordinary] - truth) ** 2
        self.error = float(counts[:, ordinary] @ misses.mean((1, 2)))

    def __call__(self, inputs: FeatureValues, changes: Sequence[Array]) -> tuple[Array, Array]:
        """The blended changes, and the members' standard deviation about them."""
        shares = (_situations(self._features, inputs) @ self.weights)[:, None, None]
        members = np.stack(changes, axis=-1)
        mean = (members * shares).sum(3, keepdims=True)
        change, variance = mean[..., 0], ((members - mean) * (members - mean) * shares).sum(3)
        # The more the members disagree, the more the change is shrunk towards zero.
        signal = (change * change).sum(2, keepdims=True)
        trust = signal / (signal + REGULARISATION * variance.sum(2, keepdims=True) + 1e-12)
        return trust * change, np.sqrt(variance)


def _situations(features: Features, inputs: FeatureValues) -> Array:
    """How far each row is in each situation; the three add up to 1."""
    foreseen = np.sqrt(inputs.foreseen.max(2).mean(1))
    others = features.rivers[features.targets :] + features.rains
    lately = inputs.batch.known[:, -3:][:, :, others or features.rivers]
    failed = (1 - foreseen) * (1 - lately.mean(1).min(1))
    return np.stack([1 - foreseen - failed, foreseen, failed], axis=1)


def _shares(guesses: Array, truth: Array, counts: Array) -> Array:
    """Shares that add up to 1, by non-negative least squares (Lawson and Hanson, 1974).

    Added rows pull the shares towards being equal, and a last, heavily weighted row makes their sum 1.
    """
    members = guesses.shape[-1]
    weight = np.where(np.isfinite(truth), np.maximum(counts, 0)[:, None, None], 0)
    used = weight > 0
    root = np.sqrt(weight[used] / max(weight.sum(), 1e-9))
    left = np.vstack([guesses[used] * root[:, None], EVENNESS**0.5 * np.eye(members), np.full(members, 30.0)])
    right = np.concatenate([truth[used] * root, np.full(members, EVENNESS**0.5 / members), [30.0]])
    shares: Array
    shares, _residual = nnls(left, right)
    return shares / float(shares.sum())
