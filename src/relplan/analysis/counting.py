"""Judge a demonstration's data by its count of failures.

A unit counts as a survivor once it has lasted as much as the plan asks, at the plan's levels or, by the model, at
others. The test passes if its failures are within the rule, and would be even if every unit that is missing or was
stopped early had failed. So a test that departs from its plan can lose its pass by that, but never its confidence.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from relplan.analysis.fit_record import FitRecord
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.analysis.intervals.wald import Estimate
from relplan.analysis.shortfall import Shortfall
from relplan.arrays import Bools, Floats
from relplan.errors import Notice
from relplan.models.exposure.histories import NO_HISTORY
from relplan.models.goals.goal import Goal
from relplan.models.model import Model
from relplan.models.observations import Observations, Status
from relplan.plans.borderline import BorderlineModel, scale_names
from relplan.plans.conditions import Condition
from relplan.plans.pass_rules import chance_of_at_most, failing_for, least_units

_SLACK = 1e-4  # relative: a time that was copied to five figures is still the plan's


@dataclass(frozen=True, kw_only=True)
class Elsewhere:
    """Units that ran at other levels than the plan's, or under another history."""

    units: float
    mildest: Condition  # its time is that which is worth the plan's, and is not finite if none is


@dataclass(frozen=True, kw_only=True)
class GroupCount:
    """What became of the units of one of the plan's conditions."""

    condition: Condition
    units: float
    failures: float  # within the plan's test
    survivors: float  # of all of it
    late_failures: float  # among those survivors, which ran on
    late_entries: float  # of the others, the units that were not watched from new
    elsewhere: Elsewhere | None
    passed: bool
    bound: float  # on the goal, from these counts alone; NaN with no survivor
    confidence: float = math.nan  # with which these counts meet the requirement
    units_needed: float = math.nan  # by a test as long as the plan's that allows so many failures

    @property
    def stopped_early(self) -> float:
        return self.units - self.failures - self.survivors - self.late_entries


@dataclass(frozen=True, kw_only=True)
class CountedVerdict:
    plan: str
    allowed: int  # failures, in each group
    groups: tuple[GroupCount, ...]
    bound: float  # the worst of theirs
    other_units: float  # at levels of a factor that the plan does not test

    @property
    def passed(self) -> bool:
        return all(group.passed for group in self.groups)


def judge_by_count(
    model: Model, goal: Goal, plan: str, conditions: Sequence[Condition], allowed: int, data: Observations
) -> CountedVerdict:
    groups = tuple(_count(BorderlineModel.of(model, goal, each), allowed, data) for each in conditions)
    bounds = np.array([group.bound for group in groups])
    return CountedVerdict(
        plan=plan,
        allowed=allowed,
        groups=groups,
        bound=float(bounds.min() if goal.is_higher_better(model) else bounds.max()),
        other_units=float(data.count.sum()) - sum(group.units for group in groups),
    )


def counted_shortfall(verdict: CountedVerdict, own: GoalEstimate | None) -> Shortfall | None:
    """`own` is the fit's goal. A rule that was set beforehand cannot be passed by adding to its test."""
    if verdict.passed:
        return None
    misses = own is not None and not math.isnan(own.value) and not own.is_met_by(own.value)
    confidence = np.floor(100 * np.min([group.confidence for group in verdict.groups]) + 1e-9) / 100
    return Shortfall(estimate_misses=misses, confidence=float(confidence))


def unfitted(model: Model, goal: Goal, data: Observations, verdict: CountedVerdict, cause: str) -> FitRecord:
    """It stands for the fit of data that have a verdict, but no likelihood to be maximised, for this `cause`."""
    blank = model.at(dict.fromkeys(scale_names(model), math.nan))
    notices = (Notice("counted_only", f"The verdict and the bound come from the count of failures alone. {cause}"),)
    is_lower = goal.is_higher_better(model)
    return FitRecord(
        model=blank,
        observations=data,
        estimates={} if model.modes else {name: Estimate(value=blank.values[name]) for name in blank.own_names},
        covariance=np.full((len(model.free),) * 2, math.nan),
        loglik=math.nan,
        confidence=goal.confidence,
        goal=GoalEstimate(goal=goal, bound=verdict.bound, bound_is_lower=is_lower, demonstrated=verdict.passed),
        notices=notices,
        has_estimates=False,
    )


