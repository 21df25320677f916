"""Starting values for repeated measures: a rough curve through all the readings, and the scatter about it."""

import math
from dataclasses import replace

import numpy as np

from relplan.arrays import Floats
from relplan.likelihoods.grouped.likelihood import Assembly
from relplan.likelihoods.grouped.parameters import Parametrisation, Spreads
from relplan.likelihoods.grouped.readings import Readings
from relplan.likelihoods.grouped.starts import Start, rough_curves
from relplan.likelihoods.grouped.sufficient_statistics import Projection, project, upper_triangles
from relplan.likelihoods.starts import spread_over
from relplan.models.model import Model

_FEW_GROUPS = 60  # with no more than this, a second maximum is a real risk, and so there are several starts
_FEW_READINGS = 2000
_MOST_ROWS = 3000  # that a rough curve is fitted to


def starts_for(model: Model, assembly: Assembly) -> list[Start]:
    if assembly.projection is None or assembly.points is None or assembly.cells is None:
        return _for_curves(model, assembly.readings, assembly.frame.sign)
    return _for_lines(assembly.working, assembly.points, assembly.cells, assembly.projection)


def _least_squares(design: Floats, target: Floats, weights: Floats) -> Floats:
    roots = np.sqrt(weights)
    design = design * roots[:, None]
    norms = np.sqrt((design * design).sum(axis=0)) + 1e-300
    return np.linalg.lstsq(design / norms, target * roots, rcond=1e-10)[0] / norms


def _for_lines(working: Parametrisation, points: Floats, cells: Floats, projection: Projection) -> list[Start]:
    """Ordinary least squares, and the scatter of the units' own lines about it."""
    n, factors = cells[:, 0], upper_triangles(cells[:, 1:4])
    offsets, slopes, _ = working.means_at(points, np.zeros(len(working.symbols)))
    design, target = factors @ slopes, cells[:, 4:6] - (factors @ offsets[:, :, None])[:, :, 0]
    fitted = _least_squares(design.reshape(2 * len(n), -1), target.ravel(), np.repeat(n, 2))
    squares = cells[:, [6, 8]].sum(axis=0) + n @ (target - design @ fitted) ** 2
    error = (
        math.sqrt(projection.within / projection.degrees if projection.within > 0 else squares.sum() / n.sum()) or 1.0
    )
    height, rise = np.sqrt((squares + n.sum() * error**2 / 4) / (n @ cells[:, [1, 3]] ** 2 + 1e-3))
    values = dict(zip(working.curve, fitted, strict=True))
    found = [Spreads(l11=height, l21=0.1 * rise, l22=0.9 * rise, error=error)]
    if n.sum() <= _FEW_GROUPS:  # the other peaks have a correlation of 1 or -1, and put the rest down to error
        found += [Spreads(l11=height, l21=side * rise, l22=1e-6 * rise, error=2 * error) for side in (1, -1)]
        slight = 1e-3 * height, 1e-3 * rise  # or they have a spread of 0
        for l11, l22 in ((height, slight[1]), (slight[0], rise), slight):
            found.append(Spreads(l11=l11, l21=0, l22=l22, error=2 * error))
    return [(values, spreads) for spreads in found]


def _for_curves(model: Model, readings: Readings, sign: float) -> list[Start]:
    """The error is what each unit leaves of a rough curve, once it has moved along the loadings."""
    curve = model.program([model.location, *map(model.aged, model.curve.loadings)], values=model.curve.names)
    starts: list[Start] = []
    rows = spread_over(readings.times[:, None], _MOST_ROWS)
    points = np.column_stack([readings.times[rows], readings.points[readings.group[rows], 1:]])
    for values in rough_curves(model, points, readings.responses[rows], readings.weights[rows]):
        location, first, second = curve(readings.row_points, list(values.values()))
        projection = project(readings, first, second, readings.responses - location)
        error = math.sqrt(projection.within / max(projection.degrees, 1)) + 1e-4 * np.abs(readings.responses).max()
        if np.all(sign * location >= 0) and np.any(location):
            starts.append((values, Spreads(l11=0.4, l21=-0.05, l22=0.15, error=error)))
    if not starts or len(readings.times) > _FEW_READINGS:
        return starts[:2]
    # A short test shows little but the product of rate and amplitude. Each way to share out its spread may be a peak.
    best, spreads = starts[0]
    others = [(best, replace(spreads, l11=l11, l21=l21)) for l11, l21 in ((1.1, -0.75), (0.05, 0.35))]
    return [starts[0], *others, *starts[1:2]]
