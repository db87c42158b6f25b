"""One target's forecasts beside what then happened. A row is an issue time of the record's grid."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from floodedge.config import Series, Threshold
from floodedge.events import COLUMNS, Array
from floodedge.station.alerts.exceedance import chances_by_lead
from floodedge_trainer import scores
from floodedge_trainer.floods import Rows, find_floods
from floodedge_trainer.report.evidence import ReportEvidence
from floodedge_trainer.report.reference import ar2

QUANTILES = {0.05: "q05", 0.25: "q25", 0.5: "value", 0.75: "q75", 0.95: "q95"}
CHANCE_EDGES = (0.05, 0.2, 0.4, 0.6, 0.8, 0.95)


class LeadScores(NamedTuple):
    lead: int
    rmse: float
    rmse_no_change: float
    rmse_ar2: float
    skill: float
    skill_ar2: float
    cover50: float
    cover90: float


class FloodScores(NamedTuple):
    peak_time: int
    peak: float
    ce: float
    rts: float
    ts15: float
    rmse: float
    r: float
    mape: float
    pfc: float
    peak_error: float
    peak_delay: float  # seconds


class ScoredFlood(NamedTuple):
    rows: range
    scores: FloodScores


class Bin(NamedTuple):
    chance: float
    frequency: float
    forecasts: int


@dataclass(frozen=True)
class VerifiedTarget:
    series: Series
    times: np.ndarray
    step: int  # between leads, which for rain may be longer than between rows
    stride: int  # rows in a step
    observed: Array
    forecasts: Array  # (rows, leads, COLUMNS); NaN where none was issued
    period: range  # from the first forecast to the last
    floods: list[range]
    stated: dict[str, Array] = field(default_factory=dict)  # each threshold's chance, by row

    @property
    def leads(self) -> int:
        return int(self.forecasts.shape[1])

    @cached_property
    def outcomes(self) -> Array:
        """(rows, leads). NaN without a reading at the issue time too, which the references need."""
        reach = self.leads * self.stride
        ahead = sliding_window_view(np.append(self.observed, np.full(reach, np.nan)), reach + 1)
        return np.where(np.isfinite(ahead[:, :1]), ahead[:, self.stride :: self.stride], np.nan)

    @cached_property
    def flood_rows(self) -> Rows:
        return np.array([row for flood in self.floods for row in flood], np.intp)

    @cached_property
    def _ar2(self) -> Array:
        forecasts = ar2(self.observed, self.leads, self.stride)
        return np.maximum(forecasts, 0) if self.series.kind == "rain" else forecasts

    def issued_share(self, rows: Rows) -> float:
        """The share of the rows with a reading that also have a forecast."""
        read = rows[np.isfinite(self.observed[rows])]
        return _share(np.isfinite(self.forecasts[read, :, 0]).sum(1) > 0)

    def by_lead(self, rows: Rows) -> Iterator[LeadScores]:
        now = self.observed[rows]
        for lead in range(self.leads):
            value, q05, q25, q75, q95 = self.forecasts[rows, lead].T
            truth = np.where(np.isfinite(value), self.outcomes[rows, lead], np.nan)
            reference = self._ar2[rows, lead]
            yield LeadScores(
                lead=(lead + 1) * self.step,
                rmse=scores.rmse(truth, value),
                rmse_no_change=scores.rmse(truth, now),
                rmse_ar2=scores.rmse(truth, reference),
                skill=scores.skill(truth, value, now),
                skill_ar2=scores.skill(truth, reference, now),
                cover50=_coverage(truth, q25, q75),
                cover90=_coverage(truth, q05, q95),
            )

    def valid_at(self, lead: int) -> Array:
        """The forecasts made `lead` steps before each row: (rows, COLUMNS)."""
        late = np.full((lead * self.stride, len(COLUMNS)), np.nan)
        return np.vstack([late, self.forecasts[:, lead - 1]])[: len(self.times)]

    def outcome_rows(self, flood: range, lead: int) -> slice:
        """The rows for which a flood's forecasts are valid."""
        return slice(flood.start + lead * self.stride, flood.stop + lead * self.stride)

    def by_flood(self, lead: int) -> Iterator[ScoredFlood]:
        valid = self.valid_at(lead)[:, 0]
        for flood in self.floods:
            rows = self.outcome_rows(flood, lead)
            pair = observed, forecast = self.observed[rows], valid[rows]
            if not np.isfinite(observed + forecast).any():
                continue
            yield ScoredFlood(
                flood,
                FloodScores(
                    peak_time=int(self.times[rows][np.nanargmax(observed)]),
                    peak=float(np.nanmax(observed)),
                    ce=scores.efficiency(*pair),
                    rts=scores.time_shift(*pair, lead=lead * self.stride),
                    ts15=scores.within_15_percent(*pair, bed=self.bed),
                    rmse=scores.rmse(*pair),
                    r=scores.correlation(*pair),
                    mape=scores.mape(*pair),
                    pfc=scores.peak_flow_criterion(*pair),
                    peak_error=scores.peak_error(*pair),
                    peak_delay=scores.peak_delay(*pair) * self.step / self.stride,
                ),
            )

    @cached_property
    def bed(self) -> float:
        """Where depth is 0: as configured, or else a stage's lowest reading."""
        if self.series.bed is not None:
            return self.series.bed
        return float(np.nanmin(self.observed)) if self.series.kind == "level" else 0.0

    def quantile_reliability(self, rows: Rows) -> dict[float, float]:
        """The share of outcomes below each quantile, over all leads. A tie counts half."""
        shares = {}
        for level, column in QUANTILES.items():
            excess = self.forecasts[rows, :, COLUMNS.index(column)] - self.outcomes[rows]
            shares[level] = _share((np.sign(excess[np.isfinite(excess)]) + 1) / 2)
        return shares

    def chances(self, threshold: Threshold) -> Array:
        """Within the horizon, at each row: as stated, or else as the bands imply. NaN without either."""
        chances = self.stated.get(threshold.name, np.full(len(self.times), np.nan)).copy()
        for row in np.flatnonzero(np.isnan(chances) & np.isfinite(self.forecasts).all((1, 2))):
            chances[row] = chances_by_lead(threshold.value, self.forecasts[row], None)[-1]
        return chances

    def chance_reliability(self, thresholds: list[Threshold]) -> list[Bin]:
        """How often a threshold was reached within the horizon, by the chance given while still below it."""
        pairs, highest = [np.empty((2, 0))], self.outcomes.max(1)
        for threshold in thresholds:
            said = self.chances(threshold)
            judged = np.isfinite(said + highest) & (self.observed < threshold.value)
            pairs.append(np.array([said, highest >= threshold.value])[:, judged])
        chances, reached = np.hstack(pairs)
        bins = np.digitize(chances, CHANCE_EDGES)
        members = (bins == number for number in np.unique(bins))
        return [
            Bin(float(chances[inside].mean()), float(reached[inside].mean()), int(inside.sum()))
            for inside in members
        ]


