"""Rain forecasts that come as a series of depths."""

from itertools import pairwise, takewhile
from typing import Any

from floodedge.config import Series
from floodedge.config.payload import parse_path
from floodedge.errors import BadMessage
from floodedge.events import RainForecast
from floodedge.payloads.account import NoReading
from floodedge.payloads.fields import Field, find, follow, list_paths
from floodedge.payloads.stamps import MessageArrival, read_period
from floodedge.payloads.unpack import limited_batch
from floodedge.payloads.values import depth_factor, read_number

_USUAL_PATHS = ("leads", "forecast", "depths", "[*]")
_FIX = 'send a "time" with each depth, or else "period" and "depths"'


def read_depths(raws: list[Any], unit: object, period: int, series: Series) -> tuple[float, ...]:
    """Depths in the series' unit, as far as the first that is missing."""
    raws = limited_batch(raws)
    factor = 1.0 if unit in (None, series.unit) else depth_factor(unit, period, series)
    given = map(read_number, takewhile(lambda raw: raw is not None, raws))
    known = takewhile(lambda depth: depth >= 0 or depth not in series.missing, given)
    depths = tuple(read_number(depth * factor) for depth in known)
    if not depths:
        raise NoReading("the forecast's first depth is missing")
    if min(depths) < 0:
        raise BadMessage(
            f"the forecast has a depth of {min(depths):g}; if that is a code, list it in missing"
        )
    return depths


def find_leads(body: Any, series: Series) -> list[Field]:
    paths = (series.forecast_path,) if series.forecast_path else _USUAL_PATHS
    return next((leads for path in paths if (leads := find(body, parse_path(path)))), [])


def read_leads(body: Any, series: Series, arrival: MessageArrival) -> RainForecast:
    """A forecast whose depths each carry the time at which their period ends."""
    leads = find_leads(body, series)
    if not leads:
        raise BadMessage(f"it holds no forecast; set forecast_path (it has {list_paths(body)})")
    if any(lead.stamp is None for lead in leads):
        raise BadMessage(f"a depth of the forecast has no time; {_FIX}")
    stamp = follow(body, "issued") or follow(body, "time")
    issued = arrival.time_of(None if isinstance(stamp, list) else stamp, series.time_format)
    timed = [(arrival.time_of(lead.stamp, series.time_format), lead.value) for lead in leads]
    ends, raws = zip(*sorted(timed, key=lambda pair: pair[0]), strict=True)
    periods = {later - earlier for earlier, later in pairwise(ends)} or {ends[0] - issued}
    if len(periods) > 1 or min(periods) <= 0:
        raise BadMessage(f"the forecast's times are not evenly spaced; {_FIX}")
    period = read_period(periods.pop())
    depths = read_depths(list(raws), follow(body, "unit"), period, series)
    return RainForecast(series.name, time=issued, start=ends[0] - period, period=period, depths=depths)
