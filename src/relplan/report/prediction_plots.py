"""Plots of a fit's predictions, and of its rivals."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from relplan.analysis.checks.compare import Candidate
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.arrays import thinned
from relplan.errors import NoAnswerError
from relplan.report import requirement_marks, style
from relplan.report.comparison_summary import goal_cell, has_shapes, model_names
from relplan.report.document import printable
from relplan.report.estimate_tables import as_quoted
from relplan.report.series import MOST_SERIES
from relplan.report.study_description import StudyDescription
from relplan.wording import quantity

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_prediction(
    x: NDArray[Any],
    series: Sequence[str],
    estimates: Callable[[], Sequence[GoalEstimate]],
    labels: tuple[str, str],
    is_log: bool,
    mark_requirement: Callable[[Axes], None],
    ax: Axes,
) -> None:
    """With the calibrated or likelihood interval where it has both ends, and otherwise Wald's.

    `x` has numbers, or a factor's labels. `series` names the levels of any other factor, for each prediction.
    """
    found = list(map(as_quoted, estimates()))
    ends = [each.wald if any(each.is_open) or np.isnan(each.likelihood).any() else each.likelihood for each in found]
    values = np.array([each.value if np.isfinite(each.value) else each.bound for each in found])
    names = list(dict.fromkeys(x.tolist())) if x.dtype.kind == "U" else []
    places = np.array([names.index(name) for name in x.tolist()]) if names else x
    for index, name in enumerate(dict.fromkeys(series)):
        own, dots = np.equal(series, name), style.dots(index)
        ax.vlines(places[own], *np.array(ends)[own].T, color=dots["color"], alpha=0.45, linewidth=2)
        ax.plot(places[own], values[own], label=name if len(set(series)) <= MOST_SERIES else "", **dots)
    mark_requirement(ax)
    style.scale_axis(ax, "x", "log" if 0 < 30 * places.min() < places.max() else "linear", labels[0])
    style.scale_axis(ax, "y", "log" if is_log else "linear", labels[1])
    if names:
        ticks = thinned(len(names), 30)
        ax.set_xticks(ticks, [printable(names[i]) for i in ticks], parse_math=False, rotation=90 * (len(names) > 6))
        ax.set_xlim(-0.5, len(names) - 0.5)
    style.legend(ax, below=True)


def draw_candidates(subject: StudyDescription, candidates: Sequence[Candidate], ax: Axes) -> None:
    shown = _best(candidates)
    for row, each in enumerate(shown):
        behind = each.aic - shown[0].aic
        label = "the study's" if each.is_own else "_nolegend_"
        ax.plot(behind, row, markersize=7, label=label, **style.dots(each.is_own))
        place = {"xytext": (7, -3), "textcoords": "offset points", "fontsize": 8.5}
        ax.annotate(quantity(goal_cell(subject, each.goal_value), subject.goal_unit), (behind, row), **place)  # type: ignore[arg-type]
    _name_rows(subject, candidates, shown, ax)
    ax.margins(x=0.25)
    ax.set_xlim(left=-0.03 * ax.get_xlim()[1])
    ax.set_xlabel("AIC above the least")
    style.legend(ax)


def draw_candidate_goals(subject: StudyDescription, candidates: Sequence[Candidate], ax: Axes) -> None:
    shown = [each for each in _best(candidates) if np.isfinite(each.goal_value)]
    if not shown:
        raise NoAnswerError("None of these models gives an estimate.")
    for row, each in enumerate(shown):
        label = "the study's" if each.is_own else "_nolegend_"
        ax.plot(each.goal_value, row, markersize=7, label=label, **style.dots(each.is_own))
    requirement_marks.on_goal_axis(subject, ax)
    values = [each.goal_value for each in shown]
    style.scale_axis(ax, "x", "log" if 0 < 30 * min(values) < max(values) else "linear", subject.goal_label)
    _name_rows(subject, candidates, shown, ax)
    style.legend(ax)


def _best(candidates: Sequence[Candidate]) -> list[Candidate]:
    shown = [each for rank, each in enumerate(candidates) if (rank < 12 or each.is_own) and each.reason is None]
    if not shown:
        raise NoAnswerError("None of these models could be fitted.")
    return shown


def _name_rows(
    subject: StudyDescription, candidates: Sequence[Candidate], shown: Sequence[Candidate], ax: Axes
) -> None:
    scales = subject.model.kind.has_response
    names = dict(zip(map(id, candidates), model_names(candidates), strict=True))
    labels = (names[id(each)].replace(" process", "").replace(" path", "") for each in shown)
    pairs = zip(labels, shown, strict=True)
    style.rows_axis(ax, [label + f", {each.response_scale}, {each.time_scale}" * scales for label, each in pairs])
    what = "Model" if has_shapes(candidates) else "Distribution"
    ax.set(title=f"{what}, response scale, time scale" if scales else what)
