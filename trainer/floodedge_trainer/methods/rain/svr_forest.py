"""`svr` and `forest`: Lin, Tseng, Kuo, Yang and Yu's rain forecasts, on lags chosen by NSGA-II.

The paper deals hours into folds at random, so that neighbouring hours leak between folds. Here a fold holds
whole storms. The paper gives no bands: these come from a quantile network that sees held-out forecasts.
"""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial

import numpy as np

from floodedge.errors import ConfigError
from floodedge.events import Array
from floodedge.station.models.window import Batch
from floodedge.times import format_duration
from floodedge_trainer.methods.rain import pictures
from floodedge_trainer.methods.rain.lags import MOST_LAGS, Lags, Trial, decode, variables
from floodedge_trainer.methods.rain.predictors import WINDOW, PredictorSets
from floodedge_trainer.methods.rain.quantiles import (
    QuantileNetwork,
    RainFeatures,
    Regularisation,
    make_consistent,
)
from floodedge_trainer.methods.rain.regressors import (
    FEWEST_TREES,
    MOST_TREES,
    SETTINGS,
    TRIAL_TREES,
    LagRegression,
    Setting,
)
from floodedge_trainer.methods.rain.storms import Hours, by_storm, sample
from floodedge_trainer.methods.rain.validation import FOLDS, Folded, assemble, compare
from floodedge_trainer.problem import Fit, Problem
from floodedge_trainer.search import Budget, search

MOST_LEADS = 12
MOST_HOURS = 2000  # an SVR's time grows with their square, and its size with their number
ALL_TREES = 240  # in a model file, so that a gateway needs only a few MB for them
POPULATION, ALL_GENERATIONS, SEARCH_FOLDS = 20, 48, 3  # the leads share the generations
PAPER_BUDGET, PAPER_FOLDS = Budget(population=100, generations=20), 10


def fit_svr(problem: Problem) -> Fit:
    return _fit(problem, "svr")


def fit_forest(problem: Problem) -> Fit:
    return _fit(problem, "forest")


class Banded:
    """A regression with its totals and quantiles."""

    def __init__(
        self,
        predictors: PredictorSets,
        regression: LagRegression,
        folded: Folded[LagRegression],
        hours: Hours,
    ) -> None:
        self._predictors, self.regression, self.folded = predictors, regression, folded
        features = self._features(hours.batch, folded(hours))
        self._network = QuantileNetwork(
            features, hours, Regularisation(decay=1.0, noise=0.0), members=3, seed=predictors.problem.seed
        )

    def __call__(self, batch: Batch) -> Array:
        return self._around(self.regression(batch), batch)

    def held_out(self, hours: Hours) -> Array:
        return self._around(self.folded(hours), hours.batch)

    def _around(self, depths: Array, batch: Batch) -> Array:
        values = np.stack([depths, depths.cumsum(1)], axis=1)[..., None]
        return make_consistent(
            np.concatenate([values, self._network(self._features(batch, depths))[..., 1:]], axis=3)
        )

    def _features(self, batch: Batch, depths: Array) -> RainFeatures:
        # The root of almost nothing would magnify rounding errors.
        roots = [np.sqrt(depths[:, lead] + 0.01) for lead in range(depths.shape[1])]
        return RainFeatures([*self._predictors.wetness(batch), *roots])


