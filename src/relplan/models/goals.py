"""Goals: what a test is for. Each is the root of one equation, h(values, g) = 0, that rises in a working unknown g.

The root is the goal's value, the implicit function theorem gives its gradient, and the fitter holds h at 0 for
a profile likelihood. So a goal needs no formula of its own for each curve.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from relcore import _distributions as distributions
from relplan.arrays import Floats
from relplan.errors import NoAnswerError
from relplan.expressions.expression import Expr, apply, cdf, exp, log, ndtr, or_zero, sqrt, symbol
from relplan.expressions.roots import UNKNOWN, Equation, first_rise
from relplan.models.curves import TIME
from relplan.models.model import REFLECTED, Model
from relplan.models.use_profile import At, averaged_conditions, combined, profiled, under_duty_cycle

_G = symbol(UNKNOWN)
_LOG_TIMES = np.arange(-60, 80, 0.25)
_LOG_KELVINS = np.linspace(math.log(20), math.log(5000), 200)
_NODES = np.linspace(-7.5, 7.5, 151)  # a trapezoid rule over a normal random effect


@dataclass(frozen=True, kw_only=True)
class Goal:
    estimate: str = "life_quantile"  # or fraction_failed, response_quantile, thermal_index
    quantile: float | None = None
    time: float | None = None
    retained: float | None = None
    life: float | None = None
    confidence: float = 0.95
    precision: float | None = None
    requirement: float | None = None
    at: At = None

    @property
    def z(self) -> float:
        """The normal quantile of a two-sided interval."""
        return float(distributions.quantile("normal", 0.5 + self.confidence / 2))

    def is_positive(self, model: Model) -> bool:
        """Whether it is judged on the log scale. A thermal index and a response that may be negative are not."""
        if self.estimate == "response_quantile":
            return model.response_scale.name != "linear"
        return self.estimate != "thermal_index"

    def is_higher_better(self, model: Model) -> bool:
        """Whether a requirement is met from above."""
        return model.sign < 0 if self.estimate == "response_quantile" else self.estimate != "fraction_failed"

    def uses(self, model: Model) -> tuple[Floats, Floats]:
        """The use conditions over which it is averaged, shaped (conditions, stresses), and their weights."""
        return averaged_conditions(model, self.at)

    def describe(self, write_time: Callable[[float], str] = "time {:g}".format) -> str:
        """'0.01 quantile of life'."""
        time = self.life if self.estimate == "thermal_index" else self.time
        return {
            "life_quantile": "{0.quantile:g} quantile of life",
            "fraction_failed": "fraction failed by {time}",
            "response_quantile": "{0.quantile:g} quantile of the response at {time}",
            "thermal_index": "thermal index ({0.retained:.0%} retained at {time})",
        }[self.estimate].format(self, time=write_time(time or 0))


@dataclass(frozen=True)
class Link:
    """Between the working unknown g and the goal's value, which rises with it."""

    value: Callable[[Any], Any]
    unknown: Callable[[Any], Any]
    slope: Callable[[Any], Any]  # of the value, at g


@dataclass(frozen=True, kw_only=True)
class Solution:
    """The goal for each of many vectors of values. Where it does not exist, `unknown` is -inf, inf or NaN."""

    unknown: Floats  # (vectors,); of a profile, the weighted mean
    value: Floats  # (vectors,)
    gradients: Floats  # (vectors, uses, values): of log value at each use condition, or of value if not is_positive
    weights: Floats  # (uses,)


@dataclass(frozen=True, kw_only=True)
class Target:
    """The goal at a model's own values. The variance that plans minimise is tr(C' I^-1 C), with C = `gradients`."""

    value: float
    gradients: Floats  # (free values, uses), each column times the root of its weight
    is_positive: bool


def link(model: Model, goal: Goal) -> Link:
    match goal.estimate:
        case "fraction_failed":
            tail = _failing_tail(model)
            return Link(*(partial(f, tail) for f in (distributions.cdf, distributions.quantile, distributions.pdf)))
        case "response_quantile":
            scale = model.response_scale
            return Link(scale.inverse, scale, lambda g: 1 / scale.slope(scale.inverse(g)))
        case "thermal_index":
            oven = next(stress for stress in model.stresses if stress.is_temperature)
            return Link(
                lambda g: oven.from_kelvin(np.exp(g)),
                lambda level: np.log(oven.kelvin(level)),
                lambda g: oven.from_kelvin(np.exp(g)) - oven.from_kelvin(0),
            )
    return Link(np.exp, np.log, np.exp)


