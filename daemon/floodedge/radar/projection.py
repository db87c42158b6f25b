"""From longitude and latitude to a file's own coordinates."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from floodedge.errors import DataError
from floodedge.radar.raster import LONGITUDE_LATITUDE


@lru_cache(maxsize=8)
def projector(crs: str) -> Callable[[Any, Any], tuple[Any, Any]]:
    if crs == LONGITUDE_LATITUDE:
        return lambda longitudes, latitudes: (longitudes, latitudes)
    import pyproj

    try:
        system = pyproj.CRS(crs)
    except pyproj.exceptions.CRSError:
        raise DataError(f'{crs!r:.80} is not a projection; set radar.crs, like "EPSG:2154"') from None
    # KNMI gives the earth's radius in km. PROJ takes that for another planet and refuses to transform to it,
    # so the projection is applied directly.
    if system.ellipsoid and system.ellipsoid.semi_major_metre < 1e6:
        return pyproj.Proj(system)
    return pyproj.Transformer.from_crs(LONGITUDE_LATITUDE, system, always_xy=True).transform
