"""Pictures of a rain model on held-out storms, kept in the workspace. Each function returns its file."""

import io
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from floodedge.events import Array
from floodedge.files import write_atomically
from floodedge.times import HOUR, format_duration
from floodedge_trainer.methods.rain.storms import Hours
from floodedge_trainer.problem import Problem, spread_leads


def reliability(problem: Problem, confidences: Array, held: Array) -> Path:
    """`held` is (leads, confidences): the share of totals that each interval held."""
    figure = Figure(figsize=(5.5, 5.5), layout="constrained")
    axes = figure.subplots()
    axes.plot([0, 100], [0, 100], "--", color="0.5", label="perfect")
    for lead in spread_leads(len(held), 3):
        axes.plot(100 * confidences, 100 * held[lead - 1], "o-", ms=4, label=_lead(problem, lead))
    axes.set(
        xlabel="Confidence of the interval (%)", ylabel="Totals inside it (%)", xlim=(0, 101), ylim=(0, 101)
    )
    axes.legend(frameon=False, loc="lower right")
    return _save(problem, figure, "reliability", "reliability on held-out storms")


def intervals(problem: Problem, hours: Hours, bounds: Mapping[float, tuple[Array, Array]]) -> Path:
    """The last lead's intervals, by confidence, through the wettest storm."""
    rain, table = problem.table[problem.targets[0]], problem.table
    storms = [storm for storm in problem.floods if np.isin(hours.rows, storm).any()] or [range(len(rain))]
    storm = max(storms, key=lambda storm: np.nansum(rain[storm]))
    inside = np.isin(hours.rows, storm)
    steps, running = hours.rows[inside] - storm.start, np.nancumsum(rain[storm])
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    for rank, confidence in enumerate(sorted(bounds, reverse=True), 1):
        low, high = (running[steps] + bound[inside] for bound in bounds[confidence])
        times, alpha = (steps + problem.leads) * table.step / HOUR, 0.5 * rank / len(bounds)
        label = f"{100 * confidence:g} % interval, {_lead(problem, problem.leads)}"
        axes.fill_between(times, low, high, label=label, color="C0", alpha=alpha, linewidth=0)
    axes.plot(np.arange(len(storm)) * table.step / HOUR, running, color="black", label="observed")
    began = datetime.fromtimestamp(int(table.times[storm.start]), problem.config.station.zone)
    axes.set_xlabel(f"Hours from {began:%Y-%m-%d %H:%M}")
    axes.set_ylabel(
        f"Storm total ({problem.signals[problem.target_columns[0]].unit or 'depth'})", parse_math=False
    )
    axes.legend(frameon=False, loc="upper left")
    return _save(problem, figure, "intervals", "the wettest storm, held out")


def importance(
    problem: Problem, method: str, variables: Sequence[str], measures: Mapping[str, Array]
) -> Path:
    """Each measure is (variables, leads), and NaN where the search left a variable out."""
    size = (2 + len(measures) * max(0.6 * problem.leads, 3.5), 1.6 + 0.32 * len(variables))
    figure = Figure(figsize=size, layout="constrained")
    panels = figure.subplots(1, len(measures), sharey=True, squeeze=False)[0]
    for axes, (title, values) in zip(panels, measures.items(), strict=True):
        darkest = 1.6 * max(float(np.nanmax(values)), 1)
        axes.imshow(values, cmap="Blues", vmin=0, vmax=darkest, aspect="auto")
        for (row, lead), value in np.ndenumerate(values):
            axes.text(lead, row, "·" if np.isnan(value) else str(round(value)), ha="center", va="center")
        leads = [format_duration(lead * problem.step) for lead in range(1, problem.leads + 1)]
        axes.set_xticks(range(problem.leads), leads)
        axes.set_yticks(range(len(variables)), variables, parse_math=False)
        axes.set_title(title, fontsize="medium")
    return _save(problem, figure, f"{method}-importance", "variable importance (· is left out)")


def _lead(problem: Problem, lead: int) -> str:
    return f"{format_duration(lead * problem.step)} ahead"


def _save(problem: Problem, figure: Figure, kind: str, title: str) -> Path:
    assert problem.workspace
    target = problem.targets[0]
    simulated = " (simulated)" if problem.config.station.simulated else ""
    figure.suptitle(f"{target}{simulated}: {title}", parse_math=False)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=100)
    problem.workspace.mkdir(exist_ok=True)
    path = problem.workspace / (re.sub(r"[^\w-]+", "-", f"{target[:40]}-{kind}") + ".png")
    write_atomically(path, picture.getvalue())
    return path
