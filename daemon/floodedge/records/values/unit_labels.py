"""The unit that a file states for a column, compared with the one that the configuration declares."""

import re
import unicodedata
from dataclasses import dataclass

from floodedge.config import Series
from floodedge.records.tables import words


@dataclass(frozen=True)
class Unit:
    symbol: str
    measures: str
    size: float  # in SI units

    def __str__(self) -> str:
        return self.symbol

    def suits(self, kind: str | None) -> bool:
        return kind is None or self.measures in _MEASURES.get(kind, "")


_SPELLINGS = {
    Unit("m", "length", 1): "m metre metres meter meters maod masd masl mahd mnap mnhn mnn el.m 公尺",
    Unit("cm", "length", 0.01): "cm centimetre centimetres centimeter centimeters 公分",
    Unit("mm", "length", 0.001): "mm millimetre millimetres millimeter millimeters kg/m2 l/m2 毫米 公釐",
    Unit("ft", "length", 0.3048): "ft feet foot",
    Unit("in", "length", 0.0254): "in inch inches",
    Unit("mm/h", "rate", 0.001): "mm/h mm/hr mm/hour mmh-1",
    Unit("in/h", "rate", 0.0254): "in/h in/hr in/hour",
    Unit("m3/s", "flow", 1): "m3/s m3s m3s-1 m3/sec cms cumec cumecs",
    Unit("ft3/s", "flow", 0.3048**3): "ft3/s ft3s cfs cusec cusecs",
    Unit("l/s", "flow", 0.001): "l/s lps",
    Unit("Ml/d", "flow", 1 / 86.4): "ml/d ml/day",
    Unit("m3/h", "flow", 1 / 3600): "m3/h m3/hr",
    Unit("hPa", "pressure", 100): "hpa mb mbar",
    Unit("kPa", "pressure", 1000): "kpa",
    Unit("psi", "pressure", 6894.757): "psi",
    Unit("m/s", "speed", 1): "m/s ms-1 m/sec",
    Unit("km/h", "speed", 1 / 3.6): "km/h kmh kph",
    Unit("kt", "speed", 0.514444): "kt kts knot knots",
    Unit("mph", "speed", 0.44704): "mph",
    Unit("°C", "Celsius", 1): "°c degc celsius",
    Unit("°F", "Fahrenheit", 1): "°f degf fahrenheit",
    Unit("V", "voltage", 1): "volt volts",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_MEASURES = {"level": "length", "rain": "length rate", "flow": "flow"}
_SAYS_UNIT = re.compile("unit(?!ed)", re.IGNORECASE)
_USGS_PARAMETERS = {"00060": "ft3/s", "00065": "ft", "00045": "in", "00010": "°c"}


def known_unit(label: str) -> Unit | None:
    """The unit in a label such as "[m³/s]", "feet" or "m AOD"."""
    text = unicodedata.normalize("NFKC", label).casefold().replace("^", "").strip("()[] ")
    first, _, datum = text.partition(" ")
    on_datum = _UNITS.get(first) if first in ("m", "cm", "ft") and "/" not in datum else None
    return _UNITS.get(text.replace(" ", "")) or on_datum


def split_unit(text: str) -> tuple[str, Unit | None]:
    """The number and the unit of a cell such as "2.38 m", or of its shape."""
    match = re.fullmatch(r"([-+\d.,]*\d) ?([^\d.,].*)", text)
    if not match:
        return text, None
    number, label = match.groups()
    unit = known_unit(label.replace("0", "3"))  # In a shape, m3/s is written m0/s.
    return (number, unit) if unit else (text, None)


def unit_in(name: str) -> Unit | None:
    """From a name such as "Stage (ft)", "Depth, feet" or "Pegel in cm"."""
    labels = re.findall(r"(?:[(\[,]| in )\s*([^()\[\],]+)", unicodedata.normalize("NFKC", name))
    code = _USGS_PARAMETERS.get(words.usgs_parameter(name), "")
    return next(filter(None, map(known_unit, (*labels, code))), None)


def suffix_unit(name: str) -> Unit | None:
    """The unit that a name such as level_cm hints at."""
    parts = words.words_in(name)
    return known_unit(parts[-1]) if len(parts) > 1 else None


def title_units(remarks: list[str], name: str, kind: str | None, is_only_column: bool) -> list[Unit]:
    """The units that the lines above a table give for a column: by its name, or else for all columns."""
    general, titles, subject = list[Unit](), list[Unit](), ""
    for line in remarks:
        first, *rest = cells = [cell.strip(' "#') for cell in re.split(r"[,;:=\t\x1f]", line)]
        units = list(filter(None, map(known_unit, rest)))
        says_unit = any(_SAYS_UNIT.search(cell) or words.UNIT.is_in(cell) for cell in cells[:-1])
        if units and words.fold(name) in (words.fold(first), subject if says_unit else None):
            return units[:1]
        general += units[:1] if says_unit else []
        if words.kind_in(first) and not any(rest) and (unit := unit_in(first)):
            titles.append(unit)
        subject = words.fold(first)
    suited = [unit for unit in general or titles if unit.suits(kind)]
    if is_only_column:
        return suited
    return [unit for unit in suited if kind and (kind == "rain") == (unit.symbol in ("mm", "in"))]


def contradiction(stated: Unit, series: Series) -> str | None:
    """What is wrong with reading values in the `stated` unit into the series, and the fix."""
    declared = known_unit(series.unit)
    if declared is None or stated == declared or (series.scale != 1 and not series.files_converted):
        return None
    key = f"series.{series.name}"
    problem = f"is in {stated}, but {key}.unit is {series.unit!r}"
    is_rate = series.kind == "rain" and {stated.measures, declared.measures} == {"rate", "length"}
    if is_rate and stated.size == declared.size:
        is_settled = series.measure == "rate" or stated.measures == "length"
        return None if is_settled else f'{problem}; set {key}.measure = "rate"'
    if stated.measures == declared.measures and not series.files_converted:
        return f"{problem}; correct the unit, or convert with {key}.scale = {stated.size / declared.size:.6g}"
    return f"{problem}; correct the unit or the column"
