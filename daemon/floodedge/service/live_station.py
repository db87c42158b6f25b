"""A live station and its database: inputs go in, and are committed with all that follows from them."""

import logging
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from paho.mqtt.client import MQTTMessage

from floodedge.config import Config
from floodedge.errors import ConfigError
from floodedge.events import Alert, Flag, Forecast, Input, Observation, Output, Reading
from floodedge.messages.status import Status
from floodedge.outputs.status import online_status
from floodedge.service.admission import Admission, Timing
from floodedge.service.announcer import Announcer
from floodedge.service.clock import Clock
from floodedge.service.datums import Datums, Outcome
from floodedge.service.intake import Intake
from floodedge.service.model_fallback import choose_models, forecasting_fault
from floodedge.service.saved_state import IntakeState, SavedState, StateWriter, read_state
from floodedge.service.sequence import MessageSequence
from floodedge.service.timestamps import Release
from floodedge.station.state import StationState
from floodedge.station.state_machine import Station
from floodedge.storage.outbox import Outbox
from floodedge.storage.writer import LogWriter, Stored
from floodedge.throttle import FaultLog
from floodedge.times import CLOCK_TOLERANCE, format_time

log = logging.getLogger(__name__)

STEPS_A_TICK = 50  # so that catching up after an absence does not hold up the loop


