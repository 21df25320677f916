"""What every method of making an interval answers, and the two that every fit uses at once."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from relplan.analysis.intervals.goal_surface import NO_INTERVAL, GoalEstimate, GoalSurface
from relplan.analysis.intervals.held import MOST_TERMS
from relplan.analysis.intervals.wald import wald
from relplan.errors import Notice
from relplan.models.goals.solving import why_missing


class Interval(NamedTuple):
    ends: tuple[float, float]  # an open one is the edge of the goal's range, and one that was not found is NaN
    is_open: tuple[bool, bool] = (False, False)
    notices: tuple[Notice, ...] = ()


class IntervalMethod(Protocol):
    """A method is made for one GoalSurface. It answers in the goal's own unit, and at the goal's confidence."""

    def interval(self) -> Interval:
        """The two-sided interval."""

    def bound(self) -> float:
        """The one-sided limit, on the side that a requirement is judged by."""


class WaldMethod:
    """Symmetric about the estimate, on the log scale if the goal is positive."""

    def __init__(self, surface: GoalSurface) -> None:
        self.surface, self.value = surface, surface.value_of(surface.unknown)
        with np.errstate(divide="ignore"):  # a square-root scale is flat at a response of 0
            self.se = float(surface.link.slope(surface.unknown)) * surface.se

    def _ends(self, z: float) -> tuple[float, float]:
        goal = self.surface.goal
        plain = wald(self.value, self.se, z, (0 if goal.is_positive(self.surface.model) else -math.inf, math.inf))
        return plain.lower, min(plain.upper, goal.highest)

    def interval(self) -> Interval:
        return Interval(self._ends(self.surface.goal.z))

    def bound(self) -> float:
        lower, upper = self._ends(self.surface.normal_root)
        return lower if self.surface.bound_is_lower else upper


class ProfileMethod:
    """The goals at which the signed root of the likelihood ratio is within its large-sample cut-offs."""

    def __init__(self, surface: GoalSurface) -> None:
        self.surface, self.profile = surface, surface.profile()

    def interval(self) -> Interval:
        surface, z = self.surface, self.surface.goal.z
        if self.profile is None:
            message = (
                f"The goal has no likelihood interval, since it adds up more than {MOST_TERMS:,} terms: one for each "
                "use condition, or several if the paths are random and curved. List fewer use conditions."
            )
            return Interval(NO_INTERVAL, notices=(Notice("no_likelihood_interval", message),))
        found = interval_between(surface, surface.limit(self.profile, -z), surface.limit(self.profile, z))
        return found._replace(notices=tuple(notices_of_ends(surface, found, "likelihood", "Wald")))

    def bound(self) -> float:
        return self.surface.value_of(self.surface.bound(self.profile))


def interval_between(surface: GoalSurface, low: float, high: float) -> Interval:
    """The interval that has these limits in the goal's unknown."""
    return Interval((surface.value_of(low), surface.value_of(high)), (math.isinf(low), math.isinf(high)))


def notices_of_ends(surface: GoalSurface, interval: Interval, name: str, cruder: str) -> Iterator[Notice]:
    """Of each end that is open or was not found. `cruder` names the method that shows neither."""
    for side, towards, end, is_open in zip(("lower", "upper"), ("down", "up"), *interval[:2], strict=True):
        if is_open:
            reach = f"{towards} to {end:g}" if math.isfinite(end) else "without limit"
            message = (
                f"The {name} interval is open at its {side} end: the data allow a {surface.goal.describe()} {reach}. "
                f"So they set no limit on that side, whatever a {cruder} interval may suggest."
            )
            yield Notice("open_interval", message)
        elif math.isnan(end):
            message = f"The {side} end of the {name} interval was not found: the fit failed with the goal held there."
            yield Notice("interval_not_found", message)


def estimate_on(surface: GoalSurface, likelihood: bool = True) -> GoalEstimate:
    """The goal with its Wald interval and, with `likelihood`, its likelihood interval and any verdict."""
    goal = surface.goal
    found = GoalEstimate(goal=goal, bound_is_lower=surface.bound_is_lower)
    profiled: IntervalMethod | None = ProfileMethod(surface) if likelihood else None
    if profiled and goal.requirement is not None:
        bound = profiled.bound()
        found = replace(found, bound=bound, demonstrated=found.is_met_by(bound))
    if not surface.exists:
        message = f"At the estimates: {why_missing(surface.model, goal, surface.unknown)}"
        if surface.is_loose:
            message = f"The data do not determine the {goal.describe()}."
        return replace(found, notices=(Notice("goal_undefined", message),))
    plain = WaldMethod(surface)
    found = replace(found, value=plain.value, se=plain.se, wald=plain.interval().ends)
    if profiled is None:
        return found
    ends, is_open, notices = profiled.interval()
    return replace(found, likelihood=ends, is_open=is_open, notices=notices)
