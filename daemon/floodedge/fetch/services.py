"""Ready settings for public services. docs/fetch.md has their terms and their peculiarities."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from floodedge.times import DAY, HOUR, MINUTE


@dataclass(frozen=True, kw_only=True)
class Service:
    server: str
    path: str
    every: int
    backfill: int = 2 * DAY
    unit: str = ""  # set where the service always uses one unit, and does not send it
    period: int = 0  # the seconds that a rain reading covers
    is_radar: bool = False
    is_late: bool = False  # its readings come later than a series expects by default
    key_header: str = ""  # where an optional key goes
    key_parameter: str = ""
    keys: Mapping[str, Any] = field(default_factory=dict)  # the series keys that are needed to read an answer


def _usgs(parameter: str, unit: str) -> Service:
    return Service(
        server="https://api.waterdata.usgs.gov",
        path="/ogcapi/v1/collections/continuous/items?f=json&monitoring_location_id=USGS-{site}"
        f"&parameter_code={parameter}&time={{since}}/{{now}}&properties=time,value,time_series_id&limit=2000",
        every=15 * MINUTE,
        unit=unit,
        is_late=True,
        key_header="X-Api-Key",
        keys={"value_path": "features[*].properties.value", "missing": (-999999,)},
    )


def _environment_agency(period: int = 0, unit: str = "") -> Service:
    return Service(
        server="https://environment.data.gov.uk",
        path="/flood-monitoring/id/measures/{site}/readings?_sorted&since={since}&_limit=3000",
        every=15 * MINUTE,
        unit=unit,
        period=period,
        is_late=True,
        keys={"value_path": "items[*].value"},
    )


def _cwa(product: str) -> Service:
    return Service(
        server="https://opendata.cwa.gov.tw",
        path=f"/fileapi/v1/opendataapi/{product}?Authorization={{key}}&downloadType=WEB&format=JSON",
        every=5 * MINUTE,
        is_radar=True,
    )


# The key is the service's name, and either the series' kind or "forecast".
SERVICES = {
    ("open-meteo", "forecast"): Service(
        server="https://api.open-meteo.com",
        path="/v1/forecast?latitude={latitude}&longitude={longitude}&hourly=precipitation"
        "&forecast_hours=72&timeformat=unixtime&timezone=GMT",
        every=30 * MINUTE,
        unit="mm",
        key_parameter="apikey",
        keys={"forecast_path": "hourly.precipitation"},
    ),
    ("usgs", "level"): _usgs("00065", "ft"),
    ("usgs", "flow"): _usgs("00060", "ft3/s"),
    ("usgs", "rain"): _usgs("00045", "in"),
    ("environment-agency", "level"): _environment_agency(unit="m"),
    ("environment-agency", "flow"): _environment_agency(unit="m3/s"),
    ("environment-agency", "rain"): _environment_agency(15 * MINUTE, "mm"),
    ("dwd", "rain"): Service(
        server="https://opendata.dwd.de",
        path="/weather/radar/radolan/ry/raa01-ry_10000-{time:%y%m%d%H%M}-dwd---bin.hdf5",
        every=5 * MINUTE,
        backfill=6 * HOUR,
        is_radar=True,
    ),
    ("mrms", "rain"): Service(
        server="https://noaa-mrms-pds.s3.amazonaws.com",
        path="/CONUS/PrecipRate_00.00/{time:%Y%m%d}/MRMS_PrecipRate_00.00_{time:%Y%m%d-%H%M%S}.grib2.gz",
        every=2 * MINUTE,
        backfill=2 * HOUR,
        is_radar=True,
    ),
    ("cwa", "rain"): _cwa("O-B0045-001"),
    ("cwa", "forecast"): _cwa("F-B0046-001"),
}
