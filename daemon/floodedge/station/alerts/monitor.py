"""The alert state of one threshold.

Alerts rise at once and fall slowly. A believed reading at or above the threshold makes the state
`observed` from anywhere. So does a doubted one, as unconfirmed, if no believed reading contradicts it
within a step. A forecast that is likely enough makes `clear` into `forecast`. To come down, the evidence
must be calm for the whole hold time:

    state      calm while                                      then becomes
    observed   readings are below threshold - hysteresis       forecast if still likely, else clear
    forecast   the chance is below half of what raises it      clear

Only a step with a convincing reading can be calm. Any other step pauses the hold, so missing or doubtful
data never clear an alert. While other inputs are missing, a low chance may only reflect their absence, so
a forecast alert then holds for a full horizon. An alert raised with no reading cannot be withdrawn until
the gauge is back, so it needs a chance halfway between the usual one and certainty.

A rain total with missing steps is a lower bound. It is not calm while those steps could hold the difference.
A total that needs one lone burst of rain to reach the threshold raises an unconfirmed alert.
"""

from dataclasses import dataclass, replace

from floodedge.config import Config, Threshold
from floodedge.events import Alert, AlertState, Outlook
from floodedge.station.alerts.evidence import Doubt, Measurement, ReadingEvidence, StepEvidence
from floodedge.station.models.built_in import BUILT_IN
from floodedge.times import EARLIEST
from floodedge.units import metres_in

LEVEL_HYSTERESIS = 0.05  # metres
MAX_CITED = 20
# The chance that raises an alert, unless one is set. The built-in model alone knows less of the river, and
# chances that are read from each lead's band run high, so both need more.
RAISING_CHANCE, RAISING_CHANCE_BUILT_IN, RAISING_CHANCE_FROM_BANDS = 0.4, 0.45, 0.6
WITHDRAWAL = 0.5  # the share of the raising chance below which a forecast is calm
UNCONFIRMED_CHANCE = 0.75  # the most that an alert claims while it rests on one abrupt reading


@dataclass(frozen=True)
class MonitorState:
    alert: Alert | None = None
    outlook: Outlook | None = None  # of the last step
    doubt: Doubt | None = None
    calm_since: int | None = None
    reviewed: int = 0  # the last step
    paused: int = 0  # the seconds for which that step paused the hold
    told: int = 0  # the station's time at the last message
    high_at: int = EARLIEST  # the time of the last reading that was not safe
    late_since: int | None = None  # the start of a flood that is known only from late readings


def default_hysteresis(config: Config, threshold: Threshold) -> float:
    series, size = config.source_of(threshold.series), abs(threshold.value)
    if threshold.rise_within:
        return 0.5 * size
    if series.kind == "level" and (metres := metres_in(series.unit or "m")):
        # A street gauge's threshold may be a few centimetres above dry.
        return min(LEVEL_HYSTERESIS / metres, 0.2 * size or LEVEL_HYSTERESIS / metres)
    return 0.05 * size


def default_chance(model: str, has_peaks: bool) -> float:
    """`has_peaks` says that the forecast is of the highest value, and not only of each lead."""
    if not has_peaks:
        return RAISING_CHANCE_FROM_BANDS
    return RAISING_CHANCE_BUILT_IN if model == BUILT_IN else RAISING_CHANCE


def expiry(sent: int, horizon: int) -> int:
    """A standing alert is renewed once a horizon, so one that expires has lost its station."""
    return sent + 2 * horizon


