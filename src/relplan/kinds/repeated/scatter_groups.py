"""Repeated measures whose scatter differs between the levels of a factor.

The compiled likelihood and information have one scatter. So the units are sorted into the groups that share one, each
group is a model of its own, and the chain rule leads back to the values of the whole.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from relplan.arrays import Bools, Floats, Ints
from relplan.expressions.expression import symbol
from relplan.likelihoods.grouped.information import RepeatedInformation
from relplan.models.factors import Factor
from relplan.models.model import Model


def scatter_factors(model: Model) -> list[Factor]:
    """The factors by which a spread, the correlation or sigma differs."""
    return [factor for factor in model.factors if not set(factor.differs).isdisjoint(model.scatter_names)]


def scatter_groups(model: Model, points: Floats) -> Iterator[tuple[Floats, Bools]]:
    """For each group of these points that shares a scatter: one of its points, and which belong to it."""
    columns = points[:, [model.columns.index(factor.column) for factor in scatter_factors(model)]]
    for levels in np.unique(columns, axis=0):
        is_member = np.all(columns == levels, axis=1)
        yield points[is_member.argmax()], is_member


def with_one_scatter(model: Model, point: Floats | None = None) -> Model:
    """The model in which only the curve differs by level. Its scatter is not known, and is that at `point` if given."""
    own = set(model.curve.names)
    factors = tuple(
        replace(each, differs=tuple(name for name in each.differs if name in own)) for each in model.factors
    )
    values = {name: value for name, value in model.values.items() if name in own}
    one = replace(model, form=replace(model.form, factors=factors), values=values, known=model.known & own)
    if point is None:
        return one
    scatter = model.evaluate(map(model.value, one.scatter_names), [point])[:, 0]
    return one.at(dict(zip(one.scatter_names, scatter, strict=True)))


class InformationByGroup(RepeatedInformation):
    """Each group's information on its own scatter, turned into information on the model's values."""

    def __init__(self, model: Model, readings: Sequence[float]) -> None:
        self._model, self._readings = model, np.array(readings, dtype=float)
        self._groups: dict[tuple[float, ...], tuple[RepeatedInformation, Floats]] = {}

    def _of_group(self, point: Floats) -> tuple[RepeatedInformation, Floats]:
        """The information of this point's group, and its chain rule. Searches ask for them thousands of times."""
        model = self._model
        key = tuple(point[1 + len(model.stresses) :].tolist())
        if key not in self._groups:
            own = with_one_scatter(model, point)
            slopes = [model.value(name) if name in own.scatter_names else symbol(name) for name in own.free]
            chain = model.evaluate([each.derivative(name) for each in slopes for name in model.free], [point])
            self._groups[key] = RepeatedInformation(own, ()), chain.reshape(len(own.free), -1)
        return self._groups[key]

    def of_readings(self, points: Floats, counts: Ints, times: Floats) -> Floats:
        model, rows = self._model, None
        for point, is_member in scatter_groups(model, points):
            information, chain = self._of_group(point)
            members = points[is_member], counts[is_member], times[np.repeat(is_member, counts)]
            found = information.of_readings(*members) @ chain
            rows = np.empty((len(points), *found.shape[1:])) if rows is None else rows
            rows[is_member] = found
        return np.empty((0, 0, len(model.free))) if rows is None else rows
