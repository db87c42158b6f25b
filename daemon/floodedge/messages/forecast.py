"""The message on `forecast/<series>`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from floodedge import codec
from floodedge.codec import Form, Json
from floodedge.events import COLUMNS, Array, Crest
from floodedge.messages.wire import Time
from floodedge.times import format_time


@dataclass(frozen=True, eq=False)
class Leads:
    """A forecast's table, by column. In JSON it is a list of rows."""

    times: Sequence[int]
    minutes: Sequence[float]
    values: Array  # a row for each lead, with COLUMNS

    @property
    def expected(self) -> list[float]:
        return list(self.values[:, 0].tolist())


@dataclass(frozen=True)
class _LeadRow:
    time: Time
    lead_min: float
    value: float
    q05: float
    q25: float
    q75: float
    q95: float


@dataclass(frozen=True)
class _CrestFields:
    value: float
    time: Time
    still_rising: bool


def _write_leads(leads: Leads) -> list[Json]:
    """Without `_LeadRow`, since the daemon writes every lead of every step."""
    rows = zip(leads.times, leads.minutes, leads.values.tolist(), strict=True)
    return [
        {
            "time": format_time(time),
            "lead_min": minutes,
            "value": value,
            "q05": q05,
            "q25": q25,
            "q75": q75,
            "q95": q95,
        }
        for time, minutes, (value, q05, q25, q75, q95) in rows
    ]


def _read_leads(data: object) -> Leads:
    rows = codec.decode(list[_LeadRow], data, from_outside=True)
    if not rows:
        raise ValueError("there is no lead")
    return Leads(
        times=[row.time for row in rows],
        minutes=[row.lead_min for row in rows],
        values=np.array([[getattr(row, column) for column in COLUMNS] for row in rows]),
    )


def _write_crest(crest: Crest) -> Json:
    return codec.encode(_CrestFields(crest.value, crest.time, crest.still_rising))


def _read_crest(data: object) -> Crest:
    crest = codec.decode(_CrestFields, data, from_outside=True)
    return Crest(crest.value, crest.time, crest.still_rising)


@dataclass(frozen=True, kw_only=True)
class ForecastMessage:
    station: str = ""
    series: str
    issued: Time
    expires: Time
    unit: str
    model: str = ""
    network: str = ""  # the built-in network's full name, if it took part
    mode: str
    notes: tuple[str, ...]
    rain_source: str
    exercise: bool
    probabilities: dict[str, float]  # by threshold
    crossings: dict[str, Time] = field(default_factory=dict)  # by threshold, for those that are likely
    crest: Annotated[Crest, Form(_write_crest, _read_crest)] | None = None
    leads: Annotated[Leads, Form(_write_leads, _read_leads)]

    @property
    def is_total(self) -> bool:
        return self.series.endswith("_total")
