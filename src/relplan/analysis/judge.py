"""Trials that give estimates alone, for rehearsals and for searches that compare plans by simulation."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from relplan.analysis.executors import map_batches, seed_from
from relplan.analysis.trials import Trials
from relplan.arrays import Floats
from relplan.models.goals.goal import Goal
from relplan.models.goals.solving import at_worst_levels
from relplan.models.model import Model
from relplan.plans.conditions import Condition, exposed
from relplan.plans.judging import Errors
from relplan.run import Run, stop_if_cancelled

# Efforts are in censored rows, for a fit that takes the usual number of steps.
_USUAL_STEPS = 6
_SURVIVOR = 0.05  # of a unit that is drawn, and then shares a row with the other survivors
_MATRIX_ENTRY = 3  # of the fitter's own algebra
_PLAIN_GOAL, _INTEGRATED_GOAL = 30, 2000  # of finding the goal at the estimates
_PILOT_TRIALS, _MOST_PILOTED = 32, 50_000


class QuickTrials:
    """A `TrialRun`. Its trials are those that `simulate` draws from the same seed, less their intervals."""

    def __init__(self, model: Model, goal: Goal, conditions: Sequence[Condition], seed: int, *, run: Run) -> None:
        self._work = Trials(at_worst_levels(model, goal), goal, conditions, seed_from(seed))
        # So short a job is not worth sending to a cluster.
        self._run = replace(run, progress=None, executor=run.executor if isinstance(run.executor, int) else None)
        self._errors, self._steps = np.empty(0), 0

    @property
    def effort(self) -> float:
        """It goes by the trials so far, since a fit that struggles takes many times the usual steps."""
        model, fit = self._work.model, self._effort_of_a_fit
        if fit <= _MOST_PILOTED:
            self.errors(_PILOT_TRIALS)
            fit *= self._steps / len(self._errors) / _USUAL_STEPS
        goal = _PLAIN_GOAL if model.kind.population(model).nodes is None else _INTEGRATED_GOAL
        return (fit + goal) * len(model.judged_levels)

    @cached_property
    def _effort_of_a_fit(self) -> float:
        model, conditions, rows = self._work.model, self._work.conditions, self._work.problem.effort
        if model.kind.timing.stops_units:
            censored = np.nan_to_num(model.kind.p_censored(*exposed(model, conditions)))
            rows *= 1 - (1 - _SURVIVOR) * float(np.average(censored, weights=[each.units for each in conditions]))
        return rows + _MATRIX_ENTRY * len(model.free) ** 2

    def errors(self, trials: int) -> Errors:
        work, done = self._work, len(self._errors)
        stop_if_cancelled(self._run)
        if trials > done:
            later = map_batches(partial(self._after, done), trials - done, work.batch_size, self._run)
            self._errors = np.concatenate([self._errors, *(errors for errors, _ in later)])
            self._steps += trials - done + sum(iterations for _, iterations in later)
        return Errors(self._errors[:trials], work.goal.is_positive(work.model), work.goal.confidence)

    def _after(self, done: int, first: int, count: int) -> tuple[Floats, int]:
        return self._work.errors(done + first, count)
