"""Turn TOML tables into frozen dataclasses. A field's type says what its key accepts.

`Annotated[T, check, ...]` passes the value through each check, which raises ValueError with the fix.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import MISSING, fields, is_dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from floodedge.errors import suggest
from floodedge.times import parse_duration

Table = TypeVar("Table")


class BadKey(Exception):
    """It is raised with the innermost key. Each enclosing table then puts its own name in front."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}")
        self.key, self.problem = key, problem


def within(least: float, most: float = math.inf) -> Callable[[float], float]:
    def check(value: float) -> float:
        if not least <= value <= most:
            raise ValueError(f"use {least:g} or more" if most == math.inf else f"use {least:g} to {most:g}")
        return value

    return check


def _positive(seconds: int) -> int:
    if seconds <= 0:
        raise ValueError('use at least "1s"')
    return seconds


def _topic(topic: str) -> str:
    if not topic.isprintable() or len(topic.encode()) > 1000:
        raise ValueError("use up to 1000 printable characters")
    levels = topic.split("/")
    for place, level in enumerate(levels, 1):
        if ("+" in level and level != "+") or ("#" in level and (level != "#" or place < len(levels))):
            raise ValueError("a wildcard must fill a whole level, and # must be the last")
    return topic


def topic_level(name: str) -> str:
    """Ids and names become one level of an MQTT topic."""
    if not name.strip() or len(name) > 100 or not name.isprintable() or set(name) & set("/+#"):
        raise ValueError("use 1 to 100 printable characters without / + or #, since it goes into topics")
    return name


Duration = Annotated[int, parse_duration]
Period = Annotated[int, parse_duration, _positive]
Fraction = Annotated[float, within(0, 1)]
NotNegative = Annotated[float, within(0)]
Topic = Annotated[str, _topic]

_WANTED: dict[Any, str] = {
    str: "text in quotes",
    bool: "true or false, without quotes",
    int: "a whole number, without quotes",
    float: "a number with a decimal point, without quotes",
}


def build(kind: type[Table], table: object, folder: Path, **given: object) -> Table:
    """Check `table` against the dataclass `kind`. Paths are relative to `folder`."""
    assert is_dataclass(kind)
    if not isinstance(table, dict):
        raise ValueError("write it as a [table] of keys")
    hints = get_type_hints(kind, include_extras=True)
    keys = {field.name: field for field in fields(kind) if field.name not in given}
    values = dict(given)
    for key, value in table.items():
        if key not in keys:
            raise BadKey(key, f"unknown key; {suggest(key, keys)}")
        with _under(key, value):
            values[key] = _convert(hints[key], value, folder)
    for key, field in keys.items():
        if key not in values and field.default is MISSING and field.default_factory is MISSING:
            raise BadKey(key, "this is required; add it")
    return kind(**values)


@contextmanager
def _under(key: str, value: object) -> Iterator[None]:
    """Report any error of the block as a mistake in `key`, which has this `value`."""
    try:
        yield
    except BadKey as inner:
        raise BadKey(f"{key}.{inner.key}", inner.problem) from None
    except ValueError as error:
        is_private = isinstance(value, dict) or "://" in str(value)  # a URL may hold a secret
        shown = "" if is_private else f"{value!r:.60} is not valid; "
        raise BadKey(key, f"{shown}{error}") from None


def _convert(hint: Any, value: Any, folder: Path) -> Any:
    origin, args = get_origin(hint), get_args(hint)
    if origin is Annotated:
        base, *checks = args
        value = value if checks[0] is parse_duration else _convert(base, value, folder)
        for check in checks:
            value = check(value)
        return value
    if origin in (Union, UnionType):
        return _convert(next(arg for arg in args if arg is not NoneType), value, folder)
    if origin is Literal:
        if value not in args:
            raise ValueError(suggest(str(value), map(str, args)))
        return value
    if origin is tuple:
        return tuple(
            _convert(args[0], element, folder) for element in (value if type(value) is list else [value])
        )
    if origin is dict:
        return _named_tables(args[1], value, folder)
    if isinstance(hint, type) and is_dataclass(hint):
        return build(hint, value, folder)
    if hint is Path:
        return folder / _convert(str, value, folder)
    return _scalar(hint, value)


def _named_tables(kind: type, tables: object, folder: Path) -> dict[str, object]:
    if not isinstance(tables, dict):
        raise ValueError("write one table for each, like [series.NAME]")
    built: dict[str, object] = {}
    for name, table in tables.items():
        with _under(name, table):
            built[name] = build(kind, table, folder, name=topic_level(name))
    return built


def _scalar(kind: type, value: Any) -> object:
    if kind is float and type(value) is int and abs(value) < 1e300:
        value = float(value)
    if type(value) is not kind or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError(f"write {_WANTED[kind]}")
    return value
