"""Axes in SVG. A drawing stretches to the width of any screen, while its text keeps its size.

Text is placed in percent of the width. Shapes lie in an inner drawing, which is what stretches.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

import numpy as np

from floodedge.arrays import runs
from floodedge.display.markup import Content, Markup, tag
from floodedge.events import Array
from floodedge.times import DAY, HOUR, MINUTE, ceil_to

WIDTH = 1000
MOST_TICKS = 6  # as many as fit a phone

_TIME_STEPS = (
    *(MINUTE * count for count in (1, 5, 10, 30)),
    *(HOUR * count for count in (1, 2, 3, 6, 12)),
    *(DAY * count for count in (1, 2, 4, 7, 14)),
)
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 120, 600, 1200)


@dataclass(frozen=True)
class Frame:
    """The values at the four edges, and the pixels between which the frame lies."""

    left: float
    right: float
    bottom: float
    top: float
    pixels: tuple[int, int]

    def x(self, value: float) -> str:
        return f"{100 * (value - self.left) / (self.right - self.left):.2f}%"

    def y(self, value: float) -> float:
        first, last = self.pixels
        return round(first + (last - first) * (self.top - value) / (self.top - self.bottom), 1)

    def shapes(self, *content: Content) -> Markup:
        """Holds lines and areas, and clips them to the frame."""
        first, height = self.pixels[0], self.pixels[1] - self.pixels[0]
        box = f"0 {first} {WIDTH} {height}"
        return tag("svg", content, y=first, height=height, viewBox=box, preserveAspectRatio="none")

    def line(self, xs: Array, ys: Array, style: str) -> Markup:
        """Broken wherever a value is missing. A lone value is a dot."""
        pieces = (f"M{self._points(xs[run], ys[run])}h0" for run in runs(np.isfinite(ys)))
        return tag("path", d="".join(pieces), class_=f"line {style}")

    def area(self, xs: Array, low: Array, high: Array, style: str) -> Markup:
        pieces = (
            f"M{self._points(xs[run], high[run])} {self._points(xs[run][::-1], low[run][::-1])}Z"
            for run in runs(np.isfinite(low + high))
        )
        return tag("path", d="".join(pieces), class_=style)

    def ribbon(self, start: float, end: float, style: str) -> Markup:
        """A band along the bottom."""
        low = np.full(2, self.bottom)
        return self.area(np.array([start, end], float), low, low + 0.04 * (self.top - self.bottom), style)

    def rule(self, value: float, style: str) -> Markup:
        return tag("line", x1=0, x2="100%", y1=self.y(value), y2=self.y(value), class_=style)

    def upright(self, value: float, style: str) -> Markup:
        first, last = self.pixels
        return tag("line", x1=self.x(value), x2=self.x(value), y1=first, y2=last, class_=style)

    def value_axis(self, most: int = MOST_TICKS) -> Iterator[Markup]:
        for tick in round_ticks(min(self.bottom, self.top), max(self.bottom, self.top), most):
            yield self.rule(tick, "grid")
            yield tag("text", f"{tick:z.8g}", x=-6, y=self.y(tick) + 4, text_anchor="end")

    def tick(self, value: float, *labels: str) -> Iterator[Markup]:
        yield self.upright(value, "grid")
        for row, label in enumerate(labels, 1):
            yield tag("text", label, x=self.x(value), y=self.pixels[1] + 16 * row, text_anchor="middle")

    def time_axis(self, zone: tzinfo, date_format: str = "%d %b") -> Iterator[Markup]:
        above = ""
        for time, fine, coarse in _time_ticks(int(self.left), int(self.right), zone, date_format):
            yield from self.tick(time, fine, coarse if coarse != above else "")
            above = coarse

    def _points(self, xs: Array, ys: Array) -> str:
        across = WIDTH * (xs - self.left) / (self.right - self.left)
        return " ".join(f"{x:.1f},{self.y(y):g}" for x, y in zip(across.tolist(), ys.tolist(), strict=True))


def drawing(title: str, height: int, content: Content, keys: dict[str, str]) -> Markup:
    """A figure with its legend. `keys` are labels, by the style that each explains."""
    legend = [tag("span", tag("i", class_=style), label) for style, label in keys.items()]
    picture = tag("svg", content, width="100%", height=height, role="img", aria_label=title)
    return tag("figure", picture, tag("figcaption", legend))


def padded(values: Array, least: float = 0.0) -> tuple[float, float]:
    """Edges for an axis that shows all the values, and spans at least `least`."""
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    margin = max(0.08 * (high - low), (least - (high - low)) / 2, 1e-4 * abs(high)) or 0.5
    return low - margin, high + margin


def round_ticks(low: float, high: float, most: int = MOST_TICKS) -> list[float]:
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(
        step for step in (power, 2 * power, 5 * power, 10 * power, 20 * power) if high - low <= most * step
    )
    return [step * count for count in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


def _time_ticks(start: int, end: int, zone: tzinfo, date_format: str) -> Iterator[tuple[int, str, str]]:
    """Round local times, each with two lines of label."""
    first, last = (datetime.fromtimestamp(time, zone) for time in (start, end))
    if step := next((step for step in _TIME_STEPS if end - start <= MOST_TICKS * step), None):
        offset = int((first.utcoffset() or timedelta()).total_seconds())
        for time in range(ceil_to(start + offset, step) - offset, end + 1, step):
            local = datetime.fromtimestamp(time, zone)
            day = local.strftime(date_format)
            yield (time, f"{local:%H:%M}", day) if step < DAY else (time, day, str(local.year))
        return
    months = range(12 * first.year + first.month, 12 * last.year + last.month)
    step = next(step for step in _MONTH_STEPS if len(months) <= MOST_TICKS * step)
    for month in range(ceil_to(months.start, step), months.stop, step):
        local = datetime(month // 12, month % 12 + 1, 1, tzinfo=zone)
        yield int(local.timestamp()), f"{local:%b}", str(local.year)
