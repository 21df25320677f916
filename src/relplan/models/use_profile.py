"""Use profiles: several levels of a stress in service, whose weights have one of three meanings.

Under `time`, every unit spends those shares of its time at the levels, and damage adds up. Under `units`, each unit
lives at one level. Under `average`, the goal is the weighted geometric mean of the levels' own goals. Where stresses
differ in meaning, a unit's duty cycle is taken first, then the mix of units, and last the average.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from relplan.arrays import Floats
from relplan.expressions.expression import Expr, exp, log, or_zero, total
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
    pairs = zip(model.stresses, at or itertools.repeat(None), strict=False)
    return tuple(stress for stress, level in pairs if level is None and stress.profile_meaning == meaning)


def combined(stresses: tuple[Stress, ...]) -> Weighted:
    """The profiles of different stresses are independent."""
    levels = np.array(list(itertools.product(*(stress.use for stress in stresses))), dtype=float)
    weights = np.array([math.prod(each) for each in itertools.product(*(s.use_weights for s in stresses))], dtype=float)
    return Weighted(columns=tuple(s.column for s in stresses), levels=levels[weights > 0], weights=weights[weights > 0])


def averaged_conditions(model: Model, at: At = None) -> tuple[Floats, Floats]:
    """The conditions whose goals are averaged, shaped (conditions, variables), and their weights.

    There is one unless a profile means `average`. A stress whose profile has another meaning shows its typical level,
    which no goal reads.
    """
    averaged = combined(profiled(model, "average", at))
    given = at or model.typical_use
    row = [typical if level is None else level for level, typical in zip(given, model.typical_use, strict=True)]
    levels = np.tile(np.array(row, dtype=float), (len(averaged.weights), 1))
    levels[:, [model.columns.index(column) - 1 for column in averaged.columns]] = averaged.levels
    return levels, averaged.weights


def under_duty_cycle(model: Model, expression: Expr, at: At = None) -> Expr:
    """An expression in the curve, for a unit that alternates quickly among the levels of the `time` profiles.

    The speeds of its clock add up in proportion to the shares of time (Nelson's cumulative exposure).
    """
    cycle = combined(profiled(model, "time", at))
    if not cycle.columns:
        return expression

    def log_mean(log_speed: Expr) -> Expr:
        speeds = (
            exp(log_speed.substitute(dict(zip(cycle.columns, row, strict=True)))) for row in cycle.levels.tolist()
        )
        if model.curve.clock is None:  # below a fatigue limit the curve is undefined, and there is no damage
            speeds = (or_zero(speed) for speed in speeds)
        return log(total(weight * speed for weight, speed in zip(cycle.weights.tolist(), speeds, strict=True)))

    if not model.kind.has_response:
        return expression.rewritten({location: -log_mean(-location) for location in model.locations})
    clock, power = model.curve.clock, model.curve.time_power
    assert clock is not None, "a study with any other path refuses a duty cycle"
    assert power is not None
    return expression.rewritten({clock.u: power * log_mean(clock.u / power)})


def has_equivalent_time(model: Model) -> bool:
    """Whether time at one level is worth some other time at another, which a duty cycle needs."""
    return model.curve.time_power is not None if model.kind.has_response else not model.form.shifts_sigma


def harmless_levels(model: Model) -> Floats:
    """The use conditions at which a life curve is undefined, so that a duty cycle or a mix takes them to do no harm."""
    if model.kind.has_response or not (profiled(model, "time") or profiled(model, "units")):
        return np.empty((0, len(model.stresses)))
    levels = combined(model.stresses).levels
    points = np.tile([1.0, *model.typical_use], (len(levels), 1))
    points[:, 1 : 1 + len(model.stresses)] = levels
    return levels[~np.isfinite(model.evaluate(model.locations, points)).any(axis=0)]
