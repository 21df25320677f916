"""Maximum likelihood for any model: the estimates, their covariance, and the goal with its intervals."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

import numpy as np

from relplan.analysis.derived import derived_values
from relplan.analysis.direction import directed
from relplan.analysis.intervals.few_failures import (
    chi_squared_root,
    count_outcomes,
    has_chi_squared_bound,
    has_only_scale_unknown,
)
from relplan.analysis.intervals.goal_surface import GoalEstimate, GoalSurface
from relplan.analysis.intervals.profile import MOST_USES, count_terms
from relplan.analysis.intervals.wald import Estimate, wald, with_errors
from relplan.analysis.maximum import Maximum, Outcome, is_loose, maximise, settle
from relplan.analysis.survey import surveyed
from relplan.arrays import Floats
from relplan.errors import Diagnosis, NoAnswerError, Notice, Place, StudyError
from relplan.expressions.expression import Expr
from relplan.likelihoods.censored.rows import seen_by_competing_mode
from relplan.models.goals.goal import DEFAULT_CONFIDENCE, Goal, two_sided_z
from relplan.models.model import Model
from relplan.models.model_warnings import model_warnings
from relplan.models.observations import Observations, Status
from relplan.models.problem import FitProblem
from relplan.models.refusal import Refusal
from relplan.wording import counted, number

_SAME_MAXIMUM = 1e-3  # a difference in log-likelihood


@dataclass(frozen=True, kw_only=True, eq=False)
class FitRecord:
    """In a demonstration with no failures, `has_estimates` is false, and the value that is not known is NaN."""

    model: Model  # at the estimates, those of its competing mode included
    observations: Observations
    estimates: Mapping[str, Estimate]  # each of model.names
    covariance: Floats  # of model.free, from the observed information
    loglik: float  # of the data as recorded; of a competing pair, the sum
    confidence: float
    reached: Maximum | None = None  # where the fitter stopped; a stored fit lacks it, so use `top`
    derived: Mapping[str, Estimate] = field(default_factory=dict)  # by dotted name
    goal: GoalEstimate | None = None
    competing: "FitRecord | None" = None
    notices: tuple[Notice, ...] = ()  # the goal's are among them; those of observations.source are not
    has_estimates: bool = True

    @property
    def n_parameters(self) -> int:
        return len(self.model.free) + (self.competing.n_parameters if self.competing else 0)

    @cached_property
    def _problem(self) -> FitProblem:
        return self.model.kind.scheme.problem(self.model, self.observations)

    @cached_property
    def top(self) -> Maximum:
        """The maximum in the working parameters. A stored fit finds it again, and keeps its own estimates."""
        if self.reached is not None:
            return self.reached
        problem = self._problem
        own = self.loglik - (self.competing.loglik if self.competing else 0) - problem.jacobian
        for top in chain([surveyed(problem, maximise(problem))], (settle(problem, start) for start in problem.starts)):
            if not self.has_estimates or math.isclose(top.loglik, own, rel_tol=1e-9, abs_tol=_SAME_MAXIMUM):
                return top
        raise NoAnswerError(
            "The stored estimates are not at the maximum that this release finds.", "Fit the data again."
        )


def fit(model: Model, goal: Goal | None, observations: Observations, *, confidence: float | None = None) -> FitRecord:
    """Fit the model, whose values are at most starting points unless they are known.

    `confidence` is that of the values' intervals; by default, the goal's.
    NoAnswerError says why there is no finite estimate, and DataError names a row that the model cannot take.
    """
    model, assumed = directed(model, observations)
    found = fit_as_directed(model, goal, observations, confidence=confidence, thorough=True)
    return replace(found, notices=(*assumed, *found.notices)) if assumed else found


def fit_as_directed(
    model: Model,
    goal: Goal | None,
    observations: Observations,
    *,
    confidence: float | None = None,
    thorough: bool = False,
) -> FitRecord:
    """The same for a model whose direction of failure is settled, as that of a check or a second mode is.

    If `thorough`, a small and irregular likelihood is surveyed for other peaks.
    """
    if not model.free:
        raise StudyError(
            "Every value is listed under `known`, so there is nothing to fit.",
            "Take one off the list.",
            about="model.known",
        )
    scheme = model.kind.scheme
    problem = scheme.problem(model, observations)
    top = maximise(problem)
    top = surveyed(problem, top) if thorough else top
    if top.outcome == Outcome.UNDEFINED:
        raise NoAnswerError(
            "There is no finite estimate: the data are impossible at every starting point.",
            "Check the known values, or give rough starting values in [values].",
        )
    (values,), (slopes,) = problem.values_at(top.parameters[None])
    fitted = model.at(dict(zip(model.names, values, strict=True)))
    slopes = np.where(np.isnan(slopes), 0, slopes)[[model.names.index(name) for name in model.free]]
    loose = _loose(fitted, top, slopes)
    review = scheme.review(fitted, observations, loose)
    if review.refusal or top.outcome > Outcome.FLAT or not review.on_edge.issuperset(loose):
        if goal and _is_demonstration(model, goal, observations):
            return _demonstration(fitted, goal, observations, problem, top)
        refusal = review.refusal or _unexplained(top, [name for name in loose if name not in review.on_edge])
        if goal and top.outcome == Outcome.FLAT and np.isfinite(fitted.vector).all():
            bound = _bound_sentence(_surface(fitted, goal, observations, problem, top))
            refusal = replace(refusal, cure=refusal.cure + bound)
        raise refusal.error()

    fitted = fitted.at(review.exact)
    with np.errstate(all="ignore"):
        covariance = slopes @ top.covariance @ slopes.T
    if not np.all(np.isfinite(values)) or not np.all(np.isfinite(covariance)):
        raise NoAnswerError(
            "The estimates are too large to hold at the reference level.", "Set `reference` nearer to the data."
        )
    confidence = confidence or (goal.confidence if goal else DEFAULT_CONFIDENCE)
    z = two_sided_z(confidence)
    errors = dict(zip(model.free, np.sqrt(np.abs(np.diag(covariance))), strict=True))
    errors = {name: se for name, se in errors.items() if name not in review.on_edge}
    found = FitRecord(
        model=fitted,
        observations=observations,
        estimates={n: wald(fitted.values[n], errors.get(n, math.nan), z, model.bounds(n)) for n in model.names},
        covariance=covariance,
        loglik=top.loglik + problem.jacobian,
        confidence=confidence,
        reached=top,
        notices=(*review.notices, *_reversed_effects(fitted), *_rises_at_an_edge(top)),
    )
    derived = {name: estimate_function(found, *pair) for name, pair in derived_values(fitted).items()}
    found = replace(found, derived=derived)
    if goal:
        surface = _surface(fitted, goal, observations, problem, top)
        estimate = surface.estimate()
        notices = (*estimate.notices, *_too_few_failures(surface, estimate, observations))
        found = replace(found, goal=estimate, notices=found.notices + notices)
    if model.competing:
        found = _with_competing_mode(found, model.competing)
    vars(found)["_problem"] = problem
    return found


def estimate_function(fit: FitRecord, expression: Expr, positive: bool = False) -> Estimate:
    """Any function of the values, by the delta method. If `positive`, its interval is on the log scale."""
    model = fit.model
    (value,), (se,) = with_errors(model, fit.covariance, expression, [(1, *model.typical_use)])
    se = se if expression.symbols - model.known else math.nan
    return wald(value, se, two_sided_z(fit.confidence), (0 if positive else -math.inf, math.inf))


def estimate_goal(fit: FitRecord, goal: Goal, *, likelihood: bool = True) -> GoalEstimate:
    """Any other goal, at `goal.at` if that is set. Without `likelihood`, only the Wald interval, which is quicker."""
    surface = _surface(_at_top(fit), goal, fit.observations, fit._problem, fit.top)
    return surface.estimate(likelihood) if fit.has_estimates else _demonstrated(surface)


def profile_curve(fit: FitRecord, goal: Goal, count: int = 41) -> tuple[Floats, Floats]:
    """Rising values of the goal, and the profile log-likelihood at each less its maximum. Empty if there is none."""
    if not fit.has_estimates:
        return np.empty(0), np.empty(0)
    return GoalSurface(fit.model, goal, fit._problem, fit.top).curve(count)


def meaning_warnings(fit: FitRecord) -> Iterator[Notice]:
    """The warnings about what the model and the goal mean, with the fit's own figures in them."""
    if fit.goal is None:
        return model_warnings(_at_top(fit), None)
    goal = fit.goal.goal

    def figure(model: Model) -> str:
        surface = _surface(model, goal, fit.observations, fit._problem, fit.top)
        value = number(surface.value_of(surface.unknown)) if surface.exists else "no estimate"
        if goal.requirement is None or (fit.top.survey and count_terms(model, goal) > MOST_USES):
            return value  # a surveyed bound on so many terms would take many seconds
        bound = f"a bound of {number(surface.value_of(surface.bound(surface.profile())))}"
        return f"{value}, with {bound}" if fit.has_estimates else bound

    return model_warnings(_at_top(fit), goal, figure)


