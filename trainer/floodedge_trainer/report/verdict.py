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
    """`flaws` are the labels that make the evidence no test of the station."""
    headline = "This is no test of how the station will do." if flaws else _headline(tallies)
    return Verdict(headline, [*_warnings(tallies), *about_targets])


def _headline(tallies: Sequence[Tally]) -> str:
    crossings = sum(len(one.crossings) for one in tallies)
    leads = [lead for one in tallies for lead in one.leads]
    false, alerts = sum(len(one.false) for one in tallies), sum(len(one.spans) for one in tallies)
    if not crossings:
        return "This record cannot show whether the station's warnings can be relied on."
    if len(leads) < SOME * crossings:
        return "Do not rely on this station to warn ahead of a flood."
    warning = duration(median(leads))
    if max(len(one.crossings) for one in tallies) < ENOUGH_CROSSINGS:  # one flood crosses several thresholds
        return f"This station has given about {warning} of warning, but in too few floods to rely on that."
    if len(leads) < MOST * crossings:
        return f"This station warns of some floods, by about {warning}, but misses too many to rely on."
    if false > TOO_MANY_FALSE * alerts:
        return f"This station warns of most floods, by about {warning}, but most of its alerts are false."
    return f"This station can be relied on to warn of most floods, typically {warning} ahead."


def _warnings(tallies: Sequence[Tally]) -> Iterator[str]:
    for one in tallies:
        name, crossings, leads = one.threshold.name, len(one.crossings), one.leads
        false = f" False alerts: {len(one.false)} of {len(one.spans)}." if one.spans else ""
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
    if skill >= SOME_SKILL:
        worth = f"{'much ' * (skill >= GOOD_SKILL)}better than"
    else:
        worth = "worse than" if skill < 0 else "little better than"
    said = f"The forecasts of {name} were {worth} assuming no change"
    if cover < LEAST_COVER:
        return f"{said}. Their 90 % band was too narrow: it held only {percent(cover)} of the readings."
    return f"{said}, and their 90 % band held {percent(cover)} of the readings." if cover >= 0 else f"{said}."
