"""Two models side by side, on floods that are replayed as the daemon would have met them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from floodedge.arrays import take_or_nan
from floodedge.config import Config, Series
from floodedge.events import Array, Forecast
from floodedge.records import Column, Record
from floodedge.records.playback import Table, replay
from floodedge.station.models.model import Model
from floodedge.times import DAY, EARLIEST, format_duration
from floodedge_trainer import scores
from floodedge_trainer.problem import spread_leads

LEAST_GAIN = 0.02  # A new model must remove this share of the error to be worth a change.
WARM_UP = 2 * DAY  # A replay starts this long before the model's window, so that the quality checks settle.


class Flood(NamedTuple):
    """The times at which a flood begins and ends."""

    first: int
    last: int


@dataclass(frozen=True)
class Comparison:
    """One target. The arrays are (issue times, leads)."""

    target: Series
    step: int
    floods: Array  # the flood of each issue time
    observed: Array
    no_change: Array
    present: Array
    new: Array

    def errors(self, forecast: Array, rows: slice | np.ndarray = slice(None)) -> Array:
        """The RMSE at each lead, where both models gave a forecast."""
        observed = np.where(np.isfinite(self.present + self.new), self.observed, np.nan)
        return np.array([scores.rmse(*lead) for lead in zip(observed[rows].T, forecast[rows].T, strict=True)])

    def gain(self, rows: slice | np.ndarray = slice(None)) -> float:
        """The share of the present model's RMSE that the new one removes, as a mean over the leads."""
        present, new = self.errors(self.present, rows), self.errors(self.new, rows)
        scored = present > 0
        return float(1 - np.mean(new[scored] / present[scored])) if scored.any() else 0.0

    @property
    def wins(self) -> list[bool]:
        return [self.gain(self.floods == flood) > 0 for flood in np.unique(self.floods)]

    @property
    def lapses(self) -> int:
        """Issue times at which only the present model gave a forecast."""
        return int(np.sum(np.isfinite(self.present[:, 0]) & np.isnan(self.new[:, 0])))

    def lines(self) -> Iterator[str]:
        errors = np.column_stack(
            [self.errors(forecast) for forecast in (self.present, self.new, self.no_change)]
        )
        yield f"{self.target.name} (RMSE in {self.target.unit or 'its unit'}):"
        yield f"{'lead':>8} {'present':>10} {'new':>10} {'no change':>10}"
        for lead in spread_leads(len(errors)):
            cells = " ".join(f"{error:10.4g}" for error in errors[lead - 1])
            yield f"{format_duration(lead * self.step):>8} {cells}"
        yield (
            f"The new model's error is {abs(self.gain()):.1%} {'lower' if self.gain() > 0 else 'higher'}; "
            f"it wins {sum(self.wins)} of {len(self.wins)} floods."
        )


def objection(comparisons: Sequence[Comparison]) -> str | None:
    """Why the new model is not the better one, if it is not."""
    for comparison in comparisons:
        name = comparison.target.name
        if comparison.lapses:
            return f"it failed to forecast {name} at {comparison.lapses} steps"
        if comparison.gain() < -LEAST_GAIN:
            return f"it is worse for {name}"
    if sum(comparison.gain() for comparison in comparisons) <= LEAST_GAIN * len(comparisons):
        return f"it does not lower the error by {LEAST_GAIN:.0%}"
    wins = [won for comparison in comparisons for won in comparison.wins]
    return "it loses most of the floods" if 2 * sum(wins) < len(wins) else None


def compare(
    config: Config, record: Record, table: Table, floods: Sequence[Flood], present: Model | None, new: Model
) -> list[Comparison]:
    """Without a `present` model, the new model is compared with the built-in one."""
    issued = [_forecasts(config, model, record, floods) for model in (present, new)]
    comparisons = (
        _comparison(target, table, floods, *(forecasts.get(target.name, {}) for forecasts in issued))
        for target in config.targets
    )
    return [comparison for comparison in comparisons if comparison]


def excerpt(record: Record, first: int = EARLIEST, *, last: int) -> Record:
    def within(column: Column) -> Column:
        kept = (first <= column.times) & (column.times <= last)
        return Column(column.times[kept], column.values[kept], column.converted)

    return Record(
        {name: within(column) for name, column in record.columns.items()},
        [forecast for forecast in record.rain_forecasts if first <= forecast.time <= last],
        [given for given in record.logged if first <= given.time <= last],
    )


def _forecasts(
    config: Config, model: Model | None, record: Record, floods: Sequence[Flood]
) -> dict[str, dict[int, Forecast]]:
    issued: dict[str, dict[int, Forecast]] = {}
    if model and not model.history:
        runs = [(first - model.memory - WARM_UP, first, last) for first, last in floods]
    else:  # this model learns at the gauge, so the replay must include all earlier data
        taught = EARLIEST
        if model:
            taught = max(history.times[-1] for history in model.history.values()) - model.memory
        runs = [(min(taught, floods[0].first - WARM_UP), floods[0].first, floods[-1].last)]
    for since, first, last in runs:
        for event in replay(config, model, excerpt(record, since, last=last), start=first):
            if isinstance(event, Forecast) and any(start <= event.issued <= end for start, end in floods):
                issued.setdefault(event.series, {})[event.issued] = event
    return issued


def _comparison(
    target: Series,
    table: Table,
    floods: Sequence[Flood],
    present: dict[int, Forecast],
    new: dict[int, Forecast],
) -> Comparison | None:
    either = new | present
    if not either:
        return None
    times = np.array(sorted(either))
    step, leads = either[times[0]].step, len(either[times[0]].leads)

    def central(issued: dict[int, Forecast]) -> Array:
        return np.array([issued[t].leads[:, 0] if t in issued else np.full(leads, np.nan) for t in times])

    truth = _observed(target, table, times[:, None] + step * np.arange(leads + 1), step)
    flood = np.searchsorted([last for _, last in floods], times).astype(float)
    no_change = np.repeat(truth[:, :1], leads, axis=1)
    return Comparison(
        target,
        step,
        floods=flood,
        observed=truth[:, 1:],
        no_change=no_change,
        present=central(present),
        new=central(new),
    )


def _observed(target: Series, table: Table, times: np.ndarray, step: int) -> Array:
    """The level at each time, or the rain in the `step` that ends there."""
    rows = (times[..., None] - table.start) // table.step
    rows = rows - np.arange(1 if target.is_river else step // table.step)
    observed: Array = take_or_nan(table[target.name], rows).sum(-1)
    return observed
