"""The report's opening: can this station be relied on, and for how much warning?"""

import math
from collections.abc import Iterator, Sequence
from statistics import median
from typing import NamedTuple

from floodedge.wording.figures import duration, percent
from floodedge_trainer.report.crossings import Tally

ENOUGH_CROSSINGS = 5
MOST, SOME = 0.75, 0.5  # shares of the crossings that were warned of
TOO_MANY_FALSE = 0.5  # of the alerts
GOOD_SKILL, SOME_SKILL, LEAST_COVER = 0.4, 0.1, 0.8


class Verdict(NamedTuple):
    headline: str
    sentences: list[str]


def verdict(tallies: Sequence[Tally], flaws: Sequence[str], about_targets: Sequence[str]) -> Verdict:
    """`flaws` are the labels that say why the evidence is not a fair test of the station."""
    headline = "This is no test of how the station will do." if flaws else _headline(tallies)
    return Verdict(headline, [*_warnings(tallies), *about_targets])


def _headline(tallies: Sequence[Tally]) -> str:
    crossings = sum(len(tally.crossings) for tally in tallies)
    leads = [lead for tally in tallies for lead in tally.leads]
    false, alerts = sum(len(tally.false) for tally in tallies), sum(len(tally.spans) for tally in tallies)
    if not crossings:
        return "This record cannot show whether the station's warnings can be relied on."
    if len(leads) < SOME * crossings:
        return "Do not rely on this station to warn ahead of a flood."
    warning = duration(median(leads))
    # One flood can cross several thresholds, so the sum of the crossings would overstate the floods.
    if max(len(tally.crossings) for tally in tallies) < ENOUGH_CROSSINGS:
        return f"This station has given about {warning} of warning, but in too few floods to rely on that."
    if len(leads) < MOST * crossings:
        return f"This station warns of some floods, by about {warning}, but misses too many to rely on."
    if false > TOO_MANY_FALSE * alerts:
        return f"This station warns of most floods, by about {warning}, but most of its alerts are false."
    return f"This station can be relied on to warn of most floods, typically {warning} ahead."


def _warnings(tallies: Sequence[Tally]) -> Iterator[str]:
    for tally in tallies:
        name, crossings, leads = tally.threshold.name, len(tally.crossings), tally.leads
        false = f" False alerts: {len(tally.false)} of {len(tally.spans)}." if tally.spans else ""
        by = f", typically by {duration(median(leads))}" if leads else ""
        if crossings:
            floods = f"{len(leads)} of {crossings} {'flood' if crossings == 1 else 'floods'}"
            yield f"At the threshold {name}, it warned ahead of {floods}{by}.{false}"
        else:
            yield f"The threshold {name} was not crossed in this period.{false}"


def about_forecasts(name: str, skill: float, cover: float) -> str:
    """`skill` and `cover` are in floods, and either may be NaN."""
    if math.isnan(skill):
        return f"The skill of the forecasts of {name} cannot be measured on this record."
    if skill >= GOOD_SKILL:
        worth = "much better than"
    elif skill >= SOME_SKILL:
        worth = "better than"
    elif skill >= 0:
        worth = "little better than"
    else:
        worth = "worse than"
    said = f"The forecasts of {name} were {worth} assuming no change"
    if cover < LEAST_COVER:
        return f"{said}. Their 90 % band was too narrow: it held only {percent(cover)} of the readings."
    return f"{said}, and their 90 % band held {percent(cover)} of the readings." if cover >= 0 else f"{said}."
