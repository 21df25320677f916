"""What a fit says at other levels, with Wald intervals, many at a time."""

import math

import numpy as np

from relplan.analysis.fit_record import FitRecord
from relplan.analysis.intervals.wald import Estimate, standard_errors, wald
from relplan.arrays import Floats
from relplan.models.acceleration import log_acceleration
from relplan.models.goals.goal import Goal, two_sided_z
from relplan.models.goals.solving import roots_along


def _errors(found: FitRecord, gradients: Floats) -> Floats:
    """The standard errors of functions with these gradients in `model.names`; NaN for one that is undetermined."""
    of_free = gradients[:, [found.model.names.index(name) for name in found.model.free]]
    return np.where(found.is_undetermined(of_free), np.nan, standard_errors(of_free, found.covariance))


def goal_band(found: FitRecord, goal: Goal, levels: Floats | None = None) -> Floats:
    """The goal at each row of levels, or else in use, and then its pointwise limits: shaped (3, rows).

    The limits are symmetric in the working unknown, so those of a fraction stay between 0 and 1. Where the goal does
    not exist, all three are NaN.
    """
    model = found.model
    with np.errstate(all="ignore"):
        unknown, gradients = roots_along(model, goal, model.vector[None], levels)
        reach = two_sided_z(found.confidence) * _errors(found, gradients)
        band = unknown + np.array([0 * reach, -reach, reach])
        return np.where(np.isfinite(band), goal.link(model).value(band), np.nan)


def acceleration_factor(found: FitRecord, levels: tuple[float, ...]) -> Estimate:
    """With its interval on the log scale. It has none if it rests on known values alone."""
    log_factor, gradients = log_acceleration(found.model, np.array([levels]))
    with np.errstate(all="ignore"):
        value = float(np.exp(log_factor[0]))
        se = value * float(_errors(found, gradients)[0])
    return wald(value, se or math.nan, two_sided_z(found.confidence), (0, math.inf))
