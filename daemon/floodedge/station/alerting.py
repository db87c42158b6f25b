"""The alert state of one threshold.

Alerts rise at once and fall slowly. A reading at or above the threshold makes the state `observed`
from anywhere. A forecast that is likely enough makes `clear` into `forecast`. To come down, the
evidence must be calm for the whole hold time:

    state      calm while                                      then becomes
    observed   readings are below threshold - hysteresis       forecast if still likely, else clear
    forecast   the chance is below half of what raises it      clear

Only a step with a reading can be calm, so missing data never clear an alert. While other inputs are
missing, a low chance may only reflect their absence, so a forecast alert then holds for a full horizon.
An alert raised with no reading cannot be withdrawn until the gauge is back, so it needs a chance
halfway between the usual one and certainty.
"""

from dataclasses import asdict, replace
from typing import Any

from floodedge.config import Config, Threshold
from floodedge.events import Alert, AlertState, Outlook
from floodedge.units import metres_in

LEVEL_HYSTERESIS = 0.05  # metres
MAX_CITED = 20


def default_hysteresis(config: Config, threshold: Threshold) -> float:
    series, size = config.source_of(threshold.series), abs(threshold.value)
    if series.kind == "level" and (metres := metres_in(series.unit or "m")):
        # A street gauge's threshold may be a few centimetres above dry.
        return min(LEVEL_HYSTERESIS / metres, 0.2 * size or LEVEL_HYSTERESIS / metres)
    return 0.05 * size


class ThresholdMonitor:
    def __init__(self, config: Config, threshold: Threshold) -> None:
        self.threshold = threshold
        self.raising_chance = threshold.probability or config.alerts.probability
        self.alert: Alert | None = None
        self._horizon = config.station.horizon
        holds = (threshold.hold, config.alerts.hold, max(config.station.step, self._horizon // 3))
        self._hold = next(hold for hold in holds if hold is not None)
        hysteresis = threshold.hysteresis
        self._safe = threshold.value - (
            default_hysteresis(config, threshold) if hysteresis is None else hysteresis
        )
        self._outlook: Outlook | None = None
        self._calm_since: int | None = None

    @property
    def state(self) -> AlertState:
        return self.alert.state if self.alert else "clear"

    def observe(self, time: int, value: float) -> Alert | None:
        """Take the newest reading."""
        if self.state == "observed":
            if value >= self._safe:
                self._calm_since = None
        elif value >= self.threshold.value:
            ahead = self._outlook if self._outlook and self._outlook.peak >= value else None
            return self._change("observed", time, value, ahead)
        return None

    def review(self, time: int, value: float | None, outlook: Outlook | None, degraded: bool) -> Alert | None:
        """Take a step's reading and forecast, either of which may be missing."""
        self._outlook = outlook
        chance = outlook.probability if outlook else 0.0
        if self.alert is None or self.state == "clear":
            enough = self.raising_chance if value is not None else (1 + self.raising_chance) / 2
            return self._change("forecast", time, value, outlook) if chance >= enough else None
        unlikely = chance < self.raising_chance / 2
        if value is None or not (value < self._safe if self.state == "observed" else unlikely):
            self._calm_since = None
        elif self._calm_since is None:
            self._calm_since = time
        unsure = self.state == "forecast" and (degraded or outlook is None)
        hold = max(self._hold, self._horizon) if unsure else self._hold
        if self._calm_since is not None and time - self._calm_since >= hold:
            return self._change(
                "forecast" if chance >= self.raising_chance else "clear", time, value, outlook
            )
        if time - self.alert.sent >= self._horizon:
            news = {"observed": value, "outlook": outlook, "blind": value is None, "cites": self._cited(time)}
            self.alert = replace(self.alert, renewed=time, **news)  # type: ignore[arg-type]
            return self.alert
        return None

    def _change(self, state: AlertState, time: int, value: float | None, outlook: Outlook | None) -> Alert:
        time, number = (max(time, self.alert.sent), self.alert.number + 1) if self.alert else (time, 1)
        cites = self._cited(time)
        self.alert = Alert(
            self.threshold.name, time, state, number, value, outlook, value is None, self.state, cites=cites
        )
        self._calm_since = None
        return self.alert

    def _cited(self, now: int) -> tuple[tuple[int, int], ...]:
        """The last message of a standing alert, and those before it that have not expired."""
        if self.alert is None or self.state == "clear":
            return ()
        live = [cite for cite in self.alert.cites if expiry(cite[1], self._horizon) > now]
        return (*live[-MAX_CITED:], (self.alert.number, self.alert.sent))

    def rewind(self, now: int) -> None:
        """Time has been put back. The state stands, but nothing about it lies in the future."""
        self._calm_since = self._outlook = None
        if self.alert and self.alert.sent > now:
            self.alert = replace(
                self.alert, time=min(self.alert.time, now), renewed=None, outlook=None, cites=()
            )

    def checkpoint(self) -> dict[str, Any]:
        return {
            "alert": self.alert and asdict(self.alert),
            "outlook": self._outlook and asdict(self._outlook),
            "calm_since": self._calm_since,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._calm_since = saved["calm_since"]
        self._outlook = saved["outlook"] and Outlook(**saved["outlook"])
        if alert := saved["alert"]:
            outlook = alert["outlook"] and Outlook(**alert["outlook"])
            self.alert = Alert(**alert | {"outlook": outlook, "cites": tuple(map(tuple, alert["cites"]))})


def expiry(sent: int, horizon: int) -> int:
    """A standing alert is renewed once a horizon, so one that expires has lost its station."""
    return sent + 2 * horizon
