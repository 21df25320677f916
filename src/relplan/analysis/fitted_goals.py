"""What a fit says of a goal: its estimate, its intervals, and the verdict on a requirement."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from relplan.analysis.empty_levels import counts_by_level
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.intervals.few_failures import (
    are_all_weibull,
    chi_squared_root,
    count_outcomes,
    effective_failures,
    has_chi_squared_bound,
    has_only_scale_unknown,
    has_only_scales_unknown,
    units_at_levels,
)
from relplan.analysis.intervals.goal_surface import GoalEstimate, GoalSurface
from relplan.analysis.intervals.held import count_terms
from relplan.analysis.intervals.methods import estimate_on
from relplan.analysis.intervals.wald import standard_errors
from relplan.analysis.maximum import Maximum
from relplan.arrays import Floats
from relplan.errors import Notice
from relplan.models.goals.goal import Goal
from relplan.models.goals.solving import at_worst_levels, roots_by_levels
from relplan.models.model import Model
from relplan.models.model_warnings import model_warnings
from relplan.models.observations import Observations
from relplan.models.problem import FitProblem
from relplan.wording import counted, number

_MOST_SURVEYED_TERMS = 32  # in a use profile; a surveyed bound on more would take many seconds
_MOST_BOUNDS = 40  # combinations of the factors' levels whose likelihood bound is found


def with_goal(fit: FitRecord, goal: Goal) -> FitRecord:
    """The fit with its goal's estimate and warnings, and with its model at the levels that the goal is for."""
    model = at_worst_levels(fit.model, goal)
    surface = surface_of(fit, goal, model)
    estimate = _with_worst_bound(fit, surface, estimate_on(surface))
    weakest = (
        surface if estimate.bound_levels is None else surface_of(fit, goal, model.for_levels(estimate.bound_levels))
    )
    notices = (*estimate.notices, *_too_few_failures(weakest, estimate, fit.observations))
    return fit.changed(model=model, goal=estimate, notices=fit.notices + notices)


def estimate_goal(fit: FitRecord, goal: Goal, *, likelihood: bool = True, model: Model | None = None) -> GoalEstimate:
    """Any other goal, at `goal.at` if that is set. Without `likelihood`, only the Wald interval, which is quicker.

    It is for the worst level of each factor that has no `use`, unless `model` is the fit's at other levels.
    """
    surface = surface_of(fit, goal, model or at_worst_levels(at_top(fit), goal))
    return estimate_on(surface, likelihood) if fit.has_estimates else demonstrated(surface)


def _with_worst_bound(fit: FitRecord, surface: GoalSurface, estimate: GoalEstimate) -> GoalEstimate:
    """Every level must pass, and one that has few units can have the worst bound without the worst estimate."""
    model, goal = surface.model, surface.goal
    if goal.requirement is None or len(model.judged_levels) == 1:
        return estimate
    side, combinations = 1 if estimate.bound_is_lower else -1, weakest_levels(fit, goal, model, _MOST_BOUNDS)
    surfaces = [surface_of(fit, goal, model.for_levels(levels)) for levels in combinations]
    bounds = np.array([each.bound(each.profile()) for each in surfaces])
    worst = int(np.argmin(side * bounds))  # or the first that was not found
    return replace(surface.judged(estimate, float(bounds[worst])), bound_levels=combinations[worst])


def weakest_levels(fit: FitRecord, goal: Goal, model: Model, most: int) -> list[tuple[int, ...]]:
    """The combinations of levels that must pass or, of more than `most`, those whose Wald bounds are the worst."""
    combinations, side = model.judged_levels, 1 if goal.is_higher_better(model) else -1
    if len(combinations) <= most:
        return combinations
    (unknown,), (gradients,) = roots_by_levels(model, goal, model.vector[None], combinations)
    errors = standard_errors(gradients[:, [model.names.index(name) for name in model.free]], fit.covariance)
    order = np.argsort(np.nan_to_num(side * unknown - goal.z * errors, nan=-np.inf))
    return [combinations[index] for index in order[:most]]


