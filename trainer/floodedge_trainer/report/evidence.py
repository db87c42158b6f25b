"""What a report judges: observations, and the forecasts and alerts that were issued about them."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from floodedge.config import Config
from floodedge.errors import DataError
from floodedge.events import Forecast
from floodedge.records import Record
from floodedge.records.playback import PERFECT_RAIN, Table, replay, tabulate
from floodedge.station.alerts.monitor import default_chance
from floodedge.station.models.built_in import BUILT_IN
from floodedge.station.models.model import Model
from floodedge.storage.reader import open_history
from floodedge.times import parse_time

log = logging.getLogger(__name__)


class AlertChange(NamedTuple):
    time: int
    threshold: str
    state: str


@dataclass(frozen=True)
class ReportEvidence:
    config: Config
    table: Table
    source: str  # in words
    forecasts: list[Forecast]
    alerts: list[AlertChange] | None  # None if they are not known
    start: int | None = None  # earlier rows are warm-up
    caveats: dict[str, str] = field(default_factory=dict)  # what a reader must know, by its label
    is_replay: bool = False

    @cached_property
    def default_chance(self) -> float:
        """The default `probability` for the latest chances. Logs and files do not keep peaks."""
        last = next((forecast for forecast in reversed(self.forecasts) if forecast.chances), None)
        if last is None:
            return default_chance("", has_peaks=False)
        is_blended = not last.model or last.model.startswith(("auto", BUILT_IN))
        return default_chance(last.model, last.peaks is not None if self.is_replay else is_blended)

    @property
    def labels(self) -> dict[str, str]:
        labels = {}
        if self.config.station.simulated:
            labels["SIMULATED DATA"] = "These scores say nothing about a real river."
        if any(forecast.rain_source == PERFECT_RAIN for forecast in self.forecasts):
            labels["PERFECT-RAIN UPPER BOUND"] = (
                "The model was given the rain that really fell afterwards. No live forecast can be this good."
            )
        return labels | self.caveats


def from_replay(
    config: Config, model: Model | None, record: Record, start: int | None, perfect_rain: bool
) -> ReportEvidence:
    """Without a model, the built-in one forecasts."""
    name = f"model {model.name}" if model else "the built-in model"
    log.info("Replaying the record with %s", name)
    events = list(replay(config, model, record, start=start, perfect_rain=perfect_rain))
    forecasts = [event for event in events if isinstance(event, Forecast)]
    alerts = [
        AlertChange(event.time, event.threshold, event.state)
        for event in events
        if not isinstance(event, Forecast) and not event.late
    ]
    evidence = ReportEvidence(
        config,
        table=tabulate(config, record),
        source=f"A replay with {name}",
        forecasts=forecasts,
        alerts=alerts,
        start=start,
        is_replay=True,
    )
    return replace(evidence, caveats=dict(_model_caveats(config, model, forecasts))) if model else evidence


def _model_caveats(config: Config, model: Model, forecasts: list[Forecast]) -> Iterable[tuple[str, str]]:
    first, last = (
        parse_time(model.manifest[key], config.station.zone) for key in ("trained_from", "trained_to")
    )
    if seen := sum(first <= forecast.issued < last for forecast in forecasts):
        yield (
            "NOT AN INDEPENDENT TEST",
            f"{seen:,} of the {len(forecasts):,} forecasts lie in the model's training period, so the "
            f"scores are too good. Use later data, or --from {model.manifest['trained_to']}.",
        )
    if model.manifest.get("simulated") and not config.station.simulated:
        yield "SIMULATED TRAINING", "The model was trained on simulated data."


def from_database(config: Config, path: Path, record: Record, start: int | None) -> ReportEvidence:
    """What the daemon really issued. `record` holds the database's readings, and perhaps others."""
    with open_history(path) as history:
        forecasts = list(history.forecasts())
        messages = list(history.alerts())
        status = history.state("status")
    if status.get("station", config.station.id) != config.station.id:
        raise DataError(
            f"{path} is the log of {status['station']!r}; name that station's configuration with -c"
        )
    alerts = [
        AlertChange(parse_time(message["time"], config.station.zone), message["threshold"], message["state"])
        for message in messages
        if not message.get("late")
    ]
    models = ", ".join(dict.fromkeys(forecast.model for forecast in forecasts)) or "none"
    is_drill = status.get("exercise") or any(message["exercise"] for message in messages)
    caveats = {}
    if is_drill:
        caveats["EXERCISE"] = "This log holds a drill, in which a record was played to the station."
    source = f"The station's log, {path.name} (model {models})"
    return ReportEvidence(
        config,
        table=tabulate(config, record),
        source=source,
        forecasts=forecasts,
        alerts=alerts,
        start=start,
        caveats=caveats,
    )
