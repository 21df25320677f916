"""The profile likelihood of a goal: the highest log-likelihood among the values that give the goal a set value."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relcore._newton import HeldGoal
from relplan.analysis.intervals.held import HeldRoots
from relplan.analysis.intervals.held_times import HeldTimes
from relplan.analysis.maximum import Maximum, Outcome, run_newton
from relplan.arrays import Floats, thinned
from relplan.models.problem import FitProblem

_RUNS = 5  # of the loop, for one point
_MOST_REDRAWINGS = 20  # of the lines of a HeldRoots, for one point
_MOST_SLOW_RESTARTS = 16  # for a HeldRoots, each of whose points takes several climbs
_REMEMBERED = 4  # of those redrawings
_SAME_LINES = 1e-3  # a shift in the goal's unknown
_STEPS = 5  # of a walk
_NEAR_HIT = 2e-3  # relative. Newton's step from there errs by about the square of it
_POLISHED = 3  # of the points that restarts reach
_SLIGHT_SPREAD = 0.05  # in moves


class Point(NamedTuple):
    unknown: float
    root: float  # of twice the fall from the top: about the distance from the estimate, in standard errors
    slope: float  # of the log-likelihood
    parameters: Floats


class End(NamedTuple):
    """One end of an interval."""

    unknown: float  # infinite if it is open, and NaN if the profile was lost
    last: Point  # the farthest point that was found inside, or on the end itself


def _extrapolated(tries: Sequence[tuple[Floats, Floats]], scales: Floats) -> Floats:
    """Where a climb would end as it started, judged from the starts and ends of some (Anderson, 1965)."""
    starts, ends = np.array(tries).swapaxes(0, 1)
    moved = (ends - starts) / np.where(scales > 0, scales, 1)
    weights = np.linalg.lstsq(np.diff(moved, axis=0).T, moved[-1], rcond=1e-6)[0]
    return np.asarray(ends[-1] - weights @ np.diff(ends, axis=0))


class Profile:
    """Each point is climbed to from a nearby one, so that the profile follows one local maximum away from the top."""

    def __init__(
        self,
        problem: FitProblem,
        top: Maximum,
        held: HeldGoal | HeldRoots | HeldTimes,
        ends: tuple[float, float],
        near_tip: Callable[[], HeldGoal | None] = lambda: None,
    ) -> None:
        """`near_tip` gives the goal to first order in the spreads, if `held` is a sum over units that differ."""
        self.problem, self.top, self.held, self.ends, self.near_tip = problem, top, held, ends, near_tip
        self.moves, self.metric = problem.moves(top.parameters), top.covariance + top.flat
        if top.outcome != Outcome.CONVERGED:
            self.moves = problem.moves(problem.starts[0])
            self.metric = self.moves.T @ self.moves

    def at(self, unknown: float, start: Floats, runs: int = _RUNS) -> Point | None:
        """None if the loop could not hold the goal there."""
        if isinstance(self.held, HeldGoal):
            found = self._climbed(self.held, unknown, start, runs)
            found = found or self._by_first_order(self.held, unknown, start, runs)
        elif isinstance(self.held, HeldTimes):
            found = self.held.maximum(unknown, start, lambda held, here: self._climbed(held, unknown, here, runs))
        else:
            found = self._redrawn(self.held, unknown, start, runs)
        return None if found is None else self._point(unknown, found)

    def _by_first_order(self, held: HeldGoal, unknown: float, start: Floats, runs: int) -> Maximum | None:
        """Where units hardly differ, the fraction failed is a step, which cannot be held. First order is then exact."""
        rough = self.near_tip()
        if rough is None or (found := self._climbed(rough, unknown, start, runs)) is None:
            return None
        spreads = list(self.problem.spreads)
        are_slight = np.all(np.abs(found.parameters[spreads]) < _SLIGHT_SPREAD * np.abs(self.moves[spreads, spreads]))
        return found if are_slight else self._climbed(held, unknown, found.parameters, runs)

    def _redrawn(self, roots: HeldRoots, unknown: float, start: Floats, runs: int) -> Maximum | None:
        (held, lines), last_shift, tries = roots.about(start), math.inf, []
        for _ in range(_MOST_REDRAWINGS):
            if (point := self._climbed(held, unknown, start, runs)) is None:
                break
            held, redrawn = roots.about(point.parameters)
            shift = np.abs(redrawn - lines).max()
            if shift < _SAME_LINES:
                return point
            if not math.isfinite(shift):
                break
            tries.append((start, point.parameters))
            if roots.are_summed and len(tries) > 1:  # held to first order only, they would settle slowly if at all
                start = _extrapolated(tries[-_REMEMBERED:], np.sqrt(np.diag(self.metric)))
                held, lines = roots.about(start)
            elif shift < last_shift / 2:
                start, lines = point.parameters, redrawn
            else:  # the lines swing from side to side, so they are drawn halfway
                start = (start + point.parameters) / 2
                held, lines = roots.about(start)
            last_shift = shift
        return None

    def _climbed(self, held: HeldGoal, unknown: float, start: Floats, runs: int) -> Maximum | None:
        """The loop is run again, in fresh moves, until it settles or stops gaining.

        It never settles where the best values lie at infinity or on the edge of the curve's domain. The height that
        it creeps up to is the profile all the same, but its slope is then unknown.
        """
        moves, metric, best = self.moves, self.metric, None
        for run in range(runs):
            if run:
                moves = self.problem.moves(start)
                metric = moves.T @ moves
            found = run_newton(
                self.problem.likelihood, start, moves, held=held, goal=unknown, metric=metric, tolerance=1e-4,
                max_iterations=100,
            )  # fmt: skip
            if found.outcome == Outcome.UNDEFINED:
                if run:
                    break
                continue
            has_stopped = best is not None and found.loglik < best.loglik + 1e-4
            best, start = found, found.parameters
            if found.outcome <= Outcome.FLAT or has_stopped:
                break
        return best

    def reached(self, unknown: float, inside: Point, root: float) -> Point | None:
        """A long step can land on a lower local maximum. So a point that seems outside is walked to as well."""
        point = self.at(unknown, inside.parameters)
        expected = inside.root - inside.slope * (unknown - inside.unknown) / inside.root if inside.root > 1e-3 else root
        if point and (point.root <= root - 0.01 or point.root <= expected + 0.2):
            return point
        return min(filter(None, (point, self.walked(inside, unknown))), key=lambda each: each.root, default=None)

    def walked(self, start: Point, unknown: float) -> Point | None:
        """The point that a few short steps reach."""
        walked: Point | None = start
        for steps_left in reversed(range(_STEPS)):
            between = unknown - (unknown - start.unknown) * steps_left / _STEPS
            walked = walked and self.at(between, walked.parameters)
        return walked

    def find_other_peak(self, unknown: float, root: float) -> Point | None:
        """Restart the fit at `unknown` from each point of the survey, in case the profile followed a lower peak.

        Return the best point whose root is clearly below `root`, or None.
        """
        starts = self.top.survey
        if not isinstance(self.held, HeldGoal):
            starts = tuple(starts[index] for index in thinned(len(starts), _MOST_SLOW_RESTARTS))
        tried = filter(None, (self.at(unknown, each.parameters, runs=1) for each in starts))
        promising = sorted([*tried, *self._without_spreads(unknown)], key=lambda point: point.root)[:_POLISHED]
        polished = [self.at(unknown, point.parameters) or point for point in promising]
        return min((point for point in polished if point.root < root - 0.002), key=lambda p: p.root, default=None)

    def _without_spreads(self, unknown: float) -> Iterator[Point]:
        """A quantile is a cone in the spreads, so the profile may lie at its tip, which Newton's method cannot find."""
        spreads = list(self.problem.spreads)
        if spreads and isinstance(self.held, HeldGoal):
            start = self.top.parameters.copy()
            start[spreads] = 0
            moves = np.delete(self.moves, spreads, axis=0)
            held = self.near_tip() or self.held
            found = run_newton(self.problem.likelihood, start, moves, held=held, goal=unknown, metric=moves.T @ moves)
            if found.outcome != Outcome.UNDEFINED:
                yield self._point(unknown, found)

    def _point(self, unknown: float, found: Maximum) -> Point:
        slope = found.slope if found.outcome <= Outcome.FLAT or found.remaining < 1e-4 else math.nan
        return Point(unknown, math.sqrt(2 * max(self.top.loglik - found.loglik, 0)), slope, found.parameters)

    def limit(self, inside: Point, stride: float, root: float) -> End:
        """Where the profile has fallen by root^2 / 2, going from `inside` by a first step of `stride`.

        The root of the fall is nearly linear in the unknown, so Newton's method on it needs few steps; bisection
        keeps it within what is known.
        """
        side, end, origin = math.copysign(1, stride), self.ends[stride > 0], inside.unknown
        trial, lost = origin + stride, 0
        outside, leap = None, 0.0  # the nearest unknown found outside, and from how far it was reached

        def has_levelled_off() -> bool:
            gone = abs(inside.unknown - origin)
            return gone > 0.99 * abs(stride) and abs(inside.slope) * gone < 0.01 * (root**2 - inside.root**2)

        for attempt in range(200):
            trial = min(max(trial, self.ends[0]), self.ends[1])
            point, distance = self.reached(trial, inside, root), abs(trial - inside.unknown)
            if point is None:
                trial, lost = (trial + inside.unknown) / 2, lost + 1
                # Rounding can end a level profile, as when a fatigue limit nears the use level.
                if lost > 30 or (lost > 3 and has_levelled_off()):
                    break
                continue
            fall = -side * point.slope
            step = side * (root - point.root) * point.root / fall if fall > 0 and point.root > 1e-3 else side * math.inf
            # A first stride that all but hits the end shows the root to be linear, as it is with very many rows.
            is_linear = attempt == 0 and inside.root == 0 and abs(step) < _NEAR_HIT * abs(stride)
            miss = abs(point.root - root) - (_NEAR_HIT * root if is_linear else 0)
            if miss < 3e-4 and (math.isfinite(step) or outside is not None):
                return End(trial + step if abs(step) < 0.01 * abs(stride) else trial, point)
            if point.root > root:
                if distance < 1e-7 * abs(stride):
                    return End(trial, inside)  # the profile jumps across the level
                outside, leap = trial, distance
            elif trial == end:
                return End(side * math.inf, point)
            else:
                inside, outside = point, None if outside == trial else outside
            if outside is None:
                trial += side * min(abs(step), max(2 * distance, abs(stride)))
            elif (trial + step - inside.unknown) * side > 0 > (trial + step - outside) * side:
                trial += step
            else:
                trial = outside if abs(outside - inside.unknown) < leap / 3 else (inside.unknown + outside) / 2
        return End(side * math.inf if has_levelled_off() else math.nan, inside)
