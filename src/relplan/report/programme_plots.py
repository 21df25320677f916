"""The programme of a plan whose stress changes, with what is expected to happen along it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from relplan.arrays import Floats, thinned
from relplan.design.records import ConditionRecord, PlanRecord
from relplan.models.exposure.histories import Course, History
from relplan.models.model import Model
from relplan.plans.conditions import Oven, exposed
from relplan.report import palette, style
from relplan.report.document import Picture
from relplan.report.model_plots import MOST_GROUPS, path_axes, response_quantiles, time_grid
from relplan.report.palette import Pen
from relplan.report.programme_summary import failures_by_segment, longest_run
from relplan.report.study_description import StudyDescription
from relplan.wording import counted, fixed, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PERIODS, _MOST_CORNERS, _MOST_LABELS = 40, 4000, 8  # past these: a band, a thinned line, and no numbers
_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1}
_Rows = Sequence[ConditionRecord]


def programme_pictures(subject: StudyDescription, plan: PlanRecord) -> Iterator[Picture]:
    model = subject.model
    marks = "Numbers are the failures expected in each segment." if model.kind.timing.stops_units else ""
    for index, stress in enumerate(model.stresses):
        caption = f"The {stress.name} of plan {plan.name!r} against time. {marks}".rstrip()
        yield Picture("plan", caption, partial(draw_programme, subject, plan, index))
    if model.kind.timing.stops_units:
        caption = f"The failures that plan {plan.name!r} should have seen by each time."
        yield Picture("failures", caption, partial(draw_failures, subject, plan))
    else:
        caption = f"Median paths in plan {plan.name!r}, with the middle 80% of units. Markers show where it measures."
        yield Picture("paths", caption, partial(draw_aged_paths, subject, plan))


def _ovens(subject: StudyDescription, plan: PlanRecord) -> list[tuple[str, _Rows, Pen]]:
    """The label, the conditions and the pen of each chamber. Of too many, those with histories and the most units."""
    ovens: dict[Oven, list[ConditionRecord]] = {}
    for row in plan.conditions:
        if row.condition.oven is not None:
            ovens.setdefault(row.condition.oven, []).append(row)
    units = {oven: sum(row.condition.units for row in rows) for oven, rows in ovens.items()}
    shown = sorted(ovens, key=lambda oven: (not isinstance(oven, History), -units[oven]))[:MOST_GROUPS]
    names = (oven.name if isinstance(oven, History) else subject.place(oven) for oven in shown)
    return [
        (f"{name}, {counted(units[oven], 'unit')}", ovens[oven], Pen(_colour(subject.model, oven), shape))
        for shape, (name, oven) in enumerate(zip(names, shown, strict=True))
    ]


def _colour(model: Model, oven: Oven) -> str:
    if isinstance(oven, History):
        return palette.label_pen(oven.name, model.histories).colour
    return palette.stress_colour(model.stresses, oven or ())


def _segments(rows: _Rows) -> History:
    first, end = rows[0].condition, max(row.condition.time for row in rows)
    return longest_run(first.history, rows) if first.history else History.of_segments("", [end], [first.levels or ()])


def _corners(segments: History, index: int, end: float) -> tuple[Floats, Floats]:
    """The line of one stress, over all its periods."""
    times = segments.times.repeat(2)[1:-1]
    levels = np.column_stack([segments.levels[:-1, index], segments.final_levels[:-1, index]]).ravel()
    if segments.course == Course.REPEATED:
        starts = np.arange(0, end, segments.times[-1])
        times, levels = (starts[:, None] + times).ravel(), np.tile(levels, len(starts))
        kept = times < end
        times, levels = np.append(times[kept], end), np.append(levels[kept], np.interp(end, times, levels))
    shown = thinned(len(times), _MOST_CORNERS)
    return times[shown], levels[shown]


def _is_a_band(segments: History, end: float) -> bool:
    return segments.course == Course.MIXED or end > _MOST_PERIODS * segments.times[-1]


def course_of(rows: _Rows, index: int) -> tuple[Floats, Floats]:
    """The line of one stress in one chamber. If it swings too often to draw, that is its mean."""
    segments, end = _segments(rows), max(row.condition.time for row in rows)
    if _is_a_band(segments, end):
        return np.array([0, end]), np.full(2, segments.mean_levels[index])
    return _corners(segments, index, end)


def draw_programme(subject: StudyDescription, plan: PlanRecord, index: int, ax: Axes) -> None:
    model, stress = subject.model, subject.model.stresses[index]
    for label, rows, pen in _ovens(subject, plan):
        segments, stops = _segments(rows), np.unique([row.condition.time for row in rows])
        if _is_a_band(segments, stops[-1]):
            levels = np.append(segments.levels[:, index], segments.final_levels[:, index])
            ax.fill_between([0, stops[-1]], levels.min(), levels.max(), **pen.band())
            label += " (mean and range)"
        times, levels = course_of(rows, index)
        ax.plot(times, levels, label=label, **pen.line)
        ax.plot(stops, np.interp(stops * (1 - 1e-9), times, levels), **pen.dots | style.unlisted(label))
        if model.kind.timing.stops_units:
            _mark_failures(segments, rows, times, levels, pen, ax)
    ax.plot([], [], label=model.kind.display.time_marks, color=style.GREY, marker="o", linestyle="none")
    style.scale_axis(ax, "x", "linear", subject.time_label)
    style.scale_axis(ax, "y", "linear", with_unit(stress.name, stress.unit))
    ax.margins(0.06, 0.12)
    ax.set_title(f"Plan {plan.name}" + (", with its expected failures" if model.kind.timing.stops_units else ""))
    style.legend(ax, below=True)


def _mark_failures(segments: History, rows: _Rows, times: Floats, levels: Floats, pen: Pen, ax: Axes) -> None:
    """Above each segment; or one number for them all, if they are many or come round again."""
    failures, edges = failures_by_segment(segments, rows), segments.times
    labels = [fixed(each, 1) for each in failures]
    if not rows[0].condition.history or segments.is_periodic or len(failures) > _MOST_LABELS:
        total = fixed(sum(row.expected_failures or 0 for row in rows), 1)
        labels, edges = [f"{total} in all" if len(failures) > 1 else total], times[[0, -1]]
    middles, colour = (edges[:-1] + edges[1:]) / 2, pen.colour
    for label, time, level in zip(labels, middles, np.interp(middles, times, levels), strict=True):
        place = (time, level if len(labels) == len(failures) else levels.max())
        ax.annotate(label, place, (0, 6), textcoords="offset points", ha="center", color=colour, bbox=_BACKING)


def _along(model: Model, row: ConditionRecord, times: Floats) -> tuple[Model, Floats]:
    """The model under the condition's history, and its point at each time."""
    own, point = exposed(model, [row.condition])
    points = point.repeat(len(times), axis=0)
    points[:, 0] = times
    return own, points


