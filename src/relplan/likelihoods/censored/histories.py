"""Lives under a stress that changes, as rows of the censored likelihood.

The log of the damage that is done by a unit's life is sigma Z. The model's location at a time is the log of that time
less the log of the damage, so a row that has one bound is scored as it would be under constant stress. An exact row
also has the Jacobian from log life to log damage, and a row with two bounds has the straight line through both.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from relcore._likelihood import Censored
from relplan.arrays import Floats, Ints
from relplan.expressions.expression import ZERO, Expr, apply, exp, log, symbol
from relplan.likelihoods.censored.regression import Regression
from relplan.likelihoods.censored.rows import Rows
from relplan.models.curves import TIME
from relplan.models.exposure.ageing import Changing
from relplan.models.exposure.pieces import DURATION, FIRST_LEVEL, START
from relplan.models.exposure.units import levels_in_force
from relplan.models.model import Model

_LOW, _HIGH = "@@low", "@@high"  # a row's two finite bounds, which are equal unless it is an interval
_NO_DAMAGE = 1e-300  # in place of 0, as below a fatigue limit: a survivor there is certain, and a failure impossible
_STRENGTHS = (4.0, 1.0, 9.0)  # for starting values: the log of the acceleration from the lowest level to the highest
_KNOTS_PER_RAMP_PIECE = 16
_GOLDEN = 0.6180339887498949


def has_changing_lives(model: Model) -> bool:
    """Whether it needs this module. A path's location is simply taken at the equivalent time."""
    return model.kind.timing.stops_units and not model.exposure.is_steady


def by_damage(regression: Regression, model: Model, values: dict[str, Expr], has_intervals: bool) -> Regression:
    """The regression of a model whose lives change, in the columns of `bounded_points`. `values` are the curve's."""
    curve, floor = model.curve, 0 if model.curve.clock else _NO_DAMAGE
    log_age = log(model.age + floor)
    low, high, at_low = symbol(_LOW), symbol(_HIGH), {TIME: exp(symbol(_LOW))}
    log_damage = (log_age - curve.log_life_at_unit_speed).substitute(at_low)
    jacobian = low + (log(model.exposure.current(curve.speed) + floor) - log_age).substitute(at_low)
    location, log_stretch = low - log_damage, ZERO
    if has_intervals:
        has_one_bound = 1 - apply("sign", high - low)
        rise = log_age.substitute({TIME: exp(high)}) - log_age.substitute(at_low)
        stretch = (high - low + has_one_bound) / (rise + has_one_bound)
        location, log_stretch = low - log_damage * stretch, log(stretch)
    return replace(
        regression,
        location=location.substitute(values),
        log_sigma=regression.log_sigma + log_stretch.substitute(values),
        jacobian=jacobian.substitute(values),
        columns=(_LOW, _HIGH, *model.columns[1:]),
        endless=False,
    )


def bounded_points(rows: Rows) -> Floats:
    """Each row's point, with its two finite bounds in place of its time."""
    low, high = np.where(rows.low > -np.inf, rows.low, rows.high), np.where(rows.high < np.inf, rows.high, rows.low)
    return np.column_stack([low, high, rows.points[:, 1:]])


def by_history(model: Model, rows: Rows) -> Rows:
    """In an order that lets the rows of one history, at one level of each factor, share its running damage."""
    keys = rows.points[:, 1 + len(model.stresses) :]
    return rows if not model.factors and np.all(np.diff(keys[:, -1]) >= 0) else rows[np.lexsort(keys.T)]


def steady_stand_ins(model: Model, rows: Rows) -> Iterator[Rows]:
    """Lives at constant levels from which to find starting values, for each of a few assumed accelerations.

    Each row is moved to a level that its unit saw, and its life is stretched so that it has done the same damage.
    """
    stresses, points = slice(1, 1 + len(model.stresses)), rows.points.copy()
    points[:, 0] = np.exp(rows.middle)
    earlier = points.copy()
    earlier[:, 0] *= 1 - np.arange(len(points)) * _GOLDEN % 1 * 0.8
    points[:, stresses] = levels_in_force(model, earlier)
    harshness = ZERO
    for stress, levels, last in zip(model.stresses, points[:, stresses].T, rows.points[:, stresses].T, strict=True):
        if stress.relation == "log":  # a level of 0 would stretch a life without limit
            levels[:] = np.maximum(levels, max(levels.max(), last.max()) / 20)
        x = stress.x(np.append(levels, last.max()))
        harshness += (stress.x(stress.level) - float(x.max())) * (1 / float(np.ptp(x)) if np.ptp(x) > 0 else 0)
    speed = exp(symbol("strength") * harshness)
    program = model.program([log(model.exposure.mean(speed)) - log(speed)], values=["strength"])
    for strength in _STRENGTHS:
        shift = np.clip(np.nan_to_num(program(points, [strength])[0]), -2 * strength, 2 * strength)
        yield Rows(points=points[:, :-1], low=rows.low + shift, high=rows.high + shift, count=rows.count)


def drawing(
    regression: Regression, model: Model, points: Floats, units: Ints, stop: Floats, inspections: Floats
) -> Censored:
    """A likelihood that draws each life by the damage that its history does. `regression` is from `by_damage`."""
    assert isinstance(model.exposure, Changing)
    knots = [_knots(model.exposure, round(point[-1]), point[0]) for point in points.tolist()]
    sizes, times = [len(each) for each, _ in knots], np.concatenate([each for each, _ in knots])
    prepare, conditions = regression.preparation(), np.ascontiguousarray(points[:, 1:])
    at_knots = prepare(np.column_stack([np.log(times), np.log(times), np.repeat(conditions, sizes, axis=0)]))
    likelihood = regression.at(np.column_stack([stop, stop, conditions])).drawing(units, stop, inspections)
    return likelihood.ageing(prepare.tape, conditions, np.cumsum([0, *sizes]), times, at_knots, [r for _, r in knots])


def _knots(exposure: Changing, history: int, stop: float) -> tuple[Floats, bool]:
    """Times between which the history's damage is linear, as far as `stop`; and whether they are one period of it."""
    pieces = exposure.pieces
    own, period = pieces.columns[:, pieces.first[history] : pieces.first[history + 1]], pieces.periods[history]
    if pieces.is_mixed[history] or own.shape[1] == 1:
        return np.ones(1), False
    is_ramp = own[FIRST_LEVEL + len(exposure.stresses) :].any(axis=0)
    fractions = np.arange(1, _KNOTS_PER_RAMP_PIECE) / _KNOTS_PER_RAMP_PIECE
    inner = own[START, is_ramp, None] + own[DURATION, is_ramp, None] * fractions
    times = np.union1d(own[START, 1:], inner)
    if period < stop:
        return times, True
    times = np.append(times, 2 * times[-1])
    return times[: np.searchsorted(times, stop) + 1], False
