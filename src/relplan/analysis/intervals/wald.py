"""The delta method, and Wald's interval."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from relplan.analysis.maximum import variances
from relplan.arrays import Floats
from relplan.expressions.expression import Expr
from relplan.models.model import Model


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """A value with its Wald interval. A known value, or one on a boundary, has NaN for the rest."""

    value: float
    se: float = math.nan
    lower: float = math.nan
    upper: float = math.nan


def standard_errors(gradients: Floats, covariance: Floats) -> Floats:
    """The delta method: the standard error of the function that has each row of `gradients`."""
    with np.errstate(all="ignore"):
        return np.sqrt(np.abs(variances(gradients, covariance)))


def with_errors(model: Model, covariance: Floats, expression: Expr, points: ArrayLike) -> tuple[Floats, Floats]:
    """An expression in the values at each point, and its standard errors. `covariance` is that of `model.free`."""
    outputs = model.evaluate([expression, *map(expression.derivative, model.free)], points)
    return outputs[0], standard_errors(outputs[1:].T, covariance)


def wald(value: float, se: float, z: float, bounds: tuple[float, float] = (-math.inf, math.inf)) -> Estimate:
    """The interval is symmetric on the scale that has no bounds: log for a positive value, logit between two bounds."""
    low, high = bounds
    with np.errstate(all="ignore"):
        at, reaches = np.float64(value), np.array([-z, z]) * se
        if low == -math.inf:
            ends = at + reaches if high == math.inf else high - (high - at) * np.exp(-reaches / (high - at))
        elif high == math.inf:
            ends = low + (at - low) * np.exp(reaches / (at - low))
        else:
            odds_against = (high - at) / (at - low) * np.exp(-reaches * (high - low) / ((at - low) * (high - at)))
            ends = low + (high - low) / (1 + odds_against)
    return Estimate(value=float(value), se=float(se), lower=float(ends[0]), upper=float(ends[1]))
