"""A hydrograph with its forecast bands and thresholds, and the rain above."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from floodedge.config import Config
from floodedge.config.words import Words
from floodedge.display.frame import WIDTH, Frame, drawing, padded
from floodedge.display.markup import Content, Markup, tag
from floodedge.events import Array
from floodedge.wording.figures import duration, figure, zone_name

RAIN_PIXELS = (20, 76)
RIVER_HEIGHT = 220
PAST_HORIZONS = 2  # shown at a live station, so that the forecast has a third of the width


class Trace(NamedTuple):
    label: str
    times: Array
    values: Array  # NaN where missing; a forecast has COLUMNS


@dataclass(frozen=True)
class Hydrograph:
    title: str
    zone: tzinfo
    observed: Trace
    forecast: Trace | None = None
    rain: Trace | None = None  # at even steps
    thresholds: Mapping[str, float] = field(default_factory=dict)
    alerts: Sequence[tuple[int, int]] = ()  # from when to when one stood
    now: int | None = None
    expired: bool = False
    words: Words = field(default_factory=Words)


def anchored(forecast: Trace, issued: int, observed: Trace) -> Trace:
    """A forecast that sets out from the reading at its issue time, if there is one."""
    level = observed.values[observed.times == issued]
    start = np.full(forecast.values.shape[1], level[0] if len(level) else np.nan)
    return Trace(forecast.label, np.append(issued, forecast.times), np.vstack([start, forecast.values]))


def titled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def thresholds_on(config: Config, name: str) -> dict[str, float]:
    """The thresholds that can be drawn on a series. A threshold on a sum of rain cannot be drawn."""
    return {
        threshold.name: threshold.value
        for threshold in config.thresholds.values()
        if threshold.series == name and threshold.over is None
    }


def rain_above(config: Config, name: str) -> str | None:
    """The rain series to draw above the series called `name`."""
    rain = [other for other, series in config.series.items() if series.kind == "rain"]
    return rain[0] if rain and name not in rain else None


def draw(chart: Hydrograph) -> Markup:
    traces = [trace for trace in (chart.observed, chart.forecast) if trace]
    times = np.concatenate([*(trace.times for trace in traces), [chart.now] if chart.now else []])
    values = np.concatenate([*(trace.values.ravel() for trace in traces), list(chart.thresholds.values())])
    *_, now, zone = chart.words.legend.split("|")
    top = RAIN_PIXELS[1] + 26 if chart.rain else 20
    start, end = float(times.min()), max(float(times.max()), times.min() + 1.0)
    frame = Frame(start, end, *padded(values), (top, top + RIVER_HEIGHT))
    content: list[Content] = [
        _rain(chart.rain, start, end, chart.words) if chart.rain else None,
        tag("text", chart.title, y=top - 7, class_="title"),
        frame.value_axis(),
        frame.time_axis(chart.zone, chart.words.date_format),
        frame.shapes(_shapes(chart, frame)),
        _thresholds(chart.thresholds, frame),
    ]
    if chart.now:
        label = tag("text", now, x=frame.x(chart.now), y=top - 7, text_anchor="middle")
        content += [frame.upright(chart.now, "now"), label if chart.now > (start + end) / 2 else None]
    return drawing(
        f"Hydrograph of {chart.title}",
        top + RIVER_HEIGHT + 38,
        content,
        _keys(chart) | {"zone": zone.format(zone=zone_name(end, chart.zone))},
    )


def _shapes(chart: Hydrograph, frame: Frame) -> Iterator[Markup]:
    for start, end in chart.alerts:
        yield frame.ribbon(start, end, "alerted")
    if chart.forecast:
        times, (value, q05, q25, q75, q95) = chart.forecast.times, chart.forecast.values.T
        fan = (
            frame.area(times, q05, q95, "outer"),
            frame.area(times, q25, q75, "inner"),
            frame.line(times, value, "predicted"),
        )
        yield tag("g", fan, class_="expired" if chart.expired else None)
    yield frame.line(*_thinned(chart.observed), "measured")


def _keys(chart: Hydrograph) -> dict[str, str]:
    observed, forecast, expired, inner, outer, alerted, no_rain, *_ = chart.words.legend.split("|")
    translated = {"observed": observed, "forecast": forecast}
    keys = {"measured": translated.get(chart.observed.label, chart.observed.label)}
    if chart.forecast:
        label = translated.get(chart.forecast.label, chart.forecast.label)
        keys |= {"expired": f"{expired} {label}"} if chart.expired else {"predicted": label}
        if not chart.expired and np.isfinite(chart.forecast.values[:, 1:]).any():
            keys |= {"inner": inner, "outer": outer}
    if chart.alerts:
        keys["alerted"] = alerted
    if chart.rain and np.isnan(chart.rain.values).any():
        keys["unknown"] = no_rain
    return keys


def _thresholds(thresholds: Mapping[str, float], frame: Frame) -> Iterator[Markup]:
    taken = -np.inf
    for name, value in sorted(thresholds.items(), key=lambda pair: -pair[1]):
        taken = max(frame.y(value) - 4, taken + 14)  # close thresholds must not share a line of text
        yield frame.rule(value, "threshold")
        yield tag("text", f"{name} {figure(value)}", x=4, y=taken, class_="threshold")


def _rain(rain: Trace, start: float, end: float, words: Words) -> Iterator[Content]:
    """Bars that hang from the top. A long record's steps are summed, so that each bar is seen."""
    step = float(rain.times[1] - rain.times[0]) if len(rain.times) > 1 else end - start
    group = -(-len(rain.times) // (WIDTH // 2))
    firsts = np.arange(0, len(rain.times), group)
    known = np.logical_or.reduceat(np.isfinite(rain.values), firsts)
    depths = np.where(known, np.add.reduceat(np.nan_to_num(rain.values), firsts), np.nan)
    frame = Frame(start, end, 1.05 * float(np.nanmax(depths, initial=0)) or 1.0, 0, RAIN_PIXELS)
    edges = (rain.times[firsts, None] + step * np.array([-1, group - 1])).ravel()
    level = np.zeros(len(edges))
    title = words.within.format(amount=rain.label, span=duration(group * step, words.days))
    yield tag("text", title, y=RAIN_PIXELS[0] - 7, class_="title")
    yield frame.value_axis(3)
    yield frame.shapes(
        frame.area(edges, level, np.where(known, np.nan, frame.bottom).repeat(2), "unknown"),
        frame.area(edges, level, depths.repeat(2), "rain"),
    )


def _thinned(trace: Trace) -> tuple[Array, Array]:
    """At most two points to a pixel: the lowest and the highest, so that no peak is lost."""
    if len(trace.times) <= 2 * WIDTH:
        return trace.times, trace.values
    firsts = np.arange(0, len(trace.times), -(-len(trace.times) // WIDTH))
    extremes = [np.fmin.reduceat(trace.values, firsts), np.fmax.reduceat(trace.values, firsts)]
    return trace.times[firsts].repeat(2), np.column_stack(extremes).ravel()
