"""A live station and its database: inputs go in, and are committed with all that follows from them."""

import json
import logging
from collections import Counter
from typing import Any

from paho.mqtt.client import MQTTMessage

from floodedge.config import Config
from floodedge.errors import ConfigError
from floodedge.events import Alert, Flag, Forecast, Input, Observation, Output, Reading
from floodedge.outputs.messages import Json, sentence
from floodedge.outputs.status import headline, online_status
from floodedge.service.clock import Clock
from floodedge.service.intake import Intake
from floodedge.service.model_fallback import choose_models
from floodedge.service.timestamps import Decision, TimestampCheck
from floodedge.station.state_machine import Station
from floodedge.storage.outbox import Message, Outbox
from floodedge.storage.writer import GARBLED, LogWriter
from floodedge.times import CLOCK_TOLERANCE, format_time, parse_time

log = logging.getLogger(__name__)

STEPS_A_TICK = 50  # so that catching up after an absence does not hold up the loop


class LiveStation:
    def __init__(self, config: Config, clock: Clock) -> None:
        self.clock = clock
        self.counters: Counter[str] = Counter()
        self.log = LogWriter(config.database_path)
        self._status: Json = {}
        self._changed = False
        self._model_fault = ""
        state, messages = self.log.load()
        self._model_choice = choose_models(config)
        try:
            self._resume(config, state, messages)
        except GARBLED as error:
            self.log.start_afresh(error)
            self._resume(config, {}, [])

    @property
    def config(self) -> Config:
        return self.station.config

    @property
    def exercise(self) -> bool:
        return self.clock.from_data or self.config.station.simulated

    def _resume(self, config: Config, state: dict[str, Any], messages: list[Message]) -> None:
        station, intake = state.get("station", {}), state.get("intake", {})
        if station.get("newest") is not None and intake["drill"] != self.clock.from_data:
            if self.clock.from_data:
                raise ConfigError(f"{self.log.path} is a live station's log; give the drill another --db")
            log.warning("%s holds a drill. Its alerts are dropped, but its readings stay", self.log.path)
            station, intake, messages = {"newest": station["newest"]}, {}, []
            self.log.rewrite_outbox = True
        self.outbox = Outbox(messages)
        self._rebuild(config, station)
        self.clock.resume(intake, self.station.newest)
        self.intake = Intake(config, self.clock, self.counters, intake)
        self._timestamps = TimestampCheck(self.clock, intake)

    def reconfigure(self, config: Config) -> None:
        """Go on from the same point with another configuration, and whatever model is now on disk."""
        self.intake.configure(config)
        self.clock.configure(config)
        self._model_choice = choose_models(config, self._model_choice.models)
        if config != self.config or not self.station.swap(self._model_choice.models):
            self._rebuild(config, self.station.checkpoint())

    def _rebuild(self, config: Config, saved: dict[str, Any], slack: int = CLOCK_TOLERANCE) -> None:
        grace = 0 if self.clock.from_data else config.station.patience
        station, recent = Station(config, self._model_choice.models, grace=grace), []
        if (newest := saved.get("newest")) is not None:
            recent = self.log.inputs(
                newest - station.memory, max(newest, saved.get("closed") or newest) + slack
            )
        station.restore(saved, recent)
        self.station = station
        self.outbox.forget_others(config)

    def receive(self, message: MQTTMessage) -> None:
        inputs, own_stamp = self.intake.decode(message)
        for item in inputs:
            if own_stamp and self._logged(item) == (item.value if isinstance(item, Reading) else item.start):
                self.counters["repeats"] += 1
                continue
            self._changed = True
            if self.clock.is_live(item.time) and item.time < (self.station.closed or 0) - self.clock.leap:
                self.station.reopen()  # the timer was wrong about how long the silence had lasted
            self._apply(self._timestamps.judge(item, own_stamp))

    def _logged(self, item: Input) -> object:
        """What the log holds for this series and time. The station itself remembers only the last day."""
        gauge = self.station.gauges[item.series]
        is_new = isinstance(item, Reading) and gauge.newest is not None and item.time > gauge.newest.time
        return None if is_new else self.log.earlier(item)

    def _apply(self, decision: Decision) -> None:
        for item in decision.refused:
            when = format_time(item.time)
            self.intake.refuse(f"{item.series} at {when}: that is in the future; set the sender's clock")
        if decision.back_to is not None:
            self._go_back(decision.back_to, decision.invalidate)
        for item in decision.admitted:
            if item.series in self.station.gauges:  # it may have been held under another configuration
                outputs = self.station.receive(item) if self._logged(item) is None else []
                self.counters["repeats"] += not outputs
                self._record(outputs)

    def _go_back(self, to: int, invalidate: bool) -> None:
        log.warning("The station had run ahead of its sensors; going back to %s", format_time(to))
        if invalidate:
            self.log.invalidate_after(to)
        self._rebuild(
            self.config, self.station.checkpoint() | {"closed": None, "newest": to, "own_output": {}}, 0
        )
        for monitor in self.station.monitors.values():
            monitor.rewind(to)
        self.log.commit(self.outbox, self._state())

    def adopt(self, threshold: str, payload: bytes) -> None:
        """Take up an alert that the broker retains and a lost database knew of, so that it can end."""
        monitor = self.station.monitors.get(threshold)
        try:
            told = json.loads(payload)
            if monitor and not monitor.alert and told["state"] in ("forecast", "observed"):
                began, sent = (parse_time(told[key], self.config.station.zone) for key in ("time", "updated"))
                number = int(told["id"].rpartition(".")[2])
                if told["exercise"] == self.exercise and sent <= self.clock.now() + self.clock.leap:
                    monitor.alert = Alert(threshold, began, told["state"], number, None, None, renewed=sent)
                    self._changed = True
        except (*GARBLED, RecursionError):
            log.warning("The retained alert for %s is not one of ours", threshold)

    def tick(self) -> bool:
        """Close steps whose time is up, and say whether more are waiting."""
        self._apply(self._timestamps.review())
        closed, due = self.station.closed, self.clock.due()
        if closed is None or not closed < due <= self.station.silent_until + self.clock.step:
            return False  # after a longer absence, blind forecasts for its first day would serve nobody
        self._record(self.station.tick(int(due), most=STEPS_A_TICK))
        self._changed |= self.station.closed != closed
        return (self.station.closed or closed) >= closed + STEPS_A_TICK * self.clock.step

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
        faults = [
            self._model_choice.fault,
            self._forecast_fault(),
            self.clock.fault(),
            *self.log.faults(),
            *other_faults,
        ]
        self.counters["unlogged"] = self.log.lost
        status = online_status(
            self.station, self.clock.now(), self.exercise, self.counters, [*filter(None, faults)]
        )
        status |= {
            "last_rejection": self.intake.last_rejection or None,
            "held": len(self._timestamps.held),
            "outbox": len(self.outbox),
        }
        # Lesser news is saved with the next reading, to spare the SD card.
        self._changed |= not self._status or headline(status) != headline(self._status)
        self._status = status
        return status

    def _forecast_fault(self) -> str:
        fault, model = self.station.forecaster.fault, self.station.forecaster.in_use
        if fault:
            doing = f"forecasting with {model.name}" if model else "alerting on observed levels only"
            fault = f"{fault}; retrain it or roll back (meanwhile {doing})"
            if fault != self._model_fault:
                log.error("%s", fault)
        self._model_fault = fault
        return fault

    def commit(self) -> None:
        if self._changed or self.log.is_behind:
            self._changed = False
            self.log.commit(self.outbox, self._state())

    def prune(self) -> bool:
        """Delete a little of what retention no longer keeps, and say whether there may be more."""
        return self.log.prune(self.config.storage, self.station.newest, self.station.memory)

    def close(self) -> None:
        self.log.close(self.outbox, self._state())

    def _state(self) -> dict[str, Any]:
        intake = self.intake.checkpoint() | self.clock.checkpoint() | self._timestamps.checkpoint()
        intake["drill"] = self.clock.from_data
        return {"station": self.station.checkpoint(), "intake": intake, "status": self._status}
