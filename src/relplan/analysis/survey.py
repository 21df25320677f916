"""A survey of the values that the data allow, for a likelihood that may have several peaks or a long, bent ridge.

From the top, each working parameter in turn is pushed both ways, with the others refitted, until the likelihood has
fallen well below any interval's cut-off. The points on those walks are starts for a higher peak, and for the ends of
a likelihood interval that following one ridge would miss.
"""

import math
from collections.abc import Iterator

import numpy as np

from relplan.analysis.maximum import Maximum, Outcome, SurveyPoint, run_newton, settle
from relplan.arrays import Floats
from relplan.models.problem import FitProblem

_DEEPEST_FALL = 5.0  # of the log-likelihood; a 99% interval ends at 3.3
_MOST_STEPS = 8  # in one walk; each is twice as long as the last
_MOST_STARTS = 16
_SAME_HEIGHT = 1e-5


def surveyed(problem: FitProblem, top: Maximum) -> Maximum:
    """The highest peak that the survey finds, with the points visited. A plainly simple likelihood is not surveyed.

    Where the likelihood only rises as a value runs off to infinity, there is no peak, but the points are kept.
    """
    if not problem.may_have_peaks or top.outcome > Outcome.FLAT:
        return top
    visited = [*_walks(problem, top), *_starts(problem)]
    moves = problem.moves(top.parameters)
    peaks = (
        run_newton(problem.likelihood, each.parameters, moves, tolerance=1e-2, max_iterations=40) for each in visited
    )
    highest = max((peak for peak in peaks if peak.outcome != Outcome.UNDEFINED), key=lambda p: p.loglik, default=top)
    if highest.loglik > top.loglik + _SAME_HEIGHT:
        higher = settle(problem, highest.parameters)
        visited += [SurveyPoint(each.loglik, each.parameters) for each in (top, higher)]
        if higher.outcome == Outcome.CONVERGED:
            top, visited = higher, [*visited, *_walks(problem, higher)]
    return top._replace(survey=tuple(visited))


def _starts(problem: FitProblem) -> Iterator[SurveyPoint]:
    """The fit's own starts, which lie wherever the scheme expects a peak."""
    for start in problem.starts[:_MOST_STARTS]:
        yield SurveyPoint(problem.likelihood(np.ascontiguousarray(start))[0], start)


def _walks(problem: FitProblem, top: Maximum) -> Iterator[SurveyPoint]:
    moves, spread = problem.moves(top.parameters), top.covariance + top.flat
    # For each parameter, the combinations of the moves that leave it alone, and a first step of at most two moves.
    others = np.linalg.svd(moves.T[:, None])[2][:, 1:] @ moves
    steps = spread / np.sqrt(spread.diagonal())[:, None]
    steps /= np.fmax(1, np.abs(np.linalg.lstsq(moves.T, steps.T, rcond=None)[0]).max(axis=0) / 2)[:, None]
    for index, step in enumerate(steps):
        for side in (1, -1):
            yield from _walk(problem, top, index, side * step, others[index])


def _height(problem: FitProblem, point: Floats) -> float:
    loglik = problem.likelihood(point)[0]
    return -math.inf if math.isnan(loglik) else loglik


def _walk(problem: FitProblem, top: Maximum, index: int, step: Floats, others: Floats) -> Iterator[SurveyPoint]:
    here = top.parameters
    for _ in range(_MOST_STEPS):
        aside = here.copy()
        aside[index] += step[index]
        # Going straight on follows a ridge, unless it has bent so far that the last point is the better start.
        ahead = here + step
        start = aside if _height(problem, aside) > _height(problem, ahead) else ahead
        found = run_newton(problem.likelihood, start, others, tolerance=1e-2, max_iterations=30)
        if found.outcome == Outcome.UNDEFINED:
            step = step / 3
            continue
        yield SurveyPoint(found.loglik, found.parameters)
        if found.loglik < top.loglik - _DEEPEST_FALL:
            return
        here, step = found.parameters, 2 * (found.parameters - here)
