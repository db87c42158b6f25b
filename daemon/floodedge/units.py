"""Values keep their declared unit. These sizes only scale the default limits to it."""

_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
_SPELLINGS = {"feet": "ft", "foot": "ft", "inch": "in", "inches": "in"} | {
    prefix + stem: symbol
    for prefix, symbol in (("", "m"), ("centi", "cm"), ("milli", "mm"))
    for stem in ("metre", "meter", "metres", "meters")
}


def metres_in(unit: str) -> float | None:
    """The length of a unit such as "ft" or "m AOD", or None if it is no length that we know."""
    word = unit.strip().lower().partition(" ")[0]
    return _METRES.get(_SPELLINGS.get(word, word))


def millimetres_in(unit: str) -> float:
    """The size of a rain series' unit. One that we do not know is taken for millimetres."""
    return 1000 * (metres_in(unit) or 0.001)
