"""Plots of several plans' simulations, on shared axes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from relplan.analysis.side_by_side import SimulatedPlan
from relplan.errors import NoAnswerError
from relplan.report import requirement_marks, style
from relplan.report.document import Picture
from relplan.report.precision_plots import precision_axis
from relplan.report.simulation_plots import draw_estimated_lines, lines_title, tested_span
from relplan.report.study_description import StudyDescription
from relplan.wording import level, percent, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PANELS, _PANELS_IN_A_ROW = 6, 3
_GAP, _ROW_GAP = 0.025, 0.03  # as shares of the picture


def simulations_pictures(subject: StudyDescription, plans: Sequence[SimulatedPlan]) -> list[Picture]:
    first, pictures = plans[0].record, size_pictures(subject, plans)
    caption = "Each thin line is the goal as one simulated test estimates it; the heavy line is the truth."
    caption += f" The first {_MOST_PANELS} plans are shown." if len(plans) > _MOST_PANELS else ""
    for index in range(len(first.model.stresses) if first.goal.is_at_use else 0):
        pictures.append(Picture("lines", caption, partial(draw_panels, subject, plans[:_MOST_PANELS], index)))
    caption = f"The middle {level(subject.confidence)} of each plan's estimates, and their median."
    middles = Picture("comparison", caption, partial(draw_middles, subject, plans))
    return [*pictures, middles] if plans[0].by_units else [middles, *pictures]


def size_pictures(subject: StudyDescription, plans: Sequence[SimulatedPlan]) -> list[Picture]:
    if not plans[0].by_units:
        return []
    spread = "The spread of the estimates, scaled to one unit, so that large-sample theory makes it all but level."
    precision = "The precision of all the simulated tests, beside the large-sample figure."
    return [
        Picture("units", spread, partial(draw_scaled_spreads, subject, plans)),
        Picture("precision", precision, partial(draw_precisions, subject, plans)),
    ]


def draw_panels(subject: StudyDescription, plans: Sequence[SimulatedPlan], index: int, ax: Axes) -> None:
    """Shi and Meeker's (2010) Figure 9: a panel for each plan, all with the same axes."""
    if not any(len(plan.record.estimates) for plan in plans):
        raise NoAnswerError("No trial gave an estimate.")
    span = tested_span([plan.record for plan in plans], index)
    rows = math.ceil(len(plans) / _PANELS_IN_A_ROW)
    columns = math.ceil(len(plans) / rows)
    width, height = (1 + _GAP) / columns, (1 + _ROW_GAP) / rows
    panels: list[Axes] = []
    for k, plan in enumerate(plans):
        row, column = divmod(k, columns)
        place = (column * width, (rows - 1 - row) * height, width - _GAP, height - _ROW_GAP)
        panel = ax.inset_axes(place, sharey=panels[0] if panels else None)
        panel.grid(color="#e8e8e8", linewidth=0.6)
        draw_estimated_lines(subject, plan.record, index, span, panel)
        name = style.clipped(plan.name, 20)
        name += f"\n{percent(plan.record.failed / plan.record.trials)} no estimate" if plan.record.failed else ""
        panel.text(0.97, 0.98, name, transform=panel.transAxes, ha="right", va="top", fontsize=9)
        panel.tick_params(labelleft=column == 0, labelbottom=k + columns >= len(plans), labelsize=8.5)
        if panel.get_xscale() != "log":
            panel.locator_params(axis="x", nbins=4)
        labels = {"xlabel": panel.get_xlabel(), "ylabel": panel.get_ylabel()}
        panel.set(xlabel="", ylabel="")
        panels.append(panel)
    ax.set(xticks=[], yticks=[], frame_on=False)
    ax.set_xlabel(labels["xlabel"], labelpad=22)
    ax.set_ylabel(labels["ylabel"], labelpad=44)
    ax.set_title(lines_title(plans[0].record.model, index))