def _surface(model: Model, goal: Goal, observations: Observations, problem: FitProblem, top: Maximum) -> GoalSurface:
    """With the chi-squared bound, where that holds."""
    if model.kind.timing.stops_units:
        failed, stopped = count_outcomes(observations)
        if not failed or (stopped and has_chi_squared_bound(model)):
            return GoalSurface(model, goal, problem, top, float(chi_squared_root(failed, goal.confidence)))
    return GoalSurface(model, goal, problem, top)


def _too_few_failures(surface: GoalSurface, estimate: GoalEstimate, observations: Observations) -> Iterator[Notice]:
    """Other distributions have no exact bound, but while most units survive, the chi-squared cut-off is close."""
    model, goal = surface.model, surface.goal
    if not estimate.demonstrated or not has_only_scale_unknown(model) or has_chi_squared_bound(model):
        return
    failed, stopped = count_outcomes(observations)
    strict = GoalSurface(model, goal, surface.problem, surface.top, float(chi_squared_root(failed, goal.confidence)))
    if stopped > failed and not (judged := strict.judged(estimate, strict.bound(strict.profile()))).demonstrated:
        yield Notice(
            "few_failures",
            f"The bound is a large-sample one, and rests on {counted(failed, 'failure')}. Allowing for so small a "
            f"count, it is about {number(judged.bound)}, which does not meet the requirement. Test for longer.",
        )


