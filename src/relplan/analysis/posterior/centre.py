"""Draw a study's posterior, and make the record that stands for it wherever a fit is wanted."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from relplan.analysis.direction import directed
from relplan.analysis.fit import require_free_value
from relplan.analysis.fit_record import FitRecord, estimate_drawn
from relplan.analysis.intervals.posterior import GoalPosterior, PosteriorMethod, unknowns_by_level
from relplan.analysis.posterior.sampling import Posterior
from relplan.analysis.weighted_draws import WeightedDraws
from relplan.errors import NoAnswerError, Notice
from relplan.likelihoods.censored.rows import seen_by_competing_mode
from relplan.models.goals.goal import DEFAULT_CONFIDENCE, Goal
from relplan.models.model import Model
from relplan.models.modes import ModelWithModes, in_mode
from relplan.models.observations import Observations
from relplan.wording import with_noun


class Sampled(NamedTuple):
    centre: FitRecord  # it has the draws, and its model is at the posterior's highest point
    goal: GoalPosterior | None
    ess: float


def sample_posterior(model: Model, goal: Goal | None, observations: Observations) -> Sampled:
    """The same study and data always give the same draws. NoAnswerError names any value that needs a prior."""
    require_free_value(model)
    model, assumed = directed(model, observations)
    posterior, left_out = _proper_posterior(model, observations)
    centred = posterior.at_mode
    centred = replace(centred, direction=centred.sign) if centred.kind.has_response else centred
    sample = posterior.draw(partial(unknowns_by_level, centred, goal) if goal else None)
    draws, confidence = WeightedDraws(sample.values, sample.weights), goal.confidence if goal else DEFAULT_CONFIDENCE
    method = goal and PosteriorMethod(centred, goal, draws, by_level=sample.watched)
    found = method.summary() if method else None
    centre = _centre(method.most_often_worst() if method else centred, observations, draws, confidence)
    centre = centre.changed(posterior.problem, goal=found and found.as_estimate(), notices=(*assumed, *left_out))
    return Sampled(_with_competing_mode(centre, model.competing) if model.competing else centre, found, sample.ess)


def _centre(model: Model, observations: Observations, draws: WeightedDraws, confidence: float) -> FitRecord:
    found = FitRecord(
        model=model,
        observations=observations,
        estimates={},
        covariance=np.full((len(model.free),) * 2, math.nan),
        loglik=math.nan,
        confidence=confidence,
        draws=draws,
    )
    if not isinstance(model, ModelWithModes):
        columns = zip(model.names, draws.values.T, strict=True)
        return found.changed(estimates={name: estimate_drawn(found, column) for name, column in columns})
    modes = {}
    for mode, own in model.modes.items():
        values = draws.values[:, [model.names.index(in_mode(mode, name)) for name in own.names]]
        modes[mode] = _centre(own, model.seen_by(mode, observations), WeightedDraws(values, draws.weights), confidence)
    return found.changed(modes=modes)


def _posterior_of(model: Model, observations: Observations) -> Posterior:
    aided = replace(model, is_aided=bool(model.prior and model.prior.beliefs))
    return Posterior.of(model.kind.scheme.problem(aided, observations), model)


def _proper_posterior(model: Model, observations: Observations) -> tuple[Posterior, list[Notice]]:
    """A failure mode that the goal does not need is left out if its own posterior is improper."""
    reasons = dict(_improper_modes(model, observations))
    if isinstance(model, ModelWithModes) and reasons:
        model = model.with_modes({name: own for name, own in model.modes.items() if name not in reasons})
    notices = [
        Notice("mode_not_fitted", f"{with_noun('Mode', name)}, which the goal does not need: {why}")
        for name, why in reasons.items()
    ]
    return _posterior_of(model, observations), notices


def _improper_modes(model: Model, observations: Observations) -> Iterator[tuple[str, str]]:
    if not isinstance(model, ModelWithModes):
        return
    for name, own in model.modes.items():
        if name not in model.goal_modes and own.free:
            try:
                _posterior_of(own, model.seen_by(name, observations))
            except NoAnswerError as error:
                yield name, error.cause


def _with_competing_mode(primary: FitRecord, mode: Model) -> FitRecord:
    """The two are independent, and the goal is of the primary mode alone. So it stands whatever becomes of this."""
    sign = primary.model.sign
    try:
        seen = seen_by_competing_mode(primary.observations, sign > 0)
        other = sample_posterior(replace(mode, direction=sign), None, seen).centre
    except NoAnswerError as error:
        message = f"The competing mode has no posterior. {error.cause} The primary mode's does not depend on it."
        return primary.changed(
            model=replace(primary.model, competing=mode if mode.has_values else None),
            notices=(*primary.notices, Notice("competing_not_fitted", message)),
        )
    assert other.draws is not None
    other = _centre(other.model, seen, other.draws, primary.confidence)
    return primary.changed(model=replace(primary.model, competing=other.model), competing=other)
