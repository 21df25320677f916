"""One goal on a fitted likelihood: its estimate, and where its signed root has any value."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relcore import _distributions as distributions
from relcore._newton import HeldGoal
from relplan.analysis.intervals.held import MOST_TERMS, HeldRoots, count_terms, held_goal
from relplan.analysis.intervals.held_times import HeldTimes, held_parts
from relplan.analysis.intervals.profile import End, Point, Profile
from relplan.analysis.intervals.wald import standard_errors
from relplan.analysis.maximum import Maximum, Outcome, is_loose
from relplan.arrays import Floats, paired
from relplan.errors import Notice
from relplan.models.goals.goal import Goal
from relplan.models.goals.solving import roots
from relplan.models.model import Model
from relplan.models.problem import FitProblem

NO_INTERVAL = (math.nan, math.nan)
_POLE = 1e4  # times as sensitive to the values as at the estimates
_VANISHED = 1e-4  # of the shortest move at the estimates
_CLEARLY_INSIDE = 0.01  # of the cut-off, in the root of the deviance
_RUNGS = np.arange(-4, 16.5, 0.5)  # log lives, relative to the requirement
_LEVELLED = 1e-3  # a change in the root of the deviance
_MOST_RESTARTS = 6  # of the search for one end


@dataclass(frozen=True, kw_only=True)
class Calibrated:
    """The calibrated interval and bound. Each field means what it does in a GoalEstimate."""

    interval: tuple[float, float]
    is_open: tuple[bool, bool] = (False, False)
    bound: float = math.nan
    bound_levels: tuple[int, ...] | None = None
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True, kw_only=True)
class GoalEstimate:
    """What is undefined is NaN. An open end of the likelihood interval is the edge of the goal's range: 0, 1 or inf."""

    goal: Goal
    value: float = math.nan
    se: float = math.nan
    wald: tuple[float, float] = NO_INTERVAL
    likelihood: tuple[float, float] = NO_INTERVAL
    is_open: tuple[bool, bool] = (False, False)
    bound: float = math.nan  # one-sided, at the goal's confidence; given if there is a requirement
    bound_is_lower: bool = True  # whether higher is better
    demonstrated: bool | None = None  # None without a requirement
    bound_levels: tuple[int, ...] | None = None  # where every level must pass, those that have the worst bound
    notices: tuple[Notice, ...] = ()
    calibrated: Calibrated | None = None  # a fit leaves it out, and a Calibrator adds it

    def with_calibrated(self, found: Calibrated | None) -> "GoalEstimate":
        """Its verdict then needs the calibrated bound too."""
        if found is None:
            return self
        return replace(self, calibrated=found, demonstrated=self.demonstrated and self.is_met_by(found.bound))

    @property
    def deciding_bound(self) -> tuple[float, tuple[int, ...] | None]:
        """The more cautious of the likelihood's bound and the calibrated one, with the levels that it is for."""
        found, side = self.calibrated, 1 if self.bound_is_lower else -1
        if found is None or side * self.bound < side * found.bound or math.isnan(self.bound):
            return self.bound, self.bound_levels
        return found.bound, found.bound_levels

    def is_met_by(self, bound: float) -> bool:
        required = self.goal.requirement or 0
        return bound >= required if self.bound_is_lower else bound <= required


def unknowns(
    model: Model, goal: Goal, problem: FitProblem, points: Floats, guess: float | None = None
) -> tuple[Floats, Floats]:
    """The goal's working unknown, shaped (points, uses), and the gradient of its weighted mean in the parameters."""
    values, slopes = problem.values_at(points)
    levels, weights = goal.uses(model)
    unknown, gradients = roots(model, goal, paired(values, levels), guess=guess)
    with np.errstate(all="ignore"):
        mean = weights @ gradients.reshape(len(points), len(weights), len(model.names))
        # A spread of exactly 0 has no derivative, and adds nothing to the variance.
        gradient = (mean[:, None] @ np.where(np.isnan(slopes), 0, slopes))[:, 0]
    return unknown.reshape(len(points), len(weights)), gradient


