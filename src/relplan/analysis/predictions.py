"""What a fit says at other levels, with Wald intervals, many at a time."""

import math

import numpy as np

from relplan.analysis.fit import FitRecord
from relplan.analysis.intervals.goal_surface import Estimate, wald
from relplan.analysis.maximum import variances
from relplan.arrays import Floats
from relplan.models import goals
from relplan.models.acceleration import log_acceleration
from relplan.models.goals import Goal


def _errors(found: FitRecord, gradients: Floats) -> Floats:
    """The standard errors of functions with these gradients in `model.names`."""
    free = [found.model.names.index(name) for name in found.model.free]
    return np.sqrt(np.abs(variances(gradients[:, free], found.covariance)))


def goal_band(found: FitRecord, goal: Goal, levels: Floats | None = None) -> Floats:
    """The goal at each row of levels, or else in use, and then its pointwise limits: shaped (3, rows).

    The limits are symmetric in the working unknown, so those of a fraction stay between 0 and 1. Where the goal does
    not exist, all three are NaN.
    """
    model = found.model
    with np.errstate(all="ignore"):
        unknown, gradients = goals.roots_along(model, goal, model.vector[None], levels)
        reach = Goal(confidence=found.confidence).z * _errors(found, gradients)
        band = unknown + np.array([0 * reach, -reach, reach])
        return np.where(np.isfinite(band), goals.link(model, goal).value(band), np.nan)


def acceleration_factor(found: FitRecord, levels: tuple[float, ...]) -> Estimate:
    """With its interval on the log scale. It has none if it rests on known values alone."""
    log_factor, gradients = log_acceleration(found.model, np.array([levels]))
    with np.errstate(all="ignore"):
        value = float(np.exp(log_factor[0]))
        se = value * float(_errors(found, gradients)[0])
    return wald(value, se or math.nan, Goal(confidence=found.confidence).z, (0, math.inf))
