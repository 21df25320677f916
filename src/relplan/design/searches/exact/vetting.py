"""A small recommended plan is tried in simulation, and gives way to another if it often fails or is badly biased."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from relplan.design.rehearsal import GLANCE, is_small, trial_run_of, trials_for
from relplan.design.searches.exact.recommended import recommendable
from relplan.design.task import Task
from relplan.errors import InputError, NoAnswerError
from relplan.plans.conditions import Condition
from relplan.plans.judging import Errors, Judge
from relplan.run import Run

_SEED = 0x7E57_0F_F175  # not one that a rehearsal would have, so that the plan's figures come from new trials
_SOUND = 0.8  # of the limits, so that a rehearsal will seldom disagree
_PEEK, _HOPELESS = 64, 4  # trials, and times the limit on failed ones at which no more are run
_CLEARLY_SAFER = 0.7  # times the failed trials
_BUDGET = 4e6  # of effort, for all the plans that are tried
_MOST_LAYOUTS = 4
_PATIENCE = 4  # hopeless plans that are no gain, after which a layout is given up
_TOLERATED_LOSS = 1.15  # in simulated error; a much vaguer plan would only hide its bias

_Plan = tuple[Condition, ...]


class _Tried(NamedTuple):
    plan: _Plan
    errors: Errors
    is_sound: bool
    spent: float  # the share of the budget


def vetted(task: Task, judge: Judge, run: Run) -> _Plan:
    """The recommended plan if it is sound, or else the most precise sound one of the fullest layout that has any.

    If none is sound, it gives way only to one that clearly fails less, and its rehearsal will say so.
    """
    layouts = recommendable(task, run)
    usual = next(fullest := next(layouts))
    first = _tried(task, usual, judge) if is_small(task, usual) else None
    if first is None or first.is_sound:
        return usual
    others = list(_fallbacks(task, first, itertools.chain([fullest], layouts), judge))
    if cures := [other for other in others if _cures(other, first)]:
        return min(cures, key=_rank).plan
    safest = min([first, *others], key=_rank)
    return safest.plan if _rank(safest)[0] < _CLEARLY_SAFER * _rank(first)[0] else usual


def _fallbacks(task: Task, first: _Tried, layouts: Iterable[Iterator[_Plan]], judge: Judge) -> Iterator[_Tried]:
    """Until the budget is spent, or the end of a layout that has a cure."""
    tried = {first.plan: first}
    for plans in itertools.islice(layouts, _MOST_LAYOUTS):
        hopeless = 0
        for plan in plans:
            if sum(each.spent for each in tried.values()) > 1:
                return
            if plan not in tried and (other := _tried(task, plan, judge)) is not None:
                is_progress = _rank(other) < min(map(_rank, tried.values()))
                hopeless += other.errors.often_fails(_HOPELESS) and not is_progress
                tried[plan] = other
                yield other
                if hopeless == _PATIENCE:
                    break
        if any(_cures(each, first) for each in tried.values()):
            return


def _cures(other: _Tried, first: _Tried) -> bool:
    is_as_precise = other.errors.reach <= _TOLERATED_LOSS * first.errors.reach
    return other.is_sound and (first.errors.often_fails(_SOUND) or is_as_precise)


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
    errors = trial_run.errors(_PEEK)
    if not errors.often_fails(_HOPELESS):
        errors = trial_run.errors(min(GLANCE, trials))
    if errors.is_borderline(se):
        errors = trial_run.errors(max(GLANCE, trials))
    return _Tried(plan, errors, errors.is_sound(se, _SOUND), errors.trials * trial_run.effort / _BUDGET)
