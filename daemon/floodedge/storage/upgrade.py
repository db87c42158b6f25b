"""The state that databases of formats 1 and 2 hold, in today's form.

They kept many values in lists, by position. The names of those positions are given here, and nowhere else.
"""

from typing import Any

from floodedge.codec import Json

_MONITOR_TIMES = ("reviewed", "paused", "told", "high_at", "late_since")
_DOUBT = ("time", "value", "reason")
_STUCK = ("value", "same_since", "repeats", "near", "near_since", "proved")
_DISTRUST = (
    "check",
    "since",
    "wait",
    "is_strict",
    "first",
    "latest",
    "count",
    "changes",
    "path",
    "jumped_from",
)
_TIPS = ("tips", "sends_only_tips", "newest")
_SKILL = ("cases", "change_squared", "product", "error_squared")
_CASE = ("series", "key", "start", "end", "base", "source")


def upgraded_station(saved: Json) -> Json:
    """Format 1 has only `closed`, `newest`, `watches` and `own_output`."""
    if "format" in saved:
        return saved
    rain = saved.get("rain_sources", {})
    return {
        "closed": saved.get("closed"),
        "newest": saved.get("newest"),
        "monitors": {name: _monitor(watch) for name, watch in saved.get("watches", {}).items()},
        "gauges": {name: _gauge(*gauge) for name, gauge in saved.get("gauges", {}).items()},
        "tips": {name: _named(_TIPS, tips) for name, tips in saved.get("grid", {}).items()},
        "rain_sources": {
            "skills": {key: _named(_SKILL, sums) for key, sums in rain.get("evidence", {}).items()},
            "waiting": [_named(_CASE, case) for case in rain.get("waiting", ())],
        },
        "own_output": {name: dict(pairs) for name, pairs in saved.get("own_output", {}).items()},
    }


def _monitor(watch: Json) -> Json:
    alert = watch["alert"]
    monitor = {"alert": alert, "outlook": watch["outlook"]}
    if "times" in watch:
        monitor |= {"calm_since": watch["calm_since"], "doubt": _named(_DOUBT, watch["doubt"])}
        monitor |= dict(zip(_MONITOR_TIMES, watch["times"], strict=True))
    elif alert:  # format 1, whose hold begins again
        monitor["told"] = alert.get("renewed") or alert["time"]
    return monitor


def _gauge(settings: int, checks: Json, highest: list[Any] | None) -> Json:
    low_period, *lows = checks["low"]
    return {
        "settings": settings,
        "highest": _named(("value", "time"), highest),
        "checks": {
            "low_period": low_period,
            "lows": lows,
            "last_believed": _named(("time", "value"), checks["last"]),
            "fell_to": checks.get("fell_to"),
            "stuck": _named(_STUCK, checks["stuck"]),
            "distrust": _named(_DISTRUST, checks["distrust"]),
        },
    }


def _named(names: tuple[str, ...], values: list[Any] | None) -> Json | None:
    return dict(zip(names, values, strict=False)) if values else None
