"""The directions in which the fitter moves. They follow the data's own scales, so no unit or reference matters."""

import math

import numpy as np

from relplan.arrays import Floats
from relplan.likelihoods.grouped.parameters import Parametrisation, Spreads
from relplan.likelihoods.reparametrisation import whitening

_MOST_CELLS = 1000  # that are looked at


def moves(working: Parametrisation, point: Floats, points: Floats, counts: Floats, roots: Floats) -> Floats:
    """For the curve, the inverse root of one group's information. For each spread, about its own uncertainty."""
    some = slice(None, None, 1 + len(points) // _MOST_CELLS)
    points, shares, roots = points[some], counts[some] / counts[some].sum(), roots[some]
    at, q = working.spreads_at(point), len(working.curve)
    _, slopes, clock = working.means_at(points, point)
    r11, r12, r22 = roots.T
    with np.errstate(all="ignore"):
        # The rows of R L, and the two rows of the design with their covariance R L L' R' + error^2 I divided out.
        a, b, c, d = r11 * at.l11 + r12 * at.l21, r12 * at.l22, r22 * at.l21, r22 * at.l22
        noise = at.error * at.error
        v11, v12 = a * a + b * b + noise, a * c + b * d
        rest = ((a * d - b * c) ** 2 + noise * (v11 + c * c + d * d)) / v11
        first = r11 * slopes[:, 0].T + r12 * slopes[:, 1].T
        second = r22 * slopes[:, 1].T - v12 / v11 * first
        # Where the data say little, a move still changes no log value, nor the clock of a group, by more than about 1.
        aged = shares if working.has_slopes else shares * (points[:, 0] > 0)
        parts = [first * np.sqrt(shares / v11), second * np.sqrt(shares / rest), clock.T * np.sqrt(aged)]
        rows = np.hstack([*parts, working.log_slopes.T])
        blur = at.error / np.sqrt([shares @ (r11 * r11), shares @ (r12 * r12 + r22 * r22)])

    found = np.zeros((len(point), len(point)))
    found[:q, :q] = whitening(rows * math.sqrt(rows.shape[1]), np.ones(rows.shape[1]))
    height, rise = math.hypot(at.l11, blur[0]) / 2, math.hypot(at.l21, at.l22, blur[1]) / 2
    if working.shape is not None:
        height, rise = min(height, 0.25), min(rise, 0.25)
    changes = Spreads(l11=height, l21=rise, l22=rise, error=at.error)
    for index, parameter in enumerate(working.scatter, start=q):
        found[index, index] = parameter.move(changes)
    return found
