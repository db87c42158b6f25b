"""Changes of a series' datum or unit. Logged rows stay as they were, and are converted when read."""

from dataclasses import replace
from typing import NamedTuple

from floodedge.events import Forecast, Observation, RainForecast


class DatumChange(NamedTuple):
    """new value = gain * old value + shift"""

    series: str
    time: int  # forecasts that were issued before this are in the old datum
    gain: float
    shift: float
    unit: str  # the new one
    after_reading: int = (
        2**62
    )  # the id of the last reading in the old datum; until it is logged, every reading

    def of_value(self, value: float) -> float:
        return round(self.gain * value + self.shift, 9)

    def of_observation(self, observation: Observation) -> Observation:
        if observation.value is None:
            return observation
        return replace(observation, value=self.of_value(observation.value))

    def of_rain_forecast(self, forecast: RainForecast) -> RainForecast:
        depths = tuple(map(self.of_value, forecast.depths))
        spreads = tuple(spread * abs(self.gain) ** 0.5 for spread in forecast.spreads)  # of square roots
        return replace(forecast, depths=depths, spreads=spreads)

    def of_forecast(self, forecast: Forecast) -> Forecast:
        leads = (self.gain * forecast.leads + self.shift).round(4)
        if self.gain < 0:  # the quantiles change places
            leads[:, 1:] = leads[:, :0:-1]
        return replace(forecast, leads=leads, unit=self.unit)
