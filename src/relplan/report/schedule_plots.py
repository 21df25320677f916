"""A plan as a schedule: a row for each oven, with the times at which its units are read, pulled or stopped."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from relplan.arrays import thinned
from relplan.design.records import PlanRecord
from relplan.plans.conditions import Condition, total_units
from relplan.report import palette, style
from relplan.report.model_plots import group_name, time_scale
from relplan.report.study_description import StudyDescription
from relplan.wording import counted, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ROWS = 16
_MOST_READINGS = 200  # that are marked in one row


def schedule_rows(plan: PlanRecord) -> list[list[Condition]]:
    """The conditions that share their levels and any readings. The highest levels come first, and the baseline last."""
    rows: dict[tuple[object, ...], list[Condition]] = {}
    for condition in sorted(plan.as_conditions, key=lambda each: each.levels or (), reverse=True):
        rows.setdefault((condition.levels, condition.group, condition.readings), []).append(condition)
    return list(rows.values())


def draw_schedule(subject: StudyDescription, plan: PlanRecord, ax: Axes) -> None:
    model, rows = subject.model, schedule_rows(plan)
    for place, conditions in enumerate(rows):
        first = conditions[0]
        is_baseline = first.levels is None and not first.group
        levels = (*(first.levels or model.typical_use[: len(model.stresses)]), *first.group)
        pen = palette.BASELINE if is_baseline else palette.level_pen(model, levels, 0)
        times = np.array(first.readings or sorted(each.time for each in conditions))
        times = times[thinned(len(times), _MOST_READINGS)]
        ax.plot([0 if model.starts_at_zero else times[0], times[-1]], [place] * 2, color=pen.colour, linewidth=1)
        marks = style.unlisted(model.kind.display.time_marks)
        ax.plot(times, np.full(len(times), place), "o", color=pen.colour, **marks)
        for each in conditions if len(conditions) > 1 else ():
            above = {"xytext": (0, 5), "textcoords": "offset points", "ha": "center", "fontsize": 8.5}
            ax.annotate(number(round(each.units, 1), 7), (each.time, place), **above)  # type: ignore[arg-type]
    style.scale_axis(ax, "x", "linear" if model.kind.timing.stops_units else time_scale(model), subject.time_label)
    style.rows_axis(ax, [_row_name(subject, conditions) for conditions in rows])
    ax.set_title(f"{'Readings' if model.kind.timing.has_readings else 'Schedule'} of plan {plan.name}")


def _row_name(subject: StudyDescription, conditions: Sequence[Condition]) -> str:
    first = conditions[0]
    place = " at baseline" if first.levels is None else f" at {subject.place(first.levels)}" if first.levels else ""
    group = f", {group_name(subject.model, first.group)}" if first.group else ""
    return counted(round(total_units(conditions), 1), "unit") + place + group
