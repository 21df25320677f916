"""What to expect at each condition of a plan."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relplan.arrays import Floats, distinct_rows
from relplan.design.records import ConditionRecord
from relplan.models.acceleration import log_acceleration
from relplan.models.exposure.stairs import Stairs, stairs_of
from relplan.models.model import Model
from relplan.plans.conditions import Condition, exposed, points_of, total_units
from relplan.plans.segments import cut_at


def condition_outcomes(model: Model, conditions: Sequence[Condition]) -> tuple[ConditionRecord, ...]:
    units = total_units(conditions)
    steady = iter(_steady(model, [each for each in conditions if not each.history], units))
    return tuple(_changing(model, each, units) if each.history else next(steady) for each in conditions)


def _steady(model: Model, conditions: Sequence[Condition], units: float) -> list[ConditionRecord]:
    if not conditions:
        return []
    points = points_of(model, conditions)
    with np.errstate(over="ignore"):
        speeds = np.exp(log_acceleration(model, points[:, 1:])[0]).tolist()
    return _records(model, points, conditions, units, speeds)


def _changing(model: Model, condition: Condition, units: float) -> ConditionRecord:
    assert condition.history is not None
    own, points = exposed(model, [condition])
    speed = _mean_acceleration(model, stairs_of(own, points[0], is_coarse=True), condition.time)
    (record,) = _records(own, points, [condition], units, [speed])
    chances = model.kind.failures_by_step(own, points[0])
    if chances is None:
        return record
    stairs = stairs_of(own, points[0])
    edges = (condition.history if stairs.is_mix else cut_at(condition.history, condition.time)).times
    segments = np.searchsorted(edges[1:-1], stairs.durations.cumsum() - stairs.durations / 2)
    failures = condition.units * np.bincount(segments, chances, len(edges) - 1)
    return replace(record, expected_failures_by_segment=tuple(failures.tolist()))


def _mean_acceleration(model: Model, stairs: Stairs, time: float) -> float:
    """A level at which there is no factor, such as one below a fatigue limit, counts as 0."""
    first, places = distinct_rows(stairs.points)
    with np.errstate(all="ignore"):
        speeds = np.nan_to_num(np.exp(log_acceleration(model, stairs.points[first, 1:])[0]), posinf=np.inf)
        return float(speeds[places] @ stairs.times_spent(time) / time)


def _records(
    model: Model, points: Floats, conditions: Sequence[Condition], units: float, speeds: Sequence[float]
) -> list[ConditionRecord]:
    censored, times = model.kind.p_censored(model, points).tolist(), model.kind.time_on_test(model, points).tolist()
    by_mode = model.kind.failures_by_mode(model, points)
    return [
        ConditionRecord(
            condition=condition,
            share=condition.units / units,
            p_censored=chance,
            acceleration_factor=None if condition.levels is None or not 0 < speed < math.inf else speed,
            time_on_test=time,
            expected_failures=condition.units * (1 - chance) if model.kind.timing.stops_units else None,
            expected_failures_by_mode={mode: condition.units * float(each[row]) for mode, each in by_mode.items()},
        )
        for row, (condition, chance, time, speed) in enumerate(zip(conditions, censored, times, speeds, strict=True))
    ]
