"""Trials that give estimates alone, for rehearsals and for searches that compare plans by simulation."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from relplan.analysis.executors import map_batches, seed_from
from relplan.analysis.trials import Trials
from relplan.arrays import Floats
from relplan.models.goals.goal import Goal
from relplan.models.goals.solving import at_worst_levels
from relplan.models.model import Model
from relplan.plans.conditions import Condition, points_of
from relplan.plans.judging import Errors
from relplan.run import Run, stop_if_cancelled

_SURVIVOR = 0.05  # the effort of a unit that is drawn, and then shares a row with the other survivors


class QuickTrials:
    """A `TrialRun`. Its trials are those that `simulate` draws from the same seed, less their intervals."""

    def __init__(self, model: Model, goal: Goal, conditions: Sequence[Condition], seed: int, *, run: Run) -> None:
        self._work = Trials(at_worst_levels(model, goal), goal, conditions, seed_from(seed))
        # So short a job is not worth sending to a cluster.
        self._run = replace(run, progress=None, executor=run.executor if isinstance(run.executor, int) else None)
        self._errors = np.empty(0)
        self.effort = self._work.effort
        if model.kind.timing.stops_units:
            censored = np.nan_to_num(model.kind.p_censored(model, points_of(model, conditions)))
            self.effort *= 1 - (1 - _SURVIVOR) * float(np.average(censored, weights=[c.units for c in conditions]))

    def errors(self, trials: int) -> Errors:
        work, done = self._work, len(self._errors)
        stop_if_cancelled(self._run)
        if trials > done:
            later = map_batches(partial(self._after, done), trials - done, work.batch_size, self._run)
            self._errors = np.concatenate([self._errors, *later])
        return Errors(self._errors[:trials], work.goal.is_positive(work.model), work.goal.confidence)

    def _after(self, done: int, first: int, count: int) -> Floats:
        return self._work.errors(done + first, count)
