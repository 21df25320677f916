"""Plots of a fit's predictions, and of its rivals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from relplan.analysis.checks.compare import Candidate
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.arrays import Floats
from relplan.errors import NoAnswerError
from relplan.report import style
from relplan.report.study_description import StudyDescription

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_prediction(x: Floats, found: Sequence[GoalEstimate], labels: tuple[str, str], is_log: bool, ax: Axes) -> None:
    """With the likelihood interval where it has both ends, and otherwise Wald's."""
    ends = [each.wald if any(each.is_open) or np.isnan(each.likelihood).any() else each.likelihood for each in found]
    ax.vlines(x, *np.transpose(ends), color=style.COLOURS[0], alpha=0.45, linewidth=2)
    ax.plot(x, [each.value if np.isfinite(each.value) else each.bound for each in found], **style.dots(0))
    style.scale_axis(ax, "x", "log" if 0 < 30 * x.min() < x.max() else "linear", labels[0])
    style.scale_axis(ax, "y", "log" if is_log else "linear", labels[1])


def draw_candidates(subject: StudyDescription, candidates: Sequence[Candidate], ax: Axes) -> None:
    shown = [each for rank, each in enumerate(candidates) if (rank < 12 or each.is_own) and each.reason is None]
    if not shown:
        raise NoAnswerError("None of these models could be fitted.")
    for row, each in enumerate(shown):
        behind = each.aic - shown[0].aic
        label = "the study's" if each.is_own else "_nolegend_"
        ax.plot(behind, row, markersize=7, label=label, **style.dots(each.is_own))
        place = {"xytext": (7, -3), "textcoords": "offset points", "fontsize": 8.5}
        ax.annotate(subject.amount(each.goal_value), (behind, row), **place)  # type: ignore[arg-type]
    scales = subject.model.kind.has_response
    if scales:
        style.rows_axis(ax, [f"{each.distribution}, {each.response_scale}, {each.time_scale}" for each in shown])
    else:
        style.rows_axis(ax, [each.distribution for each in shown])
    ax.margins(x=0.25)
    ax.set_xlim(left=-0.03 * ax.get_xlim()[1])
    ax.set(xlabel="AIC above the least", title="Distribution, response scale, time scale" if scales else "Distribution")
    style.legend(ax)
