"""A plan is a tuple of conditions: where and how long some units are tested."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from relplan.arrays import Floats
from relplan.models.model import Model


@dataclass(frozen=True, kw_only=True)
class Condition:
    time: float  # when a unit is pulled, stopped, or read for the last time
    levels: tuple[float, ...] | None  # None for the baseline, which needs no oven
    units: float  # fractional unless the plan is exact
    readings: tuple[float, ...] | None = None  # always given for repeated measures, and never otherwise


@dataclass(frozen=True, kw_only=True)
class Setup:
    """The study's [test] table."""

    units: int
    duration: float
    time_step: float | None = None
    readings: tuple[float, ...] | None = None
    forbid: tuple[tuple[float, ...], ...] = ()  # no condition is above all of one entry's levels; -inf is any level

    def allows(self, levels: Floats) -> np.ndarray:
        """Whether each row of levels is outside every forbidden corner."""
        allowed = np.ones(len(levels), dtype=bool)
        for corner in self.forbid:
            allowed &= ~np.all(levels > np.array(corner), axis=1)
        return allowed


def points_of(model: Model, conditions: Sequence[Condition]) -> Floats:
    """A row (time, levels) for each condition. The baseline is given the use levels, which do not affect it."""
    rows = [(c.time, *(model.typical_use if c.levels is None else c.levels)) for c in conditions]
    return np.array(rows, dtype=float).reshape(len(rows), len(model.columns))


def conditions_at(model: Model, setup: Setup, points: Floats, units: Iterable[float]) -> tuple[Condition, ...]:
    """The plan with `units` at `points`, merged and sorted by time and then level."""
    found = [
        Condition(
            time=time,
            levels=None if time == 0 and model.has_baseline else tuple(levels),
            units=float(count),
            readings=setup.readings,
        )
        for (time, *levels), count in zip(points.tolist(), units, strict=True)
    ]
    return in_order(merged(found))


def merged(conditions: Iterable[Condition]) -> tuple[Condition, ...]:
    """Equal conditions as one, in order of first appearance."""
    units: dict[Condition, float] = {}
    for condition in conditions:
        key = replace(condition, units=0)
        units[key] = units.get(key, 0) + condition.units
    return tuple(replace(key, units=count) for key, count in units.items())


def in_order(conditions: Iterable[Condition]) -> tuple[Condition, ...]:
    return tuple(sorted(conditions, key=lambda c: (c.time, c.levels or ())))


def total_units(conditions: Iterable[Condition]) -> float:
    units = sum(condition.units for condition in conditions)
    return float(round(units) if abs(units - round(units)) < 1e-9 * units else units)


def scaled(conditions: Sequence[Condition], units: float) -> tuple[Condition, ...]:
    """The same shares of another number of units."""
    factor = units / total_units(conditions)
    return tuple(replace(condition, units=condition.units * factor) for condition in conditions)
