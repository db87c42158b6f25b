"""When an input that has stopped reporting counts as missing."""

from floodedge.config import Config
from floodedge.station.readings.reporting import Reporting, max_age
from floodedge.times import MINUTE

UNAWAITED_GRACE = 30 * MINUTE  # for a series that no forecast waits for


def silent_after(config: Config, name: str, reporting: Reporting | None = None) -> int:
    """The age at which an input counts as missing."""
    series, station = config.series[name], config.station
    usual = max_age(series, station.step) if series.max_age or not series.is_awaited else station.step
    if reporting:
        usual = reporting.max_age if reporting.sends_only_tips else max(usual, reporting.interval)
    return usual + station.step + (station.patience if series.is_awaited else UNAWAITED_GRACE)
