"""A goal's estimate as the phrases and cells of a summary: the one interval, or the one bound, that is quoted."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.report.study_description import StudyDescription
from relplan.wording import Rounded, fixed, number, quantity, rounded, rounded_bound

Ends = Sequence[float | None]  # None is an open end


def open_ended(goal: GoalEstimate) -> list[float | None]:
    """The likelihood interval, with None for an open end."""
    return [None if is_open else end for end, is_open in zip(goal.likelihood, goal.is_open, strict=True)]


def has_likelihood_interval(goal: GoalEstimate) -> bool:
    return not any(end is not None and math.isnan(end) for end in open_ended(goal))


def calibrated_ends(goal: GoalEstimate) -> list[float | None] | None:
    """The calibrated interval, with None for an open end, if both ends were found."""
    found = goal.calibrated
    if found is None or any(map(math.isnan, found.interval)):
        return None
    return [None if is_open else end for end, is_open in zip(found.interval, found.is_open, strict=True)]


def intervals_of(goal: GoalEstimate) -> dict[str, Ends]:
    """Those that it has, by their names, from the best down."""
    found = {"calibrated": calibrated_ends(goal), "likelihood": has_likelihood_interval(goal) and open_ended(goal)}
    return {name: ends for name, ends in found.items() if ends} | {"Wald": goal.wald}


def best_interval(goal: GoalEstimate) -> tuple[str, Ends]:
    return next(iter(intervals_of(goal).items()))


def quoted(goal: GoalEstimate | None, *apart_from: float) -> Rounded:
    """The estimate with its best interval. Neither is rounded across the requirement, nor to the goal's highest."""
    if goal is None or math.isnan(goal.value):
        return Rounded("-", "-")
    marks = (goal.goal.requirement, goal.goal.highest, *apart_from)
    return rounded(goal.value, best_interval(goal)[1], [m for m in marks if m is not None and math.isfinite(m)])


def interval_kind(goals: Iterable[GoalEstimate | None]) -> str:
    """What the quoted intervals of these goals are: 'calibrated', 'likelihood', 'Wald', or several."""
    return " or ".join(dict.fromkeys(best_interval(goal)[0] for goal in goals if goal and goal.se > 0)) or "likelihood"


def ending_in(unit: str | None, numbers: str) -> str:
    """A value or an interval that is already written, with the unit after its last number."""
    first, word, rest = numbers.partition(" (open")[0].partition(" or ")
    return quantity(first, unit) + word + rest if first[-1].isdigit() else numbers


def with_goal_unit(subject: StudyDescription, numbers: str) -> str:
    return ending_in(subject.goal_unit, numbers)


def required(subject: StudyDescription) -> str:
    """'520 weeks', with every digit that was typed."""
    assert subject.goal is not None
    return with_goal_unit(subject, number(subject.goal.requirement, 12))


def bound_cell(goal: GoalEstimate) -> str:
    return rounded_bound(goal.deciding_bound[0], goal.bound_is_lower, goal.goal.requirement)


def as_quoted(goal: GoalEstimate) -> GoalEstimate:
    """For a plot: with the interval and the bound that the tables show, in place of the likelihood's."""
    if goal.calibrated is None or not calibrated_ends(goal):
        return goal
    ends, is_open = goal.calibrated.interval, goal.calibrated.is_open
    return replace(goal, likelihood=ends, is_open=is_open, bound=goal.deciding_bound[0])


def p_cell(p_value: float) -> str:
    return "<0.001" if p_value < 1e-3 else fixed(p_value, 3)


def p_phrase(p_value: float) -> str:
    return "p < 0.001" if p_value < 1e-3 else f"p = {p_cell(p_value)}"
