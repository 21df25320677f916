"""The problem that the fitter solves, for data or for a plan."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from relcore._grouped import CurvedGroups, LinearGroups
from relplan.arrays import Floats, Ints
from relplan.errors import NoAnswerError
from relplan.expressions.program import Program
from relplan.likelihoods.grouped import starts
from relplan.likelihoods.grouped.parameters import Frame, Parametrisation, parametrise, size_of, spreads_of
from relplan.likelihoods.grouped.readings import Readings, observed, planned
from relplan.likelihoods.grouped.step_basis import moves
from relplan.likelihoods.grouped.sufficiency import check_design, check_scatter
from relplan.likelihoods.grouped.sufficient_statistics import Projection, pooled, project
from relplan.models.model import Model
from relplan.models.observations import Observations
from relplan.models.problem import FitProblem

_FEW_GROUPS, _FEW_READINGS = 20, 400  # with more, a second peak seldom comes near the first


@dataclass(frozen=True, kw_only=True, eq=False)
class Assembly:
    """Readings bound to a compiled likelihood."""

    readings: Readings
    frame: Frame
    working: Parametrisation
    likelihood: LinearGroups | CurvedGroups
    projection: Projection | None = None  # these three are for linear groups
    points: Floats | None = None
    cells: Floats | None = None

    def cells_at(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """Points, with the number of groups and the roots of each; a curved path is linearised at the means."""
        if self.points is not None and self.cells is not None:
            return self.points, self.cells[:, 0], self.cells[:, 1:4]
        assert self.working.shape is not None
        readings = self.readings
        rates, sizes = np.exp(self.working.means_at(readings.points, point)[0][readings.group].T)
        shape, slope, _ = self.working.shape(np.column_stack([readings.times, rates]), np.empty(0)) * sizes
        return readings.points, readings.copies, project(readings, slope, shape, readings.responses).roots


def assemble(model: Model, readings: Readings, sign: float = 1.0) -> Assembly:
    if model.curve.unit_shape is not None:
        return _curved(model, readings, Frame(sign=sign))
    frame = Frame(sign=sign)
    if model.batched:
        projection = project(readings, 1.0, None, readings.responses)
    else:
        first, second = Program(model.curve.loadings, model.columns[:1])(readings.times[:, None])
        projection = project(readings, first, second, readings.responses)
        frame = _frame(model, projection.roots)
        projection.roots[:, 1] -= frame.centre * projection.roots[:, 0]
        projection.roots[:, 1:] /= frame.span
    working = parametrise(model, frame, independent=model.batched and readings.sizes.max() < 2)
    points, cells = pooled(readings, projection)
    total = float(readings.copies @ readings.sizes)
    likelihood = LinearGroups(
        working.means, working.spreads, len(working.curve), points, cells, total, projection.within
    )
    return Assembly(
        readings=readings,
        frame=frame,
        working=working,
        likelihood=likelihood,
        projection=projection,
        points=points,
        cells=cells,
    )


def _frame(model: Model, roots: Floats) -> Frame:
    """About the middle of the test, unless a known spread ties the random effects to time 0."""
    r11, r12, r22 = roots.T
    square = r11 @ r11
    centre = r11 @ r12 / square if model.known.isdisjoint([*model.curve.spreads, "correlation"]) else 0.0
    rest = r12 - centre * r11
    return Frame.about(centre, math.sqrt((rest @ rest + r22 @ r22) / square))


def _curved(model: Model, readings: Readings, frame: Frame) -> Assembly:
    working, order = parametrise(model, frame), np.argsort(readings.group, kind="stable")
    assert working.shape is not None
    edges = np.concatenate([[0], np.bincount(readings.group).cumsum()])
    columns = readings.times[order], frame.sign * readings.responses[order], readings.weights[order]
    likelihood = CurvedGroups(
        working.means, working.spreads, len(working.curve), readings.points, working.shape, edges, *columns
    )
    return Assembly(readings=readings, frame=frame, working=working, likelihood=likelihood)


def sign_of(model: Model) -> float:
    """Of the path's size, at the model's values."""
    return math.copysign(1, math.prod(model.values[name] for name in size_of(model.curve)))


def problem(model: Model, observations: Observations) -> FitProblem:
    readings = observed(model, observations)
    check_design(model, readings, observations.source.name)
    drift = readings.weights @ (readings.responses * ((readings.times > 0) | model.batched))
    sign = sign_of(model) if size_of(model.curve) <= model.known else math.copysign(1, drift)
    assembly = assemble(model, readings, sign)
    check_scatter(model, readings, assembly.projection, observations.source.name)
    jacobian = 0.0
    if model.response_scale.name != "linear":
        jacobian = float(observations.count @ np.log(model.response_scale.slope(observations.response)))
    return _problem(assembly, _starts(model, assembly, observations.source.name), jacobian)


def trial_problem(model: Model, points: Floats, units: Ints, readings: Sequence[Sequence[float]]) -> FitProblem:
    assembly = assemble(model, planned(model, points, units, readings), sign_of(model))
    spreads = spreads_of(model, assembly.frame)
    if model.batched and "batch_correlation" not in model.known and assembly.readings.sizes.max() < 2:
        spreads = replace(spreads, l11=0, error=model.values["sigma"])
    return _problem(assembly, assembly.working.point(model.values, spreads)[None], 0.0)


def _problem(assembly: Assembly, points: Floats, jacobian: float) -> FitProblem:
    readings = assembly.readings
    curved_effort = 8.0 * len(readings.times) + 150 * len(readings.points)

    def moves_at(point: Floats) -> Floats:
        return moves(assembly.working, point, *assembly.cells_at(point))

    # A line's slopes in its values are the same everywhere, so its first moves serve throughout.
    is_line = assembly.cells is not None and not assembly.working.is_batched
    first = moves_at(points[0]) if is_line else None
    return FitProblem(
        likelihood=assembly.likelihood,
        parameters=assembly.working.symbols,
        values=assembly.working.values,
        starts=points,
        moves=moves_at if first is None else lambda _: first,
        jacobian=jacobian,
        effort=curved_effort if assembly.cells is None else 50.0 + 10 * len(assembly.cells),
        may_have_peaks=readings.copies.sum() <= _FEW_GROUPS and len(readings.times) <= _FEW_READINGS,
        spreads=assembly.working.spread_indices,
    )


def _starts(model: Model, assembly: Assembly, source: str) -> Floats:
    if assembly.projection is None or assembly.points is None or assembly.cells is None:
        found = starts.for_curves(model, assembly.readings, assembly.frame.sign)
    elif model.batched:
        found = starts.for_batches(model, assembly.readings, assembly.projection)
    else:
        found = starts.for_lines(assembly.working, assembly.points, assembly.cells, assembly.projection)
    if not found:
        raise NoAnswerError(
            f"There is no finite estimate: the readings of {source} do not move steadily to one side of 0, as this "
            'path does. Record each as its change from the start, or use path = "linear".'
        )
    return np.array([assembly.working.point(*start) for start in found])
