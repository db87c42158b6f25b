"""A live station and its database: inputs go in, and are committed with all that follows from them."""

import json
import logging
from collections import Counter
from typing import Any

from paho.mqtt.client import MQTTMessage

from floodedge.clock import TOLERANCE, Clock
from floodedge.config import Config
from floodedge.errors import ModelError
from floodedge.events import Alert, Flag, Forecast, Input, Observation, Output, Reading
from floodedge.intake import Intake
from floodedge.log import Log
from floodedge.messages import Json, sentence
from floodedge.model import Model, load_model, previous_path
from floodedge.outbox import Outbox
from floodedge.station import Station
from floodedge.status import online_status
from floodedge.times import format_time, parse_time

log = logging.getLogger(__name__)


class Keeper:
    def __init__(self, config: Config, clock: Clock) -> None:
        self.clock, self.exercise = clock, clock.from_data or config.station.simulated
        self.counters: Counter[str] = Counter()
        self.intake = Intake(config, clock, self.counters)
        self.log = Log(config.database_path)
        self.outbox = Outbox(self.log.letters())
        self._models, self._model_faults = _load_models(config)
        self._rebuild(config, self.log.state("station"))
        saved = self.log.state("intake")
        self.intake.resume(saved)
        clock.resume(saved, self.station.newest)
        self._status: Json = {}
        self._changed = False

    @property
    def config(self) -> Config:
        return self.station.config

    def reconfigure(self, config: Config) -> None:
        """Go on from the same point with another configuration, and whatever model is now on disk."""
        intake = Intake(config, self.clock, self.counters)
        intake.resume(self.intake.checkpoint())
        self.intake = intake
        self._models, self._model_faults = _load_models(config)
        self._rebuild(config, self.station.checkpoint())

    def _rebuild(self, config: Config, saved: dict[str, Any]) -> None:
        self.station = Station(
            config, self._models, grace=0 if self.clock.from_data else config.station.patience
        )
        newest = saved.get("newest")
        recent = [] if newest is None else self.log.inputs(newest - self.station.memory, newest + TOLERANCE)
        self.station.restore(saved, recent)

    def receive(self, message: MQTTMessage) -> None:
        for item in self.intake.decode(message):
            self._changed = True
            if self.clock.shows_station_ahead(item):
                self._rewind(item.time)
            for admitted in self.intake.admit(item):
                self._take(admitted)

    def _take(self, item: Input) -> None:
        if item.series not in self.station.gauges:
            return  # held back under an earlier configuration
        newest = self.station.gauges[item.series].newest
        is_late = isinstance(item, Reading) and (newest is None or item.time <= newest.time)
        outputs = (
            [] if is_late and self.log.has_reading(item.series, item.time) else self.station.receive(item)
        )
        self.counters["repeats"] += not outputs
        self._record(outputs)

    def _rewind(self, now: int) -> None:
        log.warning("The station had run ahead of the clocks; going back to %s", format_time(now))
        self.log.disown_after(now + TOLERANCE)
        self._rebuild(
            self.config, self.station.checkpoint() | {"closed": None, "newest": now, "own_output": {}}
        )
        for watch in self.station.watches.values():
            watch.rewind(now)
        self.clock.resume({}, self.station.newest)

    def adopt(self, threshold: str, payload: bytes) -> None:
        """Take up an alert that the broker retains and a lost database knew of, so that it can end."""
        watch = self.station.watches.get(threshold)
        try:
            told = json.loads(payload)
            if watch and watch.alert is None and told["state"] in ("forecast", "observed"):
                at = min(parse_time(told["time"], self.config.station.zone), self.clock.now())
                watch.alert = Alert(
                    threshold, at, told["state"], int(told["id"].rpartition(".")[2]), None, None
                )
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            log.warning("The retained alert for %s is not one of ours", threshold)

    def tick(self) -> None:
        if self.station.closed is not None and (due := self.clock.due()) > self.station.closed:
            self._record(self.station.tick(int(due)))

    def _record(self, outputs: list[Output]) -> None:
        for output in outputs:
            self._changed = True
            self.log.note(self.config, output, self.exercise)
            self.outbox.post(self.config, output, self.clock.wall(), self.exercise)
            if isinstance(output, Observation):
                self.counters["readings"] += 1
                self.counters["flagged"] += output.flag >= Flag.SUSPECT
            elif isinstance(output, Forecast):
                self.counters["forecasts"] += 1
            elif isinstance(output, Alert) and output.renewed is None:
                self.counters["alerts"] += 1
                log.info("Alert %s: %s", output.state, sentence(self.config, output))

    def status(self, other_faults: list[str]) -> Json:
        faults = [*self._model_faults, self.station.forecaster.fault, *self.log.faults(), *other_faults]
        if not self.clock.from_data and self.clock.now() > self.clock.wall() + TOLERANCE:
            faults.append("the gateway's clock is behind the sensors'; going by theirs")
        self.counters["unlogged"] = self.log.lost
        status = online_status(
            self.station, self.clock.now(), self.exercise, self.counters, [*filter(None, faults)]
        )
        status |= {"last_rejection": self.intake.last_complaint or None, "outbox": len(self.outbox)}
        if any(status[key] != self._status.get(key) for key in ("health", "faults", "model")):
            self._changed = True  # otherwise it is saved with the next reading, to spare the SD card
        self._status = status
        return status

    def commit(self) -> None:
        if self._changed or self.log.fault:
            self.log.commit(self.outbox, self._state())
            self._changed = False

    def close(self) -> None:
        self.log.close(self.outbox, self._state())

    def _state(self) -> dict[str, object]:
        intake = self.intake.checkpoint() | self.clock.checkpoint()
        return {"station": self.station.checkpoint(), "intake": intake, "status": self._status}


def _load_models(config: Config) -> tuple[list[Model], list[str]]:
    """The model and the one before it, as far as they load and fit, and what is wrong."""
    models, faults, path = [], [], config.model_path
    for candidate in (path, previous_path(path)):
        if not candidate.exists():
            continue
        try:
            model = load_model(candidate)
            model.check_fits(config)
            models.append(model)
        except ModelError as error:
            if not models:
                faults.append(str(error))
    doing = f"forecasting with {models[0].name}" if models else "alerting on observed levels only"
    if faults:
        faults[-1] += f" (meanwhile {doing})"
    elif not models:
        doing = f"no model at {path}, so {doing}"
    for fault in faults:
        log.error("%s", fault)
    if not faults:
        log.info("Station %s: %s", config.station.id, doing)
    return models, faults
