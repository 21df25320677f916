"""The goal with its interval, row by row: at each level of a factor, or with each failure mode cured."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.analysis.levels import FactorFit
from relplan.errors import NoAnswerError
from relplan.report import palette, requirement_marks, style
from relplan.report.estimate_tables import as_quoted
from relplan.report.study_description import StudyDescription
from relplan.wording import level

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Cures = Callable[[], tuple[GoalEstimate | None, Mapping[str, GoalEstimate]]]  # the goal, and it with each mode cured
_MOST_ROWS = 24


def draw_levels(subject: StudyDescription, factors: Callable[[], Sequence[FactorFit]], index: int, ax: Axes) -> None:
    """Of too many levels, the worst. Where the goal is a ratio between this factor's levels, each one's ratio."""
    factor = factors()[index]
    is_compared = factor.name in subject.compared_factors
    rows = [(each.label, goal) for each in factor.levels if (goal := each.ratio if is_compared else each.goal)]
    title = f"Each {factor.name}{subject.other_factors_note(index)}"
    if len(rows) > _MOST_ROWS:
        side = 1 if rows[0][1].bound_is_lower else -1
        title = f"The worst {_MOST_ROWS} of {len(rows)} levels of {factor.name}{subject.other_factors_note(index)}"
        rows = sorted(rows, key=lambda row: np.nan_to_num(side * row[1].value, nan=math.inf))[:_MOST_ROWS]
    if is_compared:
        if factor.levels[0].goal is None or math.isnan(factor.levels[0].goal.value):
            raise NoAnswerError("The first level has no estimate, so there is no ratio to it.")
        ax.axvline(1, color=style.GREY, linewidth=1)
    shown = subject if is_compared else subject.of_one_level
    label = f"{subject.of_one_level.goal_name}, over that of {factor.levels[0].label}" if is_compared else None
    draw_rows(shown, rows, label or shown.goal_label, ax, level_colours(subject, index))
    ax.set_title(title)


def level_colours(subject: StudyDescription, index: int) -> dict[str, str]:
    """By the labels of one factor, with any others at their levels in use."""
    factors = subject.model.factors
    groups = {
        label: [own if place == index else factor.use for place, factor in enumerate(factors)]
        for own, label in enumerate(factors[index].levels)
    }
    return {label: palette.group_pen(subject.model, group).colour for label, group in groups.items()}


def draw_cures(subject: StudyDescription, cures: Cures, ax: Axes) -> None:
    as_it_is, cured = cures()
    assert as_it_is is not None
    rows = [("as it is", as_it_is), *((f"{name} cured", goal) for name, goal in cured.items())]
    draw_rows(subject, rows, subject.goal_label, ax)
    ax.set_title(f"What curing each mode would give{subject.judged_note}")


def draw_rows(
    subject: StudyDescription,
    rows: Sequence[tuple[str, GoalEstimate]],
    label: str,
    ax: Axes,
    colours: Mapping[str, str] | None = None,
) -> None:
    """An open end of an interval runs to the edge, and ends in an arrow. `colours` are by the rows' names."""
    rows = [(name, as_quoted(goal)) for name, goal in rows]
    values, bounds = np.array([(goal.value, goal.bound) for _, goal in rows]).T
    if np.isnan(values).all():
        raise NoAnswerError("None of these has an estimate.")
    ends = np.array([goal.wald if np.isnan(goal.likelihood).all() else goal.likelihood for _, goal in rows], float)
    is_open, places = np.array([goal.is_open for _, goal in rows]), np.arange(len(rows))
    inks = [(colours or {}).get(name, style.INK) for name, _ in rows]
    ax.scatter(values, places, 36, inks, zorder=2.5, **style.unlisted("estimate"))
    for place, ink in enumerate(inks):
        closed = ends[place, ~is_open[place]]
        ax.plot(closed, [place] * len(closed), "|", color=ink, **style.unlisted(f"end of the {subject.interval_name}"))
    ax.plot([], [], "o-", color=style.GREY, label=f"estimate, with its {subject.interval_name}")
    if np.isfinite(bounds).any():
        name = f"one-sided {level(subject.confidence)} bound"
        ax.plot(bounds, places, "d", color=style.INK, markerfacecolor="white", zorder=3, label=name)
    requirement_marks.on_goal_axis(subject, ax)
    style.scale_axis(ax, "x", "log" if subject.is_positive else "linear", label)
    edges = ax.get_xlim()
    starts, stops = np.where(is_open, edges, ends).T
    ax.hlines(places, starts, stops, colors=inks, linewidth=1.6)
    for side, arrow in enumerate("<>"):
        reaching = places[is_open[:, side] & ~np.isnan(ends[:, 1 - side])]
        ax.plot(
            np.full(len(reaching), edges[side]),
            reaching,
            arrow,
            color=style.INK,
            clip_on=False,
            **style.unlisted("open end"),
        )
    ax.set_xlim(*edges)
    style.rows_axis(ax, [f"{name} (no estimate)" if math.isnan(goal.value) else name for name, goal in rows])
    style.legend(ax, below=True)
