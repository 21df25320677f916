"""What a plan delivered in simulated tests."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from relplan.analysis import simulate
from relplan.analysis.side_by_side import SimulatedPlan, SizeRecord
from relplan.arrays import Floats
from relplan.errors import Notice
from relplan.files.study.definition import Definition
from relplan.report.assumptions import assumptions
from relplan.report.document import Appendix, Document, Picture
from relplan.report.simulation_summary import simulation_document
from relplan.report.study_description import StudyDescription
from relplan.results.base import Result
from relplan.results.facts import Facts, reported
from relplan.results.parts import ConditionFacts, ValuedGoalFacts, stated_condition, stated_goal


class FailedTrialFacts(Facts):
    """The trials that gave no estimate, by cause."""

    no_maximum: int
    """Those whose likelihood had no maximum."""
    no_goal: int
    """Those at whose estimates the goal does not exist."""


class CoverageFacts(Facts):
    """The share of the trials in which each interval held the truth."""

    wald: float
    """That of the Wald interval."""
    likelihood: float
    """That of the likelihood interval."""
    calibrated: float
    """That of the calibrated interval. It is NaN unless it was asked for."""
    posterior: float
    """That of the posterior's interval, under ``inference = "bayes"``. The others are then NaN."""


class SizeFacts(Facts):
    """A plan's shares, simulated with another number of units."""

    units: int
    """The number of units."""
    precision: float | None
    """As `Simulation.precision`."""
    large_sample_precision: float
    """The large-sample figure for it."""
    sd: float
    """The standard deviation of the estimates."""
    sd_log: float
    """The standard deviation of their logarithms."""
    ase: float
    """The large-sample figure for `sd`."""
    ase_log: float
    """The large-sample figure for `sd_log`."""
    bias: float
    """As `Simulation.bias`."""
    failed: int
    """The number of trials that gave no estimate."""


class SimulatedMethodFacts(Facts):
    """How one method estimated a thermal index, in the stress's unit."""

    failed: int
    """The number of trials in which it gave no index. Only `precision` counts them."""
    mean: float
    """The mean index."""
    bias: float
    """That less the truth."""
    sd: float
    """The standard deviation of the indices."""
    rmse: float
    """The root of their mean squared error."""
    precision: float | None
    """As `Simulation.precision`."""


