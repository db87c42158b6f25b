"""A threshold as the status and the alerts describe it, and how thresholds compare."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Annotated, get_args

from floodedge.codec import Key
from floodedge.config.alerts import Severity
from floodedge.events import AlertState

SEVERITIES: tuple[Severity, ...] = get_args(Severity)  # the mildest first
STATES: tuple[AlertState, ...] = get_args(AlertState)  # likewise

Rank = tuple[int, int, float]


@dataclass(frozen=True, kw_only=True)
class ThresholdDescription:
    name: str
    series: str = ""
    value: float | None = None
    unit: str = ""
    over: Annotated[int | None, Key("over_s")] = None  # the seconds over which rain is summed
    rise: Annotated[int | None, Key("rise_s")] = None  # the seconds within which `value` is a rise
    label: str = ""  # of the series
    kind: str = ""  # of the series
    severity: Severity | None = None
    meaning: str = ""
    instruction: str = ""

    @property
    def is_plain(self) -> bool:
        """Whether `value` can be compared with a reading, which a sum or a rise cannot."""
        return not (self.over or self.rise)

    def description(self) -> "ThresholdDescription":
        """Without what a subclass adds."""
        values = {key.name: getattr(self, key.name) for key in fields(ThresholdDescription)}
        return ThresholdDescription(**values)

    @property
    def definition(self) -> tuple[str, float | None, int | None, int | None]:
        """What is measured. If this changes it is another threshold, whatever its name."""
        return self.series, self.value, self.over, self.rise


def severity_of(threshold: ThresholdDescription, every: Iterable[ThresholdDescription]) -> Severity:
    """Unless it is set, a series' highest threshold is severe, the next one moderate and the rest minor."""
    if threshold.severity:
        return threshold.severity
    if threshold.rise:
        return "Moderate"
    peers = [peer for peer in every if peer.series == threshold.series and not peer.rise]
    higher = [peer for peer in peers if (peer.value or 0) > (threshold.value or 0)]
    if not higher:
        return "Severe"
    return "Moderate" if len(higher) == 1 else "Minor"


def rank(threshold: ThresholdDescription, state: AlertState) -> Rank:
    """The order in which people read alerts: by severity, then state, then value."""
    return SEVERITIES.index(threshold.severity or "Severe"), STATES.index(state), threshold.value or 0


def urgency(threshold: ThresholdDescription, state: AlertState) -> tuple[bool, Rank]:
    """The order where only one alert can be shown. A siren must not stop because worse is forecast."""
    return state == "observed", rank(threshold, state)