def _failing_tail(model: Model) -> str:
    """The distribution whose lower tail holds the units that fail first."""
    return REFLECTED[model.standard] if model.kind != "life" and model.sign > 0 else model.standard


def _margin(model: Model) -> Expr:
    """How far the location has passed failure; the fraction failed is the failing tail's cdf at margin / spread."""
    if model.kind == "life":
        return log(symbol(TIME)) - model.location
    return model.sign * (model.location - float(model.response_scale(model.failure_level)))


def _is_integrated(model: Model, first_order: bool) -> bool:
    return model.kind == "repeated" and model.form.shape == "asymptotic" and not first_order


def _plateau_beyond(model: Model, level: Expr | float) -> Expr:
    """The normal score of the chance that the plateau path is beyond `level`, given the standardised random log rate.

    Given that, log |path| is normal. But with the correlation or sd_log_amplitude on its boundary it is a constant,
    and a sum over nodes would be a staircase. So a sliver of the log rate's variance, one node wide, is moved into
    that normal, through the path's values a sliver to either side. That moves a quantile by about a millionth.
    """
    correlation, sd = symbol("correlation"), symbol("sd_log_amplitude")
    sliver = float(_NODES[1] - _NODES[0])

    def reach(node: Expr) -> Expr:
        ratio = model.location.substitute({"rate": symbol("rate") * exp(symbol("sd_log_rate") * node)}) / level
        # A level on the other side of 0 is never reached.
        return log(0.5 * (ratio + apply("abs", ratio)) + 1e-300) + correlation * sd * node

    below, above = (reach(math.sqrt(1 - sliver**2) * symbol("@node") + side) for side in (-sliver, sliver))
    # The floor keeps the derivatives finite when both sds are 0.
    width = sqrt(sd * sd * (1 - correlation * correlation) + (0.5 * (above - below)) ** 2 + 1e-12)
    return 0.5 * (below + above) / width


def _summed_residual(model: Model, goal: Goal, integrated: bool) -> Expr:
    """The residual as a difference of fractions, which can be summed over random effects or over a mix of units."""
    if goal.estimate == "response_quantile":
        if integrated:
            beyond = ndtr(_plateau_beyond(model, _G))
            below = 1 - beyond if model.values["amplitude"] > 0 else beyond
        else:
            below = cdf(model.standard, (_G - model.location) / model.spread)
        return below.substitute({TIME: goal.time or 0}) - (goal.quantile or 0)
    tail = _failing_tail(model)
    score = _plateau_beyond(model, model.failure_level or 0) if integrated else _margin(model) / model.spread
    failed, surviving = cdf(tail, score), cdf(REFLECTED[tail], -score)
    if model.kind == "life" and model.curve.raw:  # units below a fatigue limit never fail
        failed = or_zero(failed)
        surviving = 1 - failed
    if goal.estimate == "fraction_failed":
        # This is the goal's fraction less the one that has failed, written so that it keeps its digits near 1 too.
        difference = cdf(tail, _G) * surviving - cdf(REFLECTED[tail], -_G) * failed
        return difference.substitute({TIME: goal.time or 0})
    return failed.substitute({TIME: exp(_G)}) - (goal.quantile or 0)


def _residual(model: Model, goal: Goal) -> Expr:
    match goal.estimate:
        case "fraction_failed":
            return (_G * model.spread - _margin(model)).substitute({TIME: goal.time or 0})
        case "response_quantile":
            z = float(distributions.quantile(model.standard, goal.quantile or 0))
            return (_G - model.location - z * model.spread).substitute({TIME: goal.time or 0})
        case "thermal_index":
            oven = next(stress for stress in model.stresses if stress.is_temperature)
            aged, new = (model.location.substitute({TIME: t}) for t in (goal.life or 0, 0))
            # On the path's own scale: squared, a path that falls through 0 would seem to come back.
            scale, retained = model.response_scale, goal.retained or 0
            kept = aged - new if scale.name == "log" else aged / new
            lost = (float(scale(retained)) - kept) * (1 if retained < 1 else -1)
            return lost.substitute({oven.column: oven.from_kelvin(exp(_G))})
    z = float(distributions.quantile(_failing_tail(model), goal.quantile or 0))
    return (_margin(model) - z * model.spread).substitute({TIME: exp(_G)})


