"""The directions in which the fitter moves. They follow the data's own scales, so no unit or reference matters."""

import math

import numpy as np

from relcore._squares import whitening
from relplan.arrays import Floats
from relplan.likelihoods.grouped.parameters import Parametrisation, Spreads
from relplan.likelihoods.grouped.readings import Readings

_MOST_CELLS = 1000  # that are looked at
_LONGEST_LOG_MOVE = 0.25  # of the sd of a log


def line_moves(working: Parametrisation, point: Floats, points: Floats, counts: Floats, roots: Floats) -> Floats:
    """For the curve, the inverse root of one group's information. For each spread, about its own uncertainty."""
    some = slice(None, None, 1 + len(points) // _MOST_CELLS)
    points, shares, roots = points[some], counts[some] / counts[some].sum(), roots[some]
    at = working.spreads_at(point)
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
    return _moves(working, at, rows, blur)


def curve_moves(working: Parametrisation, point: Floats, readings: Readings) -> Floats:
    """The same for curved groups, whose paths are linearised about the typical one wherever that is defined."""
    if len(readings.points) > _MOST_CELLS:
        readings = readings.of_groups(np.arange(len(readings.points)) % (1 + len(readings.points) // _MOST_CELLS) == 0)
    at, count, group = working.spreads_at(point), len(readings.points), readings.group
    loadings, slopes, clock = (
        np.where(np.abs(x) < 1e100, x, 0) for x in working.linearised(readings.row_points, point)
    )
    with np.errstate(all="ignore"):
        # What the effects cannot make up for, and then the effects that make up for the rest, by Gram-Schmidt.
        effects = np.array([[at.l11, at.l21], [0, at.l22]]) @ loadings.T
        columns = np.zeros((2 + slopes.shape[1], len(group) + 2 * count))
        columns[:, : len(group)] = np.concatenate([effects, slopes.T]) * (np.sqrt(readings.weights) / at.error)
        columns[0, len(group) : -count] = columns[1, -count:] = 1
        owner = np.concatenate([group, np.arange(count), np.arange(count)])
        for index in range(2):
            products = np.array([np.bincount(owner, each) for each in columns[index:] * columns[index]])
            columns[index + 1 :] -= (products[1:] / products[0]).take(owner, axis=1) * columns[index]
        aged = np.sqrt((readings.times > 0) / len(group))
        rows = np.concatenate([columns[2:] / math.sqrt(count), clock.T * aged, working.log_slopes.T], axis=1)
        blur = at.error / np.sqrt(readings.weights @ (loadings * loadings) / readings.copies.sum())
    return _moves(working, at, rows, np.where(np.isfinite(blur), blur, 1))


def _moves(working: Parametrisation, at: Spreads, rows: Floats, blur: Floats) -> Floats:
    """`rows` is a root of one group's information on the curve, and `blur` is how well it shows each effect."""
    q, count = len(working.curve), len(working.symbols)
    found = np.zeros((count, count))
    found[:q, :q] = whitening(rows)
    steps = [math.hypot(at.l11, blur[0]) / 2, math.hypot(at.l21, at.l22, blur[1]) / 2]
    for index, is_log in enumerate(working.effects.are_logs):
        if is_log:
            steps[index] = min(steps[index], _LONGEST_LOG_MOVE)
    changes = Spreads(l11=steps[0], l21=steps[1], l22=steps[1], error=at.error)
    for index, parameter in enumerate(working.scatter, start=q):
        found[index, index] = parameter.move(changes)
    return found