def profile_curve(fit: FitRecord, goal: Goal, count: int = 41) -> tuple[Floats, Floats]:
    """Rising values of the goal, and the profile log-likelihood at each less its maximum. Empty if there is none."""
    if not fit.has_estimates:
        return np.empty(0), np.empty(0)
    return GoalSurface(fit.model, goal, fit.problem, fit.top).curve(count)


def meaning_warnings(fit: FitRecord) -> Iterator[Notice]:
    """The warnings about what the model and the goal mean, with the fit's own figures in them."""
    if fit.goal is None:
        return model_warnings(at_top(fit), None)
    goal = fit.goal.goal

    def figure(model: Model) -> str:
        surface = surface_of(fit, goal, model)
        value = number(surface.value_of(surface.unknown)) if surface.exists else "no estimate"
        if goal.requirement is None or (fit.top.survey and count_terms(model, goal) > _MOST_SURVEYED_TERMS):
            return value
        bound = f"a bound of {number(surface.value_of(surface.bound(surface.profile())))}"
        return f"{value}, with {bound}" if fit.has_estimates else bound

    return model_warnings(at_top(fit), goal, figure)


def surface_of(fit: FitRecord, goal: Goal, model: Model) -> GoalSurface:
    """`model` is the fit's, perhaps at other levels or with another meaning of its use."""
    return surface_at(model, goal, fit.observations, fit.problem, fit.top)


def surface_at(model: Model, goal: Goal, observations: Observations, problem: FitProblem, top: Maximum) -> GoalSurface:
    """With the chi-squared bound, where that holds."""
    surface = GoalSurface(model, goal, problem, top)
    if model.kind.timing.stops_units:
        failed, stopped = _counts(surface, observations)
        is_weibull = has_chi_squared_bound(model) or (has_only_scales_unknown(model, goal) and are_all_weibull(model))
        if not failed or (stopped > 0 and is_weibull):
            surface.bound_root = float(chi_squared_root(failed, goal.confidence))
    return surface


def _counts(surface: GoalSurface, observations: Observations) -> tuple[float, float]:
    """The failures on which the goal rests, and the other units that bear on it."""
    model, goal = surface.model, surface.goal
    if not (surface.exists and has_only_scales_unknown(model, goal)):
        return count_outcomes(observations)
    failed = float(effective_failures(model, goal, surface.se))
    return failed, units_at_levels(model, observations.levels, observations.count) - failed


def _too_few_failures(surface: GoalSurface, estimate: GoalEstimate, observations: Observations) -> Iterator[Notice]:
    """Other distributions have no exact bound, but while most units survive, the chi-squared cut-off is close."""
    model, goal = surface.model, surface.goal
    if not estimate.demonstrated or are_all_weibull(model):
        return
    if not (has_only_scale_unknown(model) or has_only_scales_unknown(model, goal)):
        return
    failed, stopped = count_outcomes(observations)
    if len(model.factors) == 1:
        rows, failures = (each[model.factors[0].use] for each in counts_by_level(model, observations, *model.factors))
        failed, stopped = float(failures), float(rows - failures)
    strict = GoalSurface(model, goal, surface.problem, surface.top, float(chi_squared_root(failed, goal.confidence)))
    if stopped > failed and not (judged := strict.judged(estimate, strict.bound(strict.profile()))).demonstrated:
        yield Notice(
            "few_failures",
            f"The bound is a large-sample one, and rests on {counted(failed, 'failure')}. Allowing for so small a "
            f"count, it is about {number(judged.bound)}, which does not meet the requirement. Test for longer.",
        )


def at_top(fit: FitRecord) -> Model:
    """The model where the fitter stopped, which a fit with no estimates does not show."""
    if fit.has_estimates:
        return fit.model
    return fit.model.at(dict(zip(fit.model.names, fit.problem.values_at(fit.top.parameters[None])[0][0], strict=True)))


def demonstrated(surface: GoalSurface) -> GoalEstimate:
    blank = GoalEstimate(goal=surface.goal, bound_is_lower=surface.bound_is_lower)
    found = surface.judged(blank, surface.bound(surface.profile()))
    return replace(found, demonstrated=None) if surface.goal.requirement is None else found
