"""Dataclasses as JSON, and back. Saved state and messages both pass through here.

A field's type says how it is written, so a new field needs no other code. A field with a default may be
absent, which lets older state and older messages be read. In a `dict` of dataclasses, a field called `name`
is written as the key.
"""

import json
from collections.abc import Callable
from dataclasses import MISSING, dataclass, fields, is_dataclass
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from floodedge.text import printable

LONGEST_TEXT, LARGEST_NUMBER, LARGEST_INTEGER = 1000, 1e15, 2**53  # in what comes from outside

Json = dict[str, Any]
Value = TypeVar("Value")
_Convert = Callable[[Any], Any]
_ENCODER = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False, check_circular=False)


class Malformed(ValueError):
    """The data do not fit their type. The data are at fault, and not the program."""


@dataclass(frozen=True)
class Key:
    """In `Annotated`: the field has another name in JSON."""

    name: str


@dataclass(frozen=True)
class Form:
    """In `Annotated`: the value is written and read in its own way. `read` raises ValueError."""

    write: _Convert
    read: _Convert


ESSENTIAL = "essential"  # in `Annotated`: damage to this field is never passed over
OMITTED_IF_NONE = "omitted if None"  # in `Annotated`: the field is left out in place of a null


def encode(value: Any) -> Json:
    """A dataclass as plain data."""
    kind: Any = type(value)
    encoded: Json = _dataclass_writer(kind, is_named=False)(value)
    return encoded


def encode_as(hint: Any, value: object) -> Any:
    """Any value of a known type as plain data."""
    write = _writer(hint)
    return write(value) if write else value


def dumps(data: object) -> str:
    text = _ENCODER.encode(data)
    # UTF-8 cannot hold half of a surrogate pair, which a sender's JSON can. So that is escaped again.
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()


def loads(text: str | bytes | bytearray) -> Any:
    try:
        return json.loads(text)
    except (ValueError, TypeError, RecursionError) as error:
        raise Malformed(f"it is not JSON ({error!s:.100})") from None


def decode(kind: type[Value], data: object, *, from_outside: bool = False) -> Value:
    """Raises Malformed.

    Anyone may publish to a broker. So in data `from_outside`, text is made printable and numbers are limited.
    A damaged field then takes its default, since an alert must not be lost over a detail.
    """
    hint: Any = kind
    decoded: Value = _reader(hint, from_outside)(data)
    return decoded


@dataclass(frozen=True)
class _Field:
    name: str
    key: str
    hint: Any
    has_default: bool
    is_essential: bool
    is_omitted_if_none: bool


def _fields_of(kind: Any) -> list[_Field]:
    hints, found = get_type_hints(kind, include_extras=True), []
    for field in fields(kind):
        hint = hints[field.name]
        marks = getattr(hint, "__metadata__", ())
        key = next((mark.name for mark in marks if isinstance(mark, Key)), field.name)
        has_default = field.default is not MISSING or field.default_factory is not MISSING
        found.append(
            _Field(
                name=field.name,
                key=key,
                hint=hint,
                has_default=has_default,
                is_essential=ESSENTIAL in marks,
                is_omitted_if_none=OMITTED_IF_NONE in marks,
            )
        )
    return found


def _form_of(hint: Any) -> Form | None:
    return next((mark for mark in hint.__metadata__ if isinstance(mark, Form)), None)


def _is_dataclass(hint: Any) -> bool:
    """Unlike `is_dataclass`, this leaves the type of `hint` open for the type checker."""
    return is_dataclass(hint)


def _is_enum(hint: Any) -> bool:
    return isinstance(hint, type) and issubclass(hint, Enum)


def _has_name(hint: Any) -> bool:
    return is_dataclass(hint) and any(field.name == "name" for field in fields(hint))


# Writers and readers are built once for each type, because the state is written with every commit.


