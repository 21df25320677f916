"""Any goal's equation, its root and its gradient, and why it may have none."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from relplan.arrays import Bools, Floats, paired
from relplan.errors import Diagnosis, NoAnswerError, Place, StudyError
from relplan.expressions.expression import symbol
from relplan.expressions.roots import UNKNOWN, Equation, cell_widths, first_rise
from relplan.models.curves import TIME
from relplan.models.exposure.histories import Course
from relplan.models.goals.goal import LOG_LINK, G, Goal
from relplan.models.goals.soundness import unsound_cases, why_unsound
from relplan.models.model import Model
from relplan.models.population import Population
from relplan.models.use_profile import combined, history_in_use, profiled

_CERTAIN = 1 - 1e-12  # of a goal's highest value, past which it has no standard error
_MANY_CASES = 16  # from which rough rules of quadrature are worth trying
_AGREEMENT = 2e-3  # of two rough roots, in cells of the goal's grid. Their mean errs by about the square of it
_GRADIENT_AGREEMENT = 0.02  # relative
_OUTSIDE_THE_CURVE = Diagnosis(
    "the curve is undefined there.", "Check the values, and that use is within the curve's domain."
)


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


def equation_at_use(goal: Goal, population: Population) -> Equation:
    """The equation at one of `goal.uses`, whose levels are left as symbols. `population` is `goal.population`."""
    model, nodes = population.model, goal.nodes(population)
    mix = combined(profiled(model, "units", goal.held_levels(model)))
    columns, rows, weights = mix.columns, mix.levels, mix.weights
    if nodes is not None:
        columns, weights = (*columns, *nodes.columns), np.outer(weights, nodes.weights).ravel()
        rows = paired(rows, nodes.levels)
    residual = goal.summed_residual(population) if columns else goal.residual(population)
    if residual is None:
        what = "a mix of units" if mix.columns else "units whose paths have random rates"
        raise StudyError(f"a {goal.estimate} cannot be found for {what}.", "Choose another.", place="goal.estimate")
    if TIME in residual.symbols:
        raise ValueError(f"The residual of the goal {goal.estimate!r} still has TIME in it. Substitute a time for it.")
    # The summed stresses get new symbols, since a case has its own level for each stress.
    renamed = {column: symbol(f"@each {column}") for column in mix.columns}
    expression = residual.substitute(renamed)
    columns = tuple(renamed[column].leaf if column in renamed else column for column in columns)
    # Fractions that are summed over random effects are distribution functions, unless a formula turns back in time.
    never_falls = nodes is not None and not (goal.seeks_time and population.may_be_unsound)
    table = model.exposure.table
    return Equation(
        expression=expression, columns=columns, rows=rows, weights=weights, table=table, never_falls=never_falls
    )


def equation(model: Model, goal: Goal) -> Equation | None:
    """The goal as one equation in the values and UNKNOWN, for the fitter to hold.

    A profile's geometric mean life is such a root only in a life test, or where stress just speeds up the clock.
    """
    if compared := goal.compared(model):
        return _ratio_equation(model, *compared)
    levels, weights = goal.uses(model)
    population, is_mixed = goal.population(model), bool(profiled(model, "units", goal.held_levels(model)))
    single = equation_at_use(goal, population)
    if len(weights) == 1:
        at = levels[0].tolist()
    elif population.is_linear_in_time and not is_mixed:
        return replace(single, columns=model.columns[1:], rows=levels, weights=weights)
    elif not population.has_one_clock or goal.is_over_profile(model):
        return None
    else:
        at = [*model.typical_use[: len(model.stresses)], *levels[0, len(model.stresses) :].tolist()]
    return replace(single, expression=single.expression.substitute(dict(zip(model.columns[1:], at, strict=True))))


def _ratio_equation(model: Model, numerator: Goal, denominator: Goal) -> Equation | None:
    """A ratio is the root of one equation only if the log of each goal can be written out."""
    logs = []
    for goal in (numerator, denominator):
        found = equation(model, goal) if goal.link(model) is LOG_LINK else None
        if found is None or UNKNOWN in (slope := found.written_out().derivative(UNKNOWN)).symbols:
            return None
        logs.append(-found.written_out().substitute({UNKNOWN: 0}) / slope)
    return Equation.single(G - logs[0] + logs[1], numerator.population(model).model.exposure.table)


def solve(
    model: Model, goal: Goal, vectors: Floats, *, first_order: bool = False, guess: float | None = None
) -> Solution:
    """The goal for each row of `vectors`, whose columns are `model.names`. The direction of failure is `model`'s.

    `guess` is an unknown near the roots; it saves the search from the earliest time, and so is much faster.
    """
    levels, weights = goal.uses(model)
    unknown, gradients = roots(model, goal, paired(vectors, levels), first_order=first_order, guess=guess)
    to = goal.link(model)
    with np.errstate(all="ignore"):
        slope = to.slope(unknown) / (to.value(unknown) if goal.is_positive(model) else 1)
        gradients = (gradients * slope[:, None]).reshape(len(vectors), len(weights), len(model.names))
        mean = unknown.reshape(len(vectors), len(weights)) @ weights
        return Solution(unknown=mean, value=to.value(mean), gradients=gradients, weights=weights)


def roots(
    model: Model, goal: Goal, cases: Floats, *, first_order: bool = False, guess: float | None = None
) -> tuple[Floats, Floats]:
    """The unknown, and its gradient in the values, for each case: a row of values and then of levels."""
    if compared := goal.compared(model):
        (above, of_above), (below, of_below) = (_log_values(model, each, cases, first_order) for each in compared)
        with np.errstate(invalid="ignore"):
            return above - below, of_above - of_below
    population = goal.population(model, first_order)
    unknown, gradients = _roots_for(population, goal, cases, guess)
    unsound = unsound_cases(population, goal, cases, unknown)
    unknown[unsound] = gradients[unsound] = np.nan
    history = history_in_use(model, goal.at, goal.history)
    if history is not None and history.course == Course.REPEATED and goal.seeks_time:
        # The exact slope in time swings with the phase, and says nothing of an error that is several periods long.
        is_late, exposed = np.isfinite(unknown) & (unknown > math.log(history.times[-1])), population.model
        smooth = model.kind.population(exposed.under(exposed.exposure.smoothed()), first_order)
        gradients[is_late] = _roots_for(smooth, goal, cases[is_late], guess)[1]
    return unknown, gradients


def unknowns_near(model: Model, goal: Goal, vectors: Floats, levels: Sequence[float]) -> Floats:
    """The unknown alone, at one row of levels, for many vectors of values that lie about the model's own."""
    population, cases = goal.population(model), np.empty((1 + len(vectors), len(model.names) + len(levels)))
    cases[0, : len(model.names)], cases[1:, : len(model.names)] = model.vector, vectors
    cases[:, len(model.names) :] = levels
    guess = float(_roots_for(population, goal, cases[:1], None, by=())[0][0])
    if why_unsound(population, goal, np.array(levels, dtype=float), guess):
        return np.full(len(vectors), np.nan)
    return _roots_for(population, goal, cases[1:], guess if math.isfinite(guess) else None, by=())[0]


