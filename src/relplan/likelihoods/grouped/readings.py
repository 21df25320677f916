"""Readings sorted into the groups that share random effects, and the data that the scheme refuses."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relplan.arrays import Bools, Floats, Ints, distinct_rows
from relplan.errors import DataError
from relplan.models.model import Model
from relplan.models.observations import Observations, Status


@dataclass(frozen=True, kw_only=True, eq=False)
class Readings:
    """A group is a unit in repeated measures, and otherwise a batch: all the readings at one level and time."""

    group: Ints  # of each row
    times: Floats
    responses: Floats  # on the model's scale
    weights: Floats  # how many readings each row stands for
    points: Floats  # (groups, columns); a unit's time is unused
    copies: Floats  # how many groups each stands for: 1 in data, and a condition's units in a plan

    def totals(self, terms: Floats | Bools | float) -> Floats:
        """Each group's weighted sum."""
        return np.bincount(self.group, self.weights * terms, len(self.points)).astype(float, copy=False)

    @cached_property
    def sizes(self) -> Floats:
        return self.totals(1)

    @cached_property
    def row_points(self) -> Floats:
        return np.column_stack([self.times, self.points[self.group, 1:]])


def observed(model: Model, observations: Observations) -> Readings:
    """The data in groups. Units keep their order, less any that has no reading."""
    recorded, times, levels = observations.response, observations.time, observations.levels
    assert recorded is not None
    _check_rows(model, observations, recorded)
    responses, weights = model.response_scale(recorded), observations.count
    if model.batched:
        return _batches(model, times, levels, responses, weights)
    if observations.unit is None:
        raise DataError(f"{observations.source.name} does not say which unit each reading is from. Add a column unit.")
    group = (np.cumsum(np.bincount(observations.unit) > 0) - 1)[observations.unit]
    points = np.zeros((group.max() + 1, len(model.columns)))
    for index, stress in enumerate(model.stresses):
        level, of_unit = levels[:, index], points[:, 1 + index]
        given = ~np.isnan(level)
        of_unit[:] = stress.typical_use  # for a unit that was read only at time 0
        of_unit[group[given]] = level[given]
        cause = f"this unit has other readings at another level of {stress.name}. Give each unit one level."
        _refuse(observations, given & (of_unit[group] != level), stress.name, cause)
    points[group, 1 + len(model.stresses) :] = levels[:, len(model.stresses) :]  # the factors
    return Readings(
        group=group, times=times, responses=responses, weights=weights, points=points, copies=np.ones(len(points))
    )


def planned(model: Model, points: Floats, units: Ints, schedules: Sequence[Sequence[float]]) -> Readings:
    """The groups of a plan, with responses of 0 for a draw to replace."""
    used = np.flatnonzero(units > 0)
    copies = units[used].astype(float)
    if model.batched:
        return _batches(model, points[used, 0], points[used, 1:], np.zeros(len(used)), copies)
    if model.curve.unit_shape is not None:  # such units have no sufficient statistics in common
        used = np.repeat(used, units[used])
        copies = np.ones(len(used))
    each = [np.array(schedules[index], dtype=np.float64) for index in used.tolist()]
    times = np.concatenate(each)
    return Readings(
        group=np.repeat(np.arange(len(used)), [len(schedule) for schedule in each]),
        times=times,
        responses=np.zeros(len(times)),
        weights=np.ones(len(times)),
        points=np.ascontiguousarray(points[used], dtype=float),
        copies=copies,
    )


def _batches(model: Model, times: Floats, levels: Floats, responses: Floats, weights: Floats) -> Readings:
    """Baseline readings that give no level are one batch."""
    first, group = distinct_rows(np.column_stack([times, np.where(np.isnan(levels), np.inf, levels)]))
    points = np.column_stack([times[first], levels[first]])
    points[points[:, 0] == 0, 1 : 1 + len(model.stresses)] = [stress.typical_use for stress in model.stresses]
    return Readings(
        group=group, times=times, responses=responses, weights=weights, points=points, copies=np.ones(len(points))
    )


def _refuse(observations: Observations, faulty: Bools, role: str, cause: str) -> None:
    if faulty.any():
        raise DataError(f"{observations.source.place(int(faulty.argmax()), role)}: {cause}")


def _check_rows(model: Model, observations: Observations, recorded: Floats) -> None:
    if model.batched:
        cause = "a censored reading cannot be combined with a batch correlation. Remove the row, or fit a study "
        cause += "without batch_correlation."
    else:
        cause = "repeated measures cannot be censored. Remove the reading; a unit may miss any."
    _refuse(observations, observations.status != Status.EXACT, "status", cause)
    scale = model.response_scale.name
    if scale != "linear":
        cause = f"the response is not positive, and the model takes its {scale}. Correct it, or change response_scale."
        _refuse(observations, ~(recorded > 0), "response", cause)
    if model.form.time_scale.name == "log":
        cause = "time 0 has no logarithm, and time_scale is log. Remove the readings at time 0, or change the scale."
        _refuse(observations, observations.time <= 0, "time", cause)
    for level, stress in zip(observations.levels.T, model.stresses, strict=False):
        faulty = ~stress.admits(level) & ~np.isnan(level) & ((observations.time > 0) | (not model.batched))
        if faulty.any():
            _refuse(observations, faulty, stress.name, stress.fault(float(level[faulty][0])) or "")