def _equation(model: Model, goal: Goal, first_order: bool) -> Equation:
    """The equation at one of `goal.uses`, whose levels are left as symbols."""
    integrated, mix = _is_integrated(model, first_order), combined(profiled(model, "units", goal.at))
    columns, rows, weights = mix.columns, mix.levels, mix.weights
    if integrated:
        density = np.exp(-0.5 * _NODES**2)
        columns, weights = (*columns, "@node"), np.outer(weights, density / density.sum()).ravel()
        rows = np.column_stack([np.repeat(rows, len(_NODES), axis=0), np.tile(_NODES, len(rows))])
    residual = _summed_residual(model, goal, integrated) if columns else _residual(model, goal)
    # The summed stresses get new symbols, since a case has its own level for each stress.
    renamed = {column: symbol(f"@each {column}") for column in mix.columns}
    expression = under_duty_cycle(model, residual, goal.at).substitute(renamed)
    columns = tuple(renamed[column].leaf if column in renamed else column for column in columns)
    return Equation(expression=expression, columns=columns, rows=rows, weights=weights)


def equation(model: Model, goal: Goal) -> Equation | None:
    """The goal as one equation in the values and UNKNOWN, for the fitter to hold.

    A profile's geometric mean life is such a root only in a life test, or where stress just speeds up the clock.
    """
    levels, weights = goal.uses(model)
    single, is_mixed = _equation(model, goal, first_order=False), bool(profiled(model, "units", goal.at))
    if len(weights) == 1:
        at = levels[0].tolist()
    elif model.kind == "life" and not is_mixed:
        return replace(single, columns=model.columns[1:], rows=levels, weights=weights)
    elif model.curve.power is None or is_mixed or profiled(model, "time", goal.at):
        return None
    else:
        at = model.typical_use
    return replace(single, expression=single.expression.substitute(dict(zip(model.columns[1:], at, strict=True))))


def solve(
    model: Model, goal: Goal, vectors: Floats, *, first_order: bool = False, guess: float | None = None
) -> Solution:
    """The goal for each row of `vectors`, whose columns are `model.names`. The direction of failure is `model`'s.

    `guess` is an unknown near the roots; it saves the search from the earliest time, and so is much faster.
    """
    levels, weights = goal.uses(model)
    cases = np.hstack([np.repeat(vectors, len(weights), axis=0), np.tile(levels, (len(vectors), 1))])
    unknown, gradients = roots(model, goal, cases, first_order=first_order, guess=guess)
    to = link(model, goal)
    with np.errstate(all="ignore"):
        slope = to.slope(unknown) / (to.value(unknown) if goal.is_positive(model) else 1)
        gradients = (gradients * slope[:, None]).reshape(len(vectors), len(weights), len(model.names))
        mean = unknown.reshape(len(vectors), len(weights)) @ weights
        return Solution(unknown=mean, value=to.value(mean), gradients=gradients, weights=weights)


def roots(
    model: Model, goal: Goal, cases: Floats, *, first_order: bool = False, guess: float | None = None
) -> tuple[Floats, Floats]:
    """The unknown, and its gradient in the values, for each case: a row of values and then of levels."""
    grid, from_zero, is_mixed = None, False, bool(profiled(model, "units", goal.at))
    if goal.estimate == "thermal_index":
        grid = _LOG_KELVINS
    elif goal.estimate == "life_quantile" and (model.kind != "life" or is_mixed):
        grid, from_zero = _LOG_TIMES, model.starts_at_zero
    elif goal.estimate == "fraction_failed" and (is_mixed or _is_integrated(model, first_order)):
        low, high = distributions.quantile(_failing_tail(model), np.array([1e-299, 1 - 1e-15]))
        grid = np.linspace(low, high, 91)
    elif _is_integrated(model, first_order):
        grid = np.sort(model.values["amplitude"] * np.exp(np.arange(-40, 10, 0.25)))
    elif is_mixed:
        centre = model.location_at([(goal.time or 0, *model.typical_use)])[0]
        grid = centre + model.values["sigma"] * np.sinh(np.arange(-30, 30, 0.25))
    symbols = (*model.names, *model.columns[1:])
    return first_rise(_equation(model, goal, first_order), symbols, model.names, cases, grid, from_zero, guess)


