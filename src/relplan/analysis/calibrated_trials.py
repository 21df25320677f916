"""How often a plan's calibrated interval holds the truth. Each simulated trial is itself resampled."""

import math
from dataclasses import replace

import numpy as np

from relplan.analysis.executors import map_batches
from relplan.analysis.intervals.calibrated import are_too_few
from relplan.analysis.intervals.resamples import Hypothesis
from relplan.analysis.simulate import SimulationRecord
from relplan.analysis.trials import DrawnTests
from relplan.plans.conditions import total_units
from relplan.run import Run

_RESAMPLES_PER_TRIAL = 80  # about so many settle one


def with_calibrated_coverage(record: SimulationRecord, run: Run) -> SimulationRecord:
    """The same simulation, with the coverage over its trials that have an estimate."""
    work = CalibratedTrials(record.model, record.goal, record.conditions, record.seed)
    if work.held is None:  # nor has the likelihood interval a coverage, and the record says why
        return record
    batches = map_batches(work, record.trials, max(1, work.batch_size // _RESAMPLES_PER_TRIAL), run)
    covered, tested = np.sum(batches, axis=0).tolist()
    return replace(record, calibrated_coverage=covered / tested if tested else math.nan)


class CalibratedTrials(DrawnTests):
    """Called with a first trial and a count, it gives how many held the truth, and how many were tested."""

    def __call__(self, first: int, count: int) -> tuple[int, int]:
        refits = [each.refit(first, count) for each in self.at_each_level]
        with np.errstate(invalid="ignore"):
            unknowns = np.array([found.each @ self.weights for found in refits])
        worst = np.argmin(unknowns if self.goal.is_higher_better(self.model) else -unknowns, axis=0)
        is_usable = np.all([found.settled for found in refits], axis=0) & np.isfinite(unknowns[worst, range(count)])
        outcomes = [
            self.at_each_level[worst[i]].covers(self.true_unknown, first + i, float(refits[0].failures[i]))
            for i in np.flatnonzero(is_usable).tolist()
        ]
        return outcomes.count(True), len(outcomes) - outcomes.count(None)

    def covers(self, unknown: float, trial: int, failures: float) -> bool | None:
        """None if the fit failed with the goal held there."""
        assert self.held is not None
        planned = Hypothesis(
            likelihood=self.problem.likelihood, held=self.held, unknown=unknown, parameters=self.truth, moves=self.moves
        )
        (root,), (parameters,), *_ = planned.draw(self.seed, trial, 1)
        if not math.isfinite(root):
            return None
        has_survivors = self.model.kind.timing.stops_units and failures < total_units(self.conditions)
        if has_survivors and are_too_few(failures, len(self.truth)) and abs(root) <= self.goal.z:
            return True
        tail, other_seed = (1 - self.goal.confidence) / 2, self.seed ^ (1 << 63)
        fitted = replace(planned, parameters=self.problem.debiased(parameters))
        return not fitted.side_rejected(root, tail, other_seed, trial)
