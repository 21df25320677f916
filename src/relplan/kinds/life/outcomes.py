"""What the units of a life test are expected to do."""

import math

import numpy as np

from relcore import _distributions as distributions
from relplan.arrays import Floats
from relplan.models.model import Model


def p_surviving(model: Model, points: Floats) -> Floats:
    """The chance that a unit at each point is still working when it is stopped."""
    return np.asarray(distributions.sf(model.standard, _stops(model, points)))


def _stops(model: Model, points: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return (np.log(np.asarray(points)[:, 0]) - model.location_at(points)) / model.values["sigma"]


def time_on_test(model: Model, points: Floats) -> Floats:
    """One unit's expected time on test: until it stops, or is seen to have failed."""
    stop, sigma = points[:, :1], model.values["sigma"]
    if model.inspections:
        edges = np.minimum([0, *model.inspections, math.inf], stop)
        with np.errstate(divide="ignore"):
            z = (np.log(edges[:, :-1]) - model.location_at(points)[:, None]) / sigma
        return np.sum(np.diff(edges) * distributions.sf(model.standard, z), axis=1)
    # The integral of the survival function, by Gauss-Legendre panels in log time. They are narrow where it falls,
    # and widen on both sides; `last` is as far as the integrand matters.
    z_stop = _stops(model, points)[:, None]
    last = np.minimum(z_stop, {"sev": 4 + math.log1p(sigma), "normal": 9 + sigma}.get(model.standard, 700))
    marks = np.array([-40, -24, -14, -8, -5, -3, -1.5, 0, 1, 2, 3, 4.5, 7, 10, 14, 20, 30, 45, 70, 150, 700])
    edges = np.sort(np.hstack([np.minimum(marks, last), last - np.array([0, 2, 5, 10, 20, 36]) / sigma]))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    with np.errstate(invalid="ignore"):
        half = np.diff(edges)[..., None] / 2
        z = edges[:, :-1, None] + half * (1 + nodes)
        heights = np.exp(sigma * (z - z_stop[..., None])) * distributions.sf(model.standard, z)
        before = np.exp(sigma * (edges[:, 0] - z_stop[:, 0]))  # where every unit survives
        share = before + sigma * np.sum(half * weights * heights, axis=(1, 2))
    return points[:, 0] * np.where(z_stop[:, 0] < -40, 1, np.minimum(share, 1))


def mean_life(model: Model, points: Floats) -> Floats:
    """A life test's mean time to failure at each point's levels, which may be infinite."""
    sigma = model.values["sigma"]
    if model.standard == "logistic":
        log_factor = math.lgamma(1 + sigma) + math.lgamma(1 - sigma) if sigma < 1 else math.inf
    else:
        log_factor = math.lgamma(1 + sigma) if model.standard == "sev" else sigma**2 / 2
    with np.errstate(over="ignore"):
        return np.exp(model.location_at(points) + log_factor)