class ThresholdMonitor:
    def __init__(self, config: Config, threshold: Threshold) -> None:
        self.threshold = threshold
        self._probability = threshold.probability or config.alerts.probability
        self._step, self._horizon = config.station.step, config.station.horizon
        holds = (threshold.hold, config.alerts.hold, max(self._step, self._horizon // 3))
        self._hold = next(hold for hold in holds if hold is not None)
        hysteresis = threshold.hysteresis
        if hysteresis is None:
            hysteresis = default_hysteresis(config, threshold)
        self.safe = threshold.value - hysteresis
        self.restore(MonitorState())

    def restore(self, saved: MonitorState) -> None:
        self.alert, self._outlook, self._calm_since = saved.alert, saved.outlook, saved.calm_since
        self._reviewed, self._paused, self._told = saved.reviewed, saved.paused, saved.told
        self._high_at, self._late_since = saved.high_at, saved.late_since
        self.doubt = saved.doubt
        if self.doubt and self.doubt.value < self.threshold.value:  # the threshold has been raised
            self.doubt = None

    def checkpoint(self) -> MonitorState:
        return MonitorState(
            alert=self.alert,
            outlook=self._outlook,
            doubt=self.doubt,
            calm_since=self._calm_since,
            reviewed=self._reviewed,
            paused=self._paused,
            told=self._told,
            high_at=self._high_at,
            late_since=self._late_since,
        )

    @property
    def state(self) -> AlertState:
        return self.alert.state if self.alert else "clear"

    @property
    def is_waiting(self) -> bool:
        """Whether a doubted reading will raise an alert, unless a believed one comes first."""
        return self.doubt is not None and self.doubt.reason in ("spike", "rate", "stuck", "flat")

    def may_be_hidden(self, total: Measurement) -> bool:
        """Whether a rain total is below the threshold, but perhaps only because some rain was missed."""
        is_below = total.value < self.threshold.value
        return is_below and total.missed > 0 and total.value + total.missed >= self.safe

    def raising_chance(self, default: float | None) -> float:
        return self._probability or default or RAISING_CHANCE_FROM_BANDS

    def would_rise(self, reading: ReadingEvidence) -> bool:
        return reading.measurement.value >= self.threshold.value and self.state != "observed"

    def take(self, reading: ReadingEvidence) -> list[Alert]:
        measurement, alerts = reading.measurement, []
        if reading.is_believed and not self.threshold.rise_within:
            alerts.append(self._record_late(measurement, is_late=not reading.is_newest))
        if reading.ends_dry_spell and self.state == "observed" and measurement.value < self.safe:
            alerts.append(self._change("clear", reading.now, measurement, outlook=None))
        if reading.is_believed and reading.is_newest:
            alerts.append(self.observe(reading.now, measurement))
        else:
            reason = reading.check if reading.is_newest else "time"
            self._suspect(Doubt(measurement.time, measurement.value, reason))
        return [alert for alert in alerts if alert]

    def observe(self, time: int, measurement: Measurement) -> Alert | None:
        """Take the newest reading, which is believed."""
        value, self.doubt = measurement.value, None
        if value >= self.safe:
            self._high_at = time
        is_confirmed = value - measurement.unconfirmed >= self.threshold.value
        if self.alert is None or self.state != "observed":
            return self._reach(time, measurement, is_confirmed) if value >= self.threshold.value else None
        if value >= self.safe:
            self._calm_since = None
        if is_confirmed and not self.alert.confirmed:
            return self._renew(time, measurement, self.alert.outlook, confirmed=True)
        return None

    def _suspect(self, doubt: Doubt) -> None:
        if self.state == "observed":
            if doubt.value >= self.safe and doubt.reason != "time":
                self._calm_since = None
        elif doubt.value >= self.threshold.value and not self.is_waiting:
            self.doubt = doubt

    def _record_late(self, measurement: Measurement, is_late: bool) -> Alert | None:
        """A flood that newer readings show to be over is logged, and not announced."""
        time, value = measurement.time, measurement.value
        if self.state == "observed":
            self._late_since = None
        elif self._late_since is None and is_late and value >= self.threshold.value:
            self._late_since = time
            return self._late_alert("observed", measurement, previous="clear")
        elif self._late_since is not None and time > self._late_since and value < self.safe:
            self._late_since = None
            return self._late_alert("clear", measurement, previous="observed")
        return None

    def _late_alert(self, state: AlertState, measurement: Measurement, previous: AlertState) -> Alert:
        return Alert(
            threshold=self.threshold.name,
            time=measurement.time,
            state=state,
            number=0,
            observed=measurement.value,
            outlook=None,
            previous=previous,
            late=True,
            observed_at=measurement.time,
        )

    def review(self, time: int, evidence: StepEvidence) -> Alert | None:
        """Take a step's reading and forecast, either of which may be missing."""
        measurement, outlook = evidence.measurement, evidence.outlook
        elapsed = max(time - self._reviewed, 0)
        if not elapsed and self._calm_since is not None:  # a late reading has come for a step that was paused
            elapsed, self._calm_since = self._paused, self._calm_since - self._paused
        self._reviewed, self._paused, self._outlook = time, 0, outlook
        if self.doubt and self.is_waiting and time >= self.doubt.time + self._step:
            return self._reach(time, Measurement(self.doubt.value, self.doubt.time), confirmed=False)
        chance = outlook.probability if outlook else 0.0
        raising = self.raising_chance(evidence.default_chance)
        if self.alert is None or self.state == "clear":
            enough = raising if measurement else (1 + raising) / 2
            return self._expect(time, evidence) if chance >= enough else None
        if self._has_ended(time, elapsed, chance, evidence):
            if chance >= raising:
                return self._change("forecast", time, measurement, outlook)
            return self._change("clear", time, measurement, outlook, confirmed=self.alert.confirmed)
        is_borne_out = time > self.alert.time and chance >= raising and not evidence.trust.jumped
        if self.state == "forecast" and not self.alert.confirmed and is_borne_out:
            return self._renew(time, measurement, outlook, confirmed=True)
        if time - self._told >= self._horizon:
            return self._renew(time, measurement, outlook, confirmed=self.alert.confirmed)
        return None

    def _has_ended(self, time: int, elapsed: int, chance: float, evidence: StepEvidence) -> bool:
        measurement, is_forecast = evidence.measurement, self.state == "forecast"
        raising = self.raising_chance(evidence.default_chance)
        is_refuted = is_forecast and self.alert and not self.alert.confirmed and evidence.trust.jumped_back
        if is_refuted and measurement and chance < raising:
            return True
        if is_forecast:
            is_calm = chance < WITHDRAWAL * raising
        else:  # a backlog can fill steps that are older than a high reading
            is_calm = time >= self._high_at and (not measurement or measurement.value < self.safe)
        if not is_calm or (measurement and self.may_be_hidden(measurement)):
            self._calm_since = None
            return False
        if not measurement or not evidence.trust.convincing or self.doubt:
            if self._calm_since is not None:
                self._calm_since, self._paused = self._calm_since + elapsed, elapsed
            return False
        if self._calm_since is None:
            self._calm_since = time
        is_unsure = is_forecast and (evidence.degraded or evidence.outlook is None)
        return time - self._calm_since >= (max(self._hold, self._horizon) if is_unsure else self._hold)

    def _reach(self, time: int, measurement: Measurement, confirmed: bool = True) -> Alert:
        self.doubt = None
        ahead = self._outlook if self._outlook and self._outlook.peak >= measurement.value else None
        return self._change("observed", time, measurement, ahead, confirmed=confirmed)

    def _expect(self, time: int, evidence: StepEvidence) -> Alert:
        outlook = evidence.outlook
        if outlook and evidence.trust.jumped:
            outlook = replace(outlook, probability=min(outlook.probability, UNCONFIRMED_CHANCE))
        return self._change(
            "forecast", time, evidence.measurement, outlook, confirmed=not evidence.trust.jumped
        )

    def _change(
        self,
        state: AlertState,
        time: int,
        measurement: Measurement | None,
        outlook: Outlook | None,
        *,
        confirmed: bool = True,
    ) -> Alert:
        if self.alert:
            time = max(time, self._told)
        changed = Alert(
            threshold=self.threshold.name,
            time=time,
            state=state,
            number=self.alert.number + 1 if self.alert else 1,
            observed=None,
            outlook=outlook,
            previous=self.state,
            cites=self._cited(time),
            confirmed=confirmed,
        )
        self.alert = _with_measurement(changed, measurement)
        self._calm_since, self._told = None, time
        return self.alert

    def _renew(
        self, time: int, measurement: Measurement | None, outlook: Outlook | None, *, confirmed: bool
    ) -> Alert:
        assert self.alert
        self._told = max(time, self._told + 1)  # a CAP message's identifier holds its time
        renewed = replace(
            self.alert, renewed=self._told, outlook=outlook, cites=self._cited(time), confirmed=confirmed
        )
        self.alert = _with_measurement(renewed, measurement)
        return self.alert

    def _cited(self, now: int) -> tuple[tuple[int, int], ...]:
        """The last message of a standing alert, and those before it that have not expired."""
        if self.alert is None or self.state == "clear":
            return ()
        live = [(number, sent) for number, sent in self.alert.cites if expiry(sent, self._horizon) > now]
        return (*live[-MAX_CITED:], (self.alert.number, self.alert.sent))

    def adopt(self, alert: Alert) -> None:
        """Go on from an alert that was published before this monitor began."""
        self.alert, self._told = alert, alert.sent

    def redate(self, sent: int) -> None:
        """The alert is being published later than the station's time for it."""
        self.alert = self.alert and replace(self.alert, renewed=sent)

    def rewind(self, now: int) -> None:
        """Time has been put back. The state stands, but nothing about it lies in the future."""
        self._calm_since = self._outlook = self.doubt = None
        self._told, self._high_at = min(self._told, now), min(self._high_at, now)
        if self.alert and self.alert.sent > now:
            began = min(self.alert.time, now)
            self.alert = replace(
                self.alert, time=began, renewed=None, outlook=None, cites=(), observed_at=None
            )


def _with_measurement(alert: Alert, measurement: Measurement | None) -> Alert:
    if measurement is None:
        return replace(alert, observed=None, observed_at=None, trend=None, blind=True)
    return replace(
        alert, observed=measurement.value, observed_at=measurement.time, trend=measurement.trend, blind=False
    )