def draw_middles(subject: StudyDescription, plans: Sequence[SimulatedPlan], ax: Axes) -> None:
    truth, tail = plans[0].record.truth, (1 - subject.confidence) / 2
    has_both = any(plan.record.least_squares is not None for plan in plans)
    for row, plan in enumerate(plans):
        record = plan.record
        methods = [("maximum likelihood" if has_both else "simulated", record.estimates)]
        methods += [] if record.least_squares is None else [("least squares", record.least_squares)]
        for k, (label, estimates) in enumerate(methods):
            if len(estimates):
                low, median, high = np.quantile(estimates, [tail, 0.5, 1 - tail])
                place, is_new = row + 0.22 * k - 0.11, label not in ax.get_legend_handles_labels()[1]
                ax.plot([low, high], [place, place], linewidth=2.5, color=style.COLOURS[k], **style.unlisted(label))
                ax.plot(median, place, label=label if is_new else None, **style.dots(k), markersize=7)
        if not has_both and math.isfinite(precision := record.large_sample_precision):
            ends = (
                truth * precision ** np.array([-1, 1]) if subject.is_positive else truth + precision * np.array([-1, 1])
            )
            is_new = "large-sample" not in ax.get_legend_handles_labels()[1]
            ax.plot(ends, [row + 0.11] * 2, marker="|", label="large-sample" if is_new else None, **style.line(1))
        if record.failed:
            note = f"{percent(record.failed / record.trials)} gave no estimate"
            ax.annotate(note, (truth, row - 0.11), xytext=(6, 5), textcoords="offset points", fontsize=8.5)
    ax.axvline(truth, label="the truth", **style.reference())
    requirement_marks.on_goal_axis(subject, ax)
    style.scale_axis(ax, "x", "log" if subject.is_positive else "linear", subject.goal_label)
    style.rows_axis(ax, [plan.name for plan in plans])
    ax.set_title(f"The middle {level(subject.confidence)} of the estimates")
    style.legend(ax, below=True)


def draw_scaled_spreads(subject: StudyDescription, plans: Sequence[SimulatedPlan], ax: Axes) -> None:
    """Weaver and Meeker's (2013) Figure 5."""
    for index, plan in enumerate(plans):
        units = np.array([size.units for size in plan.by_units])
        simulated = np.sqrt(units) * [size.sd_log if subject.is_positive else size.sd for size in plan.by_units]
        expected = np.sqrt(units) * [size.large_sample_spread(subject.is_positive) for size in plan.by_units]
        _draw_pair(ax, index, plan.name, units, simulated, expected)
    sd = "sd of the log estimate" if subject.is_positive else with_unit("sd of the estimate", subject.goal_unit)
    style.scale_axis(ax, "y", "linear", f"√units × {sd}")
    _finish(ax, "Spread against units")


def draw_precisions(subject: StudyDescription, plans: Sequence[SimulatedPlan], ax: Axes) -> None:
    for index, plan in enumerate(plans):
        rows = [(size.units, size.precision, size.large_sample_precision) for size in plan.by_units]
        _draw_pair(ax, index, plan.name, *np.array(rows, dtype=float).T)
    precision_axis(subject, ax)
    _finish(ax, "Precision against units")


def _draw_pair(ax: Axes, index: int, name: str, units: np.ndarray, simulated: np.ndarray, expected: np.ndarray) -> None:
    ax.plot(units, simulated, label=name, **style.dots(index) | style.line(index, linestyle="-"))
    dashed = style.line(index, linestyle=style.DASHES[1], linewidth=1)
    ax.plot(units, expected, **style.dots(index, hollow=True) | dashed)


def _finish(ax: Axes, title: str) -> None:
    ax.plot([], [], color=style.GREY, linestyle=style.DASHES[1], linewidth=1, label="large-sample")
    style.scale_axis(ax, "x", "log", "units")
    ax.set_title(title)
    style.legend(ax, below=True)
