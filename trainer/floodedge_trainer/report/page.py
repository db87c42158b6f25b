"""Score the evidence, and fill in page.html."""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from floodedge import __version__
from floodedge.display import wording
from floodedge.display.hydrograph import thresholds_on
from floodedge.display.markup import asset
from floodedge.errors import DataError
from floodedge.times import format_duration
from floodedge_trainer.floods import Rows, read_floods
from floodedge_trainer.report import plots
from floodedge_trainer.report.crossings import Tally, tally
from floodedge_trainer.report.evidence import Evidence
from floodedge_trainer.report.verification import Verification, verify

MOST_DRAWN = 12  # floods


class Overall(NamedTuple):
    """Means over the leads."""

    skill: float
    skill_ar2: float
    cover90: float
    issued: float


@dataclass(frozen=True)
class Report:
    evidence: Evidence
    targets: list[Verification]
    tallies: list[Tally]

    def summary(self) -> list[str]:
        """A few lines for the terminal."""
        lines = [f"{label}. {text}" for label, text in self.evidence.labels.items()]
        for target in self.targets:
            whole, where = overall(target, _scored_rows(target)), "floods" if target.floods else "the record"
            lines.append(
                f"{target.series.name} in {where}: skill {wording.score(whole.skill)} "
                f'("no change" 0, AR(2) {wording.score(whole.skill_ar2)}, perfect 1); '
                f"the 90 % band held {wording.percent(whole.cover90)}"
            )
        for one in self.tallies:
            warning = f", by a median of {wording.duration(median(one.leads))}" if one.leads else ""
            lines.append(
                f"{one.threshold.name}: warned ahead of {len(one.leads)} of {len(one.crossings)} crossings"
                f"{warning}; false alarms: {len(one.false)}"
            )
        return lines

    def html(self, lead: int | None = None) -> str:
        """`lead`, in seconds, is that of the hydrographs and each flood's scores; by default the last."""
        config = self.evidence.config
        jinja = Environment(
            loader=PackageLoader("floodedge_trainer.report", "."),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
        )
        jinja.filters |= {
            "figure": wording.figure,
            "percent": wording.percent,
            "duration": wording.duration,
            "moment": partial(wording.moment, zone=config.station.zone),
            "score": wording.score,
            "median": median,
        }
        return jinja.get_template("page.html").render(
            config=config,
            evidence=self.evidence,
            targets=[self._chapter(target, _steps_in(lead, target)) for target in self.targets],
            unscored=[one.name for one in config.targets if one not in (t.series for t in self.targets)],
            tallies=self.tallies,
            style=asset("style.css"),
            version=__version__,
        )

    def _chapter(self, target: Verification, lead: int) -> dict[str, Any]:
        config, name, rows = self.evidence.config, target.series.name, _scored_rows(target)
        tallies = [one for one in self.tallies if config.source_of(one.threshold.series).name == name]
        spans = [span for one in tallies for span in one.spans]
        by_lead, floods = list(target.by_lead(rows)), list(target.by_flood(lead))
        largest = sorted(floods, key=lambda pair: -pair[1].peak)[:MOST_DRAWN]
        hydrograph = partial(plots.hydrograph, self.evidence, target, alerts=spans)
        return {
            "series": target.series,
            "span": target.times[[target.period[0], target.period[-1]]].tolist(),
            "lead": lead * target.step,
            "bed": target.bed,
            "modes": Counter(one.mode for one in self.evidence.forecasts if one.series == name),
            "in_floods": overall(target, rows) if target.floods else None,
            "always": overall(target, np.array(target.period)),
            "by_lead": by_lead,
            "floods": [figures for _, figures in floods],
            "overview": hydrograph(slice(target.period.start, target.period.stop), None),
            "hydrographs": [
                (figures, hydrograph(slice(flood.start, target.outcome_rows(flood, lead).stop), lead))
                for flood, figures in largest
            ],
            "lead_plots": [plots.skill_by_lead(by_lead), plots.error_by_lead(by_lead, target.series.unit)],
            "reliability": self._reliability(target, rows),
        }

    def _reliability(self, target: Verification, rows: Rows) -> list[str]:
        config, drawings = self.evidence.config, list[str]()
        shares = target.quantile_reliability(rows)
        if np.isfinite(list(shares.values())).all():
            note = f"From left to right: {', '.join(map(wording.percent, shares.values()))}."
            drawings.append(
                plots.reliability("Outcomes below the quantile (%)", "quantile (%)", [*shares.items()], note)
            )
        names = thresholds_on(config, target.series.name) if target.series.is_river else {}
        if bins := target.chance_reliability([config.thresholds[name] for name in names]):
            points = [(one.chance, one.frequency) for one in bins]
            note = f"Forecasts behind each point: {', '.join(str(one.forecasts) for one in bins)}."
            drawings.append(plots.reliability("Threshold then reached (%)", "chance given (%)", points, note))
        return drawings


def judge(evidence: Evidence, floods: Path | None = None) -> Report:
    """`floods` is a CSV file of them, in place of those that are found."""
    config = evidence.config
    listed = read_floods(floods, config, evidence.table) if floods else None
    targets = [target for series in config.targets if (target := verify(evidence, series, listed))]
    if not targets:
        names = ", ".join(series.name for series in config.targets) or "a target"
        raise DataError(
            f"no forecast of {names} has readings to be checked against; check that the data and the "
            "forecasts overlap after --from, or give --model to replay the data"
        )
    watched = () if evidence.alerts is None else config.thresholds.values()
    return Report(evidence, targets, [tally(evidence, threshold) for threshold in watched])


def overall(target: Verification, rows: Rows) -> Overall:
    figures = np.array([(one.skill, one.skill_ar2, one.cover90) for one in target.by_lead(rows)])
    skill, skill_ar2, cover90 = np.ma.masked_invalid(figures).mean(0).filled(np.nan).tolist()
    return Overall(skill, skill_ar2, cover90, target.issued_share(rows))


def _scored_rows(target: Verification) -> Rows:
    return target.flood_rows if target.floods else np.array(target.period)


def _steps_in(lead: int | None, target: Verification) -> int:
    if lead is None:
        return target.leads
    if lead % target.step or not 0 < lead <= target.leads * target.step:
        step, last = format_duration(target.step), format_duration(target.leads * target.step)
        raise DataError(
            f"--lead: {target.series.name} has none such; give a multiple of {step}, up to {last}"
        )
    return lead // target.step