def _at_top(fit: FitRecord) -> Model:
    """The model where the fitter stopped, which a fit with no estimates does not show."""
    if fit.has_estimates:
        return fit.model
    return fit.model.at(dict(zip(fit.model.names, fit._problem.values_at(fit.top.parameters[None])[0][0], strict=True)))


def _reversed_effects(fitted: Model) -> Iterator[Notice]:
    for stress in fitted.stresses:
        name = f"effect.{stress.name}"
        has_partner = any(each.startswith("interaction.") for each in fitted.names)
        if stress.is_temperature and name in fitted.free and fitted.values[name] < 0 and not has_partner:
            yield Notice(
                "negative_effect",
                f"The estimate of {name} is negative: units last longer at a higher temperature, and every "
                "extrapolation follows that. Unless the mechanism is known to do so, check the levels in the data.",
            )


def _rises_at_an_edge(top: Maximum) -> Iterator[Notice]:
    if any(each.loglik > top.loglik + 0.01 for each in top.survey):
        yield Notice(
            "local_maximum",
            "The estimates are at the highest peak that was found, but the likelihood rises higher still as some "
            "value runs off to the edge of its range. The likelihood interval allows for that; standard errors do not.",
        )


def _loose(fitted: Model, top: Maximum, slopes: Floats) -> list[str]:
    """The values that the data leave free; all of them, if the climb did not end and none stands out."""
    if top.outcome == Outcome.CONVERGED:
        return []
    with np.errstate(all="ignore"):
        loose = is_loose(slopes, top.covariance, top.flat, share=1e-7)
    if not loose.any() and top.outcome > Outcome.FLAT:
        return list(fitted.free)
    return [name for name, is_free in zip(fitted.free, loose, strict=True) if is_free]


