"""A rough curve through grouped readings, from which starting values are made."""

from collections.abc import Mapping

from relplan.arrays import Floats
from relplan.expressions.program import Program
from relplan.likelihoods.grouped.parameters import Spreads
from relplan.likelihoods.reparametrisation import WorkingCurve
from relplan.likelihoods.starts import curve_starts
from relplan.models.exposure.units import levels_in_force
from relplan.models.model import Model

Start = tuple[Mapping[str, float], Spreads]


def rough_curves(model: Model, points: Floats, responses: Floats, weights: Floats) -> list[dict[str, float]]:
    """The curve's values by least squares, as though the readings were independent."""
    if not model.exposure.is_steady:  # the levels say how large an effect is plausible
        points = points.copy()
        points[:, 1 : 1 + len(model.stresses)] = levels_in_force(model, points)
    working = WorkingCurve.about(model, points, weights * (points[:, 0] > 0))
    values = Program(working.values.values(), working.parameters)(curve_starts(working, points, responses, weights))
    return [dict(zip(working.values, column, strict=True)) for column in values.T.tolist()]
