"""`auto` for rain: networks that give the centre and four quantiles at once.

Held-out storms choose how cautious the networks are, whether each predictor set does better than the
sets within it, and which is preferred when several are reporting.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from floodedge.events import COLUMNS, Array
from floodedge.station.models.window import Batch
from floodedge_trainer.methods.rain.predictors import WINDOW, PredictorSets
from floodedge_trainer.methods.rain.quantiles import (
    QuantileNetwork,
    RainFeatures,
    Regularisation,
    make_consistent,
    pinball,
)
from floodedge_trainer.methods.rain.storms import Hours, by_storm, sample
from floodedge_trainer.methods.rain.typhoon import Track
from floodedge_trainer.methods.rain.validation import FOLDS, Folded, assemble, compare
from floodedge_trainer.problem import Fit, Problem

REGULARISATIONS = (
    Regularisation(decay=1.0, noise=0.8),
    Regularisation(decay=0.4, noise=0.4),
    Regularisation(decay=0.7, noise=0.1),
)
MOST_HOURS = 12_000
TRIAL_MEMBERS, MEMBERS = 3, 12
QUARTILES = [COLUMNS.index(column) for column in ("value", "q25", "q75")]
TREND = 3  # steps over which the weather's change is taken, and the track carried on
REACH, EYE = 250.0, 50.0  # km: a typhoon's rain bands, and where its bearing stops mattering


class Design(NamedTuple):
    letters: str
    regularisation: Regularisation
    traits: bool  # Whether to use wind, pressure and radius. With few storms, they only identify the storm.


class QuantileModel:
    def __init__(self, predictors: PredictorSets, design: Design, members: int, hours: Hours) -> None:
        self._predictors, self._design, self._usual_depth = predictors, design, hours.usual_depth
        seed = predictors.problem.seed
        self._network = QuantileNetwork(
            self._features(hours.batch), hours, design.regularisation, members=members, seed=seed
        )

    def __call__(self, batch: Batch) -> Array:
        """The centre is the mean of the quartiles. Rain is skewed, and the median alone runs too dry."""
        forecast = make_consistent(self._network(self._features(batch)))
        centre = forecast[..., QUARTILES].mean(3, keepdims=True)
        return make_consistent(np.concatenate([centre, forecast[..., 1:]], axis=3))

    def _features(self, batch: Batch) -> RainFeatures:
        predictors, letters = self._predictors, self._design.letters
        context = []
        if (typhoon := predictors.typhoon) and "T" in letters:
            context += _track_features(typhoon.track(batch)) if typhoon.has_position else []
            context += [values[:, -1] for values in typhoon.traits(batch).values() if self._design.traits]
        if "W" in letters:
            for parts in predictors.weather(batch).values():
                context += [
                    feature for part in parts for feature in (part[:, -1], part[:, -1] - part[:, -1 - TREND])
                ]
        before, now = (predictors.rain(batch)[predictors.target][:, lag] for lag in (-2, -1))
        onset = [np.log(now / self._usual_depth + 0.05), np.sqrt(now) - np.sqrt(before)]
        return RainFeatures([*predictors.wetness(batch), *onset], context)


def _track_features(track: Track) -> list[Array]:
    distance, east, north, eastward, northward = (values[:, -1] for values in track)
    approach = np.sqrt((east + eastward) ** 2 + (north + northward) ** 2) - distance
    soon_east, soon_north = east + TREND * eastward, north + TREND * northward
    squared = soon_east**2 + soon_north**2
    near = np.exp(-squared / REACH**2)
    # The side on which the centre will lie sets the wind's direction, and so the lift on the hills.
    sides = [near * part / np.sqrt(squared + EYE**2) for part in (soon_east, soon_north)]
    return [distance, east, north, eastward, northward, approach, near, *sides]


def fit(problem: Problem) -> Fit:
    predictors = PredictorSets(by_storm(problem))
    samples = sample(predictors, WINDOW, FOLDS, MOST_HOURS)
    tried: dict[str, Folded[QuantileModel]] = {}
    kept: dict[str, Design] = {}
    for letters, hours in samples.items():
        design, tried[letters], loss = _best_design(predictors, letters, hours)
        simpler = {name: tried[name](hours) for name in kept if set(name) < set(letters)}
        if not simpler or loss < pinball(hours.outcomes, predictors.richest(hours.batch, simpler)):
            kept[letters] = design
    richest = [*samples.values()][-1]
    forecasts = {letters: trial(richest) for letters, trial in tried.items()}
    worst_first = sorted(kept, key=lambda letters: -pinball(richest.outcomes, forecasts[letters]))
    models = {name: QuantileModel(predictors, kept[name], MEMBERS, samples[name]) for name in worst_first}
    summary = [
        *compare(predictors, forecasts, richest),
        *(
            f"The predictors {letters} did not help, and are left out."
            for letters in tried
            if letters not in kept
        ),
    ]
    designs = {
        letters: design.regularisation._asdict() | {"traits": design.traits}
        for letters, design in kept.items()
    }
    return assemble(
        predictors, models, held_out=tried, like=richest, details={"designs": designs}, summary=summary
    )


def _best_design(
    predictors: PredictorSets, letters: str, hours: Hours
) -> tuple[Design, Folded[QuantileModel], float]:
    trials: dict[Design, Folded[QuantileModel]] = {}
    losses: dict[Design, float] = {}

    def best_with(*designs: Design) -> Design:
        for design in designs:
            trials[design] = Folded(partial(QuantileModel, predictors, design, TRIAL_MEMBERS), hours)
            losses[design] = pinball(hours.outcomes, trials[design](hours))
        return min(losses, key=losses.__getitem__)

    best = best_with(
        *(Design(letters, regularisation, traits="T" in letters) for regularisation in REGULARISATIONS)
    )
    if best.traits and predictors.typhoon and predictors.typhoon.has_position:
        best = best_with(best._replace(traits=False))
    predictors.problem.on_progress(
        f"Predictors {letters}: pinball loss {losses[best]:.4g} on held-out storms"
    )
    return best, trials[best], losses[best]
