"""What a station cannot work out again from its recent inputs. It is saved with every commit."""

from dataclasses import dataclass, field, replace

from floodedge.config import Config
from floodedge.station.alerts.monitor import MonitorState
from floodedge.station.rain.verification import SourcesState
from floodedge.station.readings.gauge import GaugeState, SavedCounter
from floodedge.station.readings.reporting import TipsState


@dataclass(frozen=True)
class StationState:
    closed: int | None = None  # the last step
    newest: int | None = None  # the time of the newest reading
    monitors: dict[str, MonitorState] = field(default_factory=dict)
    gauges: dict[str, GaugeState] = field(default_factory=dict)
    tips: dict[str, TipsState] = field(default_factory=dict)
    counters: dict[str, SavedCounter] = field(default_factory=dict)
    blocked: dict[str, int] = field(default_factory=dict)  # when each blocked rain gauge was found
    rain_sources: SourcesState = field(default_factory=SourcesState)
    own_output: dict[str, dict[int, float]] = field(default_factory=dict)

    def put_back_to(self, time: int) -> "StationState":
        """Without what was concluded from later readings, except for the alerts."""
        return StationState(newest=time, monitors=self.monitors, rain_sources=self.rain_sources)

    def without_values_of(self, config: Config, series: str) -> "StationState":
        """Without any number in the old datum of a series. The alerts on it stand."""
        monitors = dict(self.monitors)
        for name in monitors.keys() & config.thresholds.keys():
            if config.source_of(config.thresholds[name].series).name == series:
                monitors[name] = replace(monitors[name], outlook=None, doubt=None, late_since=None)
        return replace(
            self,
            monitors=monitors,
            gauges={name: gauge for name, gauge in self.gauges.items() if name != series},
            own_output={name: values for name, values in self.own_output.items() if name != series},
        )
