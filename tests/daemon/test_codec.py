"""Dataclasses as JSON, and back."""

import json
import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Annotated, Literal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from floodedge.codec import ESSENTIAL, OMITTED_IF_NONE, Form, Key, Malformed, decode, dumps, encode, loads
from station_messages import places, with_part


class Grade(IntEnum):
    GOOD = 1
    BAD = 4


def from_hex(text):
    if not isinstance(text, str):
        raise ValueError("it must be text")
    return bytes.fromhex(text)


@dataclass(frozen=True)
class Gauge:
    name: str
    level: float | str | None = None


@dataclass(frozen=True)
class Spell:
    start: int
    depths: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class River:
    state: Literal["calm", "flood"]
    age: Annotated[int, Key("age_s")] = 0
    grade: Grade = Grade.GOOD
    digest: Annotated[bytes, Form(bytes.hex, from_hex)] | None = None
    number: Annotated[int | None, OMITTED_IF_NONE] = None
    faults: Annotated[list[str], ESSENTIAL] = field(default_factory=list)
    gauges: dict[str, Gauge] = field(default_factory=dict)
    levels: dict[int, float] = field(default_factory=dict)
    last: Spell | Gauge | int | None = None
    is_dry: bool = False


EXAMPLE = River(
    state="flood",
    age=5,
    grade=Grade.BAD,
    digest=b"\x01",
    faults=["stuck"],
    gauges={"bridge": Gauge("bridge", 2.5)},
    levels={600: 1.5},
    last=Spell(7, (0.2,)),
)

NUMBERS, INTEGERS = st.floats(allow_nan=False), st.integers(-(2**62), 2**62)
TEXTS = st.text(max_size=8) | st.just("half of a pair: \ud800")
GAUGES = st.builds(Gauge, TEXTS, st.none() | NUMBERS | TEXTS)
RIVERS = st.builds(
    River,
    state=st.sampled_from(["calm", "flood"]),
    age=INTEGERS,
    grade=st.sampled_from(Grade),
    digest=st.none() | st.binary(max_size=4),
    number=st.none() | INTEGERS,
    faults=st.lists(TEXTS, max_size=3),
    gauges=st.lists(GAUGES, max_size=3).map(lambda gauges: {gauge.name: gauge for gauge in gauges}),
    levels=st.dictionaries(INTEGERS, NUMBERS, max_size=3),
    last=st.none() | INTEGERS | GAUGES | st.builds(Spell, INTEGERS, st.lists(NUMBERS, max_size=3).map(tuple)),
    is_dry=st.booleans(),
)
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | TEXTS,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(TEXTS, inner, max_size=2),
    max_leaves=4,
)


def test_each_mark_and_type_has_its_form():
    assert json.loads(dumps(encode(EXAMPLE))) == {
        "state": "flood",
        "age_s": 5,
        "grade": 4,
        "digest": "01",
        "faults": ["stuck"],
        "gauges": {"bridge": {"level": 2.5}},
        "levels": {"600": 1.5},
        "last": {"start": 7, "depths": [0.2]},
        "is_dry": False,
    }


@given(RIVERS)
def test_what_is_written_is_read_back(river):
    assert decode(River, loads(dumps(encode(river)).encode())) == river


@settings(max_examples=300)
@given(st.sampled_from(list(places(encode(EXAMPLE)))), ANY_JSON, st.booleans())
def test_any_damage_is_malformed_or_gives_a_value_of_the_right_types(path, damage, from_outside):
    try:
        river = decode(River, with_part(encode(EXAMPLE), path, damage), from_outside=from_outside)
    except Malformed as error:
        assert str(error).startswith(f"{path[0]}: ")
        assert not from_outside or path[0] in ("state", "faults")
    else:
        written = dumps(encode(river))
        assert dumps(encode(decode(River, loads(written)))) == written


def test_an_absent_field_takes_its_default_and_an_unknown_one_is_ignored():
    assert decode(River, {"state": "calm", "later": 1}) == River(state="calm")
    with pytest.raises(Malformed, match="state is missing"):
        decode(River, {})


@pytest.mark.parametrize("age", ["5", True, 1.5, None, math.inf, 2**70])
def test_a_damaged_detail_is_passed_over_only_from_outside(age):
    data = {"state": "flood", "age_s": age}
    assert decode(River, data, from_outside=True) == River(state="flood")
    with pytest.raises(Malformed, match="age_s"):
        decode(River, data)


def test_text_and_numbers_from_outside_are_made_safe():
    data = {"state": "calm", "faults": ["\x1b[2J" + "x" * 5000], "gauges": {"a\n": {"level": math.nan}}}
    river = decode(River, data, from_outside=True)
    assert river.faults == [" [2J" + "x" * 996] and river.gauges == {"a ": Gauge("a ", None)}


def test_plain_data_shares_nothing_with_its_value():
    data = encode(EXAMPLE)
    assert data["faults"] is not EXAMPLE.faults and data["levels"] is not EXAMPLE.levels


@pytest.mark.parametrize("text", [b"\xff", "", "[" * 100_000, "1" * 10_000], ids=lambda text: repr(text[:4]))
def test_what_is_not_json_is_malformed(text):
    with pytest.raises(Malformed):
        loads(text)
