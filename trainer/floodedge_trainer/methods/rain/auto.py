"""`auto` for rain: networks that give the median and four quantiles at once.

Held-out storms choose how cautious the networks are, and whether each predictor set earns its place.
"""

from functools import partial

import numpy as np

from floodedge.events import Array
from floodedge.window import Batch
from floodedge_trainer.methods.rain.predictors import WINDOW, Predictors
from floodedge_trainer.methods.rain.quantiles import Caution, Features, QuantileNetwork, orderly, pinball
from floodedge_trainer.methods.rain.storms import Hours, by_storm, sample
from floodedge_trainer.methods.rain.typhoon import Typhoon
from floodedge_trainer.methods.rain.validation import FOLDS, Folded, assemble, compare
from floodedge_trainer.problem import Fit, Problem

CAUTIONS = (Caution(decay=1.0, noise=1.0), Caution(decay=0.5, noise=0.4), Caution(decay=0.1, noise=0.1))
MOST_HOURS = 12_000
TRIAL_MEMBERS, MEMBERS = 3, 12
TREND = 3  # steps over which the weather's change is taken, and the track carried on
REACH, EYE = 250.0, 50.0  # km: a typhoon's rain bands, and where its bearing stops mattering


class Model:
    def __init__(
        self, predictors: Predictors, letters: str, caution: Caution, members: int, hours: Hours
    ) -> None:
        self._features = partial(_features, predictors, letters)
        seed = predictors.problem.seed
        self._network = QuantileNetwork(self._features(hours.batch), hours, caution, members, seed)

    def __call__(self, batch: Batch) -> Array:
        return orderly(self._network(self._features(batch)))


def fit(problem: Problem) -> Fit:
    predictors = Predictors(by_storm(problem))
    samples = sample(predictors, WINDOW, FOLDS, MOST_HOURS)
    tried: dict[str, Folded[Model]] = {}
    models: dict[str, Model] = {}
    cautions = {}
    for letters, hours in samples.items():
        trials = {c: Folded(partial(Model, predictors, letters, c, TRIAL_MEMBERS), hours) for c in CAUTIONS}
        losses = {caution: pinball(hours.outcomes, trial(hours)) for caution, trial in trials.items()}
        caution = min(losses, key=losses.__getitem__)
        problem.tell(f"Predictors {letters}: pinball loss {losses[caution]:.4g} on held-out storms")
        if not models or losses[caution] < _loss_so_far(predictors, {s: tried[s] for s in models}, hours):
            models[letters] = Model(predictors, letters, caution, MEMBERS, hours)
            cautions[letters] = caution._asdict()
        tried[letters] = trials[caution]
    richest = [*samples.values()][-1]
    summary = [
        *compare(predictors, {letters: trial(richest) for letters, trial in tried.items()}, richest),
        *(f"The predictors {s} did not help, and are left out." for s in samples if s not in models),
    ]
    return assemble(predictors, models, tried, richest, {"caution": cautions}, summary)


def _loss_so_far(predictors: Predictors, kept: dict[str, Folded[Model]], hours: Hours) -> float:
    forecasts = {letters: folded(hours) for letters, folded in kept.items()}
    return pinball(hours.outcomes, predictors.richest(hours.batch, forecasts))


def _features(predictors: Predictors, letters: str, batch: Batch) -> Features:
    context = []
    if predictors.typhoon and "T" in letters:
        context += _typhoon_features(predictors.typhoon, batch)
    if "W" in letters:
        for parts in predictors.weather(batch).values():
            context += [x for part in parts for x in (part[:, -1], part[:, -1] - part[:, -1 - TREND])]
    return Features(predictors.wetness(batch), context)


def _typhoon_features(typhoon: Typhoon, batch: Batch) -> list[Array]:
    features = [values[:, -1] for values in typhoon.traits(batch).values()]
    if not typhoon.has_position:
        return features
    distance, east, north, eastward, northward = (values[:, -1] for values in typhoon.track(batch))
    approach = np.sqrt((east + eastward) ** 2 + (north + northward) ** 2) - distance
    soon_east, soon_north = east + TREND * eastward, north + TREND * northward
    squared = soon_east**2 + soon_north**2
    near = np.exp(-squared / REACH**2)
    # The side on which the centre will lie sets the wind's direction, and so the lift on the hills.
    sides = [near * part / np.sqrt(squared + EYE**2) for part in (soon_east, soon_north)]
    return [*features, distance, east, north, eastward, northward, approach, near, *sides]
