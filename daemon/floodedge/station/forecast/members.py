"""Run each model that takes part in a forecast. Nothing here changes its arguments or keeps anything."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from floodedge.config import Config
from floodedge.errors import ModelError
from floodedge.events import Array, Forecast
from floodedge.station.forecast.drafts import Draft, ages_in, gaps_in, modes_of
from floodedge.station.forecast.spread import widen
from floodedge.station.forecast.steps import OwnOutput, Steps
from floodedge.station.forecast.trained import run_part
from floodedge.station.models.built_in import BUILT_IN
from floodedge.station.models.built_in.regression import Solution
from floodedge.station.models.built_in.target_model import Prediction, TargetModel
from floodedge.station.models.model import Layout, Model
from floodedge.station.rain.verification import Case

NEWNESS = 0.5  # by how much a new station's bands are wider
NEW_FOR = 200  # the steps over which that fades


class Site(NamedTuple):
    """The built-in model of one target, and what it had learned by each step."""

    model: TargetModel
    solution: Solution

    def take(self, steps: slice) -> "Site":
        return Site(self.model, self.solution.take(steps))


class Pair(NamedTuple):
    """The built-in and the trained forecast of one target. The arrays' first axis is the steps."""

    site: Site
    levels: Array  # at the issue times
    blind_for: int  # the steps since the target's last reading
    prediction: Prediction  # the built-in model's, for each rain scenario
    built_in: Array  # `as_changes`
    trained: Array | None  # `as_changes`


class Members(NamedTuple):
    drafts: dict[str, Draft]  # of each series
    pairs: dict[str, Pair]  # of the series whose drafts are still to be blended
    modelled: dict[str, Forecast]  # the rain model's forecasts
    rain_cases: list[Case]  # what each source of rain said, to be verified later


def run_members(
    config: Config, model: Model, steps: Steps, sites: Mapping[str, Site], own_output: OwnOutput
) -> Members:
    """Raises ModelError if any forecast is nonsense."""
    members = Members(drafts={}, pairs={}, modelled={}, rain_cases=[])
    for part in model.parts:
        windows, rain = steps.inputs(part, members.modelled)
        members.rain_cases.extend(rain.cases)
        for draft in run_part(config, part, steps.times, windows=windows, rain=rain, own_output=own_output):
            members.drafts[draft.series] = draft
            if draft.series not in config.series or not config.series[draft.series].is_river:
                # With a rain model, each step comes alone.
                (members.modelled[draft.series],) = draft.forecasts(steps.times, model.name)
    for name, site in sites.items():
        trained = members.drafts.get(name)
        if trained and name not in model.history:
            continue  # this model was not fitted to be blended
        windows, rain = steps.inputs(_layout(site.model), members.modelled)
        members.rain_cases.extend(rain.cases)
        blind_for = _stand_in(site, windows[0, :, 0], steps.times[0], own_output.get(name, {}))
        if math.isnan(windows[0, -1, 0]):
            continue  # the target was never read
        pair = members.pairs[name] = _run_built_in(site, windows, rain.depths, trained, blind_for)
        if not trained:
            members.drafts[name] = _draft(config, pair, steps, windows[:, :, 0], rain.source)
    return members


def as_changes(leads: Array, levels: Array) -> Array:
    """(steps, leads, COLUMNS) as the change from each step's level, and each quantile's distance from it."""
    changes: Array = leads - leads[..., :1]
    changes[..., 0] = leads[..., 0] - levels[:, None]
    return changes


def _layout(model: TargetModel) -> Layout:
    leads = math.ceil(len(model.lead_steps) / model.stride)
    return Layout(model.step, model.gauges.window, leads, model.signals, outputs=[model.target])


def _run_built_in(site: Site, windows: Array, coming: Array, trained: Draft | None, blind_for: int) -> Pair:
    levels = windows[:, -1, 0]
    prediction = site.model.predict(windows, site.solution, coming)
    if not math.isfinite(prediction.leads.sum() + prediction.peaks.sum()):
        raise ModelError(f"the {BUILT_IN} forecast of {site.model.target} is nonsense")
    changes = as_changes(widen(prediction.leads, blind_error=0), levels)
    changes[..., 1:] *= 1 + NEWNESS * np.exp(-site.solution.steps_seen / NEW_FOR)[:, None, None]
    return Pair(
        site=site,
        levels=levels,
        blind_for=blind_for,
        prediction=prediction,
        built_in=changes,
        trained=as_changes(trained.leads, levels) if trained else None,
    )


def _stand_in(site: Site, target: Array, now: int, own_output: Mapping[int, float]) -> int:
    """Fill `target` since its last reading with the station's own forecasts, and count those steps."""
    if not math.isnan(target[-1]):
        return 0
    known, step = np.isfinite(target[::-1]), site.model.step // site.model.stride
    age = int(known.argmax()) if known.any() else len(target)
    last = float(target[-age - 1]) if age < len(target) else math.nan
    for back in reversed(range(age)):
        target[-back - 1] = last = own_output.get(now - back * step, last)
    # Forecasts that feed on themselves can run away. With no reading left, the oldest stands for one.
    readings = target[: max(len(target) - age, 1)]
    np.clip(target, *site.model.believable(readings, site.solution), out=target)
    return age


def _draft(config: Config, pair: Pair, steps: Steps, targets: Array, rain_source: str) -> Draft:
    """For the built-in model alone, with its modes and what is missing."""
    model, step = pair.site.model, config.station.step
    ages = ages_in(steps.windows(model.inputs, model.memory), model.inputs)
    gaps = [gaps_in(config, age, step, model.memory // step) for age in ages]
    return Draft(
        series=model.target,
        step=step,
        unit=config.series[model.target].unit,
        rain_source=rain_source,
        modes=modes_of(model.target, ages, gaps),
        notes=gaps,
        leads=pair.prediction.leads[:, 0],
        floor=_floor(targets, is_flow=model.gauges.is_flow),
    )


def _floor(targets: Array, is_flow: bool) -> Array:
    """0 for each window in which the target is a flow that has not reversed, or a gauge that runs dry."""
    lowest = np.fmin.reduce(targets, axis=1)[:, None, None]
    return np.where(lowest >= 0 if is_flow else lowest == 0, 0, -np.inf)
