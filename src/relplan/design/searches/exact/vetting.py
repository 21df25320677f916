"""A small recommended plan is tried in simulation, and gives way to another if it often fails or is badly biased."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from relplan.design.rehearsal import is_small, trial_run_of, trials_for
from relplan.design.searches.exact.recommended import recommendable
from relplan.design.task import Task
from relplan.errors import InputError, NoAnswerError
from relplan.plans.conditions import Condition
from relplan.plans.judging import Errors, Judge
from relplan.run import Run

_SEED = 0x7E57_0F_F175  # not one that a rehearsal would have, so that the plan's figures come from new trials
_GLANCE = 400  # trials that settle a plain case
_PLAINLY_SOUND, _SOUND, _PLAINLY_UNSOUND = 0.5, 0.8, 1.5  # as shares of the limits
_BUDGET = 2e6  # of effort, for all the plans that are tried
_MOST_PLANS = 30
_TOLERATED_LOSS = 1.15  # in simulated error; a much vaguer plan would only hide its bias

_Plan = tuple[Condition, ...]


class _Tried(NamedTuple):
    plan: _Plan
    errors: Errors
    is_sound: bool
    spent: float  # the share of the budget


def vetted(task: Task, judge: Judge, run: Run) -> _Plan:
    """The recommended plan if it is sound, or else the most precise sound one of the fullest layout that has any.

    If none is sound, it is the one that fails least, and its rehearsal will say so.
    """
    plans = recommendable(task, run)
    usual = next(plans)
    first = _tried(task, usual, judge) if is_small(task, usual) else None
    if first is None or first.is_sound:
        return usual
    others = list(_fallbacks(task, first, plans, judge))
    if cures := [other for other in others if _cures(other, first)]:
        return min(cures, key=_rank).plan
    safest = min([first, *others], key=_rank)
    return safest.plan if first.errors.often_fails(_SOUND) else usual


def _fallbacks(task: Task, first: _Tried, plans: Iterator[_Plan], judge: Judge) -> Iterator[_Tried]:
    """Until the budget is spent, or a cure has been found and the plans that are left have fewer conditions."""
    seen, spent, cured_size = {first.plan}, first.spent, 0
    for plan in itertools.islice(plans, _MOST_PLANS):
        if spent > 1 or len(plan) < cured_size:
            return
        if plan not in seen and (other := _tried(task, plan, judge)) is not None:
            seen.add(plan)
            spent += other.spent
            cured_size = len(plan) if _cures(other, first) else cured_size
            yield other


def _cures(other: _Tried, first: _Tried) -> bool:
    return other.is_sound and other.errors.reach <= _TOLERATED_LOSS * first.errors.reach


def _rank(tried: _Tried) -> tuple[float, float]:
    """The least is the best: by the share that failed if that is large, and then by precision."""
    errors = tried.errors
    return errors.failed / errors.trials if errors.often_fails(_SOUND) else 0, errors.reach


def _tried(task: Task, plan: _Plan, judge: Judge) -> _Tried | None:
    """None if the plan cannot be simulated, or only slowly."""
    try:
        trial_run = trial_run_of(task, plan, judge, _SEED)
    except (InputError, NoAnswerError):
        return None
    if not (trials := trials_for(trial_run)):
        return None
    se = math.sqrt(task.assess(plan).variance or 0)

    def is_within(errors: Errors, leeway: float) -> bool:
        return not errors.often_fails(leeway) and not errors.is_badly_biased(se, leeway)

    errors = trial_run.errors(min(_GLANCE, trials))
    if not is_within(errors, _PLAINLY_SOUND) and is_within(errors, _PLAINLY_UNSOUND):
        errors = trial_run.errors(trials)
    return _Tried(plan, errors, is_within(errors, _SOUND), errors.trials * trial_run.effort / _BUDGET)
