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
"""

from dataclasses import asdict, replace
from typing import Any, NamedTuple

from floodedge.config import Config, Threshold
from floodedge.events import Alert, AlertState, Outlook
from floodedge.station.models.model import BUILT_IN
from floodedge.times import EARLIEST
from floodedge.units import metres_in

LEVEL_HYSTERESIS = 0.05  # metres
MAX_CITED = 20
# The chance that raises an alert, unless one is set. The built-in model alone knows less of the river, and
# chances that are read from each lead's band run high, so both need more.
RAISING_CHANCE, RAISING_CHANCE_BUILT_IN, RAISING_CHANCE_FROM_BANDS = 0.4, 0.45, 0.6
WITHDRAWAL = 0.5  # the share of the raising chance below which a forecast is calm
UNCONFIRMED_CHANCE = 0.75  # the most that an alert claims while it rests on one abrupt reading


class Trust(NamedTuple):
    """What quality control says of the newest readings."""

    convincing: bool = True  # the threshold's reading is one that may end an alert
    jumped: bool = False  # an input's newest reading is an abrupt rise
    jumped_back: bool = False  # and the next one showed that it was a spike


class StepEvidence(NamedTuple):
    """What a step shows about one threshold."""

    value: float | None  # None without a believed reading
    outlook: Outlook | None = None
    degraded: bool = False  # an input of the forecast is missing
    default_chance: float = RAISING_CHANCE_FROM_BANDS
    trust: Trust = Trust()


class Doubt(NamedTuple):
    """A reading over the threshold that was not believed, or not current."""

    time: int
    value: float
    reason: str  # the check that it failed, or "time"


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
        self.alert: Alert | None = None
        self.doubt: Doubt | None = None
        self._step, self._horizon = config.station.step, config.station.horizon
        holds = (threshold.hold, config.alerts.hold, max(self._step, self._horizon // 3))
        self._hold = next(hold for hold in holds if hold is not None)
        hysteresis = threshold.hysteresis
        self._safe = threshold.value - (
            default_hysteresis(config, threshold) if hysteresis is None else hysteresis
        )
        self._outlook: Outlook | None = None
        self._calm_since: int | None = None
        self._reviewed = self._told = 0  # the last step, and the station's time at the last message
        self._paused = 0  # the seconds for which the last step paused the hold
        self._high_at = EARLIEST
        self._late_since: int | None = None

    @property
    def state(self) -> AlertState:
        return self.alert.state if self.alert else "clear"

    @property
    def is_waiting(self) -> bool:
        """Whether a doubted reading will raise an alert, unless a believed one comes first."""
        return self.doubt is not None and self.doubt.reason in ("spike", "rate", "stuck", "flat")

    def raising_chance(self, default: float) -> float:
        return self._probability or default

    def observe(self, time: int, value: float) -> Alert | None:
        """Take the newest reading, which is believed."""
        self.doubt = None
        if value >= self._safe:
            self._high_at = time
        if self.alert is None or self.state != "observed":
            return self._reach(time, value) if value >= self.threshold.value else None
        if value >= self._safe:
            self._calm_since = None
        if value >= self.threshold.value and not self.alert.confirmed:
            return self._renew(time, value, self.alert.outlook, confirmed=True)
        return None

    def end_after_dry_spell(self, time: int, value: float) -> Alert | None:
        """A rain gauge's long silence has turned out to mean dry weather."""
        is_over = self.state == "observed" and value < self._safe
        return self._change("clear", time, value, None, confirmed=True) if is_over else None

    def suspect(self, doubt: Doubt) -> None:
        """Take a reading that is not believed, or not current."""
        if self.state == "observed":
            if doubt.value >= self._safe and doubt.reason != "time":
                self._calm_since = None
        elif doubt.value >= self.threshold.value and not self.is_waiting:
            self.doubt = doubt

    def record_late(self, time: int, value: float, is_late: bool) -> Alert | None:
        """Take any believed reading. A flood that newer readings show to be over is logged, not announced."""
        name = self.threshold.name
        if self.state == "observed":
            self._late_since = None
        elif self._late_since is None and is_late and value >= self.threshold.value:
            self._late_since = time
            return Alert(name, time, "observed", 0, value, None, late=True)
        elif self._late_since is not None and time > self._late_since and value < self._safe:
            self._late_since = None
            return Alert(name, time, "clear", 0, value, None, previous="observed", late=True)
        return None

    def review(self, time: int, evidence: StepEvidence) -> Alert | None:
        """Take a step's reading and forecast, either of which may be missing."""
        value, outlook = evidence.value, evidence.outlook
        elapsed = max(time - self._reviewed, 0)
        if not elapsed and self._calm_since is not None:  # a late reading has come for a step that was paused
            elapsed, self._calm_since = self._paused, self._calm_since - self._paused
        self._reviewed, self._paused, self._outlook = time, 0, outlook
        if self.doubt and self.is_waiting and time >= self.doubt.time + self._step:
            return self._reach(time, self.doubt.value, confirmed=False)
        chance = outlook.probability if outlook else 0.0
        raising = self.raising_chance(evidence.default_chance)
        if self.alert is None or self.state == "clear":
            enough = raising if value is not None else (1 + raising) / 2
            return self._expect(time, evidence) if chance >= enough else None
        if self._has_ended(time, elapsed, chance, evidence):
            state: AlertState = "forecast" if chance >= raising else "clear"
            return self._change(state, time, value, outlook, self.alert.confirmed or state == "forecast")
        is_borne_out = time > self.alert.time and chance >= raising and not evidence.trust.jumped
        if self.state == "forecast" and not self.alert.confirmed and is_borne_out:
            return self._renew(time, value, outlook, confirmed=True)
        if time - self._told >= self._horizon:
            return self._renew(time, value, outlook, self.alert.confirmed)
        return None

    def _has_ended(self, time: int, elapsed: int, chance: float, evidence: StepEvidence) -> bool:
        value, is_forecast = evidence.value, self.state == "forecast"
        raising = self.raising_chance(evidence.default_chance)
        is_refuted = is_forecast and self.alert and not self.alert.confirmed and evidence.trust.jumped_back
        if is_refuted and value is not None and chance < raising:
            return True
        # A backlog can fill steps that are older than a high reading.
        is_high = time < self._high_at or (value is not None and value >= self._safe)
        if chance >= WITHDRAWAL * raising if is_forecast else is_high:
            self._calm_since = None
            return False
        if value is None or not evidence.trust.convincing or self.doubt:
            if self._calm_since is not None:
                self._calm_since, self._paused = self._calm_since + elapsed, elapsed
            return False
        if self._calm_since is None:
            self._calm_since = time
        unsure = is_forecast and (evidence.degraded or evidence.outlook is None)
        return time - self._calm_since >= (max(self._hold, self._horizon) if unsure else self._hold)

    def _reach(self, time: int, value: float, confirmed: bool = True) -> Alert:
        self.doubt = None
        ahead = self._outlook if self._outlook and self._outlook.peak >= value else None
        return self._change("observed", time, value, ahead, confirmed)

    def _expect(self, time: int, evidence: StepEvidence) -> Alert:
        outlook = evidence.outlook
        if outlook and evidence.trust.jumped:
            outlook = replace(outlook, probability=min(outlook.probability, UNCONFIRMED_CHANCE))
        return self._change("forecast", time, evidence.value, outlook, not evidence.trust.jumped)

    def _change(
        self, state: AlertState, time: int, value: float | None, outlook: Outlook | None, confirmed: bool
    ) -> Alert:
        time, number = (max(time, self._told), self.alert.number + 1) if self.alert else (time, 1)
        news = time, state, number, value, outlook, value is None, self.state
        self.alert = Alert(self.threshold.name, *news, cites=self._cited(time), confirmed=confirmed)
        self._calm_since, self._told = None, time
        return self.alert

    def _renew(self, time: int, value: float | None, outlook: Outlook | None, confirmed: bool) -> Alert:
        assert self.alert
        self._told = max(time, self._told + 1)  # a CAP message's identifier holds its time
        self.alert = replace(
            self.alert,
            renewed=self._told,
            observed=value,
            outlook=outlook,
            blind=value is None,
            cites=self._cited(time),
            confirmed=confirmed,
        )
        return self.alert

    def _cited(self, now: int) -> tuple[tuple[int, int], ...]:
        """The last message of a standing alert, and those before it that have not expired."""
        if self.alert is None or self.state == "clear":
            return ()
        live = [cite for cite in self.alert.cites if expiry(cite[1], self._horizon) > now]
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
            self.alert = replace(
                self.alert, time=min(self.alert.time, now), renewed=None, outlook=None, cites=()
            )

    def checkpoint(self) -> dict[str, Any]:
        return {
            "alert": self.alert and asdict(self.alert),
            "outlook": self._outlook and asdict(self._outlook),
            "calm_since": self._calm_since,
            "times": [self._reviewed, self._paused, self._told, self._high_at, self._late_since],
            "doubt": self.doubt,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._outlook = saved["outlook"] and Outlook(**saved["outlook"])
        if alert := saved["alert"]:
            outlook = alert["outlook"] and Outlook(**alert["outlook"])
            self.adopt(Alert(**alert | {"outlook": outlook, "cites": tuple(map(tuple, alert["cites"]))}))
        if "times" in saved:  # database format 1 lacks it, and its hold begins again
            self._reviewed, self._paused, self._told, self._high_at, self._late_since = saved["times"]
            self._calm_since, self.doubt = saved["calm_since"], saved["doubt"] and Doubt(*saved["doubt"])