def roots_along(model: Model, goal: Goal, vectors: Floats, levels: Floats | None) -> tuple[Floats, Floats]:
    """`roots` for each vector of values at each row of `levels` in turn; with no levels, in typical use."""
    if levels is None:
        levels = np.array([model.typical_use], dtype=float)
    else:
        goal = replace(goal, at=model.typical_use)  # so that no use profile takes the place of a case's levels
    return roots(model, goal, np.hstack([np.repeat(vectors, len(levels), axis=0), np.tile(levels, (len(vectors), 1))]))


def target(model: Model, goal: Goal, *, first_order: bool = True) -> Target:
    """The goal at the model's values, or NoAnswerError saying why it does not exist. Planning is first order."""
    found = solve(model, goal, model.vector[None], first_order=first_order)
    free = [model.names.index(name) for name in model.free]
    gradients = found.gradients[0][:, free].T * np.sqrt(found.weights)
    is_certain = goal.estimate == "fraction_failed" and found.value[0] > 1 - 1e-12
    if is_certain or not np.isfinite([found.unknown[0], found.value[0], *gradients.flat]).all():
        raise NoAnswerError(why_missing(model, goal, float(found.unknown[0])))
    return Target(value=float(found.value[0]), gradients=gradients, is_positive=goal.is_positive(model))


def fraction_failed(model: Model, points: Floats) -> Floats:
    """The fraction beyond failure at each point; to first order on the plateau path of repeated measures."""
    margin, spread = model.evaluate([_margin(model), model.spread], points)
    with np.errstate(all="ignore"):
        return np.asarray(distributions.cdf(_failing_tail(model), margin / spread))


def why_missing(model: Model, goal: Goal, unknown: float) -> str:
    """Why the goal does not exist at the model's values, given the root that `solve` found."""
    is_profile = bool(profiled(model, "time", goal.at) or profiled(model, "units", goal.at))
    use = goal.uses(model)[0][0].tolist() if goal.at else model.typical_use
    where = f" at {model.describe(use)}" if use and goal.estimate != "thermal_index" else ""
    if is_profile:
        where = " over the use profile"
    opening = f"The {goal.describe()} does not exist{where}"
    if math.isnan(unknown):
        return f"{opening}: the curve is undefined there. Check the values, and that use is within the curve's domain."
    if goal.estimate == "thermal_index":
        return f"{opening}: at no temperature does the path reach that fraction then. Check `retained` and the values."
    if is_profile and goal.estimate == "life_quantile" and model.kind == "life" and model.curve.raw and unknown > 0:
        return f"{opening}: too few units see a level at which the curve is defined, so that fraction never fails."
    if goal.estimate != "life_quantile" or model.kind == "life":
        return f"The {goal.describe()}{where} is too extreme to have a standard error. Check the goal and the values."
    if unknown < 0 and model.starts_at_zero:
        dead = fraction_failed(model, np.array([(0, *use)], dtype=float))[0]
        return (
            f"{opening}: {100 * dead:.3g}% of units start beyond the failure level of {model.failure_level:g}, so that "
            "quantile is zero and has no standard error. Check failure_level, or ask for a higher quantile."
        )
    early, late = model.location_at([(1e-6, *use), (1e12, *use)])
    is_leaving = model.sign * (late - early) < 0
    may_retain = model.kind == "destructive" and is_leaving and model.sign < 0 and not model.curve.raw
    if model.kind == "destructive" and model.form.shape == "linear" and not is_leaving:
        return (
            f"{opening}, or is too {'short' if unknown < 0 else 'long'} to compute: the response hardly moves there. "
            "Check the rate, the effects and their units."
        )
    hint = ", or that a fraction in `retaining` is no percentage" if may_retain else ""
    return (
        f"{opening}: the response {'moves away from' if is_leaving else 'levels off or spreads out before'} the "
        f"failure level of {model.failure_level:g}, so that fraction of units never reaches it. Check failure_level "
        f"and the sign of the rate{hint}."
    )