class MethodsFacts(Facts):
    """The two methods of rating a thermal index, each over simulated tests of its own."""

    least_squares: SimulatedMethodFacts
    """The traditional method."""
    maximum_likelihood: SimulatedMethodFacts
    """The study's own model, as in the rest of the simulation."""


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    """What a plan delivered in simulated tests, from `Study.simulate`.

    All figures but `failed`, `failures`, `precision` and `p_demonstrated` describe the trials that gave an estimate.
    What is undefined is NaN.
    """

    _record: simulate.SimulationRecord
    _definition: Definition
    _plan: str
    _rounded: bool = False  # the plan's shares were rounded to whole units first
    _by_units: tuple[SizeRecord, ...] = ()

    @property
    def _simulated(self) -> SimulatedPlan:
        return SimulatedPlan(name=self._plan, record=self._record, rounded=self._rounded, by_units=self._by_units)

    @property
    def _own_size(self) -> SizeFacts:
        return SizeFacts.of(SizeRecord.of(self._record))

    @property
    def _subject(self) -> StudyDescription:
        return StudyDescription.of(self._definition, self._record.model, self._record.goal)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The warnings about the study and the trials."""
        return tuple(dict.fromkeys((*self._definition.warnings, *self._record.notices)))

    @property
    def estimates(self) -> Floats:
        """The estimates of the goal, in the order of the trials that gave one."""
        return self._record.estimates.copy()

    @reported
    def title(self) -> str:
        """The study's title."""
        return self._subject.title

    @reported
    def time_unit(self) -> str:
        """The unit of every time."""
        return self._subject.time_unit

    @reported
    def goal(self) -> ValuedGoalFacts:
        """The study's goal, and its true value."""
        return ValuedGoalFacts.of(None, stated_goal(self._subject), value=self._record.truth)

    @reported
    def plan(self) -> str:
        """The plan's name."""
        return self._plan

    @reported
    def rounded(self) -> bool:
        """Whether the plan's shares had to be rounded to whole units."""
        return self._rounded

    @reported
    def trials(self) -> int:
        """The number of tests that were simulated."""
        return self._record.trials

    @reported
    def seed(self) -> int:
        """The seed, which gives these same trials again."""
        return self._record.seed

    @reported
    def estimator(self) -> str:
        """How each test was fitted: ``maximum_likelihood``, or ``posterior_mode`` under ``inference = "bayes"``."""
        return "posterior_mode" if self._record.counts_prior else "maximum_likelihood"

    @reported
    def failed(self) -> int:
        """The number of trials that gave no estimate."""
        return self._record.failed

    @reported
    def failures(self) -> FailedTrialFacts:
        """The trials that gave no estimate, by cause."""
        return FailedTrialFacts.of(**self._record.failures)

    @reported
    def precision(self) -> float | None:
        """The factor about the truth within which ``goal.confidence`` of all the trials land, or None if none suffices.

        A trial with no estimate is a miss. Where `ase_log` does not apply, it is a half-width. With a prior, each
        trial has a further error whose standard deviation is `prior_sd`.
        """
        return self._record.errors.precision

    @reported
    def median(self) -> float:
        """The median estimate."""
        return self._record.median

    @reported
    def bias(self) -> float:
        """The geometric mean of estimate over truth, less 1. Where `ase_log` does not apply, the mean error."""
        return self._record.bias

    @reported
    def sd(self) -> float:
        """The standard deviation of the estimates."""
        return self._record.sd

    @reported
    def sd_log(self) -> float:
        """The standard deviation of their logarithms."""
        return self._record.sd_log

    @reported
    def ase(self) -> float:
        """The large-sample figure for `sd`."""
        return self._record.ase

    @reported
    def ase_log(self) -> float:
        """The large-sample figure for `sd_log`."""
        return self._record.ase_log

    @reported
    def prior_sd(self) -> float | None:
        """The part of `ase_log`, or else of `ase`, that is the prior's own error. It is None if no prior counts.

        Every trial has the same prior, so `sd_log` lacks this part. Add the two in quadrature.
        """
        return self._record.prior_sd if self._record.counts_prior else None

    @reported
    def p_demonstrated(self) -> float | None:
        """The share of all the trials that demonstrated ``goal.requirement``. It is None without one."""
        return self._record.p_demonstrated

    @reported
    def middle(self) -> tuple[float, float]:
        """The range that holds the central ``goal.confidence`` of the estimates."""
        tail, estimates = (1 - self._record.goal.confidence) / 2, self._record.estimates
        return tuple(np.quantile(estimates, [tail, 1 - tail]).tolist()) if len(estimates) else (math.nan, math.nan)

    @reported
    def coverage(self) -> CoverageFacts:
        """How often each interval held the truth."""
        record = self._record
        return CoverageFacts.of(
            wald=record.wald_coverage,
            likelihood=record.likelihood_coverage,
            calibrated=record.calibrated_coverage,
            posterior=record.posterior_coverage,
        )

    @reported
    def conditions(self) -> tuple[ConditionFacts, ...]:
        """The plan that was simulated, in whole units."""
        return tuple(ConditionFacts(stated_condition(self._record.model, each)) for each in self._record.conditions)

    @reported
    def by_units(self) -> tuple[SizeFacts, ...]:
        """The same shares at each number of units that was asked for, in that order."""
        return tuple(map(SizeFacts.of, self._by_units))

    @reported
    def methods(self) -> MethodsFacts | None:
        """Least squares beside maximum likelihood, for a thermal index whose test the traditional method can rate."""
        found = {method: SimulatedMethodFacts.of(each) for method, each in simulate.by_method(self._record).items()}
        return MethodsFacts.of(**found) if found else None

    def _columns(self) -> Mapping[str, Any]:
        return {"estimate": self.estimates}

    def _document(self) -> Document:
        return simulation_document(self._subject, self._simulated, self.middle, self.warnings)

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.simulation_plots import draw_histogram, draw_lines
        from relplan.report.simulations_plots import size_pictures

        subject, record = self._subject, self._record
        stresses = record.model.stresses if record.goal.is_at_use else ()
        caption = "Each thin line is the goal as one simulated test estimates it; the heavy line is the truth."
        lines = [Picture("lines", caption, partial(draw_lines, subject, record, i)) for i in range(len(stresses))]
        caption = "The estimates of the goal, beside what large-sample theory expects."
        histogram = Picture("histogram", caption, partial(draw_histogram, subject, record))
        return [histogram, *lines, *size_pictures(subject, [self._simulated])]

    def _appendix(self) -> Appendix:
        caution = "The data were drawn from this same model, so the simulation cannot show that it is wrong."
        return Appendix(sections=[assumptions(self._subject, caution)], study=self._definition.as_toml())