@cache
def _writer(hint: Any) -> _Convert | None:
    """None for a value that JSON takes as it is."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Annotated:
        form = _form_of(hint)
        return form.write if form else _writer(arguments[0])
    if _is_dataclass(hint):
        return _dataclass_writer(hint, is_named=False)
    if _is_enum(hint):
        return lambda member: member.value
    if origin in (Union, UnionType):
        return _union_writer([choice for choice in arguments if choice is not NoneType])
    if origin is dict:
        entry = arguments[1]
        write_entry = _dataclass_writer(entry, is_named=True) if _has_name(entry) else _writer(entry)
        if write_entry:
            return lambda entries: {key: write_entry(value) for key, value in entries.items()}
        return dict
    if origin in (list, tuple):
        if write_item := _writer(arguments[0]):
            return lambda items: [write_item(item) for item in items]
        return list
    return None


def _union_writer(choices: list[Any]) -> _Convert | None:
    """Several choices must each be a dataclass or a value that JSON takes as it is."""
    if len(choices) == 1 and (write := _writer(choices[0])):
        return lambda value: None if value is None else write(value)
    if any(map(is_dataclass, choices)):
        return lambda value: encode(value) if is_dataclass(value) else value
    return None


@cache
def _dataclass_writer(kind: Any, is_named: bool) -> _Convert:
    written = [field for field in _fields_of(kind) if not (is_named and field.name == "name")]
    plan = [(field.key, field.name, _writer(field.hint)) for field in written]
    omissible = [field.key for field in written if field.is_omitted_if_none]

    def write(value: Any) -> Json:
        data = {}
        for key, name, write_field in plan:
            data[key] = write_field(getattr(value, name)) if write_field else getattr(value, name)
        for key in omissible:
            if data[key] is None:
                del data[key]
        return data

    return write


@cache
def _reader(hint: Any, from_outside: bool) -> _Convert:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Annotated:
        form = _form_of(hint)
        return _form_reader(form) if form else _reader(arguments[0], from_outside)
    if is_dataclass(hint):
        return _dataclass_reader(hint, from_outside)
    if origin in (Union, UnionType):
        return _union_reader([_reader(choice, from_outside) for choice in arguments])
    if _is_enum(hint):
        return _form_reader(Form(write=str, read=hint))
    if origin is Literal:
        return lambda data: _checked(data, data in arguments, f"one of {arguments}")
    if origin is dict:
        return _dict_reader(arguments[0], arguments[1], from_outside)
    if origin in (list, tuple):  # a tuple's items all have one type
        read_item = _reader(arguments[0], from_outside)
        return lambda data: origin(map(read_item, _checked(data, isinstance(data, list | tuple), "a list")))
    return (_OUTSIDE_SCALARS if from_outside else _SCALARS)[hint]


def _form_reader(form: Form) -> _Convert:
    def read(data: Any) -> Any:
        try:
            return form.read(data)
        except ValueError as error:
            raise Malformed(str(error)) from None

    return read


def _dataclass_reader(kind: Any, from_outside: bool) -> _Convert:
    plan = [(field, _reader(field.hint, from_outside)) for field in _fields_of(kind)]

    def read(data: Any) -> Any:
        _checked(data, isinstance(data, dict), "a table")
        values = {}
        for field, read_field in plan:
            if field.key in data:
                try:
                    values[field.name] = read_field(data[field.key])
                except Malformed as error:
                    if not (from_outside and field.has_default) or field.is_essential:
                        raise Malformed(f"{field.key}: {error}") from None
            elif not field.has_default:
                raise Malformed(f"{field.key} is missing")
        return kind(**values)

    return read


def _union_reader(readers: list[_Convert]) -> _Convert:
    def read(data: Any) -> Any:
        problems = []
        for read_choice in readers:
            try:
                return read_choice(data)
            except Malformed as error:
                problems.append(error)
        raise problems[0]

    return read


def _dict_reader(key_hint: Any, entry_hint: Any, from_outside: bool) -> _Convert:
    # JSON's keys are always text.
    read_key = _form_reader(Form(str, int)) if key_hint is int else _reader(key_hint, from_outside)
    read_entry, is_named = _reader(entry_hint, from_outside), _has_name(entry_hint)

    def read(data: Any) -> Any:
        entries = {}
        for key, entry in _checked(data, isinstance(data, dict), "a table").items():
            if is_named and isinstance(entry, dict):
                entry = entry | {"name": key}
            entries[read_key(key)] = read_entry(entry)
        return entries

    return read


def _checked(data: Any, is_right: bool, wanted: str) -> Any:
    if not is_right:
        raise Malformed(f"a {type(data).__name__} stands where {wanted} belongs")
    return data


def _number(data: Any, limit: float) -> Any:
    return _checked(data, type(data) in (int, float) and abs(data) < limit, "a number")


def _integer(data: Any, limit: float) -> int:
    return int(_checked(data, _number(data, limit) % 1 == 0, "a whole number"))


_SCALARS: dict[Any, _Convert] = {
    NoneType: lambda data: _checked(data, data is None, "null"),
    bool: lambda data: _checked(data, type(data) is bool, "true or false"),
    int: lambda data: _integer(data, 2**63),
    float: lambda data: data if type(data) is float else float(_number(data, 2**63)),
    str: lambda data: _checked(data, type(data) is str, "text"),
}
_OUTSIDE_SCALARS = _SCALARS | {
    int: lambda data: _integer(data, LARGEST_INTEGER),
    float: lambda data: float(_number(data, LARGEST_NUMBER)),
    str: lambda data: printable(_SCALARS[str](data), LONGEST_TEXT),
}