class LiveStation:
    def __init__(self, config: Config, clock: Clock) -> None:
        self.clock = clock
        self.counters: Counter[str] = Counter()
        self.log = LogWriter(config.database_path)
        self._status: Status | None = None
        self._status_step: int | None = None
        self._changed = False
        self._start_fault = self._model_fault = ""
        self._fault_log, self._state_writer = FaultLog(log), StateWriter()
        self._started = clock.steady()
        stored = self.log.load()
        self._model_choice = choose_models(config)
        self._start(config, stored)

    @property
    def config(self) -> Config:
        return self.station.config

    @property
    def exercise(self) -> bool:
        return self.clock.from_data or self.config.station.simulated

    def _start(self, config: Config, stored: Stored) -> None:
        """Go on from what is stored, or from as much of it as can be used. The log itself stays in use."""
        saved, unreadable = read_state(stored.state)
        if saved.station.newest is not None and saved.intake.drill not in (None, self.clock.from_data):
            saved, stored = self._after_drill(saved)
        if unreadable:
            self._lose_state(f"its entries {', '.join(unreadable)} make no sense")
        if "station" in unreadable:
            saved = replace(saved, station=StationState(newest=self.log.newest()))
        least = SavedState(datums=saved.datums, broker=saved.broker, sequence=saved.sequence)
        for state, rest in ((saved, stored), (least, stored)):
            try:
                return self._resume(config, state, rest)
            except ConfigError:
                raise
            except Exception as error:  # a station that does not start would miss the flood
                log.exception("The station cannot go on from its saved state")
                self._lose_state(f"a fault in floodedge: {error!r:.200}")
        self.log.rewrite_outbox = True
        return self._resume(config, SavedState(), Stored(state={}, learned={}, outbox=[]))

    def _after_drill(self, saved: SavedState) -> tuple[SavedState, Stored]:
        if self.clock.from_data:
            raise ConfigError(f"{self.log.path} is a live station's log; give the drill another --db")
        log.warning("%s holds a drill. Its alerts are dropped, but its readings stay", self.log.path)
        self.log.rewrite_outbox = True
        kept = replace(saved, station=StationState(newest=saved.station.newest), intake=IntakeState())
        return kept, Stored(state={}, learned={}, outbox=[])

    def _lose_state(self, why: str) -> None:
        if not self._start_fault:
            self._start_fault = (
                f"the station began without some of its saved state ({why}); the log is whole, and the state "
                "is kept in the table unread_state; please report it"
            )
            self.log.keep_unread_state()

    def _resume(self, config: Config, saved: SavedState, stored: Stored) -> None:
        self.outbox = Outbox(stored.outbox)
        self.sequence = MessageSequence(saved.sequence, self.clock.wall())
        self.at_broker = dict(saved.broker)
        self._datums = Datums(saved.datums, self.log)
        changed = self._datums.configure(config, now=saved.station.closed or 0)
        self._rebuild(config, saved.station, stored.learned, changed_datums=changed)
        self.clock.resume(saved.intake.clock, self.station.newest)
        self.intake = Intake(config, self.clock, self.counters, saved.intake.untimed)
        self.admission = Admission(self.clock, self.log, saved.intake.timestamps, saved.intake.sensor_clocks)
        self._reconcile(must_review=saved.intake.thresholds != self._thresholds_digest)

    def _reconcile(self, must_review: bool) -> None:
        waiting = len(self.outbox)
        self.announcer.reconcile()
        self._changed = True
        if must_review or len(self.outbox) != waiting:
            self._record(self.station.review())

    def remember_at_broker(self, kind: str, topics: Sequence[str]) -> Sequence[str]:
        """Store the topics of one kind that the broker now has, and give those that it had before."""
        earlier, self.at_broker[kind] = self.at_broker.get(kind, []), list(topics)
        self._changed |= earlier != list(topics)
        return earlier

    def reconfigure(self, config: Config) -> None:
        """Go on from the same point with another configuration, and whatever model is now on disk."""
        station = self._settled()
        self.intake.configure(config)
        self.clock.configure(config)
        self._model_choice = choose_models(config, self._model_choice.models)
        if config == station.config and station.swap(self._datums.fitting(config, self._model_choice.models)):
            return
        changed = self._datums.configure(config, now=station.closed or 0)
        self._rebuild(config, station.checkpoint(), self._learned(), changed_datums=changed)
        self._reconcile(must_review=config.thresholds != station.config.thresholds)

    def _rebuild(
        self,
        config: Config,
        saved: StationState,
        learned: Mapping[str, bytes],
        *,
        changed_datums: Sequence[Outcome] = (),
        slack: int = CLOCK_TOLERANCE,
    ) -> None:
        """Make a station from a state and the log. `slack` is how far the log is read beyond the state."""
        grace = 0 if self.clock.from_data else config.station.patience
        station = Station(config, self._datums.fitting(config, self._model_choice.models), grace=grace)
        changed = self._datums.pending | {outcome.series for outcome in changed_datums}
        for name in changed:
            saved = saved.without_values_of(config, name)
        recent = []
        if saved.newest is not None:
            end = max(saved.newest, saved.closed or saved.newest) + slack
            recent = self.log.inputs(saved.newest - station.memory, end)
        station.restore(saved, filter(self._datums.is_usable, recent))
        if not any(outcome.is_rescaled for outcome in changed_datums):
            station.forecaster.resume(learned)
        for name in changed:
            station.forecaster.forget_forecasts(name)
        for name in station.gauges.keys() - saved.gauges.keys() - self._datums.pending:
            if saved.newest is not None and config.series[name].is_river:
                station.gauges[name].highest = self.log.highest(name) or station.gauges[name].highest
        self.station, self._last_learned = station, learned
        self._thresholds_digest = zlib.crc32(repr(config.thresholds).encode())
        self.announcer = Announcer(
            station, outbox=self.outbox, writer=self.log, clock=self.clock, sequence=self.sequence
        )

    def receive(self, message: MQTTMessage) -> None:
        decoded = self.intake.decode(message)
        for item in self.admission.at_true_times(decoded, self.station):
            decision = self.admission.admit(item, decoded, self.station)
            if decision.timing is Timing.REPEAT:
                self.counters["repeats"] += 1
            elif (
                decision.timing is Timing.TIMELY and item.time < (self.station.closed or 0) - self.clock.leap
            ):
                self.station.reopen()  # the timer was wrong about how long the silence had lasted
            self._apply(decision.release)
            if decision.is_held:
                self._doubt(item)

    def _apply(self, release: Release) -> None:
        for item in release.refused:
            when = format_time(item.time)
            self.intake.refuse(f"{item.series} at {when}: that is in the future; set the sender's clock")
        if release.back_to is not None:
            self._go_back(release.back_to, release.invalidate)
        for item in release.admitted:
            if item.series in self.station.gauges:  # it may have been held under another configuration
                self._take(item)

    def _take(self, item: Input) -> None:
        """Forecasts and alerts wait for `_settled`, so that a backlog is forecast in batches."""
        taken = None
        if not self.admission.is_logged(item, self.station):
            if isinstance(item, Reading) and item.series in self._datums.pending:
                self._settle_datum(item)
            taken = self.station.take(item)
        if taken:
            self._record([taken])
        else:
            self.counters["repeats"] += 1
            self._doubt(item)

    def _doubt(self, item: Input) -> None:
        self._changed = True
        if isinstance(item, Reading):
            self.station.notice(item)

    def _settle_datum(self, reading: Reading) -> None:
        station = self._settled()
        if (value := station.gauges[reading.series].assess(reading).usable) is None:
            return
        series = self.config.series[reading.series]
        outcome = self._datums.settle(series, reading.time, value, now=station.closed or reading.time)
        self._rebuild(self.config, station.checkpoint(), self._learned(), changed_datums=[outcome])
        self._reconcile(must_review=True)

    def _go_back(self, to: int, invalidate: bool) -> None:
        log.warning("The station had run ahead of its sensors; going back to %s", format_time(to))
        state = self._settled().checkpoint()
        if invalidate:
            self.log.invalidate_after(to)
        self._rebuild(self.config, state.put_back_to(to), self._learned(), slack=0)
        self.station.rewind(to)
        self._reconcile(must_review=False)
        self.commit()

    def hear_retained(self, topic: str, payload: bytes) -> None:
        """Take one of the station's own messages, as the broker retains it."""
        self._settled()
        self._changed |= self.announcer.hear_retained(topic, payload)

    def tick(self) -> bool:
        """Close steps whose time is up, and say whether more are waiting."""
        self._apply(self.admission.review())
        station = self._settled()
        self._changed |= self.announcer.release()
        closed, due = station.closed, self.clock.due()
        if closed is None or not closed < due <= station.silent_until + self.clock.step:
            return False  # after a longer absence, blind forecasts for its first day would serve nobody
        self._record(station.tick(int(due), most=STEPS_A_TICK))
        self._changed |= station.closed != closed
        return (station.closed or closed) >= closed + STEPS_A_TICK * self.clock.step

    def _settled(self) -> Station:
        """The station, once the forecasts and alerts of all that it has taken are recorded."""
        self._record(self.station.settle())
        return self.station

    def _record(self, outputs: Sequence[Output]) -> None:
        for output in outputs:
            self._changed = True
            if isinstance(output, Alert):
                self.announcer.alert(output)
                if output.renewed is None:
                    self.counters["alerts"] += 1
            elif isinstance(output, Forecast):
                with self._sparing_alerts("publishing a forecast"):
                    self.announcer.forecast(output)
                    self.log.note(output)
                    self.counters["forecasts"] += 1
            else:
                self.log.note(output)
                if isinstance(output, Observation):
                    self.counters["readings"] += 1
                    if output.flag >= Flag.SUSPECT:
                        self.counters["flagged"] += 1

    def _learned(self) -> Mapping[str, bytes]:
        """A station that is not learning just now keeps what it had learned."""
        if self.station.forecaster.is_learning:
            with self._sparing_alerts("saving what was learned"):
                self._last_learned = self.station.forecaster.learned()
        return self._last_learned

    @contextmanager
    def _sparing_alerts(self, work: str) -> Iterator[None]:
        """For work on forecasts that comes before an alert is committed."""
        try:
            yield
        except Exception as error:
            self.station.forecaster.note_fault(work, error)

    def status(self, other_faults: list[str]) -> Status:
        """`other_faults` are those that were logged where they arose."""
        station, admission = self._settled(), self.admission
        logged = [self._model_choice.fault, self._forecast_fault(), *self.log.faults(), *other_faults]
        unlogged = [self._start_fault, self.clock.fault(), *admission.sensor_clocks.faults(self.config)]
        unlogged += self._datums.faults(self._model_choice.models)
        self.counters["unlogged"] = self.log.lost
        status = online_status(
            station,
            now=self.clock.now(),
            uptime=0 if self.clock.from_data else int(self.clock.steady() - self._started),
            exercise=self.exercise,
            counters=self.counters,
            faults=[fault for fault in logged + unlogged if fault],
        )
        status = replace(
            status,
            last_rejection=self.intake.last_rejection or None,
            held=len(admission.timestamps.held),
            outbox=len(self.outbox),
        )
        self._fault_log.update(fault for fault in status.faults if fault not in logged)
        self._keep_for_saving(status)
        return status

    def _keep_for_saving(self, status: Status) -> None:
        """To spare the SD card, lesser news is saved once a step, with the next reading."""
        old, closed = self._status, self.station.closed
        is_news = old is None or status.news() != old.news()
        if is_news or closed != self._status_step or (old and status.last_rejection != old.last_rejection):
            self._status, self._status_step = status, closed
        self._changed |= is_news

    def _forecast_fault(self) -> str:
        fault = forecasting_fault(self.station.forecaster)
        if fault and fault != self._model_fault:
            log.error("%s", fault)
        self._model_fault = fault
        return fault

    def commit(self) -> None:
        self._settled()
        if self._changed or self.log.is_behind:
            self._changed = False
            self.log.commit(self.outbox, self._state(), self._learned())

    def prune(self) -> bool:
        """Delete a little of what retention no longer keeps, and say whether there may be more."""
        return self.log.prune(self.config.storage, self.station.newest, self.station.memory)

    def close(self) -> None:
        self._settled()
        self.log.close(self.outbox, self._state(), self._learned())

    def _state(self) -> dict[str, str]:
        saved = SavedState(
            station=self.station.checkpoint(),
            intake=IntakeState(
                drill=self.clock.from_data,
                thresholds=self._thresholds_digest,
                clock=self.clock.checkpoint(),
                untimed=self.intake.checkpoint(),
                timestamps=self.admission.timestamps.checkpoint(),
                sensor_clocks=self.admission.sensor_clocks.checkpoint(),
            ),
            datums=self._datums.checkpoint(),
            broker=dict(self.at_broker),
            sequence=self.sequence.state(),
        )
        return self._state_writer.texts(saved, self._status)
