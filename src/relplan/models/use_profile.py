"""Use conditions: a history, or several levels of a stress in service, whose weights have one of three meanings.

Under `time`, every unit spends those shares of its time at the levels, and damage adds up. Under `units`, each unit
lives at one level. Under `average`, the goal is the weighted geometric mean of the levels' own goals. Where stresses
differ in meaning, a unit's duty cycle is taken first, then the mix of units, and last the average.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from relplan.arrays import Floats
from relplan.models.exposure.ageing import Changing, Exposure
from relplan.models.exposure.histories import Course, Histories, History
from relplan.models.model import Model
from relplan.models.stress import Stress

At = tuple[float | None, ...] | None  # a level for each stress and factor in place of its use; None leaves it in use


@dataclass(frozen=True, kw_only=True, eq=False)
class Weighted:
    """Every combination of some stresses' use levels that has weight. With no stress, it is one empty row."""

    columns: tuple[str, ...]
    levels: Floats  # (combinations, columns)
    weights: Floats  # they sum to 1


def profiled(model: Model, meaning: str, at: At = None) -> tuple[Stress, ...]:
    """The stresses that have a use profile with this meaning, and that `at` leaves in use."""
    return tuple(stress for stress in _left_in_use(model, at) if stress.profile_meaning == meaning)


@lru_cache(maxsize=16)
def combined(stresses: tuple[Stress, ...]) -> Weighted:
    """The profiles of different stresses are independent. The arrays are shared, so they must not be changed."""
    levels = np.array(list(itertools.product(*(stress.use for stress in stresses))), dtype=float)
    weights = np.array([math.prod(each) for each in itertools.product(*(s.use_weights for s in stresses))], dtype=float)
    return Weighted(columns=tuple(s.column for s in stresses), levels=levels[weights > 0], weights=weights[weights > 0])


def averaged_conditions(model: Model, at: At = None) -> tuple[Floats, Floats]:
    """The conditions whose goals are averaged, shaped (conditions, variables), and their weights.

    There is one unless a profile means `average`. A stress whose profile has another meaning shows its typical level,
    which no goal reads.
    """
    averaged, row = combined(profiled(model, "average", at)), model.typical_use
    if at:
        row = tuple(typical if level is None else level for level, typical in zip(at, row, strict=True))
    levels = np.array([row] * len(averaged.weights), dtype=float)
    for column, own in zip(averaged.columns, averaged.levels.T, strict=True):
        levels[:, model.columns.index(column) - 1] = own
    return levels, averaged.weights


def history_in_use(model: Model, at: At = None, history: History | None = None) -> History | None:
    """`history`, or else the study's, unless `at` holds every stress."""
    return (history or model.use_history) if _left_in_use(model, at) else None


def in_use(model: Model, at: At = None, history: History | None = None) -> Model:
    """The model for a unit in service: under `history_in_use`, or the duty cycle of the `time` profiles, or as it is.

    A stress that `at` gives a level stays at a point's level. The points are the model's own.
    """
    if history := history_in_use(model, at, history):
        return model.under(_following(history, model.stresses, _left_in_use(model, at)))
    cycled = profiled(model, "time", at)
    return model.under(_duty_cycle(cycled)) if cycled else model


def under_use_history(model: Model) -> Model:
    """The model whose curve at `typical_use` is that of a unit in use, if that level is only a history's mean."""
    return model if model.use_history is None else in_use(model)


def _left_in_use(model: Model, at: At) -> tuple[Stress, ...]:
    if not at:
        return model.stresses
    return tuple(stress for stress, level in zip(model.stresses, at, strict=False) if level is None)


@lru_cache(maxsize=16)
def _following(history: History, stresses: tuple[Stress, ...], varied: tuple[Stress, ...]) -> Exposure:
    return replace(Changing.of(Histories.of([history]), stresses), varied=varied, columns=())


@lru_cache(maxsize=16)
def _duty_cycle(stresses: tuple[Stress, ...]) -> Exposure:
    cycle = combined(stresses)
    return _following(History.of_segments("", cycle.weights, cycle.levels, course=Course.MIXED), stresses, stresses)


def has_equivalent_time(model: Model) -> bool:
    """Whether time at one level is worth some other time at another, which a duty cycle or a history needs."""
    if not model.kind.has_response:
        return not model.form.shifts_sigma
    return model.curve.time_power is not None and model.form.variance_power == 1


def harmless_levels(model: Model, history: History | None = None) -> Floats:
    """The use conditions at which a life curve is undefined, which a history, a duty cycle or a mix passes over."""
    is_summed = history is not None or profiled(model, "time") or profiled(model, "units")
    if model.kind.has_response or not is_summed or model.curve.origin is not None:
        return np.empty((0, len(model.stresses)))
    levels = combined(model.stresses).levels
    if history is not None:  # a stress that is switched off is no surprise
        levels = np.unique(np.vstack([history.levels, history.final_levels]), axis=0)
        levels = levels[np.all([s.admits(own) for s, own in zip(model.stresses, levels.T, strict=True)], axis=0)]
    points = np.tile([1.0, *model.typical_use], (len(levels), 1))
    points[:, 1 : 1 + len(model.stresses)] = levels
    return levels[~np.isfinite(model.evaluate(model.locations, points)).any(axis=0)]
