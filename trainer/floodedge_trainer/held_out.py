"""A fit's skill on held-out floods, for the manifest and for the person who trains."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from floodedge.events import Array
from floodedge.times import format_duration
from floodedge_trainer import scores
from floodedge_trainer.floods import Rows, effective_count, flood_of
from floodedge_trainer.problem import Fit, Problem, spread_leads

DRAWS = 1000
ENOUGH_FLOODS = 4  # A smaller effective count gets a warning.


def held_out_scores(problem: Problem, fit: Fit) -> dict[str, Any]:
    observed, now = problem.observed(fit.rows), problem.at(fit.rows)[:, problem.target_columns]
    _, floods = np.unique(flood_of(problem.floods, fit.rows), return_inverse=True)
    result = {}
    for target, name in enumerate(problem.targets):
        forecast = fit.held_out[:, fit.outputs.index(name)]
        truth = np.where(np.isfinite(now[:, target, None]), observed[:, target], np.nan)
        pairs = list(zip(truth.T, forecast.T, strict=True))
        ours, theirs = (_by_flood(truth - values, floods) for values in (forecast, now[:, target, None]))
        figures = {
            "rmse": [scores.rmse(*pair) for pair in pairs],
            "rmse_no_change": [scores.rmse(lead, now[:, target]) for lead in truth.T],
            "skill": [scores.skill(*pair, reference=now[:, target]) for pair in pairs],
            "skill_range": skill_range(ours, theirs, problem.seed),
        }
        rounded = {
            key: [None if math.isnan(score) else round(score, 4) for score in row]
            for key, row in figures.items()
        }
        effective = round(effective_count((theirs / (theirs.sum(0) + 1e-12)).sum(1)), 1)
        result[name] = {"step": problem.step, "floods": len(ours), "effective_floods": effective} | rounded
    return result


def _by_flood(errors: Array, floods: Rows) -> Array:
    """The sums of squares: (floods, leads)."""
    return np.column_stack([np.bincount(floods, lead) for lead in np.nan_to_num(errors.T) ** 2])


def skill_range(ours: Array, theirs: Array, seed: int) -> list[float]:
    """The 5 % and 95 % points of the mean skill, by a bootstrap (Efron, 1979) that draws whole floods."""
    counts = np.random.default_rng(seed).multinomial(len(ours), np.full(len(ours), 1 / len(ours)), DRAWS)
    reference = counts @ theirs
    skills = (1 - counts @ ours / np.where(reference > 0, reference, np.nan)).mean(1)
    skills = skills[np.isfinite(skills)]
    return [float(point) for point in np.quantile(skills, [0.05, 0.95])] if len(skills) else [math.nan] * 2


def score_lines(manifest: dict[str, Any]) -> Iterator[str]:
    units = {series["name"]: series["unit"] for series in manifest["series"]}
    for name, figures in manifest["scores"].items():
        rows = np.array([figures[key] for key in ("rmse", "rmse_no_change", "skill")], float).T
        simulated = "simulated " if manifest["simulated"] else ""
        unit = units[name] or "its unit"
        yield f"{name} on {figures['floods']} held-out {simulated}floods (RMSE in {unit}):"
        yield f"{'lead':>8} {'model':>10} {'no change':>10} {'skill':>7}"
        for lead in spread_leads(len(rows)):
            ours, theirs, skill = rows[lead - 1]
            yield f"{format_duration(lead * figures['step']):>8} {ours:10.4g} {theirs:10.4g} {skill:7.2f}"
        low, high = np.array(figures["skill_range"], float)
        mean_skill = np.nanmean(np.array(figures["skill"], float))
        yield (
            f"Mean skill {mean_skill:.3f}, with a 90 % range of {low:.2f} to {high:.2f} "
            '(1 is perfect; "no change" scores 0)'
        )
        if figures["effective_floods"] < ENOUGH_FLOODS:
            yield (
                "Warning: this skill rests on too few floods. The largest count most, so in effect there are "
                f"{figures['effective_floods']:g}. The next may go much worse than that range."
            )