def draw_failures(subject: StudyDescription, plan: PlanRecord, ax: Axes) -> None:
    model = subject.model
    for label, rows, pen in _ovens(subject, plan):
        end, steps = max(row.condition.time for row in rows), _segments(rows).times
        times = np.union1d(np.linspace(0, end, 401), steps[thinned(len(steps), 200)])[1:]
        failures = np.zeros(len(times))
        for row in rows:
            surviving = model.kind.p_censored(*_along(model, row, np.minimum(times, row.condition.time)))
            failures += row.condition.units * (1 - np.nan_to_num(surviving, nan=1))
        ax.plot(np.append(0, times), np.append(0, failures), label=label, **pen.line)
    style.scale_axis(ax, "x", "linear", subject.time_label)
    style.scale_axis(ax, "y", "linear", "expected failures so far")
    ax.set_title(f"When the units of plan {plan.name} should fail")
    style.legend(ax)


def draw_aged_paths(subject: StudyDescription, plan: PlanRecord, ax: Axes) -> None:
    """Of each chamber's first group."""
    model = subject.model
    for label, rows, pen in _ovens(subject, plan):
        marks = np.unique([time for row in rows for time in row.condition.readings or [row.condition.time]])
        marks, times = marks[thinned(len(marks), 25)], time_grid(model, marks, 401)
        low, median, high = response_quantiles(*_along(model, rows[0], times), [0.1, 0.5, 0.9])
        ax.fill_between(times, low, high, **pen.band())
        ax.plot(times, median, label=label, **pen.line)
        ax.plot(marks, response_quantiles(*_along(model, rows[0], marks), [0.5])[0], **pen.dots | style.unlisted(label))
    path_axes(subject, ax)
    ax.set_title(f"Degradation paths in plan {plan.name}")
    style.legend(ax)
