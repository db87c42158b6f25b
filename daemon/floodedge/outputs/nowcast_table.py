"""A nowcast as rows of CSV."""

from collections.abc import Iterator

import numpy as np

from floodedge.config.station import Site
from floodedge.events import RainForecast
from floodedge.station.rain.offers import Z75, Z95, band
from floodedge.times import format_time, minutes

HEADER = ("issued", "series", "lead_min", "total", "q05", "q25", "q75", "q95")


def rows(nowcast: RainForecast, station: Site) -> Iterator[tuple[object, ...]]:
    """A row for each of the station's steps, up to its horizon or the end of the nowcast."""
    ends = nowcast.period * np.arange(len(nowcast.depths) + 1)
    totals = [np.cumsum(nowcast.depths), *(band(nowcast, z) for z in (-Z95, -Z75, Z75, Z95))]
    reach = min(station.horizon, int(ends[-1]))
    for lead in range(station.step, reach + 1, station.step) or [reach]:
        depths = (round(float(np.interp(lead, ends, np.append(0, total))), 4) for total in totals)
        yield format_time(nowcast.time), nowcast.series, minutes(lead), *depths
