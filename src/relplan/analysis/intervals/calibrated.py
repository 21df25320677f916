"""The likelihood interval, with each cut-off found by simulating the test as it was run.

A limit is the goal at which the data's signed root equals a quantile of the roots of simulated tests. Those are drawn
at the values that fit the data best with the goal held at that limit: the constrained bootstrap of DiCiccio, Martin
and Stern (2001). Limit and cut-off depend on each other, so small pilot runs first find where to draw.
"""

import math
from collections.abc import Callable

import numpy as np

from relcore import _distributions as distributions
from relcore._newton import HeldGoal
from relplan.analysis.intervals.goal_surface import GoalSurface
from relplan.analysis.intervals.held import count_terms
from relplan.analysis.intervals.methods import Interval, interval_between, notices_of_ends
from relplan.analysis.intervals.profile import Point, Profile
from relplan.analysis.intervals.resamples import Hypothesis, Resamples
from relplan.models.problem import Replayed
from relplan.run import stop_if_cancelled

SEED = 0
RESAMPLES = 2000  # for each limit
FEWEST_RESAMPLES = 200  # for a slow model, and in a pilot run
_EFFORT = 600_000  # of one limit's resamples, as FitProblem counts it
_MOST_PILOTS = 3
_SETTLED = 0.2  # a pilot's change in the cut-off, after which the next would be lost in the noise
_FEWEST_FAILURES = 3


def are_too_few(failures: float, values: int = 0) -> bool:
    """Whether a test that has survivors turns so much on its count of failures that no cut-off is exact."""
    return failures < _FEWEST_FAILURES or failures <= values


class CalibratedMethod:
    """If `is_cautious`, no limit is nearer than the likelihood's."""

    def __init__(self, surface: GoalSurface, profile: Profile, test: Replayed, is_cautious: bool = False) -> None:
        self.surface, self.profile, self.test, self.is_cautious = surface, profile, test, is_cautious
        parameters = len(surface.top.parameters)
        effort = (test.effort + 4 * count_terms(surface.model, surface.goal)) * max(
            1, parameters / 4
        ) + parameters**3 / 4
        self.resamples = max(FEWEST_RESAMPLES, min(RESAMPLES, 100 * round(_EFFORT / effort / 100)))
        self._per_thread = math.ceil(_EFFORT / effort)  # at the least, so only a slow model has several threads

    def interval(self) -> Interval:
        tail = (1 - self.surface.goal.confidence) / 2
        found = interval_between(self.surface, self._limit(tail), self._limit(1 - tail))
        return found._replace(notices=tuple(notices_of_ends(self.surface, found, "calibrated", "likelihood")))

    def bound(self) -> float:
        confidence = self.surface.goal.confidence
        return self.surface.value_of(self._limit(1 - confidence if self.surface.bound_is_lower else confidence))

    def bound_cut_offs(self, point: Point) -> Callable[[float], float]:
        """For each confidence, how far the root must reach for the one-sided bound to lie at this point."""
        resamples = Resamples.under(self.hypothesis_at(point), SEED, self.resamples, self._per_thread)
        if self.surface.bound_is_lower:
            return lambda confidence: -resamples.cut_off(1 - confidence)
        return resamples.cut_off

    def hypothesis_at(self, point: Point) -> Hypothesis:
        held = self.profile.held
        return Hypothesis(
            likelihood=self.test.likelihood,
            held=held if isinstance(held, HeldGoal) else held.about(point.parameters)[0],
            unknown=point.unknown,
            parameters=self.surface.problem.debiased(point.parameters),
            moves=self.surface.problem.moves(point.parameters),
        )

    def _limit(self, chance: float) -> float:
        """The unknown that the truth has this chance of being below."""
        normal = float(distributions.quantile("normal", chance))
        root = self._cut_off(self._where_to_draw(chance, normal), chance, self.resamples)
        if self.is_cautious and root * normal < normal**2:
            root = normal
        return self.surface.limit(self.profile, root) if math.isfinite(root) else math.nan

    def _cut_off(self, point: Point, chance: float, count: int) -> float:
        stop_if_cancelled()
        return Resamples.under(self.hypothesis_at(point), SEED, count, self._per_thread).cut_off(chance)

    def _where_to_draw(self, chance: float, root: float) -> Point:
        """A point of the profile near the limit. The search starts from the likelihood's, which has this root."""
        point = self._point_at(root)
        for _ in range(_MOST_PILOTS if self.resamples >= 2 * FEWEST_RESAMPLES else 0):
            last, root = root, self._cut_off(point, chance, FEWEST_RESAMPLES)
            if not math.isfinite(root):
                break
            point = self._point_at(root)
            if abs(root - last) < _SETTLED:
                break
        return point

    def _point_at(self, root: float) -> Point:
        """Where the profile never falls so far, a point a few standard errors out, by which it has mostly levelled."""
        surface = self.surface
        top = Point(surface.unknown, 0, 0, surface.top.parameters)
        if abs(root) < 1e-3:
            return top
        if math.isfinite((end := surface.nearest_end(self.profile, root)).unknown):
            return end.last
        far = float(np.clip(surface.unknown + 3 * root * surface.se, *self.profile.ends))
        return self.profile.walked(top, far) or top