def _roots_for(
    population: Population, goal: Goal, cases: Floats, guess: float | None, by: Sequence[str] | None = None
) -> tuple[Floats, Floats]:
    """By the roughest rule of quadrature that serves each case. A few cases get the finest."""
    pairs, by = population.rough_pairs(), population.model.names if by is None else by
    if guess is None and population.has_one_root and len(cases) >= _MANY_CASES:
        guess = float(_roots_by_rule(population, goal, cases[[len(cases) // 2]], None, ())[0][0])
    if not pairs or not len(cases):
        return _roots_by_rule(population, goal, cases, guess, by)
    if guess is None:  # a search of the grid costs several times as much as the steps from a guess
        guess = float(_roots_by_rule(pairs[0][0], goal, cases[[len(cases) // 2]], None, ())[0][0])
    unknown, gradients = np.full(len(cases), guess), np.empty((len(cases), len(by)))
    left = np.arange(len(cases))
    for pair in pairs:
        if len(left) < (_MANY_CASES if pair is pairs[0] else 8 * _MANY_CASES):  # the finer pairs save less on each
            break
        pilot = left[:: len(left) // _MANY_CASES]
        if len(left) > 8 * len(pilot) and _by_pair(pair, goal, cases[pilot], unknown[pilot], by)[2].mean() < 0.5:
            continue
        unknown[left], gradients[left], agree = _by_pair(pair, goal, cases[left], unknown[left], by)
        left = left[~agree]
    if len(left):
        unknown[left], gradients[left] = _roots_by_rule(population, goal, cases[left], unknown[left], by)
    return unknown, gradients


def _by_pair(
    pair: tuple[Population, Population], goal: Goal, cases: Floats, guesses: Floats, by: Sequence[str]
) -> tuple[Floats, Floats, Bools]:
    """The means of two rough rules' roots and gradients, and whether the two agree. Where they do not, a new guess.

    A rule that is too rough for a case is a staircase, whose root is slow to find and of no use.
    """
    one, of_one = _roots_by_rule(pair[0], goal, cases, guesses, by, is_hasty=True)
    other, of_other = _roots_by_rule(pair[1], goal, cases, one, by, is_hasty=True)
    grid = goal.grid(pair[0], is_summed=True)
    with np.errstate(invalid="ignore"):
        gradients = (of_one + of_other) / 2
        sizes = np.abs(gradients) + np.abs(np.where(np.isfinite(gradients), gradients, 0)).mean(axis=0)
        agree = np.abs(one - other) <= _AGREEMENT * (1 if grid is None else cell_widths(grid, one))
        agree &= np.all(np.abs(of_one - of_other) <= _GRADIENT_AGREEMENT * sizes, axis=1)
        return (
            np.where(np.isnan(one + other), guesses, (one + other) / 2),
            gradients,
            agree | (np.isinf(one) & (one == other)),
        )


def _roots_by_rule(
    population: Population,
    goal: Goal,
    cases: Floats,
    guess: float | Floats | None,
    by: Sequence[str],
    is_hasty: bool = False,
) -> tuple[Floats, Floats]:
    model = population.model
    found, symbols = equation_at_use(goal, population), (*model.names, *model.columns[1:])
    if model.factors:
        found = replace(found, expression=found.expression.substitute(_shared_levels(model, cases)))
    grid = goal.grid(population, is_summed=bool(found.columns))
    return first_rise(found, symbols, by, cases, grid, goal.is_defined_at_zero(model), guess, is_hasty)


def _shared_levels(model: Model, cases: Floats) -> dict[str, float]:
    """The factors that are at one level in all the cases. Put into an equation, they leave only that level's terms."""
    columns = cases.T[cases.shape[1] - len(model.factors) :] if len(cases) else ()
    pairs = zip(model.factors, columns, strict=False)
    return {factor.column: float(levels[0]) for factor, levels in pairs if np.all(levels == levels[0])}


def _log_values(model: Model, goal: Goal, cases: Floats, first_order: bool) -> tuple[Floats, Floats]:
    """As `roots`, but of the log of the goal's value, and at the goal's own level of each factor."""
    cases, count = cases.copy(), len(model.factors)
    cases[:, -count:] = goal.uses(model)[0][0, -count:]
    unknown, gradients = roots(model, goal, cases, first_order=first_order)
    link = goal.link(model)
    with np.errstate(all="ignore"):
        return np.log(link.value(unknown)), gradients * (link.slope(unknown) / link.value(unknown))[:, None]


def levels_to_judge(model: Model, goal: Goal) -> list[tuple[int, ...]]:
    """`model.judged_levels`, but with each factor that `goal.at` gives a level at that level."""
    given = (goal.at or [None] * len(model.variables))[len(model.stresses) :]
    chosen = (
        tuple(i if at is None else round(at) for i, at in zip(each, given, strict=True)) for each in model.judged_levels
    )
    return list(dict.fromkeys(chosen))


def at_worst_levels(model: Model, goal: Goal, *, first_order: bool = False) -> Model:
    """The same model, with each factor that has no `use` at the level whose goal is the worst."""
    combinations = levels_to_judge(model, goal)
    if len(combinations) == 1:
        return model
    unknown = roots_by_levels(model, goal, model.vector[None], combinations, first_order=first_order)[0][0]
    # Where a life curve is undefined, as below a fatigue limit, units never fail. Any other undefined goal must show.
    undefined = -np.inf if model.kind.has_response else np.inf
    goodness = np.where(np.isnan(unknown), undefined, unknown if goal.is_higher_better(model) else -unknown)
    return model.for_levels(combinations[int(goodness.argmin())])


def roots_by_levels(
    model: Model, goal: Goal, vectors: Floats, combinations: Sequence[Sequence[int]], *, first_order: bool = False
) -> tuple[Floats, Floats]:
    """The goal's unknown, shaped (vectors, combinations of the factors' levels), and its gradient in the values."""
    levels, weights = goal.uses(model)
    places = np.tile(levels, (len(combinations), 1))
    places[:, len(model.stresses) :] = np.repeat(np.array(combinations, dtype=float), len(weights), axis=0)
    cases = paired(vectors, places)
    unknown, gradients = roots(model, goal, cases, first_order=first_order)
    shape = (len(vectors), len(combinations), len(weights))
    with np.errstate(invalid="ignore"):
        return unknown.reshape(shape) @ weights, weights @ gradients.reshape(*shape, -1)


def roots_along(model: Model, goal: Goal, vectors: Floats, levels: Floats | None) -> tuple[Floats, Floats]:
    """`roots` for each vector of values at each row of `levels` in turn; with no levels, in typical use."""
    if levels is None:
        levels = np.array([model.typical_use], dtype=float)
    else:
        goal = replace(goal, at=model.typical_use)  # so that no use profile takes the place of a case's levels
    return roots(model, goal, paired(vectors, levels))


def target(model: Model, goal: Goal, *, first_order: bool = True) -> Target:
    """The goal at the model's values, or NoAnswerError saying why it does not exist. Planning is first order."""
    found = solve(model, goal, model.vector[None], first_order=first_order)
    free = [model.names.index(name) for name in model.free]
    gradients = found.gradients[0][:, free].T * np.sqrt(found.weights)
    is_certain = found.value[0] > _CERTAIN * goal.highest
    if is_certain or not np.isfinite([found.unknown[0], found.value[0], *gradients.flat]).all():
        raise NoAnswerError(*why_missing(model, goal, float(found.unknown[0])), about=Place.of_key("goal"))
    return Target(value=float(found.value[0]), gradients=gradients, is_positive=goal.is_positive(model))


def why_missing(model: Model, goal: Goal, unknown: float) -> Diagnosis:
    """Why the goal does not exist at the model's values, given the root that `solve` found."""
    for each in goal.compared(model) or ():
        found = solve(model, each, model.vector[None])
        if not np.isfinite(found.unknown[0]):
            return why_missing(model, each, float(found.unknown[0]))
        if found.value[0] <= 0:
            return Diagnosis(f"The {each.describe()} is not positive, so it has no ratio.", "Choose another goal.")
    use = _levels_in_use(model, goal)
    where = f" at {model.describe(use)}" if use and goal.is_at_use else ""
    if goal.is_over_profile(model):
        history = history_in_use(model, goal.at, goal.history)
        where = " over the use profile" if history is None else f" under the history {history.name!r}"
    opening = f"The {goal.describe()} does not exist{where}"
    if math.isnan(unknown) and (unsound := _first_unsound(model, goal)):
        return Diagnosis(f"The {goal.describe()}{where} cannot be found: {unsound.cause}", unsound.cure)
    if obstacle := obstacle_to(model, goal, unknown) or (_OUTSIDE_THE_CURVE if math.isnan(unknown) else None):
        return Diagnosis(f"{opening}: {obstacle.cause}", obstacle.cure)
    return Diagnosis(
        f"The {goal.describe()}{where} is too extreme to have a standard error.", "Check the goal and the values."
    )


def obstacle_to(model: Model, goal: Goal, unknown: float) -> Diagnosis | None:
    """What the goal itself says of a root that is not finite."""
    if math.isfinite(unknown):
        return None
    population, use = goal.population(model), _levels_in_use(model, goal)
    return goal.why_undefined(population, use) if math.isnan(unknown) else goal.why_infinite(population, use, unknown)


def _levels_in_use(model: Model, goal: Goal) -> Sequence[float]:
    return goal.uses(model)[0][0].tolist() if goal.at else model.typical_use


def _first_unsound(model: Model, goal: Goal) -> Diagnosis | None:
    if goal.compared(model):
        return None
    population, levels = goal.population(model), goal.uses(model)[0]
    unknowns = _roots_for(population, goal, np.hstack([np.tile(model.vector, (len(levels), 1)), levels]), None)[0]
    return next(filter(None, map(partial(why_unsound, population, goal), levels, unknowns)), None)
