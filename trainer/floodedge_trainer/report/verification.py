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
from floodedge_trainer.report.evidence import Evidence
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


class Bin(NamedTuple):
    chance: float
    frequency: float
    forecasts: int


@dataclass(frozen=True)
class Verification:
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
        """Of the rows with a reading."""
        read = rows[np.isfinite(self.observed[rows])]
        return _share(np.isfinite(self.forecasts[read, :, 0]).sum(1) > 0)

    def by_lead(self, rows: Rows) -> Iterator[LeadScores]:
        now = self.observed[rows]
        for lead in range(self.leads):
            value, q05, q25, q75, q95 = self.forecasts[rows, lead].T
            truth = np.where(np.isfinite(value), self.outcomes[rows, lead], np.nan)
            reference = self._ar2[rows, lead]
            yield LeadScores(
                (lead + 1) * self.step,
                scores.rmse(truth, value),
                scores.rmse(truth, now),
                scores.rmse(truth, reference),
                scores.skill(truth, value, now),
                scores.skill(truth, reference, now),
                _coverage(truth, q25, q75),
                _coverage(truth, q05, q95),
            )

    def valid_at(self, lead: int) -> Array:
        """The forecasts made `lead` steps before each row: (rows, COLUMNS)."""
        late = np.full((lead * self.stride, len(COLUMNS)), np.nan)
        return np.vstack([late, self.forecasts[:, lead - 1]])[: len(self.times)]

    def outcome_rows(self, flood: range, lead: int) -> slice:
        """The rows for which a flood's forecasts are valid."""
        return slice(flood.start + lead * self.stride, flood.stop + lead * self.stride)

    def by_flood(self, lead: int) -> Iterator[tuple[range, FloodScores]]:
        valid = self.valid_at(lead)[:, 0]
        for flood in self.floods:
            rows = self.outcome_rows(flood, lead)
            pair = observed, forecast = self.observed[rows], valid[rows]
            if not np.isfinite(observed + forecast).any():
                continue
            yield (
                flood,
                FloodScores(
                    int(self.times[rows][np.nanargmax(observed)]),
                    float(np.nanmax(observed)),
                    scores.efficiency(*pair),
                    scores.time_shift(*pair, lead=lead * self.stride),
                    scores.within_15_percent(*pair, bed=self.bed),
                    scores.rmse(*pair),
                    scores.correlation(*pair),
                    scores.mape(*pair),
                    scores.peak_flow_criterion(*pair),
                    scores.peak_error(*pair),
                    scores.peak_delay(*pair) * self.step / self.stride,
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
        for one in thresholds:
            said = self.chances(one)
            judged = np.isfinite(said + highest) & (self.observed < one.value)
            pairs.append(np.array([said, highest >= one.value])[:, judged])
        chances, reached = np.hstack(pairs)
        bins = np.digitize(chances, CHANCE_EDGES)
        members = (bins == number for number in np.unique(bins))
        return [
            Bin(float(chances[one].mean()), float(reached[one].mean()), int(one.sum())) for one in members
        ]


def verify(evidence: Evidence, series: Series, listed: list[range] | None = None) -> Verification | None:
    """None if no forecast of the series can be checked. `listed` are floods, in place of those found."""
    table, start = evidence.table, max(evidence.table.start, evidence.start or evidence.table.start)
    end = int(table.times[-1])
    own = [one for one in evidence.forecasts if one.series == series.name and start <= one.issued <= end]
    step = own[-1].step if own else table.step  # a log may go back to before the step was changed
    own = [one for one in own if one.step == step and one.issued % table.step == 0]
    if not own or step % table.step:
        return None
    stride, leads = step // table.step, max(len(one.leads) for one in own)
    rows = [(one.issued - table.start) // table.step for one in own]
    forecasts = np.full((len(table.values), leads, len(COLUMNS)), np.nan)
    stated = {name: np.full(len(forecasts), np.nan) for name in {name for one in own for name in one.chances}}
    for row, one in zip(rows, own, strict=True):
        forecasts[row, : len(one.leads)] = one.leads
        for name, by_lead in one.chances.items():
            stated[name][row] = by_lead[-1]
    observed = table[series.name] if series.is_river else running_sum(table[series.name], stride)
    first, stop = min(rows), max(rows) + 1
    if listed is None:
        found = find_floods(observed[first:stop], leads * stride)
        listed = [range(flood.start + first, flood.stop + first) for flood in found]
    floods = [part for flood in listed if (part := range(max(flood.start, first), min(flood.stop, stop)))]
    result = Verification(
        series, table.times, step, stride, observed, forecasts, range(first, stop), floods, stated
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