class GoalSurface:
    """One goal on one fitted likelihood. `model` has the values at `top`.

    The one-sided bound is where the signed root of the likelihood ratio is `bound_root`: by default, the normal
    quantile at the goal's confidence.
    """

    def __init__(
        self, model: Model, goal: Goal, problem: FitProblem, top: Maximum, bound_root: float | None = None
    ) -> None:
        self.model, self.goal, self.problem, self.top = model, goal, problem, top
        self.normal_root = float(distributions.quantile("normal", goal.confidence))
        self.bound_root = self.normal_root if bound_root is None else bound_root
        self.link = goal.link(model)
        each, gradient = unknowns(model, goal, problem, top.parameters[None])
        with np.errstate(all="ignore"):
            self.unknown = float(each[0] @ goal.uses(model)[1])
            self.se = float(standard_errors(gradient[0], top.covariance))
            self.exists = all(map(math.isfinite, (self.unknown, self.se, self.link.value(self.unknown))))
            self.is_loose = bool(self.exists and top.flat.any() and is_loose(gradient[0], top.covariance, top.flat))
            self.exists &= top.outcome <= Outcome.FLAT and not self.is_loose
        self.bound_is_lower = goal.is_higher_better(model)

    @cached_property
    def _held(self) -> HeldGoal | HeldRoots | HeldTimes | None:
        model, goal, problem = self.model, self.goal, self.problem
        held = held_goal(model, goal, problem)
        if held is None and count_terms(model, goal) <= MOST_TERMS:
            return held_parts(model, goal, problem, self.top)
        return held

    @cached_property
    def _held_near_tip(self) -> HeldGoal | None:
        """A model whose units are alike gives the equation that is of first order in whatever the spreads are."""
        model, spreads = self.model, self.model.curve.spreads
        if not self.problem.spreads or self.goal.population(model).nodes is None:
            return None
        alike = replace(model.at(dict.fromkeys(spreads, 0)), known=model.known.union(spreads))
        return held_goal(alike, self.goal, self.problem)

    @cached_property
    def _widest(self) -> tuple[float, float]:
        return self.goal.widest_unknowns(self.goal.population(self.model))

    def profile(self) -> Profile | None:
        """None if the goal has too many terms to be held."""
        if self._held is None:
            return None
        return Profile(self.problem, self.top, self._held, self._widest, lambda: self._held_near_tip)

    def value_of(self, unknown: float) -> float:
        with np.errstate(all="ignore"):
            return float(self.link.value(np.float64(unknown)))

    def limit(self, profile: Profile | None, root: float) -> float:
        """The unknown at which the signed root of the deviance is `root`."""
        if profile is None:
            return math.nan
        if self.exists:
            if self.se == 0 or root == 0:
                return self.unknown
            end = self.nearest_end(profile, root)
            if self.top.survey:
                end = self._farthest(profile, end, self._stride(root), abs(root))
            is_open = math.isnan(end.unknown) and self._is_near_pole(end.last)
            is_open |= end.last.root < abs(root) - _CLEARLY_INSIDE and self._has_lost_its_scatter(end.last)
            return math.copysign(math.inf, root) if is_open else end.unknown
        if self.is_at_edge:
            return self._limit_from_edge(profile, root)
        # With no estimate, start from any goal that the data allow. A life that is never reached is a very long one.
        start = self.goal.stand_in_for_infinity() if self.unknown == math.inf else None
        if math.isfinite(self.unknown):
            start = min(max(self.unknown, profile.ends[0]), profile.ends[1])
        inside = None if start is None else profile.at(start, self.top.parameters)
        if (inside is None or inside.root > abs(root)) and root < 0:
            inside = self._short_of_never(profile, abs(root))
        found = math.nan if inside is None or inside.root > abs(root) else self._limit_from(profile, inside, root)
        return self._least_life(profile, root) if math.isnan(found) and self.unknown == math.inf else found

    @property
    def is_at_edge(self) -> bool:
        """Whether the goal is a fraction that is estimated at exactly 0 or 1."""
        return math.isinf(self.unknown) and math.isfinite(self.goal.highest)

    def _limit_from_edge(self, profile: Profile, root: float) -> float:
        if root * self.unknown > 0:
            return self.unknown
        if (inside := profile.at(profile.ends[root < 0], self.top.parameters)) is None:
            return math.nan
        return self.unknown if inside.root > abs(root) else self._limit_from(profile, inside, root)

    def nearest_end(self, profile: Profile, root: float) -> End:
        """Where the signed root is first `root`, on the way out from an estimate that exists."""
        low, high = profile.ends
        if not low < self.unknown < high:
            profile.ends = min(low, self.unknown - 10 * self.se), max(high, self.unknown + 10 * self.se)
        return profile.limit(Point(self.unknown, 0, 0, self.top.parameters), self._stride(root), abs(root))

    def _stride(self, root: float) -> float:
        low, high = self._widest
        return math.copysign(min(abs(root) * self.se, (high - low) / 40), root)

    def _limit_from(self, profile: Profile, inside: Point, root: float) -> float:
        stride = math.copysign(self.goal.typical_step, root)
        end = profile.limit(inside, stride, abs(root))
        return self._farthest(profile, end, stride, abs(root)).unknown if self.top.survey else end.unknown

    def _least_life(self, profile: Profile, root: float) -> float:
        """The lower bound of a life that the estimates never reach, by trying ever longer ones about the requirement.

        If the data rule out every one, and the longest no less firmly than the one before, the bound is infinite.
        """
        if root > 0 or self.goal.requirement is None or self.goal.stand_in_for_infinity() is None:
            return math.nan
        required, ruled_out = float(self.link.unknown(self.goal.requirement)), list[Point]()
        for unknown in (required + _RUNGS).tolist():
            point = profile.at(unknown, self.top.parameters)
            if point is not None and point.root <= abs(root):
                return self._limit_from(profile, point, root)
            if point is None and unknown >= required:
                break
            ruled_out += [point] if point else []
        if len(ruled_out) < 2 or ruled_out[-1].unknown < required or self._survey_allows_a_life(root):
            return math.nan
        return math.inf if abs(ruled_out[-1].root - ruled_out[-2].root) < _LEVELLED else ruled_out[-1].unknown

    def _short_of_never(self, profile: Profile, root: float) -> Point | None:
        """A finite life that the data allow, where the estimates give none, as when use is below the fatigue limit.

        The survey's best point that has a life starts a walk towards longer ones, for as long as that gains.
        """
        longest = self.goal.stand_in_for_infinity()
        if longest is None or self.unknown < math.inf or not self.top.survey:
            return None
        visited = sorted((each for each in self.top.survey if each.loglik > -math.inf), key=lambda s: -s.loglik)
        reached = self._unknowns_at(np.array([each.parameters for each in visited]))
        for first in np.flatnonzero(np.isfinite(reached))[:_MOST_RESTARTS]:
            point = profile.at(float(reached[first]), visited[first].parameters)
            while point and point.unknown < longest:
                farther = profile.at(point.unknown + self.goal.typical_step, point.parameters)
                if farther is None or farther.root > point.root + 1e-3:
                    break
                if (point := farther).root < root:
                    return point
        return None

    def _survey_allows_a_life(self, root: float) -> bool:
        """Whether failure is reached at some point of the survey that the data allow."""
        allowed = [each.parameters for each in self.top.survey if each.loglik > self.top.loglik - root**2 / 2]
        return bool(allowed) and not np.all(self._unknowns_at(np.array(allowed)) == math.inf)

    def _unknowns_at(self, points: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return unknowns(self.model, self.goal, self.problem, points)[0] @ self.goal.uses(self.model)[1]

    def _farthest(self, profile: Profile, end: End, stride: float, root: float) -> End:
        """The end, moved outwards for as long as a restart from a point of the survey ends inside it."""
        if math.isinf(end.unknown):
            return end
        side = math.copysign(1, stride)
        allowed = [each for each in self.top.survey if each.loglik > self.top.loglik - root**2 / 2]
        points = np.array([self.top.parameters, *(each.parameters for each in allowed)])
        reached = self._unknowns_at(points)
        farthest = int(np.argmax(np.where(np.isnan(reached), -math.inf, side * reached)))
        if side * reached[farthest] == math.inf:
            return End(side * math.inf, end.last)
        if side * reached[farthest] > side * end.last.unknown:
            inside = profile.at(float(reached[farthest]), points[farthest])
            end = profile.limit(inside, stride / 4, root) if inside and inside.root < root else end
        for _ in range(_MOST_RESTARTS):
            beyond = end.last.unknown + stride / 20 if math.isnan(end.unknown) else end.unknown
            if math.isinf(beyond) or (other := profile.find_other_peak(beyond, root)) is None:
                break
            end = profile.limit(other, stride / 4, root)
        return end

    def _is_near_pole(self, point: Point) -> bool:
        """Whether the goal runs off to infinity beside this point, as life does when a fatigue limit nears use.

        Rounding then ends the profile, although the data allow every goal beyond it.
        """
        gradient = unknowns(self.model, self.goal, self.problem, point.parameters[None], point.unknown)[1][0]
        return not standard_errors(gradient, self.top.covariance) < _POLE * self.se

    def _has_lost_its_scatter(self, point: Point) -> bool:
        """Whether sigma has all but vanished at this point, so that rounding ends a profile that would go on.

        A step test with no early failure allows that: it may be that the first step did nearly all the damage.
        """
        here, at_top = (
            np.linalg.svd(self.problem.moves(each))[1][-1] for each in (point.parameters, self.top.parameters)
        )
        return bool(here < _VANISHED * at_top)

    def bound(self, profile: Profile | None) -> float:
        """The one-sided limit on the side that a requirement is judged by; infinite in the unknown if there is none."""
        return self.limit(profile, -self.bound_root if self.bound_is_lower else self.bound_root)

    def judged(self, estimate: GoalEstimate, unknown: float) -> GoalEstimate:
        """The estimate with its bound, and the verdict on the requirement."""
        bound = self.value_of(unknown)
        return replace(estimate, bound=bound, demonstrated=estimate.is_met_by(bound))

    def curve(self, count: int) -> tuple[Floats, Floats]:
        """Goal values from a little outside the interval, and the log-likelihood at each less that at the top."""
        profile = self.profile()
        if profile is None or not self.exists:
            return np.empty(0), np.empty(0)
        points = [Point(self.unknown, 0, 0, self.top.parameters)]
        for root in (-1.4 * self.goal.z, 1.4 * self.goal.z):
            ends = (self.limit(profile, root), self.unknown + 1.3 * (self.limit(profile, root / 1.4) - self.unknown))
            last, end = points[0], next(filter(math.isfinite, (*ends, self.unknown + 2 * root * self.se)))
            for unknown in np.linspace(self.unknown, end, count // 2 + 1)[1:]:
                if point := profile.at(unknown, last.parameters):
                    points.append(last := point)
        points.sort(key=lambda point: point.unknown)
        return np.array([self.value_of(p.unknown) for p in points]), np.array([-0.5 * p.root**2 for p in points])
