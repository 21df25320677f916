"""What a fit says at other levels, with Wald or credible intervals, many at a time."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from relcore import _distributions as distributions
from relplan.analysis.fit_record import FitRecord, estimate_drawn
from relplan.analysis.intervals.wald import Estimate, standard_errors, wald
from relplan.arrays import Bools, Floats, distinct_rows
from relplan.models.acceleration import log_acceleration, log_acceleration_under, log_accelerations
from relplan.models.exposure.histories import History
from relplan.models.goals.goal import Goal, two_sided_z
from relplan.models.goals.mean_life import MeanLife
from relplan.models.goals.solving import roots_along, solve
from relplan.models.model import Model


def _errors(found: FitRecord, gradients: Floats) -> Floats:
    """The standard errors of functions with these gradients in `model.names`; NaN for one that is undetermined."""
    of_free = gradients[:, [found.model.names.index(name) for name in found.model.free]]
    return np.where(found.is_undetermined(of_free), np.nan, standard_errors(of_free, found.covariance))


def is_estimated(found: FitRecord, levels: ArrayLike) -> Bools:
    """Whether the data determine the model at each row of levels. They do not at a level that has no failures."""
    model, rows = found.model, np.array(levels, dtype=float)
    if found.modes:
        return np.all([is_estimated(own, rows) for own in found.modes.values()], axis=0)
    if found.flat is None:
        return np.ones(len(rows), dtype=bool)
    first, kinds = distinct_rows(rows)
    points = np.column_stack([np.ones(len(first)), rows[first]])
    parts = (model.location, model.sigma, model.susceptible)
    slopes = np.array([model.evaluate(map(part.derivative, model.free), points).T for part in parts])
    is_open = found.is_undetermined(slopes.reshape(-1, len(model.free))).reshape(len(parts), -1)
    return ~np.logical_or.reduce(is_open)[kinds]


def failed_by(model: Model, levels: ArrayLike, times: Floats) -> Floats:
    """The fraction of a life test's units that has failed by each time, at one row of levels or at a row for each."""
    surviving, rows = np.ones(len(times)), np.array(levels, dtype=float, ndmin=2)
    points = np.column_stack([np.ones(len(rows)), rows])
    if not model.exposure.is_steady:  # the location then changes with time
        points = np.column_stack([np.minimum(times, 1e100), np.broadcast_to(rows, (len(times), rows.shape[1]))])
    for mode in model.modes.values() or [model]:
        location, sigma, susceptible = mode.evaluate([mode.location, mode.sigma, mode.susceptible], points)
        with np.errstate(all="ignore"):  # where a curve is undefined, as below a fatigue limit, no unit fails
            z = np.nan_to_num((mode.response_scale(times) - location) / sigma, nan=-np.inf)
            surviving = surviving * (1 - susceptible * distributions.cdf(mode.standard, z))
    return 1 - surviving


def carried(model: Model, points: Floats, to: Floats, lives: Floats) -> Floats:
    """Lives on the model's scale, each moved from its point to the same quantile at another."""
    (location, sigma), (new_location, new_sigma) = (
        model.evaluate([model.location, model.sigma], each) for each in (points, to)
    )
    return new_location + (lives - location) * (new_sigma / sigma)


def goal_band(found: FitRecord, goal: Goal, levels: Floats | None = None) -> Floats:
    """The goal at each row of levels, or else in use, and then its pointwise limits: shaped (3, rows).

    The limits are symmetric in the working unknown, so those of a fraction stay between 0 and 1. Where the goal does
    not exist, all three are NaN.
    """
    model = found.model
    if found.draws is not None:
        from relplan.analysis.intervals.posterior import credible_band

        rows = None if levels is None else levels.tolist()
        return credible_band(model, replace(goal, confidence=found.confidence), found.draws, rows)
    with np.errstate(all="ignore"):
        unknown, gradients = roots_along(model, goal, model.vector[None], levels)
        reach = two_sided_z(found.confidence) * _errors(found, gradients)
        band = unknown + np.array([0 * reach, -reach, reach])
        return np.where(np.isfinite(band), goal.link(model).value(band), np.nan)


def with_mean_life(found: FitRecord) -> dict[str, Estimate]:
    """The fit's derived values, and a life test's mean life even where it takes an integral, or does not exist."""
    model, goal = found.model.for_levels([0] * len(found.model.factors)), MeanLife()
    if model.kind.has_response or MeanLife.estimate in found.derived:
        return dict(found.derived)
    mean = Estimate(value=math.nan)
    if found.has_estimates and goal.may_exist(model):
        solved = solve(model, goal, model.vector[None])
        value, error = float(solved.value[0]), float(_errors(found, solved.weights @ solved.gradients)[0])
        if math.isfinite(value + error) and goal.is_positive(model):
            mean = wald(value, value * error, two_sided_z(found.confidence), (0, math.inf))
        elif math.isfinite(value + error):
            mean = wald(value, error, two_sided_z(found.confidence))
    return {**found.derived, MeanLife.estimate: mean}


def acceleration_factor(found: FitRecord, levels: Sequence[float | None], history: History | None = None) -> Estimate:
    """With its interval on the log scale. It has none if it rests on known values alone.

    A stress whose level is None follows `history`, or else the study's.
    """
    if found.draws is not None:
        with np.errstate(over="ignore"):
            factors = np.exp(log_accelerations(found.model, found.draws.values, tuple(levels), history))
        return estimate_drawn(found, factors)
    if None in levels:
        log_factor, gradients = log_acceleration_under(found.model, tuple(levels), history)
    else:
        log_factor, gradients = log_acceleration(found.model, np.array([levels]))
    with np.errstate(all="ignore"):
        value = float(np.exp(log_factor[0]))
        se = value * float(_errors(found, gradients)[0])
    return wald(value, se or math.nan, two_sided_z(found.confidence), (0, math.inf))
