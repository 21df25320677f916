"""Plots of what plans deliver: against units, cost and wrong planning values, and side by side."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from relplan.arrays import Floats
from relplan.design.records import PlanningRecord, PlanRecord, TradeoffRecord
from relplan.report import requirement_marks, style
from relplan.report.study_description import StudyDescription
from relplan.report.tradeoff_summary import tradeoff_label
from relplan.wording import counted, number, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Resize = Callable[[PlanRecord, Floats, bool], Floats]  # the precision at other sizes, with any prior or without
_FAINT: dict[str, Any] = {"alpha": 0.4, "linewidth": 1}
_HEADROOM = 3


def precision_axis(subject: StudyDescription, ax: Axes, which: str = "y") -> None:
    label = f"{subject.precision_label} of the {subject.interval_name}"
    style.scale_axis(ax, which, "log" if subject.is_positive else "linear", label)
    if subject.goal is not None and subject.goal.precision is not None:
        across = ax.axhline if which == "y" else ax.axvline
        across(subject.goal.precision, label=f"wanted: {number(subject.goal.precision)}", **style.reference())


def draw_precision(
    subject: StudyDescription, record: PlanningRecord, plans: Sequence[PlanRecord], resize: Resize, ax: Axes
) -> None:
    sizes = [size for plan in plans for size in (plan.units, min(plan.units_needed or plan.units, 30 * plan.units))]
    sizes += [min(plan.units + (plan.prior.units_worth or 0), 10 * plan.units) / 2 for plan in plans if plan.prior]
    units = np.geomspace(max(min(sizes) / 2, 1), 2.5 * max(sizes), 9 if record.model.kind.correlates_units else 60)
    curves = [resize(plan, units, True) for plan in plans]
    for index, (plan, curve) in enumerate(zip(plans, curves, strict=True)):
        ax.plot(units, curve, **style.line(index) | style.unlisted(plan.name))
        ax.plot(plan.units, plan.precision or np.nan, label=plan.name, **style.dots(index) | style.line(index))
    if record.prior is not None:
        _draw_without_prior(units, [resize(plan, units, False) for plan in plans], np.max(curves), ax)
    style.scale_axis(ax, "x", "log", "further units" if record.first_stage else "units")
    precision_axis(subject, ax)
    ax.set_title("Precision against units")
    style.legend(ax)


def _draw_without_prior(units: Floats, curves: Sequence[Floats], highest: float, ax: Axes) -> None:
    """Faint curves, cut off where they would dwarf those with the prior, whose top is `highest`."""
    shown = [np.where(curve <= _HEADROOM * highest, curve, np.nan) for curve in curves]
    for index, curve in enumerate(shown):
        ax.plot(units, curve, **style.line(index, **_FAINT))
    if np.isfinite(shown).any():
        ax.plot([], [], color=style.INK, label="faint: without the prior", **_FAINT)


def draw_comparison(subject: StudyDescription, record: PlanningRecord, plans: Sequence[PlanRecord], ax: Axes) -> None:
    for row, plan in enumerate(plans):
        note, look = (
            "cannot estimate the goal",
            style.changed(style.unlisted(subject.interval_name), color=style.COLOURS[0]),
        )
        if plan.interval is not None:
            ax.plot(plan.interval, [row, row], marker="|", markersize=11, linewidth=2.5, **look)
            note = f"{number(plan.units)} units, {percent(plan.efficiency)} efficient"
        place = {"xytext": (6, 5), "textcoords": "offset points", "fontsize": 8.5}
        ax.annotate(note, (record.value, row), **place)  # type: ignore[arg-type]
    ax.axvline(record.value, label="planning value", **style.reference())
    requirement_marks.on_goal_axis(subject, ax)
    style.scale_axis(ax, "x", "log" if subject.is_positive else "linear", subject.goal_label)
    style.rows_axis(ax, [plan.name for plan in plans])
    ax.set_title(f"Expected {subject.interval_name}s")
    style.legend(ax, below=True)


def draw_frontier(subject: StudyDescription, plans: Sequence[PlanRecord], ax: Axes) -> None:
    for index, plan in enumerate(plans):
        if plan.frontier:
            points = sorted((point.cost, point.precision) for point in plan.frontier)
            ax.plot(*zip(*points, strict=True), **style.line(index) | style.unlisted(plan.name))
        if plan.cost and plan.precision:
            look = style.dots(index) | (style.line(index) if plan.frontier else {})
            ax.plot(plan.cost, plan.precision, label=plan.name, markersize=7, **look)
    style.scale_axis(ax, "x", "log", "cost")
    precision_axis(subject, ax)
    ax.set_title("Precision against cost")
    style.legend(ax)


def draw_scenarios(record: PlanningRecord, plans: Sequence[PlanRecord], ax: Axes) -> None:
    names = [name for name in plans[0].scenarios if name not in record.scenarios_without_goal]
    many = record.from_prior or len(names) > 12
    for index, plan in enumerate(plans):
        found = [100 * (plan.scenarios[name].efficiency or 0) for name in names]
        if many:
            ax.plot(sorted(found), np.linspace(0, 100, len(found)), label=plan.name, **style.line(index))
        else:
            shift = 0.5 * (index - (len(plans) - 1) / 2) / len(plans)
            ax.plot(found, np.arange(len(names)) + shift, label=plan.name, markersize=7, **style.dots(index))
    if many:
        ax.set_ylabel(f"{'draws' if record.from_prior else 'scenarios'} with a lower efficiency (%)")
    else:
        style.rows_axis(ax, names)
    ax.set(xlabel="efficiency against each one's own optimum (%)", title="Efficiency by scenario")
    style.legend(ax, below=not many)


def draw_tradeoff(subject: StudyDescription, record: TradeoffRecord, against: str, ax: Axes) -> None:
    one_duration = len({point.duration for point in record.points}) == 1
    series: dict[str, list[tuple[float, float | None]]] = {}
    for point in filter(lambda point: point.precision is not None, record.points):
        label = counted(point.units, "unit")
        if against == "units":
            label = tradeoff_label(subject, record, point)
        elif against == "readings" and not one_duration:
            label += f", {subject.time(point.duration)}"
        series.setdefault(label, []).append((getattr(point, against), point.precision))
    for index, (label, points) in enumerate(series.items()):
        ax.plot(*zip(*sorted(points), strict=True), label=label, **style.dots(index) | style.line(index))
    if (own := record.as_planned) is not None and own.precision is not None:
        look: dict[str, Any] = {"color": style.COLOURS[4], "markeredgecolor": style.INK, "markersize": 12}
        ax.plot(getattr(own, against), own.precision, "*", label="as planned", **look)
    names = {"units": "units", "readings": "readings per unit", "duration": f"duration ({subject.time_unit})"}
    style.scale_axis(ax, "x", "log", names[against])
    precision_axis(subject, ax)
    ax.set_title(f"Plan {record.plan}")
    style.legend(ax)
