"""What the rain and the other gauges say about whether a river must be moving."""

from operator import sub

from floodedge.config import Config
from floodedge.station.quality.recent import Recent, recent_span
from floodedge.times import HOUR
from floodedge.units import metres_in, millimetres_in

WET_FOR = 6 * HOUR
RAIN_THAT_MOVES = 60.0  # mm
RISE_THAT_MOVES = 1.2  # metres at another gauge


class Surroundings:
    def __init__(self, config: Config) -> None:
        self._span = recent_span(config.station.step)
        self.recent = {name: Recent(self._span) for name in config.series}
        self._rains, self._levels = [], {}
        for name, series in config.series.items():
            if series.kind == "rain":
                self._rains.append((self.recent[name], millimetres_in(series.unit)))
            elif series.kind == "level" and (metres := metres_in(series.unit or "m")):
                self._levels[name] = metres

    def rain(self, start: int, end: int) -> float:
        """The millimetres at the wettest rain gauge."""
        start, most = max(start, end - self._span), 0.0
        for recent, millimetres in self._rains:
            if recent.times and recent.times[-1] >= start:
                most = max(most, sum(recent.between(start, end)) * millimetres)
        return most

    def wetness(self, time: int) -> float:
        return self.rain(time - WET_FOR, time)

    def forcing(self, name: str, start: int, end: int) -> float:
        """How hard the river of the gauge `name` was driven. At 1 or more, the gauge must have moved."""
        return self.rain(start, end) / RAIN_THAT_MOVES + self._rise_elsewhere(name, start, end)

    def _rise_elsewhere(self, name: str, start: int, end: int) -> float:
        """A rise counts from a gauge's earlier highest level, so that a tide is no rise.

        Its largest step is left out, since one jump may be that gauge's own fault or change of datum.
        """
        start, rise = max(start, end - self._span // 2), 0.0
        for other, metres in self._levels.items():
            recent = self.recent[other]
            if other != name and (during := recent.between(start, end)):
                before = recent.between(start - self._span // 2, start) or during[:1]
                if (gain := max(during) - max(before)) > 0:
                    jump = max(map(sub, during, [before[-1], *during]))
                    rise = max(rise, (gain - jump) * metres)
        return rise / RISE_THAT_MOVES
