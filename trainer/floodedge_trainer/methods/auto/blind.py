"""What keeps `auto` on course while a target's own gauge is dead.

The members then run on their own output, and would drift. These networks estimate the target from the
rain, the other gauges and its last true reading, and pull the forecast towards that as the reading ages.
"""

import numpy as np

from floodedge.events import Array
from floodedge_trainer.fitting.adam import minimise
from floodedge_trainer.methods.auto.examples import Examples
from floodedge_trainer.methods.auto.features import FeatureValues, rms
from floodedge_trainer.methods.auto.network import BatchSampler, Networks, decays, loss_slope
from floodedge_trainer.problem import Problem

UNITS, STEPS, BATCH, RATE, DECAY = 24, 400, 128, 0.005, 1.0
PULL = 0.15  # The largest share pulled in one step. It compounds, because the result is fed back.
FADES = (0.5, 2.0, 8.0, 32.0)  # horizons over which the last reading is forgotten


class BlindEstimate:
    def __init__(self, problem: Problem, examples: Examples) -> None:
        rng, features = np.random.default_rng([problem.seed, 4]), examples.features
        self._features, self._columns = features, problem.target_columns
        self._base = features.base[: features.targets]
        heights = examples.inputs.now[:, None] + examples.rise[:, :, : features.targets] - self._base
        self._scale = rms(heights[:, 0])
        heights /= self._scale
        sampler, elsewhere = BatchSampler(examples, rng, repeats=1), examples.inputs.elsewhere
        inputs = elsewhere.shape[1] + 2 * len(FADES) * features.targets
        self._networks = Networks.random(
            rng, count=sampler.networks, inputs=inputs, units=UNITS, outputs=heights[0].size
        )
        record = (features.rooted(problem.table.values[:, self._columns]) - self._base) / self._scale

        def gradients() -> Networks:
            (rows, weights), total = sampler.draw(BATCH), self._networks.zeros()
            age = ((1.5 * features.window) ** rng.random((rows.size, features.targets))).astype(int)
            then = examples.rows[rows].reshape(-1, 1) - age
            last = np.take_along_axis(record, np.maximum(then, 0), axis=0)
            forgotten = np.isnan(last) | (then < 0) | (age >= features.window)
            memory = self._memory(np.where(forgotten, 0, last), np.where(forgotten, features.window, age))
            x = np.concatenate([elsewhere[rows], memory.reshape(*rows.shape, -1)], axis=-1, dtype=np.float32)
            outputs, forward = self._networks.forward(x)
            slope = weights * loss_slope(outputs.reshape(heights[rows].shape) - heights[rows])
            self._networks.backward(forward, slope.reshape(outputs.shape), total)
            return total

        minimise(weights=self._networks, gradients=gradients, steps=STEPS, rate=RATE, decay=decays(DECAY))

    def _memory(self, last: Array, age: Array) -> Array:
        fades = np.exp(-age[:, :, None] / (self._features.leads * np.array(FADES)))
        return np.concatenate([fades, fades * last[:, :, None]], axis=2).reshape(
            -1, 2 * fades.shape[1] * len(FADES)
        )

    def pull(self, inputs: FeatureValues, change: Array) -> Array:
        """The members' (batch, targets, leads) changes, drawn towards the estimate where it is needed."""
        features = self._features
        known = inputs.known[:, self._columns]
        readings_after = known.sum(2, keepdims=True) - known.cumsum(2)
        is_after_all = (readings_after < 0.5).astype(np.float32)
        age = (is_after_all * (1 - known)).sum(2)
        height = inputs.rivers[:, : features.targets] - self._base[:, None]
        last = (height * known * is_after_all).sum(2) / self._scale
        x = np.concatenate([inputs.elsewhere, self._memory(last, age)], axis=1)
        outputs, _ = self._networks.forward(x)
        heights = outputs.mean(0).reshape(-1, features.leads, features.targets)
        now = inputs.now[:, None]
        estimate = features.change_of(now, heights * self._scale + self._base - now).transpose(0, 2, 1)
        share = PULL * (1 - np.exp(-age / features.leads))
        pulled: Array = change + share[:, :, None] * (estimate - change)
        return pulled
