"""Hits, misses and false alerts.

A crossing is the threshold being reached after more than a horizon below it. It is a hit if an alert
already stood, so an alert that the crossing itself raised is a miss. An alert is false if the threshold
is not reached by one horizon after its end.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from floodedge.config import Threshold
from floodedge.events import Array
from floodedge.records.playback import Table
from floodedge_trainer.report.evidence import AlertChange, ReportEvidence
from floodedge_trainer.report.verification import running_sum


class Crossing(NamedTuple):
    time: int
    lead: int  # seconds of warning, up to the horizon; 0 for a miss


class Span(NamedTuple):
    start: int
    end: int


@dataclass(frozen=True)
class Tally:
    threshold: Threshold
    crossings: list[Crossing]
    spans: list[Span]  # from each alert's raising to its clearing
    false: list[Span]
    undecided: list[Span]  # not confirmed, but readings are missing or the record ends too soon

    @property
    def leads(self) -> list[int]:
        """The seconds of warning of each hit."""
        return [crossing.lead for crossing in self.crossings if crossing.lead]


def tally(evidence: ReportEvidence, threshold: Threshold) -> Tally:
    changes = [change for change in evidence.alerts or () if change.threshold == threshold.name]
    values, horizon = _watched(evidence, threshold), evidence.config.station.horizon
    return count(
        threshold,
        evidence.table,
        values=values,
        changes=changes,
        start=_first_watched(evidence),
        horizon=horizon,
    )


def count(
    threshold: Threshold, table: Table, values: Array, changes: list[AlertChange], start: int, horizon: int
) -> Tally:
    """`values` are what the threshold watches, at each row of `table`. Nothing before `start` counts."""
    times, changes = table.times, sorted(changes, key=lambda change: change.time)
    spans = [
        span for span in _spans(changes, int(times[-1])) if span.end >= start and span.start <= times[-1]
    ]
    # A reading between two steps can reach the threshold before the grid does, or without it.
    seen = [change.time for change in changes if change.state == "observed" and change.time <= times[-1]]
    reached = np.union1d(times[values >= threshold.value], np.array(seen, int))
    known = times[np.isfinite(values)]
    crossings = []
    for time in reached[np.diff(reached, prepend=-np.inf) > horizon].tolist():
        # A record that begins in flood shows no crossing.
        if time >= start and len(known) and known[0] < time:
            leads = [min(time - span.start, horizon) for span in spans if span.start < time <= span.end]
            crossings.append(Crossing(time, max(leads, default=0)))
    unmet = [span for span in spans if not _count(reached, span.start, span.end + horizon)]
    false = [span for span in unmet if _is_decided(span, known, horizon, table.step)]
    return Tally(
        threshold,
        crossings,
        spans=spans,
        false=false,
        undecided=[span for span in unmet if span not in false],
    )


def _first_watched(evidence: ReportEvidence) -> int:
    """When the station began to forecast or alert. An earlier crossing does not count as a miss."""
    times = [forecast.issued for forecast in evidence.forecasts]
    times += [change.time for change in evidence.alerts or ()]
    first = min(times, default=evidence.table.start)
    return max(first, evidence.start or first)


def _watched(evidence: ReportEvidence, threshold: Threshold) -> Array:
    config = evidence.config
    source = config.source_of(threshold.series)
    values = evidence.table[source.name]
    span = threshold.over or (config.station.horizon if threshold.series == source.total else None)
    if span is None:
        return values
    rows = span // config.station.step
    totals = running_sum(np.append(np.zeros(rows), np.nan_to_num(values)), rows)[rows:]
    return np.where(np.isfinite(values), totals.round(6), np.nan)


def _spans(changes: list[AlertChange], last: int) -> list[Span]:
    spans, since = [], None
    for change in changes:
        if change.state != "clear" and since is None:
            since = change.time
        elif change.state == "clear" and since is not None:
            spans.append(Span(since, change.time))
            since = None
    return spans if since is None else [*spans, Span(since, max(last, since))]


def _is_decided(span: Span, known: np.ndarray, horizon: int, step: int) -> bool:
    """Whether the gauge was read at half of the steps that could have confirmed the alert, and after it."""
    end = span.end + horizon
    return 2 * _count(known, span.start, end) >= (end - span.start) / step and bool((known > span.end).any())


def _count(times: np.ndarray, start: int, end: int) -> int:
    return int(np.searchsorted(times, end, "right") - np.searchsorted(times, start))
