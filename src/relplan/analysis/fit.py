"""Maximum likelihood for any model: the estimates, their covariance, and the goal with its intervals."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from relplan.analysis.direction import directed
from relplan.analysis.empty_levels import empty_levels, left_open, notices_of, refuse_needed
from relplan.analysis.fit_record import LOOSE_SHARE, DerivedWhenRead, FitRecord
from relplan.analysis.fitted_goals import demonstrated, surface_at, with_goal
from relplan.analysis.intervals.few_failures import (
    count_outcomes,
    has_only_scale_unknown,
)
from relplan.analysis.intervals.goal_surface import GoalSurface
from relplan.analysis.intervals.wald import Estimate, wald
from relplan.analysis.maximum import Maximum, Outcome, is_loose, maximise
from relplan.analysis.survey import surveyed
from relplan.arrays import Floats
from relplan.errors import DataError, Diagnosis, NoAnswerError, Notice, Place, StudyError
from relplan.likelihoods.censored.rows import seen_by_competing_mode
from relplan.models.goals.goal import DEFAULT_CONFIDENCE, Goal, two_sided_z
from relplan.models.model import Model
from relplan.models.model_warnings import temperatures_that_protect
from relplan.models.modes import ModelWithModes
from relplan.models.observations import Observations, Status
from relplan.models.problem import FitProblem
from relplan.models.reading_times import why_no_power
from relplan.models.refusal import Refusal


def fit(model: Model, goal: Goal | None, observations: Observations, *, confidence: float | None = None) -> FitRecord:
    """Fit the model, whose values are at most starting points unless they are known.

    `confidence` is that of the values' intervals; by default, the goal's.
    NoAnswerError says why there is no finite estimate, and DataError names a row that the model cannot take.
    """
    if isinstance(model, ModelWithModes):
        from relplan.analysis.modes import fit_modes

        return fit_modes(model, goal, observations, confidence)
    model, assumed = directed(model, observations)
    found = fit_as_directed(model, goal, observations, confidence=confidence, thorough=True)
    return found.changed(notices=(*assumed, *found.notices)) if assumed else found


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
    require_free_value(model)
    if observations.history is None and (fault := why_no_power(model, observations.time)):
        raise DataError(*fault, place=observations.source.whole)
    scheme, empty = model.kind.scheme, empty_levels(model, observations)
    if goal is not None:
        refuse_needed(model, goal, empty)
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
    undetermined = left_open(model, empty).intersection(loose) if top.outcome == Outcome.FLAT else set()
    loose = [name for name in loose if name not in undetermined]
    review = scheme.review(fitted, observations, loose)
    if review.refusal or top.outcome > Outcome.FLAT or not review.on_edge.issuperset(loose):
        if goal and _is_demonstration(model, goal, observations):
            return _demonstration(fitted, goal, observations, problem, top)
        refusal = review.refusal or _unexplained(top, [name for name in loose if name not in review.on_edge])
        if goal and top.outcome == Outcome.FLAT and len(model.judged_levels) == 1 and np.isfinite(fitted.vector).all():
            bound = _bound_sentence(surface_at(fitted, goal, observations, problem, top))
            refusal = replace(refusal, cure=refusal.cure + bound)
        raise refusal.error()

    fitted = fitted.at(review.exact) if review.exact else fitted
    with np.errstate(all="ignore"):
        covariance = slopes @ top.covariance @ slopes.T
    if not (np.isfinite(values).all() and np.isfinite(covariance).all()):
        raise NoAnswerError(
            "The estimates are too large to hold at the reference level.", "Set `reference` nearer to the data."
        )
    confidence = confidence or (goal.confidence if goal else DEFAULT_CONFIDENCE)
    z = two_sided_z(confidence)
    errors = dict(zip(model.free, np.sqrt(np.abs(covariance.diagonal())), strict=True))
    errors = {name: se for name, se in errors.items() if name not in review.on_edge}
    ranges = {name: model.bounds(name) for name in model.names} | dict(review.ranges)
    estimates = {name: wald(fitted.values[name], errors.get(name, math.nan), z, ranges[name]) for name in model.names}
    found = FitRecord(
        model=fitted,
        observations=observations,
        estimates=estimates | dict.fromkeys(undetermined, Estimate(value=math.nan)),
        covariance=covariance,
        loglik=top.loglik + problem.jacobian,
        confidence=confidence,
        reached=top,
        notices=(*review.notices, *reversed_effects(fitted), *_rises_at_an_edge(top), *notices_of(empty)),
        flat=slopes @ top.flat @ slopes.T if undetermined else None,
    )
    found = found.changed(problem, derived=DerivedWhenRead(found))
    found = with_goal(found, goal) if goal else found
    return _with_competing_mode(found, model.competing) if model.competing else found


def require_free_value(model: Model) -> None:
    if not model.free:
        raise StudyError(
            "Every value is listed under `known`, so there is nothing to fit.",
            "Take one off the list.",
            about="model.known",
        )


def reversed_effects(fitted: Model) -> Iterator[Notice]:
    for name in temperatures_that_protect(fitted):
        if f"effect.{name}" in fitted.free:
            yield Notice(
                "negative_effect",
                f"Units seem to last longer at a higher {name}: the activation energy is negative, and every "
                "extrapolation follows that. Unless the mechanism is known to do so, check the levels in the data.",
            )


def _rises_at_an_edge(top: Maximum) -> Iterator[Notice]:
    if any(each.loglik > top.loglik + 0.01 for each in top.survey):
        yield Notice(
            "local_maximum",
            "The estimates are the best that were found, but the data fit better still as some value runs off to the "
            "edge of its range. The answer's interval allows for that; those of the model's values do not.",
        )


def _loose(fitted: Model, top: Maximum, slopes: Floats) -> list[str]:
    """The values that the data leave free; all of them, if the climb did not end and none stands out."""
    if top.outcome == Outcome.CONVERGED:
        return []
    with np.errstate(all="ignore"):
        loose = is_loose(slopes, top.covariance, top.flat, share=LOOSE_SHARE)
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


def _demonstration(
    fitted: Model, goal: Goal, observations: Observations, problem: FitProblem, top: Maximum
) -> FitRecord:
    message = (
        "No unit failed, so there is no estimate, only a bound. A product that was no better than the bound would "
        f"have had a {100 * (1 - goal.confidence):.3g}% chance of no failure, if the known values are right."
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
        goal=replace(demonstrated(surface_at(fitted, goal, observations, problem, top)), notices=notices),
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
        return primary.changed(notices=(*notices, Notice("competing_not_fitted", message)))
    return primary.changed(
        model=replace(primary.model, competing=other.model),
        competing=other,
        loglik=primary.loglik + other.loglik,
        notices=(*notices, *assumed_modes(observations, sign), *other.notices),
    )


def assumed_modes(observations: Observations, sign: int) -> Iterator[Notice]:
    if np.isin(observations.status, (Status.INTERVAL, Status.RIGHT if sign > 0 else Status.LEFT)).any():
        message = "Units known only to have failed past a bound are taken to have shown the primary mode."
        yield Notice("mode_assumed", message)
