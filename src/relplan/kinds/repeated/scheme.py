"""The likelihood of repeated measures, for data or for a plan."""

from collections.abc import Sequence

import numpy as np

from relplan.arrays import Floats, Ints
from relplan.kinds.repeated.paths import unit_paths
from relplan.kinds.repeated.review import check_design, check_scatter, review
from relplan.kinds.repeated.scatter_groups import scatter_factors, with_one_scatter
from relplan.kinds.repeated.scatter_problem import by_group
from relplan.kinds.repeated.starts import starts_for
from relplan.kinds.repeated.units import assemble, observed, planned, spreads_of
from relplan.likelihoods.grouped.likelihood import data_problem, drawing_problem, sign_in, sign_of
from relplan.models.model import Model
from relplan.models.observations import Observations
from relplan.models.problem import FitProblem, Scatter

__all__ = ["fitted_locations", "problem", "review", "scatters", "trial_problem"]


def problem(model: Model, observations: Observations) -> FitProblem:
    readings, source = observed(model, observations), observations.source.name
    model = model.under(readings.exposure)
    check_design(model, readings, source)
    drift = float(readings.weights @ (readings.responses * (readings.times > 0)))
    one = with_one_scatter(model) if scatter_factors(model) else model
    assembly = assemble(one, readings, sign_in(model, drift), centred=one is model)
    check_scatter(model, readings, assembly.projection, source)
    pooled = data_problem(one, observations, assembly, starts_for(one, assembly))
    return pooled if one is model else by_group(model, readings, assembly.frame, pooled)


def trial_problem(model: Model, points: Floats, units: Ints, readings: Sequence[Sequence[float]]) -> FitProblem:
    one = with_one_scatter(model, points[0]) if scatter_factors(model) else model
    assembly = assemble(one, planned(model, points, units, readings), sign_of(model), centred=one is model)
    pooled = drawing_problem(one, assembly, spreads_of(one, assembly.frame))
    return pooled if one is model else by_group(model, assembly.readings, assembly.frame, pooled, is_drawn=True)


def fitted_locations(fitted: Model, observations: Observations) -> Floats:
    """On each unit's own predicted path."""
    return unit_paths(fitted, observations).fitted


def scatters(model: Model, observations: Observations, values: int) -> list[Scatter]:
    """Each unit gives two coefficients. The one with more values is regressed on the other; the rest is error."""
    assert observations.unit is not None
    units, curve = len(np.unique(observations.unit)), model.curve
    counts = [len(coefficient.symbols.intersection(model.free)) for coefficient in curve.coefficients]
    fewer = min(*counts, values // 2)
    regressed = values - fewer + ("correlation" in model.free)
    found = [Scatter(units, fewer), Scatter(units, regressed)] if set(curve.spreads) - model.known else []
    spare = len(observations.time) - 2 * units
    return [*found, Scatter(spare, 0)] if spare > 0 and "sigma" in model.free else found
