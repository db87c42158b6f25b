"""GeoTIFF. It has no field for the time of the rain, and seldom states a unit."""

import re
from functools import cache
from typing import Any, BinaryIO

import numpy as np
import tifffile

from floodedge.errors import DataError
from floodedge.radar.raster import Placement, Raster, calibrate, check_size

_USER_DEFINED, _PIXEL_IS_POINT, _PROJECTED = 32767, 2, 1


def read(stream: BinaryIO, variable: str) -> list[Raster]:
    page: Any = tifffile.TiffFile(stream, name="radar.tif").pages[0]
    keys, bands = page.geotiff_tags or {}, page.samplesperpixel
    if "ModelTransformation" not in keys and "ModelPixelScale" not in keys:
        raise DataError("it is a picture with no place on the map; use a GeoTIFF of rain values")
    if bands > 1 and variable not in map(str, range(1, bands + 1)):
        raise DataError(f'it has {bands} bands; name the one that holds rain, like radar.variable = "1"')
    band = int(variable) - 1 if bands > 1 else 0
    check_size(max(page.size, page.tilewidth * page.tilelength))
    notes = str(page.tags.valueof("GDAL_METADATA", ""))

    def note(role: str, default: str) -> str:
        found = re.search(rf'<Item[^>]*sample="{band}"[^>]*role="{role}"[^>]*>([^<]*)<', notes)
        return found[1].strip() if found else default

    @cache
    def codes() -> np.ndarray:
        pixels = _pixels(page, stream)
        return pixels.take(band, page.axes.index("S")) if bands > 1 else pixels

    missing = float(page.tags.valueof("GDAL_NODATA", "nan"))
    gain, offset = float(note("scale", "1")), float(note("offset", "0"))
    unit = note("unittype", "")
    return [
        Raster(
            placement=_placement(keys, page.imagelength, page.imagewidth),
            read=lambda rows, columns: calibrate(codes()[rows, columns], gain, offset, missing),
            unit=unit if unit in ("mm", "mm/h", "dBZ") else "",
        )
    ]


def _pixels(page: Any, stream: BinaryIO) -> np.ndarray:
    if page.compression in tifffile.TIFF.DECOMPRESSORS and page.predictor < tifffile.PREDICTOR.FLOATINGPOINT:
        return np.asarray(page.asarray())
    from PIL.TiffImagePlugin import TiffImageFile  # Pillow reads compressions that tifffile lacks, like LZW.

    stream.seek(0)
    return np.asarray(TiffImageFile(stream))


def _placement(keys: dict[str, Any], rows: int, columns: int) -> Placement:
    if "ModelTransformation" in keys:
        (width, skew, _, x), (tilt, height, _, y) = keys["ModelTransformation"][:2]
        if skew or tilt:
            raise DataError("its grid is rotated; make it north-up with `gdalwarp`")
    else:
        column, row, _, x, y, _ = np.ravel(keys["ModelTiepoint"])[:6].tolist()
        width, height = keys["ModelPixelScale"][0], -keys["ModelPixelScale"][1]
        x, y = x - column * width, y - row * height
    if keys.get("GTRasterTypeGeoKey") == _PIXEL_IS_POINT:
        x, y = x - width / 2, y - height / 2
    is_projected = keys.get("GTModelTypeGeoKey") == _PROJECTED or "ProjectedCSTypeGeoKey" in keys
    code = int(keys.get("ProjectedCSTypeGeoKey" if is_projected else "GeographicTypeGeoKey", _USER_DEFINED))
    crs = "" if code == _USER_DEFINED else f"EPSG:{code}"
    return Placement(crs, x=x, y=y, width=width, height=height, rows=rows, columns=columns)
