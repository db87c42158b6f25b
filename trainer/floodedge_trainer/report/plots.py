"""The report's drawings."""

from collections.abc import Sequence

import numpy as np

from floodedge.display.frame import Frame, drawing, padded
from floodedge.display.hydrograph import Hydrograph, Trace, draw, rain_above, thresholds_on, titled
from floodedge.display.markup import Markup, tag
from floodedge.events import COLUMNS
from floodedge.wording.figures import duration
from floodedge_trainer.report.crossings import Span
from floodedge_trainer.report.evidence import ReportEvidence
from floodedge_trainer.report.verification import LeadScores, VerifiedTarget

TOP, BOTTOM = PIXELS = (22, 242)  # the edges of the plotted area
HEIGHT = BOTTOM + 40
MOST_BEFORE, AFTER = 8, 3  # horizons that are drawn around a peak
FOOT = 0.15  # the share of its height at which a rise counts as begun


def as_issued(
    evidence: ReportEvidence, target: VerifiedTarget, flood: range, alerts: Sequence[Span]
) -> Markup:
    """A flood with its forecasts. They are at fixed times, so none is picked because it looks good."""
    reach = target.leads * target.stride
    peak = flood.start + int(np.nanargmax(target.observed[flood]))
    earliest = max(peak - MOST_BEFORE * reach, target.period.start)
    before = target.observed[earliest : peak + 1]
    low = np.flatnonzero(before <= np.nanmin(before) + FOOT * (before[-1] - np.nanmin(before)))
    first = max(earliest + int(low[-1]) - 2 * reach, earliest)
    stop = min(peak + AFTER * reach, len(target.times))
    rising, falling = (target.step * max(target.leads // parts, 1) for parts in (2, 1))
    issues = [
        row
        for row in range(first, stop - reach)
        if target.times[row] % (rising if row < peak else falling) == 0
    ]
    gap, ahead = np.full((1, len(COLUMNS)), np.nan), target.step * np.arange(target.leads + 2.0)
    fans = [
        np.vstack([np.full_like(gap, target.observed[row]), target.forecasts[row], gap]) for row in issues
    ]
    times = [np.minimum(target.times[row] + ahead, target.times[row + reach]) for row in issues]
    forecasts = Trace("forecasts as issued", np.concatenate(times), np.vstack(fans)) if issues else None
    return hydrograph(evidence, target, rows=slice(first, stop), forecast=forecasts, alerts=alerts)


def at_one_lead(
    evidence: ReportEvidence, target: VerifiedTarget, flood: range, lead: int, alerts: Sequence[Span]
) -> Markup:
    """Each time shows what was forecast for it `lead` steps before."""
    rows = slice(flood.start, target.outcome_rows(flood, lead).stop)
    label = f"forecast {duration(lead * target.step)} before"
    forecast = Trace(label, target.times[rows].astype(float), target.valid_at(lead)[rows])
    return hydrograph(evidence, target, rows=rows, forecast=forecast, alerts=alerts)


def hydrograph(
    evidence: ReportEvidence,
    target: VerifiedTarget,
    rows: slice,
    forecast: Trace | None,
    alerts: Sequence[Span],
) -> Markup:
    config, name, times = evidence.config, target.series.name, target.times[rows].astype(float)
    rain = None
    if rain_name := rain_above(config, name):
        rain = Trace(titled(rain_name, config.series[rain_name].unit), times, evidence.table[rain_name][rows])
    chart = Hydrograph(
        title=titled(name, target.series.unit),
        zone=config.station.zone,
        observed=Trace("observed", times, target.observed[rows]),
        forecast=forecast,
        rain=rain,
        thresholds=thresholds_on(config, name),
        alerts=[span for span in alerts if span.end >= times[0] and span.start <= times[-1]],
    )
    return draw(chart)


def error_by_lead(figures: Sequence[LeadScores], unit: str) -> Markup:
    lines = {
        "measured": ("no change", [scores.rmse_no_change for scores in figures]),
        "rival": ("AR(2)", [scores.rmse_ar2 for scores in figures]),
        "predicted": ("model", [scores.rmse for scores in figures]),
    }
    return _by_lead(titled("RMSE", unit), figures, lines)


def skill_by_lead(figures: Sequence[LeadScores]) -> Markup:
    lines = {
        "measured": ("no change", [0.0] * len(figures)),
        "rival": ("AR(2)", [scores.skill_ar2 for scores in figures]),
        "predicted": ("model", [scores.skill for scores in figures]),
    }
    return _by_lead("Skill (1 is perfect)", figures, lines)


def _by_lead(title: str, figures: Sequence[LeadScores], lines: dict[str, tuple[str, list[float]]]) -> Markup:
    leads = np.array([scores.lead for scores in figures], float)
    edges = padded(np.concatenate([[0.0], *(values for _, values in lines.values())]))
    frame = Frame(0, leads[-1], *edges, PIXELS)
    every = -(-len(leads) // 3)
    content = (
        tag("text", title, y=14, class_="title"),
        frame.value_axis(),
        [frame.tick(lead, duration(lead)) for lead in leads[::-every]],
        frame.shapes(frame.line(leads, np.array(values), style) for style, (_, values) in lines.items()),
    )
    return drawing(f"{title} by lead", HEIGHT, content, {style: label for style, (label, _) in lines.items()})


def reliability(title: str, said: str, points: Sequence[tuple[float, float]], note: str) -> Markup:
    """Each point is a stated chance, and the frequency that followed."""
    frame, diagonal = Frame(left=0, right=100, bottom=0, top=100, pixels=PIXELS), np.array([0.0, 100.0])
    xs, ys = 100 * np.array(points).T
    content = (
        tag("text", title, y=14, class_="title"),
        frame.value_axis(),
        [frame.tick(value, str(value)) for value in range(0, 101, 20)],
        tag("text", said, x="50%", y=BOTTOM + 33, text_anchor="middle"),
        frame.shapes(frame.line(diagonal, diagonal, "ideal"), frame.line(xs, ys, "predicted")),
        [
            tag("circle", cx=frame.x(x), cy=frame.y(y), r=4, class_="predicted")
            for x, y in zip(xs, ys, strict=True)
        ],
    )
    keys = {"predicted": "model", "ideal": "perfect"}
    return tag(
        "div", drawing(f"Reliability diagram: {title}", HEIGHT, content, keys), tag("p", note, class_="note")
    )
