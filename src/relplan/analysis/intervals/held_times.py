"""A ratio of two lives under a use history, as the fitter holds it.

Under steps or cycles a life is a kinked function of the values, on which Newton's method stumbles. But at set times,
each life's own equation is smooth. So the two times are searched for here, and the fitter holds the two equations.
"""

from collections.abc import Callable

import numpy as np

from relcore._newton import HeldGoal
from relplan.analysis.intervals.held import HeldRoots, at_levels, tape_for
from relplan.analysis.maximum import Maximum
from relplan.arrays import Floats
from relplan.expressions.expression import symbol
from relplan.expressions.roots import UNKNOWN, first_rise
from relplan.models.exposure.histories import Course
from relplan.models.goals.goal import G, Goal
from relplan.models.goals.solving import equation_at_use
from relplan.models.model import Model
from relplan.models.problem import FitProblem
from relplan.models.use_profile import history_in_use

_COLUMNS = ("@log_time", "@rate")  # a life's log time is the first, plus the second times the log of the ratio
_OFFSETS = 1e-2 * np.sinh(np.linspace(-6.5, 6.5, 131))  # in log time: fine near 0, and out to a factor of 28
_CHORD = 0.25  # in log time, to each side
_MOST_CLIMBS, _MOST_MOVES = 16, 4  # for one point; the times move only in the first few climbs
_SETTLED, _NEARLY_SETTLED = 2e-5, 5e-3  # in log-likelihood


def held_parts(model: Model, goal: Goal, problem: FitProblem, top: Maximum) -> "HeldRoots | HeldTimes":
    """For a goal that is not the root of one equation."""
    compared, history = goal.compared(model), history_in_use(model, goal.at, goal.history)
    if compared and compared[0].seeks_time and history is not None and history.course != Course.MIXED:
        return HeldTimes(model, goal, problem, top)
    return HeldRoots(model, goal, problem, top)


class HeldTimes:
    """The fitter holds one equation, so it is given a weighted sum of the two. With the Lagrange multipliers as the
    weights, the maximum that holds the sum holds both. They come from a quadratic model, and are corrected in turn.
    """

    def __init__(self, model: Model, goal: Goal, problem: FitProblem, top: Maximum) -> None:
        goals, population = goal.compared(model), goal.population(model)
        assert goals is not None
        self._problem, self._symbols = problem, (*model.names, *model.columns[1:])
        self._levels, self._covariance = np.vstack([each.uses(model)[0] for each in goals]), top.covariance + top.flat
        self._single = single = at_levels(equation_at_use(goals[0], population), model, self._levels)
        self._grid, count = goals[0].grid(population, is_summed=bool(single.columns)), len(single.weights)
        log_time, rate = map(symbol, _COLUMNS)
        columns = (*model.columns[1:], *single.columns, *_COLUMNS)
        self._tape = tape_for(
            single.expression.substitute({UNKNOWN: log_time + rate * G}), columns, problem, single.table
        )
        own = np.repeat(self._levels, count, axis=0), np.tile(single.rows, (2, 1))
        self._rows = np.column_stack([*own, np.zeros(2 * count), np.repeat([1.0, 0.0], count)])

    def about(self, parameters: Floats) -> tuple[HeldGoal, Floats]:
        """One smooth equation that stands for the ratio near these parameters, for simulated tests; and the roots."""
        roots = self._roots(parameters)
        residuals, _ = self._at(parameters, roots[1] + np.array([-_CHORD, _CHORD]), roots[0] - roots[1])
        with np.errstate(all="ignore"):
            return self._held(roots[1], np.array([1, -1]) / (residuals[1] - residuals[0])), roots

    def maximum(
        self, unknown: float, start: Floats, climb: Callable[[HeldGoal, Floats], Maximum | None]
    ) -> Maximum | None:
        """The highest point with this log ratio. `climb` holds an equation, from a start."""
        log_time, nearest, least = float(self._roots(start)[1]), None, _NEARLY_SETTLED
        for turn in range(_MOST_CLIMBS):
            _, gradient, hessian = self._problem.likelihood(np.ascontiguousarray(start))
            is_peaked = np.isfinite(hessian).all() and np.linalg.eigvalsh(hessian)[-1] < 0
            covariance = np.linalg.inv(-hessian).astype(np.float64) if is_peaked else self._covariance
            for offsets in (_OFFSETS, _OFFSETS[::4] / 30) if turn < _MOST_MOVES else [np.zeros(1)]:
                losses, multipliers = self._losses(start, log_time + offsets, unknown, covariance, gradient)
                best = int(losses.argmin())
                log_time, weights = log_time + offsets[best], multipliers[best]
            if not np.isfinite(losses[best]):
                break
            if (found := climb(self._held(log_time, weights if weights.any() else np.array([1, -1])), start)) is None:
                break
            moved, start = np.abs(found.parameters - start) / np.sqrt(np.diag(self._covariance)), found.parameters
            gap = self._losses(start, np.array([log_time]), unknown, covariance, 0 * gradient)[0][0]
            if gap < _SETTLED and (turn >= _MOST_MOVES or moved.max() < 0.03):
                return found
            if gap < least:
                nearest, least = found, gap
        return nearest

    def _roots(self, parameters: Floats) -> Floats:
        cases = np.hstack([np.tile(self._problem.values_at(parameters[None])[0], (2, 1)), self._levels])
        return first_rise(self._single, self._symbols, (), cases, self._grid)[0]

    def _held(self, log_time: float, weights: Floats) -> HeldGoal:
        rows = self._rows.copy()
        rows[:, -2] = log_time
        return HeldGoal(self._tape, rows, np.outer(weights / np.abs(weights).max(), self._single.weights).ravel())

    def _at(self, parameters: Floats, log_times: Floats, unknown: float) -> tuple[Floats, Floats]:
        """The two residuals for each log time of the denominator, shaped (times, 2), and their gradients."""
        rows = np.repeat(self._rows, len(log_times), axis=0)
        rows[:, -2] = np.tile(log_times, len(self._rows))
        terms = self._tape(rows, np.append(parameters, unknown))[: 2 + len(parameters)]
        sums = np.einsum("kjnt,n->tjk", terms.reshape(len(terms), 2, -1, len(log_times)), self._single.weights)
        return sums[..., 0], sums[..., 2:]

    def _losses(
        self, parameters: Floats, log_times: Floats, unknown: float, covariance: Floats, gradient: Floats
    ) -> tuple[Floats, Floats]:
        """For each log time, what holding both equations costs a quadratic log-likelihood; and the multipliers."""
        with np.errstate(all="ignore"):
            residuals, slopes = self._at(parameters, log_times, unknown)
            (first, second), spread = (
                (residuals + slopes @ covariance @ gradient).T,
                slopes @ covariance @ slopes.swapaxes(1, 2),
            )
            a, b, c = spread[:, 0, 0], spread[:, 0, 1], spread[:, 1, 1]
            multipliers = np.array([c * first - b * second, a * second - b * first]) / (a * c - b * b)
            losses = (first * multipliers[0] + second * multipliers[1]) / 2
        return np.where(losses >= 0, losses, np.inf), multipliers.T
