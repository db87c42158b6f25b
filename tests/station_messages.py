"""A station's messages as its daemon would publish them, for tests of those who listen.

Alerts and statuses are numbered as they are made.
"""

import copy
import json
import time
from dataclasses import replace
from itertools import count

from floodedge.config.words import Words
from floodedge.display.from_broker import view_of
from floodedge.subscriber.broker_station import BrokerStation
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
NEW_FIELDS = {
    "sequence",
    "previous",
    "observed_time",
    "trend",
    "still_rising",
    "own_words",
    "crest",
    "crossings",
}

_sequence = count(1)


def at(seconds=0):
    return format_time(int(time.time()) + seconds)


def status(level=1.0, trend=0.0, quality="good", unknown=None, watch="clear", warning="clear", **changes):
    gauge = {
        "time": at(-2),
        "value": level,
        "unit": "m",
        "quality": quality,
        "check": "stuck" if quality == "failed" else "",
    }
    gauge |= {"label": "Bridge", "kind": "level", "trend": trend, "missing_after_s": 1320}
    gauge |= {"highest": {"value": 4.66, "time": "2019-10-12T14:00:00Z"}}
    common = {"series": "stage", "unit": "m", "kind": "level", "unknown": unknown}
    return {
        "state": "online",
        "sequence": next(_sequence),
        "name": "Mill Creek",
        "exercise": False,
        "time": at(),
        "health": "ok" if quality == "good" else "degraded",
        "model": "auto",
        "faults": [],
        "inputs": {"stage": gauge},
        "alerts": {"watch": watch, "warning": warning},
        "thresholds": {name: common | threshold for name, threshold in THRESHOLDS.items()},
    } | changes


def forecast(levels=(1.0, 1.0, 1.0), watch=0.0, warning=0.0):
    bands = {"value": 0, "q05": -0.2, "q25": -0.1, "q75": 0.1, "q95": 0.2}
    times = [at(900 * lead) for lead in range(1, len(levels) + 1)]
    highest = levels.index(max(levels))
    crossings = {}
    for name, threshold in THRESHOLDS.items():
        if reaching := [lead for lead, level in enumerate(levels) if level >= threshold["value"]]:
            crossings[name] = times[reaching[0]]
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
        "crossings": crossings,
        "crest": {"value": max(levels), "time": times[highest], "still_rising": highest == len(levels) - 1},
        "leads": [
            {"time": times[lead - 1], "lead_min": 15 * lead}
            | {key: level + offset for key, offset in bands.items()}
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
        "sequence": next(_sequence),
        "time": at(-age),
        "updated": at(-age),
        "expires": at(6 * 3600 - age),
        "threshold": name,
        "series": "stage",
        "unit": "m",
        "state": state,
        "observed": observed,
        "observed_time": changes.get("time", at(-age)),
        "probability": {"observed": 1.0, "forecast": 0.74, "clear": 0.0}[state],
        "crossing_time": at(900),
        "exercise": False,
        "text": f"Mill Creek: {name} ({value} m) {told[state]} Now {observed} m.",
        **THRESHOLDS[name],
    } | changes


def as_released(message):
    """As release ecf7fb5 would have sent it."""
    if not isinstance(message, dict):
        return message
    return {key: value for key, value in message.items() if key not in NEW_FIELDS}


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


def hear_one(station, topic, message, retained=True):
    """`topic` is like "alert/watch". Bytes go as they are."""
    kind, _, name = topic.partition("/")
    payload = message if isinstance(message, bytes) else json.dumps(message).encode()
    return station.hear(kind, name, payload, retained)


def hear(station, published, retained=True):
    for topic, message in published.items():
        hear_one(station, topic, message, retained)
    return station


def view(station, words=None):
    snapshot = station.snapshot(words or Words(), patience=300)
    return view_of(replace(snapshot, recent_levels=station.recent_levels()))


def shown(published, words=None):
    return view(hear(BrokerStation("mill"), published), words)
