"""Sufficient statistics. With a group's loadings Z = QR, its readings matter only through Q'y and what is left."""

from dataclasses import dataclass

import numpy as np

from relplan.arrays import Floats, distinct_rows
from relplan.likelihoods.grouped.readings import Readings


@dataclass(frozen=True, kw_only=True, eq=False)
class Projection:
    """Each group's readings projected onto its two loadings."""

    roots: Floats  # (groups, 3): entries 11, 12 and 22 of R; the last is 0 if the readings show one coefficient only
    rotated: Floats  # (groups, 2): Q'y
    within: float  # the sum of squares that is left
    degrees: float  # of freedom, of `within`

    @property
    def factors(self) -> Floats:
        """R, shaped (groups, 2, 2)."""
        return upper_triangles(self.roots)


def upper_triangles(roots: Floats) -> Floats:
    matrices = np.zeros((len(roots), 4))
    matrices[:, [0, 1, 3]] = roots
    return matrices.reshape(-1, 2, 2)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)


def project(readings: Readings, first: Floats | float, second: Floats | None, responses: Floats) -> Projection:
    """By Gram-Schmidt, which keeps its digits when the loadings are nearly parallel or the noise is slight."""
    group, totals = readings.group, readings.totals
    roots, rotated = np.zeros((len(readings.points), 3)), np.zeros((len(readings.points), 2))
    square = totals(first * first)
    along = _ratio(totals(first * responses), square)
    left = responses - along[group] * first
    roots[:, 0] = np.sqrt(square)
    rotated[:, 0] = along * roots[:, 0]
    if second is not None:
        overlap = _ratio(totals(first * second), square)
        rest = second - overlap[group] * first
        square = totals(rest * rest)
        roots[:, 1] = overlap * roots[:, 0]
        square[square <= 1e-20 * roots[:, 1] ** 2] = 0
        along = _ratio(totals(rest * left), square)
        left -= along[group] * rest
        roots[:, 2] = np.sqrt(square)
        rotated[:, 1] = along * roots[:, 2]
    degrees = float(readings.copies @ (readings.sizes - (roots[:, 0] > 0) - (roots[:, 2] > 0)))
    within = float(readings.weights @ (left * left)) if degrees > 0 else 0.0
    return Projection(roots=roots, rotated=rotated, within=within, degrees=degrees)


def pooled(readings: Readings, projection: Projection) -> tuple[Floats, Floats]:
    """The points and the rows of c/grouped.h's cells, in which groups with the same levels and loadings are one."""
    rotated = projection.rotated
    first, cell = distinct_rows(np.column_stack([readings.points, projection.roots]))
    cells = np.empty((len(first), 9))
    cells[:, 0] = np.bincount(cell, readings.copies)
    cells[:, 1:4] = projection.roots[first]
    for index in range(2):
        cells[:, 4 + index] = np.bincount(cell, readings.copies * rotated[:, index]) / cells[:, 0]
    a, b = (rotated - cells[cell, 4:6]).T
    for index, products in enumerate((a * a, a * b, b * b)):
        cells[:, 6 + index] = np.bincount(cell, products)
    return readings.points[first], cells