def _count(product: BorderlineModel, allowed: int, data: Observations) -> GroupCount:
    condition = product.condition
    stresses = data.levels.shape[1] - len(condition.group)
    count = np.where((data.levels[:, stresses:] == condition.group).all(axis=1), data.count, 0)
    has_failed, has_lasted = data.status != Status.RIGHT, _has_lasted(product, data)
    is_new = np.ones(len(count), dtype=bool) if data.entry is None else data.entry == 0
    failures, survivors = float(count @ (has_failed & ~has_lasted)), float(count @ (has_lasted & is_new))
    failing = failing_for([failures], failures + survivors, 1 - product.confidence)
    (borderline,) = product.failing(np.array([condition.time]))
    return GroupCount(
        condition=condition,
        units=float(count.sum()),
        failures=failures,
        survivors=survivors,
        late_failures=float(count @ (has_failed & has_lasted & is_new)),
        late_entries=float(count @ (~is_new & (has_lasted | ~has_failed))),
        elsewhere=_elsewhere(product, data, count),
        passed=failures <= allowed and survivors >= condition.units - allowed,
        bound=float(product.truth(condition.time, failing)[0]) if survivors else math.nan,
        confidence=1 - float(chance_of_at_most(failures, failures + survivors, borderline)),
        units_needed=float(least_units(failures, borderline, product.confidence)),
    )


def _has_lasted(product: BorderlineModel, data: Observations) -> Bools:
    """Whether each row is known to have outlived the plan's test.

    A failure within the plan's duration always counts, even at a level that is harsh enough to excuse it.
    """
    duration = product.condition.time
    worked_until = data.time * np.where(data.status == Status.EXACT, 1 - 2 * _SLACK, 1 + _SLACK)
    worked_until[data.status == Status.LEFT] = 0
    is_long, is_as_planned = worked_until >= duration, _is_as_planned(product.condition, data)
    if is_as_planned.all():
        return is_long
    is_enough = product.failing_in(replace(data, time=worked_until)) >= product.failing(np.array([duration]))
    return np.asarray(np.where(is_as_planned, is_long, is_enough & (is_long | (data.status == Status.RIGHT))))


def _is_as_planned(condition: Condition, data: Observations) -> Bools:
    """Whether each row had the plan's levels, or its history."""
    if condition.history is None:
        planned = np.array(condition.levels or ())
        return np.asarray(np.isclose(data.levels[:, : len(planned)], planned, rtol=_SLACK / 2, atol=0).all(axis=1))
    if data.history is None or data.histories is None or condition.history.name not in data.histories.names:
        return np.zeros(len(data.time), dtype=bool)
    index = data.histories.names.index(condition.history.name)
    return np.asarray((data.history == index) & (data.histories[index] == condition.history))


def _elsewhere(product: BorderlineModel, data: Observations, count: Floats) -> Elsewhere | None:
    condition = product.condition
    rows = np.flatnonzero((count > 0) & ~_is_as_planned(condition, data))
    if not len(rows):
        return None
    row = rows[product.failing_in(replace(data, time=np.full(len(count), condition.time)))[rows].argmin()]
    if data.history is not None and data.histories is not None and data.history[row] != NO_HISTORY:
        mildest = replace(condition, levels=(), history=data.histories[int(data.history[row])])
    else:
        levels = data.levels[row, : data.levels.shape[1] - len(condition.group)]
        mildest = replace(condition, levels=tuple(levels.tolist()), history=None)
    duration = replace(product, condition=mildest).durations(product.failing(np.array([condition.time])))
    return Elsewhere(units=float(count[rows].sum()), mildest=replace(mildest, time=float(duration[0])))
