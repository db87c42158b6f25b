"""A station's messages as its daemon would publish them, for tests of those who listen."""

import copy
import json
import time

from floodedge.config.words import Words
from floodedge.display.from_broker import BrokerStation
from floodedge.times import format_time

THRESHOLDS = {
    "watch": {
        "value": 2.2,
        "severity": "Moderate",
        "meaning": "the ford floods",
        "instruction": "Close the ford.",
    },
    "warning": {
        "value": 3.2,
        "severity": "Severe",
        "meaning": "homes flood",
        "instruction": "Evacuate Mill Lane.",
    },
}


def at(seconds=0):
    return format_time(int(time.time()) + seconds)


def status(level=1.0, trend=0.0, quality="good", unknown=None, watch="clear", warning="clear", **changes):
    gauge = {
        "time": at(-2),
        "value": level,
        "unit": "m",
        "quality": quality,
        "check": "stuck" * (quality == "failed"),
    }
    gauge |= {"label": "Bridge", "kind": "level", "trend": trend, "missing_after_s": 1320}
    gauge |= {"highest": {"value": 4.66, "time": "2019-10-12T14:00:00Z"}}
    common = {"series": "stage", "unit": "m", "unknown": unknown}
    return {
        "state": "online",
        "name": "Mill Creek",
        "exercise": False,
        "time": at(),
        "health": "ok" if quality == "good" else "degraded",
        "model": "auto",
        "faults": [],
        "inputs": {"stage": gauge},
        "alerts": {"watch": watch, "warning": warning},
        "thresholds": {name: common | one for name, one in THRESHOLDS.items()},
    } | changes


def forecast(levels=(1.0, 1.0, 1.0), watch=0.0, warning=0.0):
    bands = {"value": 0, "q05": -0.2, "q25": -0.1, "q75": 0.1, "q95": 0.2}
    return {
        "series": "stage",
        "issued": at(),
        "expires": at(1320),
        "unit": "m",
        "mode": "normal",
        "notes": [],
        "rain_source": "own",
        "exercise": False,
        "probabilities": {"watch": watch, "warning": warning},
        "leads": [
            {"time": at(900 * lead)} | {key: level + offset for key, offset in bands.items()}
            for lead, level in enumerate(levels, 1)
        ],
    }


def alert(name, state, number=1, observed=2.3, age=0, **changes):
    value = THRESHOLDS[name]["value"]
    told = {
        "observed": "has been reached.",
        "forecast": "may be reached at about 10:00 (74 % chance). Most likely peak 3.4 m at 11:00.",
        "clear": "is over.",
    }
    return {
        "id": f"{name}.{number}",
        "time": at(-age),
        "updated": at(-age),
        "expires": at(6 * 3600 - age),
        "threshold": name,
        "series": "stage",
        "unit": "m",
        "state": state,
        "observed": observed,
        "probability": {"observed": 1.0, "forecast": 0.74, "clear": 0.0}[state],
        "crossing_time": at(900),
        "exercise": False,
        "text": f"Mill Creek: {name} ({value} m) {told[state]} Now {observed} m.",
        **THRESHOLDS[name],
    } | changes


def places(tree, path=()):
    """The path of every part of nested messages."""
    children = tree.items() if isinstance(tree, dict) else enumerate(tree) if isinstance(tree, list) else ()
    for key, child in children:
        yield (*path, key)
        yield from places(child, (*path, key))


def with_part(tree, path, part):
    changed = copy.copy(tree)
    changed[path[0]] = with_part(tree[path[0]], path[1:], part) if path[1:] else part
    return changed


def hear(station, published, retained=True):
    """`published` is by topic, such as "alert/watch". Bytes go as they are."""
    for topic, message in published.items():
        kind, _, name = topic.partition("/")
        station.hear(
            kind, name, message if isinstance(message, bytes) else json.dumps(message).encode(), retained
        )
    return station


def shown(published, words=None):
    return hear(BrokerStation("mill"), published).snapshot(words or Words(), patience=300)