def _fit(problem: Problem, method: str) -> Fit:
    if problem.leads > MOST_LEADS:
        raise ConfigError(
            f"{method} needs a search for each lead, and takes up to {MOST_LEADS}, not {problem.leads}; "
            "shorten station.horizon, or use auto"
        )
    predictors = PredictorSets(by_storm(problem))
    samples = sample(predictors, WINDOW, FOLDS, MOST_HOURS)
    richest, hours = [*samples.items()][-1]
    trials = _trials(predictors, richest, hours)
    setting = _calibrate(problem, method, trials[len(trials) // 2])
    lags = [
        _search(problem, method, setting=setting, lead=lead, trial=trial)
        for lead, trial in enumerate(trials, 1)
    ]
    trees = int(np.clip(ALL_TREES // (len(samples) * problem.leads), FEWEST_TREES, MOST_TREES))
    make = partial(setting.make, trees=trees, seed=problem.seed)
    models = {}
    for letters, own in samples.items():
        kept = lags if letters == richest else [_fewer(predictors, letters, own, chosen) for chosen in lags]
        learn = partial(LagRegression, partial(variables, predictors, letters), kept, make)
        models[letters] = Banded(predictors, learn(own), Folded(learn, own), own)
    importance = _importance(problem, method, model=models[richest], lags=lags, hours=hours)
    names = models[richest].regression.names
    summary = [
        *_lag_table(problem, lags, next(iter(importance.values()))),
        *compare(predictors, {letters: model.held_out(hours) for letters, model in models.items()}, hours),
    ]
    if problem.workspace:
        summary.append(f"Variable importance: {pictures.importance(problem, method, names, importance)}")
    held_out = {letters: model.held_out for letters, model in models.items()}
    return assemble(
        predictors,
        models,
        held_out=held_out,
        like=hours,
        details={"lags": lags, "setting": asdict(setting)},
        summary=summary,
    )


def _trials(predictors: PredictorSets, letters: str, hours: Hours) -> list[Trial]:
    problem = predictors.problem
    folds = PAPER_FOLDS if problem.config.search.budget == "paper" else SEARCH_FOLDS
    splits = Hours.at(problem, hours.rows, window=1, folds=folds).splits()
    whole = variables(predictors, letters, hours.batch)
    found = {name: [part[:, -MOST_LAGS:] for part in parts] for name, parts in whole.items()}
    return [
        Trial(found, depths, hours.usual_depth, splits if len(splits) > 1 else hours.splits())
        for depths in hours.coming.T
    ]


def _starts(problem: Problem, trial: Trial) -> list[Lags]:
    """All lags of the rain, with each other variable's present value and then with none."""
    rain = {problem.signals[column].name for column in problem.columns("rain")}
    return [{name: MOST_LAGS if name in rain else others for name in trial.found} for others in (1, 0)]


def _calibrate(problem: Problem, method: str, trial: Trial) -> Setting:
    def error(setting: Setting) -> float:
        make = partial(setting.make, trees=TRIAL_TREES, seed=problem.seed)
        with_all_variables, _ = _starts(problem, trial)
        absolute, efficiency = trial.score(make, with_all_variables)
        return absolute * float(np.sqrt(1 - efficiency))  # This is proportional to MAE times RMSE.

    setting = min(SETTINGS[method], key=error)
    problem.on_progress(
        f"{method}: " + ", ".join(f"{key} {value:.2g}" for key, value in asdict(setting).items())
    )
    return setting


def _search(problem: Problem, method: str, setting: Setting, lead: int, trial: Trial) -> Lags:
    settings = problem.config.search
    usual = Budget(POPULATION, max(ALL_GENERATIONS // max(problem.leads, 2), 4), stalls=8)
    budget = (PAPER_BUDGET if settings.budget == "paper" else usual).overridden_by(settings)
    name = f"{method} {problem.targets[0]} {format_duration(lead * problem.step)}"
    task = trial.task(
        name, partial(setting.make, trees=TRIAL_TREES, seed=problem.seed), _starts(problem, trial)
    )
    front = search(
        task, budget, seed=problem.seed, workspace=problem.workspace, on_progress=problem.on_progress
    )
    if problem.workspace:
        front.save(problem.workspace)
    # Where a river is forecast too, `pick` refers to the river's search, which has other indices.
    has_river = any(series.is_river for series in problem.config.targets)
    return decode(trial.found, front.bits[front.pick() if has_river else front.pick(settings.pick)])


def _fewer(predictors: PredictorSets, letters: str, hours: Hours, lags: Lags) -> Lags:
    """A smaller set's lags: as the search chose them, but with all of the rain's."""
    batch = hours[:1].batch
    rain = predictors.rain(batch)
    return {name: MOST_LAGS if name in rain else lags[name] for name in variables(predictors, letters, batch)}


def _importance(
    problem: Problem, method: str, model: Banded, lags: Sequence[Lags], hours: Hours
) -> dict[str, Array]:
    """By measure, (variables, leads) in per cent. Shuffling is Breiman's (2001) permutation importance."""
    rng = np.random.default_rng(problem.seed)
    shuffled = model.folded.apply(lambda regression, batch: regression.shuffled(batch, rng), hours)
    plain = np.mean((model.folded(hours) - hours.coming) ** 2, 0)
    rise = np.mean((shuffled - hours.coming[:, None]) ** 2, 0) / plain - 1
    measures = {"Rise in squared error when shuffled (%)": rise}
    if method == "forest":
        measures["Share of the impurity removed (%)"] = model.regression.impurity()
    used = np.array([[*chosen.values()] for chosen in lags]).T > 0
    return {title: np.where(used, 100 * values, np.nan) for title, values in measures.items()}


def _lag_table(problem: Problem, lags: Sequence[Lags], importance: Array) -> Iterator[str]:
    width = max(map(len, lags[0]))
    yield "Lag lengths by lead (and the rise in squared error when a variable is shuffled):"
    leads = (format_duration(lead * problem.step) for lead in range(1, problem.leads + 1))
    yield " " * width + "".join(f"{lead:>11}" for lead in leads)
    for name, rises in zip(lags[0], importance, strict=True):
        cells = (
            f"{own[name]} ({round(rise)} %)" if own[name] else "-"
            for own, rise in zip(lags, rises, strict=True)
        )
        yield f"{name:<{width}}" + "".join(f"{cell:>11}" for cell in cells)
