"""The maximum of any scheme's likelihood, by relcore's Newton loop."""

import math
from typing import Any, NamedTuple

import numpy as np

from relcore import _newton
from relcore._newton import Outcome
from relplan.arrays import Bools, Floats
from relplan.models.problem import FitProblem

_ITERATIONS_PER_RUN, _MOST_RESTARTS = 60, 20
_AGREEING_STARTS = 3
_OUTCOMES = {int(outcome): outcome for outcome in Outcome}  # quicker than calling the class
# Differences of log-likelihood.
_SAME_PEAK, _NO_GAIN, _STAYED = 1e-6, 1e-7, 1e-5
_SAME_VARIANCE = 0.02  # relative


class SurveyPoint(NamedTuple):
    """A point that a survey of the likelihood visited."""

    loglik: float
    parameters: Floats


class Maximum(NamedTuple):
    """Where the loop stopped, in the working parameters."""

    outcome: Outcome
    iterations: int
    loglik: float  # without the Jacobian
    remaining: float  # what one more step promised to gain
    slope: float  # of the maximum, in a held goal
    parameters: Floats
    covariance: Floats  # in the directions that the data determine
    flat: Floats  # the sum of v v' over the other directions
    survey: tuple[SurveyPoint, ...] = ()  # empty if none was made


def run_newton(likelihood: _newton.Likelihood, start: Floats, moves: Floats, **options: Any) -> Maximum:
    """One run of the loop, from `start` and along the rows of `moves`."""
    outcome, *rest = _newton.maximise(likelihood, np.ascontiguousarray(start), np.ascontiguousarray(moves), **options)
    return Maximum._make((_OUTCOMES[outcome], *rest, ()))


def maximise(problem: FitProblem) -> Maximum:
    """The highest point reached from the problem's starts. Three starts that agree are taken to settle it."""
    tops: list[Maximum] = []
    for start in problem.starts:
        tops.append(settle(problem, start) if tops else _settle_from_afar(problem, start))
        highest = max(map(_height, tops))
        level = [top for top in tops if _height(top) >= highest - _SAME_PEAK]
        if sum(top.outcome == Outcome.CONVERGED for top in level) == _AGREEING_STARTS:
            break
    return min(level, key=lambda top: top.outcome)


def _height(top: Maximum) -> float:
    return -np.inf if top.outcome == Outcome.UNDEFINED else top.loglik


def _settle_from_afar(problem: FitProblem, start: Floats) -> Maximum:
    """With very many rows, a few of them lead most of the way. If they mislead, the climb is made without them."""
    if problem.thinned is not None:
        rough = run_newton(problem.thinned, start, problem.moves(start), max_iterations=_ITERATIONS_PER_RUN)
        if rough.outcome == Outcome.CONVERGED and (top := settle(problem, rough.parameters)).outcome == rough.outcome:
            return top
    return settle(problem, start)


def settle(problem: FitProblem, start: Floats) -> Maximum:
    """Newton's method, restarted with a new step basis each time, since one is only right near where it was made."""
    top = run_newton(problem.likelihood, start, problem.moves(start), max_iterations=_ITERATIONS_PER_RUN)
    for _ in range(_MOST_RESTARTS):
        if top.outcome == Outcome.UNDEFINED:
            break
        again = run_newton(
            problem.likelihood, top.parameters, problem.moves(top.parameters), max_iterations=_ITERATIONS_PER_RUN
        )
        again = again._replace(iterations=top.iterations + again.iterations)
        if top.outcome == Outcome.CONVERGED and _confirms(again, top):
            return min(again, top, key=lambda each: each.outcome)
        if Outcome.CONVERGED not in (top.outcome, again.outcome) and not _height(again) > top.loglik + _NO_GAIN:
            return min(again, top, key=lambda each: each.outcome)
        top = again
    return top._replace(outcome=Outcome.UNSETTLED) if top.outcome == Outcome.CONVERGED else top


def _confirms(again: Maximum, top: Maximum) -> bool:
    """Far out on a bent plateau the loop can seem to converge, but the covariance then changes with every step."""
    pairs = zip(again.covariance.diagonal().tolist(), top.covariance.diagonal().tolist(), strict=True)
    return (
        all(math.isclose(new, old, rel_tol=_SAME_VARIANCE) for new, old in pairs)
        and abs(again.loglik - top.loglik) < _STAYED
    )


def variances(gradients: Floats, covariance: Floats) -> Floats:
    """c' V c for each row c of `gradients`; `covariance` is one matrix, or one for each row."""
    return np.einsum("...j,...j->...", np.einsum("...jk,...k->...j", covariance, gradients), gradients)


def is_loose(gradients: Floats, covariance: Floats, flat: Floats, share: float = 1e-11) -> Bools:
    """Whether the function with each of these gradients changes along a direction that the data leave free."""
    return ~(variances(gradients, flat) <= share * variances(gradients, covariance))
