"""The same data under other paths, processes, distributions and scales, ranked by AIC.

A log-likelihood is of the data as recorded, so those on different scales can be compared. But a process takes each
reading at time 0 as given, and a path does not. Where both are compared, their likelihoods are made to be of the
same readings, in one of two ways: see `Starts`.
"""

import math
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from relplan.analysis.checks.groups import of_primary_mode, selected
from relplan.analysis.checks.rivals import EVERY, Wanted, rival_forms, rivals
from relplan.analysis.fit import fit_as_directed
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.fitted_goals import estimate_goal
from relplan.arrays import Ints, distinct_rows
from relplan.errors import InputError, NoAnswerError, RelplanError, StudyError
from relplan.models.goals.goal import Goal
from relplan.models.model import Model
from relplan.models.observations import Observations
from relplan.models.use_profile import has_equivalent_time, profiled

_REFUSED = "the model cannot take some of the data"


class Starts(StrEnum):
    """What was done about the readings at time 0, so that a model could be set against one of the other sort."""

    ADDED = "added"  # they vary, so a process gains a normal distribution of them, as a path has
    LEFT_OUT = "left_out"  # they are all alike, so they are no measurements, and a path is fitted without them


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """Of the primary mode. If it could not be fitted, see `reason`."""

    path: str | None = None
    process: str | None = None
    distribution: str
    response_scale: str
    time_scale: str
    is_own: bool  # it is the study's model
    parameters: int
    loglik: float = math.nan
    aic: float = math.nan
    goal_value: float = math.nan
    reason: str | None = None
    starts: str | None = None  # one of `Starts`


def compare(found: FitRecord, **wanted: Wanted) -> tuple[Candidate, ...]:
    """Best first. `wanted` has `paths`, `processes`, `distributions`, `response_scales` or `time_scales`."""
    if not found.has_estimates:
        raise NoAnswerError("No unit failed, so the data cannot compare distributions.")
    data, forms = of_primary_mode(found.model, found.observations), rival_forms(found.model, wanted)
    data, starts = selected(data, data.count > 0) if len(forms) > 1 else data, None
    if len({form.kind.takes_starts_as_given for form in forms}) > 1 and np.any(data.time == 0):
        starts = Starts.ADDED if _do_starts_vary(found.model, data) else Starts.LEFT_OUT
    candidates = [_candidate(found, model, data, starts) for model in rivals(found.model, forms, data, wanted)]
    if not candidates:
        raise InputError("None of these paths or processes takes these scales.", "Ask for others.")
    return tuple(sorted(candidates, key=lambda each: math.inf if each.reason else each.aic))


def compare_shapes(found: FitRecord) -> tuple[Candidate, ...]:
    """Every path and process that takes the study's own distribution and scales."""
    model = found.model
    if not model.kind.has_response:
        return ()
    scales = {"response_scales": model.response_scale.name, "time_scales": model.form.time_scale.name}
    return compare(found, paths=EVERY, processes=EVERY, distributions=model.distribution, **scales)


def _candidate(found: FitRecord, model: Model, data: Observations, starts: Starts | None) -> Candidate:
    own, model = found.model, model.with_held_values(data)
    starts = starts if (starts == Starts.ADDED) == model.kind.takes_starts_as_given else None
    shape = {model.kind.curve_key: model.form.shape}
    blank = Candidate(
        path=shape.get("path"),
        process=shape.get("process"),
        distribution=model.distribution,
        response_scale=model.response_scale.name,
        time_scale=model.form.time_scale.name,
        is_own=(model.form, model.distribution, model.response_scale.name)
        == (own.form, own.distribution, own.response_scale.name),
        parameters=len(model.free),
        starts=starts and starts.value,
    )
    if reason := _obstacle(model, data):
        return replace(blank, reason=reason)
    try:
        other = fit_as_directed(model, None, selected(data, data.time > 0) if starts == Starts.LEFT_OUT else data)
    except NoAnswerError:
        return replace(blank, reason="no finite estimate")
    except RelplanError:
        return replace(blank, reason=_REFUSED)
    of_starts, more = _normal_starts(model, data) if starts == Starts.ADDED else (0.0, 0)
    if not math.isfinite(of_starts):
        return replace(blank, reason=_REFUSED)
    loglik, parameters = other.loglik + of_starts, len(model.free) + more
    value = _goal_value(other, found.goal.goal) if found.goal else math.nan
    return replace(blank, parameters=parameters, loglik=loglik, aic=2 * (parameters - loglik), goal_value=value)


def _obstacle(model: Model, data: Observations) -> str | None:
    scale, level = model.response_scale, model.failure_level
    if level is not None and not model.kind.timing.stops_units and not scale.admits(level):
        return f"the failure level has no {scale.name}"
    if data.history is not None and not has_equivalent_time(model):
        return "it cannot take a history"
    return _REFUSED if any(math.isnan(model.values[name]) for name in model.known) else None


def _groups_at_start(model: Model, data: Observations) -> tuple[Ints, Ints]:
    """The rows at time 0, and which combination of the factors' levels each has."""
    rows = np.flatnonzero(data.time == 0)
    return rows, distinct_rows(data.levels[rows, len(model.stresses) :])[1]


def _do_starts_vary(model: Model, data: Observations) -> bool:
    assert data.response is not None
    rows, groups = _groups_at_start(model, data)
    return len(distinct_rows(np.column_stack([groups, data.response[rows]]))[0]) > groups.max() + 1


def _normal_starts(model: Model, data: Observations) -> tuple[float, int]:
    """The greatest log-likelihood of the readings at time 0, with a mean for each group and one sd; and its size."""
    assert data.response is not None
    rows, groups = _groups_at_start(model, data)
    with np.errstate(all="ignore"):
        scaled, jacobian = model.response_scale(data.response[rows]), model.response_scale.slope(data.response[rows])
        variance = np.mean((scaled - (np.bincount(groups, scaled) / np.bincount(groups))[groups]) ** 2)
        loglik = np.log(jacobian).sum() - len(rows) / 2 * (np.log(2 * np.pi * variance) + 1)
    return float(loglik), int(groups.max()) + 2


def _goal_value(other: FitRecord, goal: Goal) -> float:
    """NaN if the other model has no such goal."""
    if (other.model.use_history or profiled(other.model, "time")) and not has_equivalent_time(other.model):
        return math.nan
    try:
        goal.validate(other.model)
    except StudyError:
        return math.nan
    return estimate_goal(other, goal, likelihood=False).value
