"""Data whose rows have histories, as a fitted model sees them: by the time that would do the same damage elsewhere."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relplan.analysis.fit_record import FitRecord
from relplan.arrays import Floats, distinct_rows, thinned
from relplan.expressions.expression import log
from relplan.likelihoods.censored.rows import points_in
from relplan.models.exposure.histories import NO_HISTORY, Course
from relplan.models.exposure.units import as_observed
from relplan.models.model import Model
from relplan.models.observations import Observations

_REACH, _HALVINGS = 30.0, 32  # of the search for a life, in log time
_MOST_LEVELS = 200


def exposed_points(model: Model, observations: Observations) -> tuple[Model, Floats]:
    """The model under the data's histories, if they have any, and its point for each row."""
    model, observations = as_observed(model, observations)
    return model, points_in(model, observations)


def at_times(points: Floats, times: Floats) -> Floats:
    return np.column_stack([times, points[:, 1:]])


def log_damage(exposed: Model, points: Floats) -> Floats:
    """What a life test's unit has taken by the time of each point. It fails when that reaches sigma Z."""
    with np.errstate(all="ignore"):
        (found,) = exposed.evaluate([log(exposed.age) - exposed.curve.log_life_at_unit_speed], points)
    return np.where(points[:, 0] > 0, found, -np.inf)


def lives_under_histories(exposed: Model, points: Floats) -> Floats:
    """The time at which each point's history has done a damage of 1, which is exp(mu) under constant stress."""
    first, kinds = distinct_rows(points[:, 1 + len(exposed.stresses) :])
    middle, step = np.full(len(first), np.log(points[:, 0].max() or 1)), _REACH
    start = middle.copy()
    for _ in range(_HALVINGS):
        step /= 2
        middle += np.where(log_damage(exposed, at_times(points[first], np.exp(middle))) < 0, step, -step)
    return np.where(middle - start > 0.999 * _REACH, np.inf, np.exp(middle))[kinds]


def in_equivalent_time(found: FitRecord, stresses: Sequence[float]) -> FitRecord:
    """The fit of one mode, with data in which every unit was at these levels for as long as would do its damage."""
    model, data = found.model, found.observations
    exposed, points = exposed_points(model, data)
    levels = data.levels.copy()
    levels[:, : len(stresses)] = stresses
    (speed,) = model.evaluate([model.curve.speed], np.column_stack([data.time, levels]))

    def converted(times: Floats) -> Floats:
        (age,) = exposed.evaluate([exposed.age], at_times(points, np.where(np.isfinite(times), times, 0)))
        with np.errstate(all="ignore"):
            return np.where(np.isfinite(times) & (times > 0), age / speed, times)

    steady = replace(data, time=converted(data.time), levels=levels, history=None, histories=None)
    if data.upper is not None and data.response is None:
        steady = replace(steady, upper=converted(data.upper))
    if data.entry is not None:
        steady = replace(steady, entry=converted(data.entry))
    return found.changed(observations=steady)


def longest_times(observations: Observations) -> Floats:
    """For each of the data's histories, the last time at which a unit was seen under it; 0 if none was."""
    assert observations.history is not None
    assert observations.histories is not None
    rows, longest = observations.history != NO_HISTORY, np.zeros(len(observations.histories))
    np.maximum.at(longest, observations.history[rows], observations.last_times[rows])
    return longest


def levels_reached(model: Model, observations: Observations) -> Floats:
    """A spread of the stresses' levels that units saw under their histories, with the least and the most of each."""
    histories, count = observations.histories, len(model.stresses)
    if observations.history is None or histories is None:
        return np.empty((0, count))
    longest = longest_times(observations)
    reach = np.repeat(
        np.where((histories.courses == Course.MIXED) & (longest > 0), np.inf, longest), np.diff(histories.first)
    )
    is_begun, is_over = histories.times < reach, np.append(histories.times[1:], np.inf) <= reach
    last = as_observed(model, observations)[1].levels[observations.history != NO_HISTORY, :count]
    levels = np.vstack([histories.levels[is_begun], histories.final_levels[is_begun & is_over], last])
    for index, stress in enumerate(model.stresses):  # one that is switched off has no place on its scale
        levels = levels[stress.admits(levels[:, index])]
    if not len(levels):
        return levels
    return levels[np.concatenate([levels.argmin(axis=0), levels.argmax(axis=0), thinned(len(levels), _MOST_LEVELS)])]
