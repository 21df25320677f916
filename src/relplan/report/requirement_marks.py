"""The requirement, as every plot of the goal draws it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from relplan.report.study_description import StudyDescription
from relplan.wording import level, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LINE: dict[str, Any] = {"color": "#b00020", "linewidth": 1.8, "linestyle": (0, (7, 2, 1.5, 2))}
_POINT: dict[str, Any] = {
    "marker": "X",
    "markersize": 10,
    "linestyle": "none",
    "color": LINE["color"],
    "markeredgecolor": "white",
    "markeredgewidth": 0.8,
    "zorder": 6,
}


def _label(subject: StudyDescription, required: float) -> str:
    return f"requirement: {number(required, 7)} {subject.goal_unit}".rstrip()


def on_goal_axis(subject: StudyDescription, ax: Axes, which: str = "x") -> None:
    """A line across the axis, "x" or "y", that shows the goal."""
    if subject.goal is not None and (required := subject.goal.requirement) is not None:
        across = ax.axvline if which == "x" else ax.axhline
        across(required, label=_label(subject, required), **LINE)


def required_life(subject: StudyDescription) -> tuple[float, float] | None:
    """The time in use, and the fraction that may have failed by then, if the requirement is of that form."""
    goal = subject.goal
    if goal is None or goal.requirement is None:
        return None
    time, fraction = goal.time_in_use(goal.requirement), goal.fraction_allowed()
    return (time, fraction) if time and time > 0 and fraction else None


def _life_label(subject: StudyDescription, time: float, fraction: float) -> str:
    return f"requirement: {level(fraction)} by {subject.time(time, 7)}"


def on_probability_paper(subject: StudyDescription, ax: Axes) -> None:
    """A point that the distribution must pass below. A mean life has only a time."""
    if required := required_life(subject):
        ax.plot(*required, label=_life_label(subject, *required), **_POINT)
    elif subject.goal is not None and subject.goal_unit == subject.time_unit and subject.goal.is_at_use:
        on_goal_axis(subject, ax)


def on_reliability(subject: StudyDescription, ax: Axes) -> None:
    """A point that the percentage still working must pass above."""
    if required := required_life(subject):
        time, surviving = required[0], 1 - required[1]
        ax.plot(time, 100 * surviving, label=f"requirement: {level(surviving)} at {subject.time(time, 7)}", **_POINT)


def on_life_axis(subject: StudyDescription, index: int, ax: Axes) -> list[float]:
    """Where life is drawn against a stress: a point at its level in use. Gives the life, if there is one."""
    if not (required := required_life(subject)):
        return []
    ax.plot(subject.model.stresses[index].typical_use, required[0], label=_life_label(subject, *required), **_POINT)
    return [required[0]]


def on_prediction(subject: StudyDescription, asked: Mapping[str, NDArray[Any]], across: str, ax: Axes) -> None:
    """`asked` is the inputs of a prediction, and `across` the one on its x axis. Only use has a requirement."""
    goal, model = subject.goal, subject.model
    if goal is None or goal.requirement is None:
        return
    question, life = asked.keys() & {"quantile", "time"}, required_life(subject)
    if life and len(question) == 1:
        place, height = ({"time": life[0]}, life[1]) if "time" in question else ({"quantile": life[1]}, life[0])
        label = _life_label(subject, *life)
    elif len(question) == 2 and question == set(goal.own_keys()):
        place, height = {key: goal.asked[key] for key in question}, goal.requirement
        label = _label(subject, height)
    else:
        return
    place |= {stress.name: stress.use[0] for stress in model.stresses if len(stress.use) == 1}
    others = asked.keys() - {across, *(factor.name for factor in model.factors)}
    if not all(name in place and np.allclose(asked[name], place[name]) for name in others):
        return
    if across in place:
        ax.plot(place[across], height, label=label, **_POINT)
    elif across in (factor.name for factor in model.factors):
        ax.axhline(height, label=label, **LINE)


def on_paths(subject: StudyDescription, ax: Axes) -> None:
    """Where the response is drawn against the time in use."""
    goal = subject.goal
    if required := required_life(subject):
        ax.plot(required[0], subject.model.failure_level or 0, label=_life_label(subject, *required), **_POINT)
    elif goal is not None and goal.requirement is not None and (time := goal.time_in_use(goal.requirement)):
        if goal.needs_failure:
            ax.axvline(time, label=_label(subject, goal.requirement), **LINE)
        else:
            ax.plot(time, goal.requirement, label=f"requirement: {subject.response(goal.requirement, 7)}", **_POINT)
