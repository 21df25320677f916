"""The fit of a life test with several failure modes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from relplan.analysis.calibration import Calibrator
from relplan.analysis.empty_levels import empty_levels, refuse_needed
from relplan.analysis.fit import fit_as_directed
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.fitted_goals import estimate_goal, with_goal
from relplan.analysis.intervals.few_failures import (
    count_outcomes,
)
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.analysis.maximum import settle
from relplan.analysis.survey import surveyed
from relplan.arrays import Floats
from relplan.errors import NoAnswerError, Notice, Place, StudyError
from relplan.kinds.life.modes_scheme import joined
from relplan.kinds.life.population import cumulative_hazard
from relplan.models.exposure.units import as_observed
from relplan.models.goals.goal import DEFAULT_CONFIDENCE, Goal
from relplan.models.goals.solving import at_worst_levels
from relplan.models.model import Model
from relplan.models.modes import ModelWithModes
from relplan.models.observations import Observations, Status
from relplan.wording import with_noun

_LIKELY_OVERLAP = 0.02  # the chance that another mode would have come in the same interval, above which it matters


def fit_modes(
    model: ModelWithModes, goal: Goal | None, observations: Observations, confidence: float | None
) -> FitRecord:
    """The likelihood is a product, so each mode has its own maximum. Only the goal joins them."""
    confidence = confidence or (goal.confidence if goal else DEFAULT_CONFIDENCE)
    fits, notices = {}, list[Notice]()
    for name in model.modes:
        is_needed = name in model.goal_modes
        try:
            fits[name] = _fit_mode(model, name, goal if is_needed else None, observations, confidence)
        except NoAnswerError as error:
            if is_needed:
                cure = f"{error.cure} Or leave it out of goal.modes." if len(model.goal_modes) > 1 else error.cure
                raise NoAnswerError(
                    f"{with_noun('Mode', name)}: {error.cause}", cure, about=Place.of_key("modes", name)
                ) from None
            notices.append(
                Notice("mode_not_fitted", f"{with_noun('Mode', name)}, which the goal does not need: {error.cause}")
            )
        else:
            notices += (Notice(each.code, f"{with_noun('Mode', name)}: {each.message}") for each in fits[name].notices)
    fitted = model.with_modes({name: each.model for name, each in fits.items()})
    problem = joined({name: each.problem for name, each in fits.items()})
    top = settle(problem, np.concatenate([each.top.parameters for each in fits.values()]))
    flats = [np.zeros_like(each.covariance) if each.flat is None else each.flat for each in fits.values()]
    found = FitRecord(
        model=fitted,
        observations=observations,
        estimates={},
        covariance=_block_diagonal([each.covariance for each in fits.values()]),
        loglik=sum(each.loglik for each in fits.values()),
        confidence=confidence,
        reached=surveyed(problem, top),
        notices=(*notices, *hidden_order(fitted, observations)),
        modes=fits,
        flat=_block_diagonal(flats) if any(each.any() for each in flats) else None,
    ).changed(problem)
    if goal is None:
        return found
    found = with_goal(found, goal)
    levels, plain = [factor.use for factor in found.model.factors], replace(goal, requirement=None)
    for name, each in fits.items():
        own = each.model.for_levels(levels)
        fits[name] = each.changed(model=own, goal=estimate_goal(each, plain, model=own))
    return found


def goals_if_cured(fit: FitRecord) -> dict[str, GoalEstimate]:
    """The goal with each of its modes removed in turn, if it has several. Another level may then be the worst."""
    model = fit.model
    if fit.goal is None or not isinstance(model, ModelWithModes) or len(model.goal_modes) < 2:
        return {}
    goal = replace(fit.goal.goal, requirement=None)
    return {name: estimate_goal(fit, goal, model=_cured(model, name, goal)) for name in model.goal_modes}


def calibrated_if_cured(
    fit: FitRecord, goals: Mapping[str, GoalEstimate], calibrator: Calibrator
) -> dict[str, GoalEstimate]:
    """The same goals, with their calibrated intervals."""
    return {name: calibrator.with_calibration(each, _cured(fit.model, name, each.goal)) for name, each in goals.items()}


def _cured(model: Model, name: str, goal: Goal) -> Model:
    assert isinstance(model, ModelWithModes)
    return at_worst_levels(model.with_goal_modes(set(model.goal_modes) - {name}), goal)


def _fit_mode(model: ModelWithModes, name: str, goal: Goal | None, data: Observations, confidence: float) -> FitRecord:
    """Without the goal, which is given only so that the levels that it needs are checked."""
    mode, seen = model.modes[name], model.seen_by(name, data)
    if not mode.free:
        raise StudyError(
            "every value is known, and a fit needs one to estimate.",
            "Take one off the list.",
            place=f"modes.{name}.known",
        )
    if not count_outcomes(seen)[0]:
        raise NoAnswerError("There is no finite estimate: no unit failed by it.", "Test longer or harder.")
    if goal is not None:
        refuse_needed(mode, goal, empty_levels(mode, seen))
    return fit_as_directed(mode, None, seen, confidence=confidence, thorough=True)


def _block_diagonal(blocks: Sequence[Floats]) -> Floats:
    edges = np.cumsum([0, *map(len, blocks)])
    matrix = np.zeros((edges[-1], edges[-1]))
    for block, low, high in zip(blocks, edges, edges[1:], strict=False):
        matrix[low:high, low:high] = block
    return matrix


def hidden_order(fitted: ModelWithModes, data: Observations) -> Iterator[Notice]:
    """Between two inspections, the other modes are only known not to have come by the first of them."""
    rows = np.isin(data.status, (Status.INTERVAL, Status.LEFT))
    if data.cause is None or not rows.any():
        return
    is_left = data.status[rows] == Status.LEFT
    starts = np.where(is_left, 0, data.time[rows])
    ends = data.time[rows] if data.upper is None else np.where(is_left, data.time[rows], data.upper[rows])
    overlap, (exposed, placed) = np.zeros(len(ends)), as_observed(fitted, data)
    for mode in fitted.listed:
        own, is_other = exposed.modes[mode.name], data.cause[rows] != mode.index
        points = np.column_stack([np.concatenate([starts, ends]), np.tile(placed.levels[rows], (2, 1))])
        before, after = np.nan_to_num(own.evaluate([cumulative_hazard(own)], points)).reshape(2, -1)
        overlap += is_other * (after - before)
    if (chance := float(np.average(-np.expm1(-overlap), weights=data.count[rows] + 1e-300))) > _LIKELY_OVERLAP:
        yield Notice(
            "modes_inspected",
            "A failure that was found at an inspection censors the other modes at the inspection before. On average "
            f"another mode had a {chance:.0%} chance of coming in the same interval, so each mode's rate of failure is "
            "overstated by about half as much. Inspect more often to avoid that.",
        )
