"""Finding values in a tree of JSON, each with the objects around it."""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from floodedge.config.payload import Steps
from floodedge.payloads.account import shown
from floodedge.payloads.unpack import limited_batch

_TIME_KEYS = (
    *("time", "Time", "TIME", "timestamp", "Timestamp", "timeStamp", "TimeStamp", "TIMESTAMP", "ts"),
    *("datetime", "dateTime", "DateTime", "date_time", "observed_at", "measured_at", "issued"),
)


class Field(NamedTuple):
    value: Any
    indices: tuple[int, ...]  # its place in each list that was walked
    parents: tuple[dict[str, Any], ...]  # the nearest first

    @property
    def stamp(self) -> Any:
        """The nearest time under a usual name. A list of times runs alongside a list of values."""
        for parent in self.parents:
            stamp = stamp_in(parent)
            if isinstance(stamp, list) and self.indices and self.indices[-1] < len(stamp):
                return stamp[self.indices[-1]]
            if stamp is not None:
                return stamp
        return None


def stamp_in(table: dict[str, Any]) -> Any:
    return next((table[key] for key in _TIME_KEYS if table.get(key) is not None), None)


def follow(node: Any, *steps: str | int | None) -> Any:
    """The one value at the end of the steps, or None."""
    for step in steps:
        if isinstance(node, dict):
            node = node.get(step)
        elif isinstance(node, list) and isinstance(step, int) and -len(node) <= step < len(node):
            node = node[step]
        else:
            return None
    return node


def find(node: Any, steps: Steps) -> list[Field]:
    """Every value at the end of the steps. A list on the way is a batch, unless the step picks from it."""
    return limited_batch(_walk(Field(node, (), ()), steps))


def _walk(field: Field, steps: Steps) -> Iterator[Field]:
    node, indices, parents = field
    if isinstance(node, dict) and (steps or "value" in node):
        key = steps[0] if steps else "value"
        if key in node:
            yield from _walk(Field(node[key], indices, (node, *parents)), steps[1:])
    elif isinstance(node, list) and steps and isinstance(steps[0], int):
        if -len(node) <= steps[0] < len(node):
            yield from _walk(Field(node[steps[0]], indices, parents), steps[1:])
    elif isinstance(node, list):
        rest = steps[1:] if steps and steps[0] is None else steps
        for index, element in enumerate(node):
            yield from _walk(Field(element, (*indices, index), parents), rest)
    elif not steps:
        yield field


def list_paths(node: Any) -> str:
    """The paths that a technician could choose from, for a message about a missing one."""
    paths = list(dict.fromkeys(islice(_paths(node, ""), 21)))
    return ", ".join(map(shown, paths[:20])) + (" and more" if len(paths) > 20 else "") or "nothing"


def _paths(node: Any, prefix: str) -> Iterator[str]:
    if isinstance(node, dict):
        for key, child in node.items():
            step = f'["{key[:60]}"]' if "." in key[:60] else f".{key[:60]}"
            if key not in _TIME_KEYS:
                yield from _paths(child, prefix + step)
    elif isinstance(node, list) and node:
        if isinstance(node[0], list):
            yield from (f"{prefix}[*][{index}]".removeprefix(".") for index in range(len(node[0])))
        else:
            yield from _paths(node[0], prefix if prefix or isinstance(node[0], dict) else "[0]")
    elif prefix:
        yield prefix.removeprefix(".")
