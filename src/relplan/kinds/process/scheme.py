"""The likelihood of a process, for data or for a plan."""

from collections.abc import Sequence

import numpy as np

from relcore._process import Increments
from relcore._squares import whitening
from relplan.arrays import Floats, Ints
from relplan.errors import NoAnswerError
from relplan.expressions.expression import ZERO, Expr
from relplan.kinds.process.cautions import doubtful_start
from relplan.kinds.process.increments import over_step, planned_direction, step_columns
from relplan.kinds.process.information import factor_rows
from relplan.kinds.process.parameters import WorkingProcess
from relplan.kinds.process.steps import ObservedSteps, Steps, direction_of, observed_steps, planned_steps, pooled
from relplan.likelihoods.grouped.sufficiency import check_levels, too_few_times
from relplan.models.model import Model
from relplan.models.observations import Observations
from relplan.models.problem import FitProblem, Review, Scatter
from relplan.models.refusal import Refusal

__all__ = ["fitted_locations", "problem", "review", "scatters", "trial_problem"]

_MOST_STARTS, _FEW_INCREMENTS = 3, 1000  # with more increments, the best start will do
_VANISHING = 1e-7  # the sd of a step, relative to the largest change


def problem(model: Model, observations: Observations) -> FitProblem:
    observed, source = observed_steps(model, observations), observations.source.name
    if not len(observed.rows):
        raise too_few_times(observed.readings, source)
    direction = direction_of(observed, observations)
    check_levels(observed.model, observed.readings, f"unit of {source}")
    working = WorkingProcess(observed.model, pooled(observed, direction), direction)
    starts, rough = working.starts(), _likelihood(working, working.sample)
    ranks = np.argsort(-np.nan_to_num([rough(start)[0] for start in starts], nan=-np.inf), kind="stable")
    assert observations.response is not None
    jacobian = float(np.log(model.response_scale.slope(observations.response[observed.rows])).sum())
    jacobian += working.family.log_base(direction * observed.changes)
    return _problem(working, starts[ranks[: _MOST_STARTS if len(observed.rows) <= _FEW_INCREMENTS else 1]], jacobian)


def trial_problem(model: Model, points: Floats, units: Ints, readings: Sequence[Sequence[float]]) -> FitProblem:
    steps = planned_steps(model, points, units, readings)
    if not len(steps.points):
        raise NoAnswerError("No unit of the plan is read after time 0.", "Add later readings.")
    working = WorkingProcess(model, steps, planned_direction(model))
    return _problem(working, working.point(model.values)[None])


def _problem(working: WorkingProcess, starts: Floats, jacobian: float = 0.0) -> FitProblem:
    model, names, counts, sample = working.model, working.parameters, working.steps.counts, working.sample
    rows = model.program(factor_rows(working.family, working.increment, names), step_columns(model), names)

    def moves(at: Floats) -> Floats:
        return whitening(np.hstack(np.split(rows(sample.points, at), 2)), np.tile(sample.counts, 2))

    return FitProblem(
        likelihood=_likelihood(working, working.steps),
        parameters=names,
        values=working.values,
        starts=starts,
        moves=moves,
        jacobian=jacobian,
        effort=4 * len(counts) + counts.sum() / 4 + model.exposure.effort,
    )


def _likelihood(working: WorkingProcess, steps: Steps) -> Increments:
    model, coordinates = working.model, working.family.coordinates(working.increment)
    slopes = _slopes(coordinates, working.parameters)
    tape = model.program([*coordinates, *slopes.values()], step_columns(model), working.parameters).tape
    places, points = np.array(list(slopes), np.int32).reshape(-1, 3), np.ascontiguousarray(steps.points.T)
    return Increments(working.family.code, tape, places, points, np.ascontiguousarray(steps.statistics))


def _slopes(coordinates: Sequence[Expr], names: Sequence[str]) -> dict[tuple[int, int, int], Expr]:
    """The derivatives that are not 0, by their coordinate and parameters, in the order that relcore takes them."""
    first = {(c, j, -1): each.derivative(name) for j, name in enumerate(names) for c, each in enumerate(coordinates)}
    second = {(c, j, k): slope.derivative(names[k]) for (c, j, _), slope in first.items() for k in range(j + 1)}
    return {place: slope for place, slope in (first | second).items() if slope is not ZERO}


def review(fitted: Model, observations: Observations, loose: Sequence[str]) -> Review:
    if "sigma" in fitted.known or not loose:
        return Review(notices=tuple(doubtful_start(fitted, observations)))
    observed = observed_steps(fitted, observations)
    if not _at_steps(observed, over_step(observed.model).sd).max() < _VANISHING * np.abs(observed.changes).max():
        return Review()
    cause = "the mean path can make every step exactly, so the likelihood grows without limit as sigma falls to 0."
    return Review(refusal=Refusal.or_known(cause, "Add readings, record them to more digits", "sigma"))


def fitted_locations(fitted: Model, observations: Observations) -> Floats:
    """Each reading as it was expected, given the one before. One at time 0 is its unit's start, and so is exact."""
    observed = observed_steps(fitted, observations)
    locations = observed.readings.responses.astype(float)
    locations[observed.rows] = observed.starts + _at_steps(observed, over_step(observed.model).mean)
    return locations


def _at_steps(observed: ObservedSteps, expression: Expr) -> Floats:
    model = observed.model
    return np.asarray(model.program([expression], step_columns(model))(observed.points, model.vector)[0])


def scatters(model: Model, observations: Observations, values: int) -> list[Scatter]:
    return [] if "sigma" in model.known else [Scatter(float(observations.count @ (observations.time > 0)), values)]
