"""Blend `auto` with the built-in model, by how each did on floods that it had not seen."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from floodedge.events import Array
from floodedge.station.forecast.blend import moved_peaks
from floodedge.station.forecast.verification import checked_leads, lead_weights
from floodedge.station.models.built_in.target_model import SiteKnowledge, TargetModel
from floodedge.station.models.model import TrainingHistory
from floodedge.station.models.window import coarsen
from floodedge_trainer.floods import Rows, effective_count, flood_of
from floodedge_trainer.history import learn_through
from floodedge_trainer.problem import Fit, Problem

# Before any evidence the trained model has this share, and that belief is worth this many floods.
PRIOR_SHARE, PRIOR_FLOODS = 0.25, 3


class HeldOutBlend(NamedTuple):
    """One target. `rows` are all that have a reading, at the built-in model's step."""

    history: TrainingHistory
    rows: Rows
    peaks: Array  # (rows, PEAK_LEVELS) within the horizon, from models that had not seen what came next


class BuiltInRun(NamedTuple):
    rows: Rows  # those with a reading
    central: Array  # the central forecast at each
    peaks: Array  # within the horizon
    knowledge: SiteKnowledge  # at the record's end


def blend(problem: Problem, fit: Fit) -> tuple[Fit, dict[str, HeldOutBlend]]:
    """The fit with the blend's held-out forecasts, and what the history taught of each target."""
    held_out, blended, summary = fit.held_out.copy(), {}, [*fit.summary]
    scored = np.zeros(len(fit.rows), bool)
    for output, name in enumerate(fit.outputs):
        model = TargetModel(problem.config, name)
        rows, built_in, peaks, knowledge = run_built_in(problem, model)
        _, here, there = np.intersect1d(fit.rows, rows, return_indices=True)
        now = problem.table[name][rows[there], None]
        change = problem.observed(rows[there])[:, output] - now
        floods = flood_of(problem.floods, rows[there])
        share = trained_share(change, held_out[here, output] - now, built_in[there] - now, floods)
        held_out[here, output] += (1 - share) * (built_in[there] - held_out[here, output])
        paths = np.broadcast_to(peaks[there, None], (*change.shape, peaks.shape[1]))
        peaks[there] = moved_peaks(paths, built_in[there], held_out[here, output])[:, -1]
        scored[here] = True
        times = range(problem.table.start, int(problem.table.times[-1]) + 1)
        flood = _usual_flood(change, model.stride, floods)
        history = TrainingHistory(regression=model.pack(knowledge), share=share, flood=flood, times=times)
        blended[name] = HeldOutBlend(history, rows, peaks)
        summary.append(
            f"{name} starts from {share:.0%} of that blend and {1 - share:.0%} of the built-in model"
        )
    return replace(fit, rows=fit.rows[scored], held_out=held_out[scored], summary=summary), blended


def trained_share(change: Array, trained: Array, built_in: Array, floods: Rows) -> float:
    """The least-squares share of `trained`, drawn towards PRIOR_SHARE. The arrays are (rows, leads).

    That share is sum(w (t - b) (change - b)) / sum(w (t - b)^2), where w makes the leads count equally.
    Validation flatters a model that rests on one or two large floods, so those count for little.
    """
    seen = np.isfinite(change)
    change = np.where(seen, change, 0)
    weights = seen / ((change**2).sum(0) + 1e-12)
    apart = trained - built_in
    best = (weights * apart * (change - built_in)).sum() / ((weights * apart**2).sum() + 1e-12)
    sizes = np.bincount(floods, (weights * change**2).sum(1)).astype(float)
    evidence = max(effective_count(sizes) - 1, 0)
    share = (evidence * np.clip(best, 0, 1) + PRIOR_FLOODS * PRIOR_SHARE) / (evidence + PRIOR_FLOODS)
    return round(float(share), 3)


def run_built_in(problem: Problem, model: TargetModel) -> BuiltInRun:
    table, stride = problem.table, model.stride
    first = stride - 1 + -(table.start // table.step + stride - 1) % stride  # the first whole step ends here
    values = np.column_stack([table[name] for name in model.inputs])[first + 1 - stride :]
    values = coarsen(values[: len(values) // stride * stride], model.signals, stride)
    steps = np.flatnonzero(np.isfinite(values[:, 0]))
    levels, done, parts = model.gauges.rooted(values[steps, 0]), 0, []
    for lesson in learn_through(
        model.gauges, values, steps, first_step=int(table.times[first]) // model.step
    ):
        if inputs := lesson.inputs:
            predicted = model.run(inputs, levels[done : done + len(inputs.scale)])
            parts.append((predicted.leads[:, :, 0].copy(), predicted.peaks[:, -1].copy()))
            done += len(inputs.scale)
    central, peaks = map(np.concatenate, zip(*parts, strict=True))
    return BuiltInRun(first + stride * steps, central, peaks, SiteKnowledge(lesson.regression))


def _usual_flood(change: Array, stride: int, floods: Rows) -> float:
    leads = change.shape[1] // stride
    squares = np.nansum(change[:, stride * np.array(checked_leads(leads)) - 1] ** 2, axis=0)
    return float(f"{squares @ lead_weights(leads) / max(len(np.unique(floods)), 1):.4g}")