def verify(
    evidence: ReportEvidence, series: Series, listed: list[range] | None = None
) -> VerifiedTarget | None:
    """None if no forecast of the series can be checked. `listed` are floods, in place of those found."""
    table, start = evidence.table, max(evidence.table.start, evidence.start or evidence.table.start)
    end = int(table.times[-1])
    own = [
        forecast
        for forecast in evidence.forecasts
        if forecast.series == series.name and start <= forecast.issued <= end
    ]
    step = own[-1].step if own else table.step  # a log may go back to before the step was changed
    own = [forecast for forecast in own if forecast.step == step and forecast.issued % table.step == 0]
    if not own or step % table.step:
        return None
    stride, leads = step // table.step, max(len(forecast.leads) for forecast in own)
    rows = [(forecast.issued - table.start) // table.step for forecast in own]
    forecasts = np.full((len(table.values), leads, len(COLUMNS)), np.nan)
    stated = {
        name: np.full(len(forecasts), np.nan)
        for name in {name for forecast in own for name in forecast.chances}
    }
    for row, forecast in zip(rows, own, strict=True):
        forecasts[row, : len(forecast.leads)] = forecast.leads
        for name, by_lead in forecast.chances.items():
            stated[name][row] = by_lead[-1]
    observed = table[series.name] if series.is_river else running_sum(table[series.name], stride)
    first, stop = min(rows), max(rows) + 1
    if listed is None:
        found = find_floods(observed[first:stop], leads * stride)
        listed = [range(flood.start + first, flood.stop + first) for flood in found]
    floods = [part for flood in listed if (part := range(max(flood.start, first), min(flood.stop, stop)))]
    result = VerifiedTarget(
        series,
        table.times,
        step=step,
        stride=stride,
        observed=observed,
        forecasts=forecasts,
        period=range(first, stop),
        floods=floods,
        stated=stated,
    )
    return result if np.isfinite(result.outcomes + forecasts[:, :, 0]).any() else None


def running_sum(depths: Array, rows: int) -> Array:
    """The depth in the `rows` steps that end at each row; NaN if one of them is missing."""
    sums: Array = sliding_window_view(np.append(np.full(rows - 1, np.nan), depths), rows).sum(1)
    return sums


def _coverage(truth: Array, low: Array, high: Array) -> float:
    return _share(((low <= truth) & (truth <= high))[np.isfinite(truth + low + high)])


def _share(cases: np.ndarray) -> float:
    return float(cases.mean()) if len(cases) else np.nan
