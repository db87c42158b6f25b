"""The demo's hydrograph, as a PNG: forecasts as they were issued, beside what the river then did."""

from pathlib import Path

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from floodedge.display.hydrograph import rain_above, thresholds_on, titled
from floodedge.times import DAY
from floodedge.wording.figures import duration
from floodedge_trainer.report.evidence import ReportEvidence

INK, WATER, RAIN, DANGER, AMBER = "#16202a", "#1467c0", "#4f93ad", "#c0201b", "#f0a800"

_MARKS = {
    "forecast": ("^", AMBER, "alert: forecast"),
    "observed": ("o", DANGER, "alert: observed"),
    "clear": ("v", "#1d6b38", "alert: clear"),
}


def draw(evidence: ReportEvidence, path: Path) -> None:
    config, table = evidence.config, evidence.table
    target, start = config.targets[0], evidence.start or table.start
    shown = table.times >= start
    days = table.times[shown] / DAY  # as matplotlib counts them
    figure = Figure(figsize=(10, 5.6), dpi=130, layout="constrained")
    if rain := rain_above(config, target.name):
        above, river = figure.subplots(2, sharex=True, height_ratios=(1, 4))
        above.bar(days, table[rain][shown], width=-table.step / DAY, align="edge", color=RAIN)
        above.set_ylabel(f"{titled('rain', config.series[rain].unit)}\nin {duration(table.step)}")
        above.invert_yaxis()
    else:
        river = figure.subplots()
    river.plot(days, table[target.name][shown], color=INK, linewidth=2, label="observed", zorder=3)
    _forecasts(river, evidence, start)
    _alerts(river, evidence, start)
    zone = config.station.zone
    locator = dates.AutoDateLocator(tz=zone)  # type: ignore[no-untyped-call]
    river.xaxis.set_major_locator(locator)
    river.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone))  # type: ignore[no-untyped-call]
    river.set(xlim=(days[0], days[-1]), xlabel=f"time ({config.station.timezone})")
    river.set_ylabel(titled(target.name, target.unit), parse_math=False)
    river.grid(alpha=0.25)
    handles, labels = river.get_legend_handles_labels()
    keys = dict(zip(labels, handles, strict=True))
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=len(keys), frameon=False, fontsize=9)
    title = f"{config.station.title}: a flood that the model had not seen"
    figure.suptitle(title, x=0.01, ha="left", fontweight="bold", parse_math=False)
    figure.savefig(path)


def _forecasts(river: Axes, evidence: ReportEvidence, start: int) -> None:
    """Draw one forecast per horizon. They are at fixed times, so none is picked because it looks good."""
    name, table, horizon = evidence.config.targets[0].name, evidence.table, evidence.config.station.horizon
    for forecast in evidence.forecasts:
        if forecast.series != name or forecast.issued < start or (forecast.issued - start) % horizon:
            continue
        days = np.array([forecast.issued, *forecast.times]) / DAY
        now = table[name][table.times == forecast.issued]
        value, q05, q25, q75, q95 = np.vstack([np.full(5, now[0] if len(now) else np.nan), forecast.leads]).T
        river.plot(days, value, "-o", color=WATER, markevery=[0], markersize=4, label="forecast", zorder=4)
        river.fill_between(days, q25, q75, color=WATER, alpha=0.3, linewidth=0, label="50 % band")
        river.fill_between(days, q05, q95, color=WATER, alpha=0.15, linewidth=0, label="90 % band")


def _alerts(river: Axes, evidence: ReportEvidence, start: int) -> None:
    thresholds = thresholds_on(evidence.config, evidence.config.targets[0].name)
    for name, value in thresholds.items():
        river.axhline(value, color=DANGER, linestyle="--", linewidth=1)
        place = river.get_yaxis_transform()
        river.text(0.005, value, name, color=DANGER, va="bottom", transform=place, parse_math=False)
    for time, name, state in evidence.alerts or ():
        if name in thresholds and time >= start:
            marker, colour, label = _MARKS[state]
            river.plot(
                time / DAY, thresholds[name], marker, color=colour, markersize=9, label=label, zorder=5
            )
