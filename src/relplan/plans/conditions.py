"""A plan is a tuple of conditions: where and how long some units are tested."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from relplan.arrays import Floats
from relplan.models.exposure.histories import NO_HISTORY, Histories, History
from relplan.models.exposure.units import under_histories
from relplan.models.model import Model

Oven = History | tuple[float, ...] | None


@dataclass(frozen=True, kw_only=True)
class Condition:
    """Units of every level of a factor share an oven, so `levels` holds the stresses alone, and `group` the factors.

    `points_of` joins the two for the model, and `stated_levels` for people.
    """

    time: float  # when a unit is pulled, stopped, or read for the last time
    levels: tuple[float, ...] | None  # of each stress; None for the baseline, which needs no oven; empty with a history
    group: tuple[int, ...] = ()  # the index of each factor's level, in a baseline too
    units: float  # fractional unless the plan is exact
    readings: tuple[float, ...] | None = None  # always given for repeated measures, and never otherwise
    history: History | None = None  # in place of constant levels

    @property
    def oven(self) -> Oven:
        """What the conditions that share a chamber have in common."""
        return self.history or self.levels


@dataclass(frozen=True, kw_only=True)
class Setup:
    """The study's [test] table."""

    units: int
    duration: float
    time_step: float | None = None
    readings: tuple[float, ...] | None = None
    forbid: tuple[tuple[float, ...], ...] = ()  # no condition is above all of one entry's levels; -inf is any level

    def allows(self, levels: Floats) -> np.ndarray:
        """Whether each row of levels is outside every forbidden corner. Factors may follow the stresses."""
        allowed = np.ones(len(levels), dtype=bool)
        for corner in self.forbid:
            allowed &= ~np.all(levels[:, : len(corner)] > np.array(corner), axis=1)
        return allowed


def points_of(model: Model, conditions: Sequence[Condition]) -> Floats:
    """A row (time, stresses, factors) for each condition. A baseline gets the use levels, which do not affect it."""
    if any(condition.history for condition in conditions):
        raise ValueError("A condition with a history has no point under constant stress. Use `exposed`.")
    return _rows(model, conditions)


def exposed(model: Model, conditions: Sequence[Condition]) -> tuple[Model, Floats]:
    """The model under the conditions' histories, and its point for each. With no history, the model is unchanged."""
    distinct = dict.fromkeys(condition.history for condition in conditions if condition.history)
    histories = {history: index for index, history in enumerate(distinct)}
    if not histories:
        return model, _rows(model, conditions)
    indices = np.array([histories[each.history] if each.history else NO_HISTORY for each in conditions])
    return under_histories(model, _rows(model, conditions), indices, Histories.of(list(histories)))


def _rows(model: Model, conditions: Sequence[Condition]) -> Floats:
    in_use = tuple(stress.typical_use for stress in model.stresses)
    rows = [(c.time, *(c.levels or in_use), *c.group) for c in conditions]
    return np.array(rows, dtype=float).reshape(len(rows), len(model.columns))


def stated_levels(model: Model, condition: Condition) -> tuple[float, ...]:
    """A level for each of `model.variables`, as `model.describe` takes them. Stresses that have none are NaN."""
    return (*(condition.levels or (math.nan,) * len(model.stresses)), *condition.group)


def place_of(model: Model, condition: Condition) -> str:
    """Where its units are, as people write it: '70 C, supplier Birch', or "history 'slow'"."""
    history = f"history {condition.history.name!r}" if condition.history else ""
    return ", ".join(filter(None, (history, model.describe(stated_levels(model, condition)))))


def condition_at(
    model: Model, point: Sequence[float], units: float, readings: tuple[float, ...] | None = None
) -> Condition:
    """The reverse of `points_of`, for one point."""
    time, first_factor = point[0], 1 + len(model.stresses)
    return Condition(
        time=time,
        levels=None if time == 0 and model.has_baseline else tuple(point[1:first_factor]),
        group=tuple(round(index) for index in point[first_factor:]),
        units=float(units),
        readings=readings,
    )


def conditions_at(model: Model, setup: Setup, points: Floats, units: Iterable[float]) -> tuple[Condition, ...]:
    """The plan with `units` at `points`, merged and sorted by time and then level."""
    placed = zip(points.tolist(), units, strict=True)
    return in_order(merged(condition_at(model, point, count, setup.readings) for point, count in placed))


def groups_of(model: Model) -> Floats:
    """A row for each combination of the factors' levels; with no factor, one empty row."""
    rows = list(itertools.product(*(range(len(factor.levels)) for factor in model.factors)))
    return np.array(rows, dtype=float).reshape(len(rows), len(model.factors))


def in_every_group(rows: Floats, groups: Floats) -> Floats:
    """Each row, followed by each group in turn. Any axes before the rows' own are kept."""
    if not groups.size:
        return rows
    return np.concatenate([np.repeat(rows, len(groups), axis=-2), np.tile(groups, (*rows.shape[:-1], 1))], axis=-1)


def split_evenly(points: Floats, units: Floats, groups: Floats) -> tuple[Floats, Floats]:
    """The points and the units of plans in time and stress alone, when the groups share each condition equally."""
    return in_every_group(points, groups), np.repeat(units / len(groups), len(groups), axis=-1)


def without_units(condition: Condition) -> Condition:
    """What equal conditions have in common."""
    return replace(condition, units=0)


def merged(conditions: Iterable[Condition]) -> tuple[Condition, ...]:
    """Equal conditions as one, in order of first appearance."""
    found: dict[tuple[object, ...], Condition] = {}
    for each in conditions:
        key = each.time, each.levels, each.group, each.readings, each.history
        found[key] = replace(first, units=first.units + each.units) if (first := found.get(key)) else each
    return tuple(found.values())


def in_order(conditions: Iterable[Condition]) -> tuple[Condition, ...]:
    def rank(each: Condition) -> tuple[float, tuple[float, ...], str, tuple[int, ...]]:
        return each.time, each.levels or (), each.history.name if each.history else "", each.group

    return tuple(sorted(conditions, key=rank))


def total_units(conditions: Iterable[Condition]) -> float:
    units = sum(condition.units for condition in conditions)
    return float(round(units) if abs(units - round(units)) < 1e-9 * units else units)


def scaled(conditions: Sequence[Condition], units: float) -> tuple[Condition, ...]:
    """The same shares of another number of units."""
    factor = units / total_units(conditions)
    return tuple(replace(condition, units=condition.units * factor) for condition in conditions)
