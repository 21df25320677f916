"""From the arguments of a fit's methods to a `Prediction`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relplan import limits
from relplan.analysis.equivalent_time import exposed_points
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.fitted_goals import estimate_goal
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.analysis.predictions import acceleration_factor
from relplan.arrays import Floats
from relplan.errors import InputError, NoAnswerError, Notice
from relplan.files.study.definition import Definition
from relplan.models.extrapolation import Extrapolation, extrapolation
from relplan.models.goals.catalogue import LifeQuantile
from relplan.models.goals.goal import Goal
from relplan.models.model_warnings import below_the_limit, beyond_the_log
from relplan.models.use_profile import profiled
from relplan.report.extrapolation_summary import extrapolation_warnings
from relplan.report.study_description import StudyDescription
from relplan.results.asking import HISTORY, Asked, Levels, as_numbers, asked_at
from relplan.results.prediction import Prediction

MEDIAN = LifeQuantile(quantile=0.5)  # an acceleration factor is a ratio of median lives


@dataclass(frozen=True, kw_only=True)
class Question:
    """What was asked of a fit, with a goal for each element. Those of an acceleration factor say only where."""

    inputs: Mapping[str, Floats]  # broadcast to one shape
    histories: tuple[str, ...]
    goals: tuple[Goal, ...]
    name: str
    unit: str = ""
    is_positive: bool = True

    def fields(self, definition: Definition, found: FitRecord) -> dict[str, Any]:
        """Those of a `Prediction` that say what it is about."""
        return {
            "_subject": StudyDescription.of(definition, found.model, definition.goal, found.observations.source),
            "_definition": definition,
            **{f"_{key}": getattr(self, key) for key in ("name", "unit", "is_positive", "inputs", "histories")},
        }


def _broadcast(inputs: Mapping[str, Floats]) -> dict[str, Floats]:
    try:
        arrays = np.broadcast_arrays(*inputs.values())
    except ValueError:
        shapes = ", ".join(f"{name} {numbers.shape}" for name, numbers in inputs.items())
        raise InputError(f"The shapes do not broadcast: {shapes}.", "Give arrays of one shape, or numbers.") from None
    if arrays and arrays[0].size > limits.PREDICTIONS:
        cause = f"That is {arrays[0].size:,} predictions, and one call takes {limits.PREDICTIONS:,}."
        raise InputError(cause, "Ask for fewer at a time.")
    return dict(zip(inputs, map(np.array, arrays), strict=True))


def _rows(inputs: Mapping[str, Floats]) -> Iterator[dict[str, Any]]:
    for row in zip(*(numbers.ravel().tolist() for numbers in inputs.values()), strict=True):
        yield dict(zip(inputs, row, strict=True))


def ask_goal(
    definition: Definition, found: FitRecord, goal_class: type[Goal], asked: Mapping[str, ArrayLike], at: Levels
) -> Question:
    """`asked` has the goal's `quantile`, its `time`, or both."""
    model = found.model
    if not goal_class.needs_failure and not model.kind.has_response:
        raise InputError("A life test has no response.", "Use quantile() or fraction_failed().")
    if goal_class.needs_failure and not model.has_lives:
        raise InputError("The study does not say when a unit has failed.", "Add failure_level to its [goal].")
    arguments = {"quantile": "p", "time": "time" if "quantile" in asked else "t"}
    numbers = {key: as_numbers(arguments[key], given) for key, given in asked.items()}
    if "quantile" in numbers and not np.all((numbers["quantile"] > 0) & (numbers["quantile"] < 1)):
        raise InputError(
            "it is a fraction of the units.", "Give one between 0 and 1, such as 0.1 for the B10 life.", place="p"
        )
    if "time" in numbers and (numbers["time"].min() < 0 or (numbers["time"].min() == 0 and not model.starts_at_zero)):
        raise InputError(
            f"{numbers['time'].min():g} is outside the model.", "Give a time above 0.", place=arguments["time"]
        )
    where = Asked({}) if at is None else asked_at(found, at)
    is_averaged = not where.histories and any(stress.name not in where.inputs for stress in profiled(model, "average"))
    if is_averaged and not goal_class.can_be_averaged:
        raise InputError(
            "the study has a use profile, over which only a life quantile is averaged.", "Give a level.", place="at"
        )
    inputs, goals = _broadcast(numbers | where.inputs), []
    for given in _rows(inputs):
        place = tuple(given.get(variable.name) for variable in model.variables) if where.inputs else None
        own = {key: given[key] for key in asked}
        goals.append(goal_class(confidence=found.confidence, at=place, history=where.history_in(given), **own))
    return Question(
        inputs=inputs,
        histories=where.names,
        goals=tuple(goals),
        name=goal_class.noun,
        unit=goals[0].unit(model, definition.table.time_unit),
        is_positive=goals[0].is_positive(model),
    )


