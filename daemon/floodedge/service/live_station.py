"""A live station and its database: inputs go in, and are committed with all that follows from them."""

import logging
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from paho.mqtt.client import MQTTMessage

from floodedge.codec import decode, encode
from floodedge.config import Config
from floodedge.errors import ConfigError
from floodedge.events import Alert, Flag, Forecast, Input, Observation, Output, Reading
from floodedge.outputs.messages import Json
from floodedge.outputs.status import news_in, online_status
from floodedge.service.announcer import Announcer
from floodedge.service.clock import Clock
from floodedge.service.intake import Intake
from floodedge.service.model_fallback import choose_models
from floodedge.service.sensor_clocks import SensorClocks
from floodedge.service.timestamps import Decision, TimestampCheck
from floodedge.station.state import StationState
from floodedge.station.state_machine import Station
from floodedge.storage.outbox import Message, Outbox
from floodedge.storage.upgrade import upgraded_station
from floodedge.storage.writer import GARBLED, LogWriter
from floodedge.throttle import Throttle
from floodedge.times import CLOCK_TOLERANCE, format_time

log = logging.getLogger(__name__)

STEPS_A_TICK = 50  # so that catching up after an absence does not hold up the loop


class LiveStation:
    def __init__(self, config: Config, clock: Clock) -> None:
        self.clock = clock
        self.counters: Counter[str] = Counter()
        self.log = LogWriter(config.database_path)
        self._status: Json = {}
        self._status_step: int | None = None
        self._changed = False
        self._model_fault, self._logged_faults, self._throttle = "", list[str](), Throttle()
        self._started = clock.steady()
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
            state["learned"] = {}
            self.log.rewrite_outbox = True
        self.outbox = Outbox(messages)
        self.at_broker: dict[str, list[str]] = state.get("broker", {})  # topics to undo after a change
        self._rebuild(config, decode(StationState, upgraded_station(station)), state.get("learned", {}))
        for name, gauge in self.station.gauges.items():
            if station and name not in station.get("gauges", ()) and gauge.series.is_river:
                gauge.highest = self.log.highest(name)
        self.clock.resume(intake, self.station.newest)
        self.intake = Intake(config, self.clock, self.counters, intake)
        self._timestamps = TimestampCheck(self.clock, intake)
        self._sensor_clocks = SensorClocks(self.clock, intake)
        self._reconcile(has_new_thresholds=intake.get("thresholds") != self._thresholds_digest)

    def _reconcile(self, has_new_thresholds: bool) -> None:
        waiting = len(self.outbox)
        self.announcer.reconcile()
        self._changed = True
        if has_new_thresholds or len(self.outbox) != waiting:
            self._record(self.station.review())

    def remember_at_broker(self, kind: str, topics: Sequence[str]) -> Sequence[str]:
        """Store the topics of one kind that the broker now has, and give those that it had before."""
        earlier, self.at_broker[kind] = self.at_broker.get(kind, []), list(topics)
        self._changed |= earlier != list(topics)
        return earlier

    def reconfigure(self, config: Config) -> None:
        """Go on from the same point with another configuration, and whatever model is now on disk."""
        self._settle()
        self.intake.configure(config)
        self.clock.configure(config)
        self._model_choice = choose_models(config, self._model_choice.models)
        if config != self.config or not self.station.swap(self._model_choice.models):
            has_new_thresholds = config.thresholds != self.config.thresholds
            self._rebuild(config, self.station.checkpoint(), self.station.forecaster.learned())
            self._reconcile(has_new_thresholds)

    def _rebuild(
        self,
        config: Config,
        saved: StationState,
        learned: Mapping[str, bytes],
        slack: int = CLOCK_TOLERANCE,
    ) -> None:
        grace = 0 if self.clock.from_data else config.station.patience
        station, recent = Station(config, self._model_choice.models, grace=grace), []
        if (newest := saved.newest) is not None:
            recent = self.log.inputs(newest - station.memory, max(newest, saved.closed or newest) + slack)
        station.restore(saved, recent)
        station.forecaster.resume(learned)
        self._thresholds_digest = zlib.crc32(repr(config.thresholds).encode())
        self.station, self.announcer = station, Announcer(station, self.outbox, self.log, self.clock)

    def receive(self, message: MQTTMessage) -> None:
        inputs, own_stamp = self.intake.decode(message)
        if own_stamp:
            is_news = not message.retain and not all(map(self._is_repeat, inputs))
            inputs = self._sensor_clocks.correct(self.config, self.station.gauges, inputs, learn=is_news)
        for item in inputs:
            if own_stamp and self._is_repeat(item):
                self.counters["repeats"] += 1
                continue
            self._changed = True
            if self.clock.is_live(item.time) and item.time < (self.station.closed or 0) - self.clock.leap:
                self.station.reopen()  # the timer was wrong about how long the silence had lasted
            self._apply(self._timestamps.judge(item, own_stamp))
            if isinstance(item, Reading) and item in self._timestamps.held:
                self.station.notice(item)

    def _is_repeat(self, item: Input) -> bool:
        return self._logged(item) == (item.value if isinstance(item, Reading) else item.start)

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
                self._take(item)

    def _take(self, item: Input) -> None:
        """Forecasts and alerts wait for `_settle`, so that a backlog is forecast in batches."""
        if taken := self.station.take(item) if self._logged(item) is None else None:
            self._record([taken])
            return
        self.counters["repeats"] += 1
        if isinstance(item, Reading):  # another value for a time that is logged
            self.station.notice(item)

    def _settle(self) -> None:
        self._record(self.station.settle())

    def _go_back(self, to: int, invalidate: bool) -> None:
        log.warning("The station had run ahead of its sensors; going back to %s", format_time(to))
        self._settle()
        if invalidate:
            self.log.invalidate_after(to)
        saved = self.station.checkpoint().put_back_to(to)
        self._rebuild(self.config, saved, self.station.forecaster.learned(), slack=0)
        self.station.rewind(to)
        self._reconcile(has_new_thresholds=False)
        self.commit()

    def hear_retained(self, topic: str, payload: bytes) -> None:
        """Take one of the station's own alerts, as the broker retains it."""
        self._settle()
        if topic not in self.outbox.latest:
            self.announcer.hear_retained(topic, payload)
            self._changed = True

    def tick(self) -> bool:
        """Close steps whose time is up, and say whether more are waiting."""
        self._apply(self._timestamps.review())
        self._settle()
        self._changed |= self.announcer.release()
        closed, due = self.station.closed, self.clock.due()
        if closed is None or not closed < due <= self.station.silent_until + self.clock.step:
            return False  # after a longer absence, blind forecasts for its first day would serve nobody
        self._record(self.station.tick(int(due), most=STEPS_A_TICK))
        self._changed |= self.station.closed != closed
        return (self.station.closed or closed) >= closed + STEPS_A_TICK * self.clock.step

    def _record(self, outputs: Sequence[Output]) -> None:
        for output in outputs:
            self._changed = True
            if isinstance(output, Alert):
                self.announcer.alert(output)
                self.counters["alerts"] += output.renewed is None
                continue
            self.log.note(output)
            if isinstance(output, Observation):
                self.counters["readings"] += 1
                self.counters["flagged"] += output.flag >= Flag.SUSPECT
            elif isinstance(output, Forecast):
                self.announcer.forecast(output)
                self.counters["forecasts"] += 1

    def status(self, other_faults: list[str]) -> Json:
        """`other_faults` are those that were logged where they arose."""
        self._settle()
        logged = [self._model_choice.fault, self._forecast_fault(), *self.log.faults(), *other_faults]
        faults = [*filter(None, [*logged, self.clock.fault(), *self._sensor_clocks.faults(self.config)])]
        self.counters["unlogged"] = self.log.lost
        uptime = 0 if self.clock.from_data else int(self.clock.steady() - self._started)
        status = online_status(self.station, self.clock.now(), self.exercise, self.counters, faults, uptime)
        status |= {
            "last_rejection": self.intake.last_rejection or None,
            "held": len(self._timestamps.held),
            "outbox": len(self.outbox),
        }
        self._log_faults([fault for fault in status["faults"] if fault not in logged])
        self._keep_for_saving(status)
        return status

    def _keep_for_saving(self, status: Json) -> None:
        """To spare the SD card, lesser news is saved once a step, with the next reading."""
        old, closed = self._status, self.station.closed
        is_news = not old or news_in(status) != news_in(old)
        if is_news or closed != self._status_step or status["last_rejection"] != old["last_rejection"]:
            self._status, self._status_step = status, closed
        self._changed |= is_news

    def _log_faults(self, faults: list[str]) -> None:
        """Each fault's beginning and end. A line for which there is no room now is written later."""
        for fault in [*self._logged_faults, *faults]:
            is_logged = fault in self._logged_faults
            if is_logged and fault not in faults and self._throttle.admits():
                log.info("No longer a fault: %s", fault.partition(";")[0])
                self._logged_faults.remove(fault)
            elif not is_logged and self._throttle.admits():
                log.warning("Fault: %s", fault)
                self._logged_faults.append(fault)

    def _forecast_fault(self) -> str:
        found, model, fault = self.station.forecaster.fault, self.station.forecaster.in_use, ""
        if found:
            remedy = "please report it" if found.is_bug else "retrain it or roll back"
            doing = f"forecasting with {model.name}" if model else "alerting on observed levels only"
            fault = f"{found.text}; {remedy} (meanwhile {doing})"
            if fault != self._model_fault:
                log.error("%s", fault)
        self._model_fault = fault
        return fault

    def commit(self) -> None:
        self._settle()
        if self._changed or self.log.is_behind:
            self._changed = False
            self.log.commit(self.outbox, self._state(), self.station.forecaster.learned())

    def prune(self) -> bool:
        """Delete a little of what retention no longer keeps, and say whether there may be more."""
        return self.log.prune(self.config.storage, self.station.newest, self.station.memory)

    def close(self) -> None:
        self._settle()
        self.log.close(self.outbox, self._state(), self.station.forecaster.learned())

    def _state(self) -> dict[str, Any]:
        intake = self.intake.checkpoint() | self.clock.checkpoint() | self._timestamps.checkpoint()
        intake |= self._sensor_clocks.checkpoint()
        intake |= {"drill": self.clock.from_data, "thresholds": self._thresholds_digest}
        return {
            "station": encode(self.station.checkpoint()) | {"format": 3},
            "intake": intake,
            "broker": self.at_broker,
            "status": self._status,
        }
