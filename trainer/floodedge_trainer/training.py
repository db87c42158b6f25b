"""From a record to a model file."""

import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from floodedge import __version__
from floodedge.config import Config
from floodedge.errors import ConfigError, DataError, suggest
from floodedge.files import write_atomically
from floodedge.records import Record
from floodedge.records.playback import Table, tabulate
from floodedge.station.alerts.exceedance import chance_by_peaks
from floodedge.station.models.built_in.target_model import stride_for
from floodedge.station.models.model import Model, open_model
from floodedge.times import HOUR, format_time
from floodedge_trainer import methods
from floodedge_trainer.blending import HeldOutBlend, blend
from floodedge_trainer.export.model_file import pack
from floodedge_trainer.floods import read_floods
from floodedge_trainer.held_out import held_out_scores, score_lines
from floodedge_trainer.problem import Fit, FittedPart, Problem, make_problem
from floodedge_trainer.rain_timing import warn_of_late_rain
from floodedge_trainer.report.trade_off import level_thresholds, quick_rise, trade_off, trade_off_lines

log = logging.getLogger(__name__)

FEWEST_FLOODS = 2
FEWEST_READINGS = 10  # of each target in the floods, at every lead


@dataclass(frozen=True)
class Trained:
    model: Model
    summary: str  # its skill on held-out floods, for people


def train(
    config: Config,
    record: Record,
    output: str | PathLike[str],
    *,
    method: str = "auto",
    seed: int = 0,
    floods: Path | None = None,
) -> Trained:
    """Fit a model, check its export, and write it to `output`. The same seed gives the same file."""
    output, began = Path(output), time.monotonic()
    if not output.absolute().parent.is_dir():
        raise ConfigError(f"{output.parent}: no such folder; make it, or choose another with -o")

    def on_progress(progress: str) -> None:
        log.info("[%3.0f s] %s", time.monotonic() - began, progress)

    table = tabulate(config, record)
    warn_of_late_rain(config, table)
    fitted: dict[str, FittedPart] = {}
    blended: dict[str, HeldOutBlend] = {}
    with threadpool_limits(1):  # so that the result does not depend on the number of cores
        for name, place, problem in list(_problems(config, table, method)):
            listed = read_floods(floods, config, problem.table) if floods else problem.floods
            problem = replace(
                problem,
                floods=listed,
                seed=seed,
                workspace=output.with_suffix(".search"),
                on_progress=on_progress,
            )
            fitted[name] = _fit(problem, methods.load(place))
            if place == methods.RIVER["auto"] and config.station.built_in:
                on_progress("Running the built-in model through the record")
                fit, blended = blend(*fitted[name])
                fitted[name] = fitted[name]._replace(fit=fit)
        scores: dict[str, object] = {}
        for part in fitted.values():
            scores |= held_out_scores(part.problem, part.fit)
        manifest = {
            "floodedge": __version__,
            "station": config.station.id,
            "simulated": config.station.simulated,
            "method": method,
            "seed": seed,
            "step": table.step,
            "horizon": config.station.horizon,
            "trained_from": format_time(table.start),
            "trained_to": format_time(int(table.times[-1])),
            "scores": scores,
        }
        content = pack(manifest, fitted, {name: target.history for name, target in blended.items()})
    model = open_model(content)
    write_atomically(output, content)
    on_progress(f"Wrote {output} ({len(content) / 1e6:.2f} MB), model {model.name}")
    lines = [line for part in fitted.values() for line in part.fit.summary]
    lines += score_lines(model.manifest)
    for name, target in blended.items():
        lines += _warning_lines(fitted["river"].problem, name, target)
    for series in config.targets:
        if series.is_river and (remark := quick_rise(config, table, series.name)):
            lines.append(remark)
    return Trained(model, "\n".join(lines))


def _problems(config: Config, table: Table, method: str) -> Iterator[tuple[str, str, Problem]]:
    """Each part's name, its method and its problem: one for each rain target, and one for the river."""
    if method not in methods.RIVER | methods.RAIN:
        raise ConfigError(f"--method {method} is unknown; {suggest(method, methods.RIVER | methods.RAIN)}")
    if not config.targets:
        raise ConfigError("no series is a target; add target = true to the one to forecast")
    river = [series.name for series in config.targets if series.is_river]
    rain = [series.name for series in config.targets if not series.is_river]
    if method != "auto" and not (river if method in methods.RIVER else rain):
        kind = "a level or a flow" if method in methods.RIVER else "rain"
        raise ConfigError(f"--method {method} forecasts {kind}, and no such series has target = true")
    rain_method = method if method in methods.RAIN and method != "auto" else config.rain_model.method
    for number, name in enumerate(rain, 1):
        inputs = [other for other, series in config.series.items() if not series.is_river]
        stride = HOUR // table.step if HOUR % table.step == 0 and config.station.horizon >= HOUR else 1
        yield f"rain{number}", methods.RAIN[rain_method], make_problem(config, table, inputs, [name], stride)
    if river:
        stand_ins = {series.stand_in for series in config.series.values()}
        inputs = [
            name
            for name, series in config.series.items()
            if series.is_river or (series.kind == "rain" and name not in stand_ins)
        ]
        yield (
            "river",
            methods.RIVER.get(method, methods.RIVER["auto"]),
            make_problem(config, table, inputs, river),
        )


def _fit(problem: Problem, method: Callable[[Problem], Fit]) -> FittedPart:
    usable = set(problem.usable_rows.tolist())
    problem = replace(
        problem, floods=[flood for flood in problem.floods if len(usable.intersection(flood)) > problem.leads]
    )
    targets = ", ".join(problem.targets)
    if len(problem.floods) < FEWEST_FLOODS:
        raise DataError(
            f"the record has {len(problem.floods)} separate floods of {targets}, and validation needs "
            f"{FEWEST_FLOODS}; add a longer record, or list the floods with --floods"
        )
    for target, name in enumerate(problem.targets):
        readings_by_lead = np.isfinite(problem.observed(problem.flood_rows)[:, target]).sum(0)
        if readings_by_lead.min() < FEWEST_READINGS:
            raise DataError(
                f"{name} has too few readings in the floods; add data, or raise its max_age or the step"
            )
    problem.on_progress(f"Forecasting {targets} from {len(usable):,} steps with {len(problem.floods)} floods")
    return FittedPart(problem, method(problem))


def _warning_lines(problem: Problem, name: str, blended: HeldOutBlend) -> Iterator[str]:
    config, table = problem.config, problem.table
    stride = stride_for(problem.leads)
    rows = slice(int(blended.rows[0]), None, stride)
    coarse = Table(int(table.times[rows][0]), table.step * stride, [name], table[name][rows, None])
    for threshold in level_thresholds(config, name):
        chances = np.full(len(table.values), np.nan)
        chances[blended.rows] = [chance_by_peaks(threshold.value, row) for row in blended.peaks.tolist()]
        yield from trade_off_lines(threshold, trade_off(config, threshold, coarse, chances[rows]))
