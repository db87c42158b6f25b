"""A station as a broker shows it. Its charts have only the readings that were heard."""

import numpy as np

from floodedge.display.hydrograph import PAST_HORIZONS, Hydrograph, Trace, titled
from floodedge.display.view import View, forecast_trace, threshold_lines
from floodedge.messages.forecast import ForecastMessage
from floodedge.subscriber.snapshot import Snapshot


def view_of(station: Snapshot) -> View:
    charts = [_chart(station, forecast) for forecast in station.forecasts if not forecast.is_total]
    return View(**vars(station), charts=charts)


def _chart(station: Snapshot, forecast: ForecastMessage) -> Hydrograph:
    name, reach = forecast.series, PAST_HORIZONS * (forecast.leads.times[-1] - forecast.issued)
    levels, latest = dict(station.recent_levels.get(name, {})), station.input(name)
    if latest and latest.time and isinstance(latest.value, float) and latest.quality == "good":
        levels[latest.time] = latest.value
    times = sorted(time for time in levels if abs(time - forecast.issued) <= reach)
    observed = Trace("observed", np.array(times, float), np.array([levels[time] for time in times], float))
    return Hydrograph(
        title=titled(station.label(name), forecast.unit),
        zone=station.zone,
        observed=observed,
        forecast=forecast_trace(forecast, observed),
        thresholds=threshold_lines(station, name),
        now=station.now if abs(station.now - forecast.issued) < reach else None,
        expired=station.now > forecast.expires,
        words=station.words,
    )