def _unexplained(top: Maximum, loose: Sequence[str]) -> Refusal:
    names = ", ".join(loose)
    cure = "Add conditions, choose a simpler curve, or give some values in [values] and list them under `known`."
    if top.outcome == Outcome.FLAT:
        return Refusal(
            f"the data do not determine {names}, which can move without limit and fit as well or better.",
            cure,
            suggests_known=True,
        )
    return Refusal(
        f"the likelihood kept rising, or met the edge of the curve's domain, as the fit moved {names}.",
        cure,
        suggests_known=True,
    )


def _bound_sentence(surface: GoalSurface) -> str:
    goal, unknown = surface.goal, surface.bound(surface.profile())
    if not math.isfinite(unknown):
        return ""
    side = "least" if surface.bound_is_lower else "most"
    return (
        f" The data do give a one-sided likelihood bound: with {100 * goal.confidence:g}% confidence, the "
        f"{goal.describe()} is at {side} {surface.value_of(unknown):.4g}."
    )


def _is_demonstration(model: Model, goal: Goal, observations: Observations) -> bool:
    return goal.requirement is not None and has_only_scale_unknown(model) and not count_outcomes(observations)[0]


def _demonstrated(surface: GoalSurface) -> GoalEstimate:
    blank = GoalEstimate(goal=surface.goal, bound_is_lower=surface.bound_is_lower)
    found = surface.judged(blank, surface.bound(surface.profile()))
    return replace(found, demonstrated=None) if surface.goal.requirement is None else found


def _demonstration(
    fitted: Model, goal: Goal, observations: Observations, problem: FitProblem, top: Maximum
) -> FitRecord:
    message = (
        "No unit failed, so there is no estimate, only a bound: the point at which the chance of seeing no failure "
        f"is {100 * (1 - goal.confidence):.3g}%. It rests on the known values."
    )
    notices, blank = (Notice("no_failures", message),), fitted.at({fitted.free[0]: math.nan})
    return FitRecord(
        model=blank,
        observations=observations,
        estimates={name: Estimate(value=blank.values[name]) for name in blank.names},
        covariance=np.full((1, 1), math.nan),
        loglik=0.0,
        confidence=goal.confidence,
        reached=top,
        goal=replace(_demonstrated(_surface(fitted, goal, observations, problem, top)), notices=notices),
        notices=notices,
        has_estimates=False,
    )


def _with_competing_mode(primary: FitRecord, mode: Model) -> FitRecord:
    """The modes are independent, so the likelihood is a product, and each has its own maximum."""
    observations, sign, notices = primary.observations, primary.model.sign, primary.notices
    try:
        seen = seen_by_competing_mode(observations, sign > 0)
        other = fit_as_directed(replace(mode, direction=sign), None, seen, confidence=primary.confidence, thorough=True)
    except NoAnswerError as error:
        shown = observations.count[observations.status == Status.COMPETING].sum()
        cause, cure = error.cause, error.cure
        if not shown:
            cause, cure = "There is no finite estimate of it.", "Give any rows that showed it the status `competing`."
        elif error.suggests_known:
            cure += " But `known` holds the primary mode alone."
        cause = f"The competing mode showed in {shown:g} units. {cause}"
        if not all(name in mode.values for name in mode.names):
            cure = f"{cure} Or remove [competing], to fit the primary mode alone.".lstrip()
            raise NoAnswerError(cause, cure, about=Place.of_key("competing")) from None
        reason = Diagnosis(cause, cure)
        message = f"{reason} So only the primary mode was fitted, and [competing] keeps its planning values."
        return replace(primary, notices=(*notices, Notice("competing_not_fitted", message)))
    if np.isin(observations.status, (Status.INTERVAL, Status.RIGHT if sign > 0 else Status.LEFT)).any():
        message = "Units known only to have failed past a bound are taken to have shown the primary mode."
        notices = (*notices, Notice("mode_assumed", message))
    return replace(
        primary,
        model=replace(primary.model, competing=other.model),
        competing=other,
        loglik=primary.loglik + other.loglik,
        notices=notices + other.notices,
    )
