"""Lin's choice of predictors: each variable enters with 0 to 3 lags, two bits that NSGA-II sets."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from floodedge.events import Array
from floodedge.station.models.window import Batch
from floodedge_trainer import scores
from floodedge_trainer.methods.rain.predictors import Mask, PredictorSets
from floodedge_trainer.search import Bits, Index, Task, fingerprint

MOST_LAGS = 3
TOLERANCE = 0.05  # an SVR's epsilon, in usual depths
INDICES = (Index("MAE", maximise=False), Index("CE", maximise=True))

Lags = Mapping[str, int]  # by variable; 2 is the present value and the one before
Variables = Mapping[str, list[Array]]  # each in one or two parts of (batch, steps)


def variables(predictors: PredictorSets, letters: str, batch: Batch) -> Variables:
    found = {name: [depths] for name, depths in predictors.rain(batch).items()}
    if (typhoon := predictors.typhoon) and "T" in letters:
        found |= {name: [values] for name, values in typhoon.traits(batch).items()}
        if typhoon.has_position:
            distance, east, north, eastward, northward = typhoon.track(batch)
            speed = np.sqrt(eastward * eastward + northward * northward)
            track = {"north": north, "east": east, "distance": distance, "speed": speed}
            found |= {f"typhoon {name}": [values] for name, values in track.items()}
    return found | (predictors.weather(batch) if "W" in letters else {})


def lagged(found: Variables, lags: Lags) -> Array:
    """(batch, regressors)."""
    return np.concatenate([part[:, -n:] for name, n in lags.items() if n for part in found[name]], axis=1)


def owners(found: Variables, lags: Lags) -> list[str]:
    """The variable behind each regressor."""
    return [name for name, n in lags.items() for _ in range(n * len(found[name]))]


def decode(found: Variables, bits: Bits) -> Lags:
    return dict(zip(found, (bits.reshape(-1, 2) @ [2, 1]).tolist(), strict=True))


def encode(lags: Lags) -> Bits:
    return np.array([divmod(count, 2) for count in lags.values()], bool).ravel()


def to_depth(predicted: Array, unit: float) -> Array:
    """An SVR ignores errors below its tolerance, and would forecast that much drizzle in every dry hour."""
    depths: Array = np.maximum(np.minimum(predicted, 4 * (predicted - 1.2 * TOLERANCE)), 0) * unit
    return depths


class Scale:
    """Standard scores, by the hours that it was made from."""

    def __init__(self, regressors: Array) -> None:
        self._mean, self._spread = regressors.mean(0), regressors.std(0) + 1e-3

    def __call__(self, regressors: Array) -> Array:
        standard: Array = (regressors - self._mean) / self._spread
        return standard


@dataclass(frozen=True)
class Trial:
    """One lead's cross-validation."""

    found: Variables
    depths: Array
    unit: float  # the depth that a regressor sees as 1
    splits: list[Mask]

    def score(self, make: Callable[[int], Any], lags: Lags) -> tuple[float, float]:
        """MAE and CE, each the mean over the folds. `make` builds a regressor for so many inputs."""
        if not any(lags.values()):
            return np.nan, np.nan
        regressors, errors, efficiencies = lagged(self.found, lags), [], []
        for held_out in self.splits:
            scaled = Scale(regressors[~held_out])(regressors)
            fitted = make(scaled.shape[1]).fit(scaled[~held_out], self.depths[~held_out] / self.unit)
            forecast = to_depth(fitted.predict(scaled[held_out]), self.unit)
            errors.append(np.abs(forecast - self.depths[held_out]).mean())
            efficiencies.append(scores.efficiency(self.depths[held_out], forecast))
        return float(np.mean(errors)), float(np.nanmean(efficiencies))

    def task(self, name: str, make: Callable[[int], Any], starts: list[Lags]) -> Task:
        def objective(population: Bits) -> Array:
            jobs = (delayed(self.score)(make, decode(self.found, bits)) for bits in population)
            # Processes, since scikit-learn's handling of warnings is not safe in threads.
            return np.array(Parallel(n_jobs=-1)(jobs))

        genes = [f"{variable} +{count}" for variable in self.found for count in (2, 1)]
        everything = lagged(self.found, dict.fromkeys(self.found, MOST_LAGS))
        key = fingerprint(everything, self.depths, np.array(self.splits), make(1).get_params())
        return Task(
            name,
            genes,
            indices=INDICES,
            objective=objective,
            key=key,
            starts=np.array([*map(encode, starts)]),
        )
