"""What a station cannot work out again from its recent inputs. It is saved with every commit."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

from floodedge.station.alerts.monitor import MonitorState
from floodedge.station.rain.verification import SourcesState
from floodedge.station.readings.gauge import GaugeState
from floodedge.station.readings.reporting import TipsState


@dataclass(frozen=True)
class StationState:
    closed: int | None = None  # the last step
    newest: int | None = None  # the time of the newest reading
    monitors: dict[str, MonitorState] = field(default_factory=dict)
    gauges: dict[str, GaugeState] = field(default_factory=dict)
    tips: dict[str, TipsState] = field(default_factory=dict)
    rain_sources: SourcesState = field(default_factory=SourcesState)
    own_output: dict[str, dict[int, float]] = field(default_factory=dict)

    def put_back_to(self, time: int) -> "StationState":
        """Without what was concluded from later readings, except for the alerts."""
        return StationState(newest=time, monitors=self.monitors, rain_sources=self.rain_sources)

    def without_values_of(self, series: str, thresholds: Collection[str]) -> "StationState":
        """Without any number in the old datum of a series and of its thresholds. Their alerts stand."""
        monitors = {
            name: replace(monitor, outlook=None, doubt=None, late_since=None)
            if name in thresholds
            else monitor
            for name, monitor in self.monitors.items()
        }
        return replace(
            self,
            monitors=monitors,
            gauges={name: gauge for name, gauge in self.gauges.items() if name != series},
            own_output={name: values for name, values in self.own_output.items() if name != series},
        )
