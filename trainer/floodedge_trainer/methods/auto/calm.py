"""What `auto` says while nothing is happening.

The members learn mostly from floods, where a dry hour is often the one before a storm, so they would
forecast a rise on every fine day. These networks learn the median of all weathers instead, and take
over as rain and rises die away.
"""

from dataclasses import replace

import numpy as np

from floodedge.events import Array
from floodedge_trainer.methods.auto import direct
from floodedge_trainer.methods.auto.examples import Examples
from floodedge_trainer.methods.auto.features import FeatureValues

ACTIVITY_SCALE = 0.05  # This share of a typical flood's rain and rise cuts the calm weight to 1/e.
CORNER = 0.05  # so small that the loss is the absolute error


class CalmWeather:
    def __init__(self, examples: Examples, seed: int) -> None:
        self._features = features = examples.features
        self.member = direct.fit(
            replace(examples, weights=np.ones_like(examples.weights)), seed, CORNER, repeats=1, whole=0
        )
        self._lately = max(features.leads / 2, 1)
        fading = np.exp(-np.arange(features.window)[::-1] / self._lately)
        self._recent = (fading / fading.sum()).astype(np.float32)

    def settle(self, inputs: FeatureValues, change: Array, calm: Array) -> Array:
        """Mix the blend's `change` with this member's, `calm`. The quieter it is, the more `calm` counts."""
        features, rivers = self._features, inputs.rivers
        rising = (rivers[:, :, -1:] - rivers) @ self._recent / (features.rise[0] * self._lately)
        stir = np.maximum(rising, 0).max(1)
        if features.rains:
            rain = (inputs.batch.window.mT[:, features.rains] / features.wet[:, None]).max(1) @ self._recent
            stir = stir + rain + inputs.rain.max(2).mean(1)
        share = np.exp(-stir / ACTIVITY_SCALE)[:, None, None]
        settled: Array = change + share * (calm - change)
        return settled
