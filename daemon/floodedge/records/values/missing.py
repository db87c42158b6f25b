"""Numbers that stand for no value."""

import re

import numpy as np

from floodedge.config import Series
from floodedge.records.tables.cells import Floats
from floodedge.records.tables.table import TextTable

_USUAL_CODES = (
    *(-99, -99.9, -99.99, -777, -888, -999, -999.9, -999.99, -6999, -7999, -8888, -9991, -9995, -9996, -9997),
    *(-9998, -9999, -9999.9, -9999.99, -32767, -32768, -99999, -999999, -9999999),
    *(999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999),
)
_FILL_VALUES_FROM = 1e30  # as netCDF's 9.97e36
_DECLARATION = re.compile(
    r"(?:missing(?:[ _](?:values?|data))?( code)?|no[ _]?data(?:[ _]value)?"
    r"|fehlwerte?|fehlkennung|缺測值?|欠測値?|결측값?)"
    r"""[ "]*(?:[:=,;\t\x1f]| is | as )[ "]*(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)(?![\d.]|\s*%)""",
    re.IGNORECASE,
)


def drop_codes(values: Floats, table: TextTable, series: Series) -> list[str]:
    """Turn missing-value codes into NaN, in place, and say which they were.

    A level may truly be -99 cm. So a common code that nobody declared is kept as a reading if other readings
    come at least halfway to it. The lowest value below -999 is tested in the same way, because it may be a
    code that was converted to another unit.
    """
    large = np.flatnonzero((values <= -99) | (values >= 999))
    is_listed = np.isin(values[large], _USUAL_CODES)
    lowest = values[large[~is_listed]].min(initial=-999)
    usual = large[is_listed | ((values[large] == lowest) & (values > lowest).any())]
    codes = values[usual]
    is_code = np.isin(values, [*series.missing, *_stated_codes(table)])
    is_code[large] |= np.abs(values[large]) >= _FILL_VALUES_FROM
    others, remarks = np.append(np.delete(np.where(is_code, 0, values), usual) if len(usual) else [], 0), []
    is_code[usual[(codes < 2 * np.nanmin(others)) | (codes > 2 * np.nanmax(others))]] = True
    if (kept := codes[~is_code[usual] & (codes < 0) & np.isin(codes, _USUAL_CODES)]).size:
        remarks.append(f"{_shown(kept)} kept, being near other readings (series.{series.name}.missing)")
    if is_code.any():
        remarks.append(f"{is_code.sum():,} missing, written {_shown(values[is_code])}")
        values[is_code] = np.nan
    return remarks


def _stated_codes(table: TextTable) -> list[float]:
    """The codes that the header states, as in "Missing value: -777". "Missing values: 12" is only a count."""
    stated = _DECLARATION.findall("\n".join(table.remarks + table.names))
    codes = [(float(code), bool(says_code)) for says_code, code in stated]
    return [code for code, is_sure in codes if is_sure or not 0 <= code <= 1e5 or f"{code:g}"[:2] == "99"]


def _shown(codes: Floats) -> str:
    return ", ".join(f"{code:.10g}" for code in np.unique(codes)[:4])
