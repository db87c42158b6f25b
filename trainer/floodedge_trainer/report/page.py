"""Score the evidence, and fill in page.html."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from floodedge import __version__
from floodedge.config import Threshold
from floodedge.display.markup import asset
from floodedge.errors import DataError
from floodedge.times import format_duration
from floodedge.wording.figures import duration, figure, moment, percent, score
from floodedge_trainer.floods import Rows, read_floods
from floodedge_trainer.report import plots
from floodedge_trainer.report.crossings import Tally, tally
from floodedge_trainer.report.evidence import ReportEvidence
from floodedge_trainer.report.trade_off import (
    Setting,
    level_thresholds,
    quick_rise,
    trade_off,
    trade_off_lines,
)
from floodedge_trainer.report.verdict import Verdict, about_forecasts, verdict
from floodedge_trainer.report.verification import VerifiedTarget, verify

MOST_DRAWN, FIRST_DRAWN = 12, 3  # floods in all, and those that are not folded away
NO_TEST = ("PERFECT-RAIN UPPER BOUND", "NOT AN INDEPENDENT TEST")


class Overall(NamedTuple):
    """Means over the leads."""

    skill: float
    skill_ar2: float
    cover90: float
    issued: float


@dataclass(frozen=True)
class VerificationReport:
    evidence: ReportEvidence
    targets: list[VerifiedTarget]
    tallies: list[Tally]

    @cached_property
    def verdict(self) -> Verdict:
        config, about = self.evidence.config, []
        for target in self.targets:
            whole = overall(target, _scored_rows(target))
            about.append(about_forecasts(target.series.name, whole.skill, whole.cover90))
            name = target.series.name
            if target.series.is_river and (quick := quick_rise(config, self.evidence.table, name)):
                about.append(quick)
        return verdict(self.tallies, [label for label in NO_TEST if label in self.evidence.labels], about)

    @cached_property
    def trade_offs(self) -> list[tuple[Threshold, list[Setting]]]:
        config, table, default = self.evidence.config, self.evidence.table, self.evidence.default_chance
        return [
            (threshold, settings)
            for target in self.targets
            for threshold in level_thresholds(config, target.series.name)
            if (
                settings := trade_off(
                    config, threshold, table=table, chances=target.chances(threshold), default=default
                )
            )
        ]

    def summary(self) -> list[str]:
        """A few lines for the terminal."""
        lines = [f"{label}. {text}" for label, text in self.evidence.labels.items()]
        lines.append(self.verdict.headline)
        for target in self.targets:
            whole, where = overall(target, _scored_rows(target)), "floods" if target.floods else "the record"
            lines.append(
                f"{target.series.name} in {where}: skill {score(whole.skill)} "
                f'("no change" 0, AR(2) {score(whole.skill_ar2)}, perfect 1); '
                f"the 90 % band held {percent(whole.cover90)}"
            )
        for counts in self.tallies:
            warning = f", by a median of {duration(median(counts.leads))}" if counts.leads else ""
            lines.append(
                f"{counts.threshold.name}: warned ahead of {len(counts.leads)} of {len(counts.crossings)} "
                f"crossings{warning}; false alerts: {len(counts.false)}"
            )
        return lines + [line for pair in self.trade_offs for line in trade_off_lines(*pair)]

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
            "figure": figure,
            "percent": percent,
            "duration": duration,
            "moment": partial(moment, zone=config.station.zone),
            "score": score,
            "median": median,
        }
        scored = [target.series for target in self.targets]
        return jinja.get_template("page.html").render(
            config=config,
            evidence=self.evidence,
            targets=[self._section(target, _steps_in(lead, target)) for target in self.targets],
            unscored=[series.name for series in config.targets if series not in scored],
            tallies=self.tallies,
            verdict=self.verdict,
            trade_offs=self.trade_offs,
            first_drawn=FIRST_DRAWN,
            style=asset("style.css"),
            version=__version__,
        )

    def _section(self, target: VerifiedTarget, lead: int) -> dict[str, Any]:
        config, name, rows = self.evidence.config, target.series.name, _scored_rows(target)
        tallies = [
            counts for counts in self.tallies if config.source_of(counts.threshold.series).name == name
        ]
        spans = [span for counts in tallies for span in counts.spans]
        by_lead, floods = list(target.by_lead(rows)), list(target.by_flood(lead))
        largest = sorted(floods, key=lambda flood: -flood.scores.peak)[:MOST_DRAWN]
        evidence, period = self.evidence, slice(target.period.start, target.period.stop)
        return {
            "series": target.series,
            "span": target.times[[target.period[0], target.period[-1]]].tolist(),
            "lead": lead * target.step,
            "bed": target.bed,
            "modes": Counter(
                forecast.mode for forecast in self.evidence.forecasts if forecast.series == name
            ),
            "in_floods": overall(target, rows) if target.floods else None,
            "always": overall(target, np.array(target.period)),
            "by_lead": by_lead,
            "floods": [figures for _, figures in floods],
            "overview": plots.hydrograph(evidence, target, rows=period, forecast=None, alerts=spans),
            "hydrographs": [
                (figures, plots.at_one_lead(evidence, target, flood=flood, lead=lead, alerts=spans))
                for flood, figures in largest
            ],
            "rising": [
                (figures, plots.as_issued(evidence, target, flood, spans))
                for flood, figures in largest
                if np.isfinite(target.observed[flood]).any()  # a listed flood may lie in a gauge outage
            ],
            "lead_plots": [plots.skill_by_lead(by_lead), plots.error_by_lead(by_lead, target.series.unit)],
            "reliability": self._reliability(target, rows),
        }

    def _reliability(self, target: VerifiedTarget, rows: Rows) -> list[str]:
        config, drawings = self.evidence.config, list[str]()
        shares = target.quantile_reliability(rows)
        if np.isfinite(list(shares.values())).all():
            note = f"From left to right: {', '.join(map(percent, shares.values()))}."
            drawings.append(
                plots.reliability("Outcomes below the quantile (%)", "quantile (%)", [*shares.items()], note)
            )
        if bins := target.chance_reliability(level_thresholds(config, target.series.name)):
            points = [(group.chance, group.frequency) for group in bins]
            note = f"Forecasts behind each point: {', '.join(str(group.forecasts) for group in bins)}."
            drawings.append(plots.reliability("Threshold then reached (%)", "chance given (%)", points, note))
        return drawings


def judge(evidence: ReportEvidence, floods: Path | None = None) -> VerificationReport:
    """`floods` is a CSV file of them, in place of those that are found."""
    config = evidence.config
    listed = read_floods(floods, config, evidence.table) if floods else None
    targets = [target for series in config.targets if (target := verify(evidence, series, listed))]
    if not targets:
        names = ", ".join(series.name for series in config.targets) or "a target"
        raise DataError(
            f"there are no readings to compare with forecasts of {names}; check that the data and the "
            "forecasts overlap after --from, or give --model to replay the data"
        )
    watched = () if evidence.alerts is None else [t for t in config.thresholds.values() if not t.rise_within]
    return VerificationReport(evidence, targets, [tally(evidence, threshold) for threshold in watched])


def overall(target: VerifiedTarget, rows: Rows) -> Overall:
    figures = np.array([(lead.skill, lead.skill_ar2, lead.cover90) for lead in target.by_lead(rows)])
    skill, skill_ar2, cover90 = np.ma.masked_invalid(figures).mean(0).filled(np.nan).tolist()
    return Overall(skill, skill_ar2, cover90, target.issued_share(rows))


def _scored_rows(target: VerifiedTarget) -> Rows:
    return target.flood_rows if target.floods else np.array(target.period)


def _steps_in(lead: int | None, target: VerifiedTarget) -> int:
    if lead is None:
        return target.leads
    if lead % target.step or not 0 < lead <= target.leads * target.step:
        step, last = format_duration(target.step), format_duration(target.leads * target.step)
        raise DataError(
            f"--lead: {target.series.name} has no such lead; give a multiple of {step}, up to {last}"
        )
    return lead // target.step