def predict_goal(definition: Definition, found: FitRecord, question: Question, likelihood: bool) -> Prediction:
    estimates = [estimate_goal(found, goal, likelihood=likelihood) for goal in question.goals]
    values = [each.value if found.has_estimates else each.bound for each in estimates]
    pairs = zip(estimates, answer_warnings(definition, found, question.goals, values), strict=True)
    estimates = [replace(each, notices=(*each.notices, *notices)) for each, notices in pairs]
    if found.has_estimates and all(math.isnan(each.value) for each in estimates):
        raise NoAnswerError(estimates[0].notices[0].message)
    return Prediction(**question.fields(definition, found), _found=tuple(estimates), _fit=found if likelihood else None)


def answer_warnings(
    definition: Definition, found: FitRecord, goals: Sequence[Goal], values: Sequence[float]
) -> list[list[Notice]]:
    """Those of each goal that has its value. Only the one that lies farthest beyond the test says so."""
    notices = [list(_history_warnings(found, *each)) for each in zip(goals, values, strict=True)]
    if reaches := _extrapolations(found, goals, values):
        index = max(reaches, key=lambda each: reaches[each].ratio)
        subject = StudyDescription.of(definition, found.model, goals[index])
        answer = "The answer" if len(goals) == 1 else "The farthest answer"
        notices[index] += extrapolation_warnings(subject, reaches[index], answer)
    return notices


def _extrapolations(found: FitRecord, goals: Sequence[Goal], values: Sequence[float]) -> dict[int, Extrapolation]:
    """By index, of the goal about the latest time at each place."""
    if not found.has_estimates or not found.model.kind.has_response:
        return {}
    times = np.array([goal.time_in_use(value) for goal, value in zip(goals, values, strict=True)], dtype=float)
    latest = {(goals[i].at, id(goals[i].history)): int(i) for i in times.argsort() if np.isfinite(times[i])}
    tested = exposed_points(found.model, found.observations)
    reaches = {i: extrapolation(found.model, goals[i], values[i], *tested) for i in latest.values()}
    return {index: reach for index, reach in reaches.items() if reach}


def _history_warnings(found: FitRecord, goal: Goal, value: float) -> Iterator[Notice]:
    yield from beyond_the_log(found.model, goal, value)
    if goal.history is not None and found.has_estimates:
        yield from below_the_limit(found.model, goal.history)


def ask_acceleration(found: FitRecord, at: Levels) -> Question:
    if not found.model.stresses:
        raise InputError("The study has no stress, and so no acceleration factor.")
    where = asked_at(found, at)
    given = dict(where.inputs)
    for stress in found.model.stresses:
        if stress.name not in given and not (where.histories or found.model.use_history):
            raise InputError(
                f"{stress.name} has a use profile, which is no one level.", "Give its level too.", place="at"
            )
    given |= {factor.name: given.get(factor.name, np.array(factor.typical_use)) for factor in found.model.factors}
    names = [variable.name for variable in found.model.variables]
    given = {name: given[name] for name in dict.fromkeys([HISTORY, *names]) if name in given}
    inputs = _broadcast(given)
    goals = tuple(
        replace(MEDIAN, at=tuple(map(row.get, names)), history=where.history_in(row)) for row in _rows(inputs)
    )
    return Question(inputs=inputs, histories=where.names, goals=goals, name="acceleration factor")


def estimate_acceleration(definition: Definition, found: FitRecord, place: Goal) -> GoalEstimate:
    """Its `wald` is whichever interval the fit gives."""
    levels = place.at or ()
    factor, notices = acceleration_factor(found, levels, place.history), tuple[Notice, ...]()
    if math.isnan(factor.value):
        followed = (place.history or found.model.use_history) if None in levels else None
        subject = StudyDescription.of(definition, found.model, definition.goal)
        where = subject.place([level or 0.0 for level in levels], followed.name if followed else None)
        message = (
            f"There is no acceleration factor {'under' if followed else 'at'} {where}. For this model it is a "
            "ratio of median lives, and one of those does not exist."
        )
        notices = (Notice("goal_undefined", message),)
    ends = (factor.lower, factor.upper)
    return GoalEstimate(goal=MEDIAN, value=factor.value, se=factor.se, wald=ends, notices=notices)


def estimate_accelerations(definition: Definition, found: FitRecord, question: Question) -> tuple[GoalEstimate, ...]:
    """NoAnswerError if there is none."""
    estimates = tuple(estimate_acceleration(definition, found, place) for place in question.goals)
    if all(each.notices for each in estimates):
        raise NoAnswerError(estimates[0].notices[0].message)
    return estimates


def predict_acceleration(definition: Definition, found: FitRecord, question: Question) -> Prediction:
    return Prediction(**question.fields(definition, found), _found=estimate_accelerations(definition, found, question))
