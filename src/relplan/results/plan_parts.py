"""The nested records of a plan."""

from relplan.results.facts import ByName, Facts
from relplan.results.parts import ConditionFacts, ValuedGoalFacts


class PlannedGoalFacts(ValuedGoalFacts):
    """The study's goal, at the planning values."""

    exact_value: float | None
    """The goal's exact value, where planning is first order. Otherwise it is None."""
    p_competing: float | None
    """The competing mode's share of the units, at use conditions and the goal's time."""


class PlannedConditionFacts(ConditionFacts, optional=("expected_failures_by_mode",)):
    """A condition of a plan, and what to expect there."""

    share: float
    """Its fraction of the plan's units."""
    p_censored: float
    """The chance that a unit there shows no primary failure or response."""
    acceleration_factor: float | None
    """The clock time at use for each unit of time there. It is None for the baseline."""
    time_on_test: float
    """The expected time on test of one unit."""
    expected_failures: float | None
    """The expected number of failures. It is None except in a life test."""
    expected_failures_by_mode: ByName[float]
    """Those failures, by the mode that comes first. Only a study with failure modes has this key."""


class ScenarioFacts(Facts):
    """A plan under other values. All are None if the goal then does not exist, or the plan cannot estimate it."""

    ase: float | None
    """The goal's large-sample standard error."""
    ase_log: float | None
    """As `Plan.ase_log`."""
    efficiency: float | None
    """The plan's efficiency against the scenario's own optimum."""


class FrontierFacts(Facts):
    """The cheapest plan found for one precision."""

    cost: float
    """Its cost."""
    ase: float
    """The goal's large-sample standard error."""
    precision: float
    """As `Plan.precision`."""
    units: float
    """Its number of units."""


class RehearsalFacts(Facts):
    """A short seeded simulation of a plan."""

    trials: int
    """The number of tests that were simulated."""
    failed: int
    """How many of them gave no estimate."""
    median_bias: float | None
    """The bias of the median estimate, relative to the goal's value."""
    mean_bias: float | None
    """The bias of the mean estimate, relative to the goal's value."""
    sd_log: float | None
    """The standard deviation of the estimates' logarithms."""
    precision: float | None
    """As `Simulation.precision`. It is None if too many trials gave no estimate."""
    units_needed: int | None
    """About the fewest units, at the same shares, whose simulated precision meets ``goal.precision``."""
    often_fails: bool
    """Whether over 5% of the trials gave no estimate."""
    badly_biased: bool
    """Whether the median estimate is off by over 0.6 standard errors and, if it is positive, by over a tenth."""
    cut_short: bool
    """Whether there are fewer trials than usual, because they are slow."""


class FirstStageFacts(Facts):
    """What the data of a first stage give alone."""

    units: float
    """The number of units that were tested."""
    ase: float | None
    """The goal's large-sample standard error. It is None if those data cannot estimate the goal."""
    precision: float | None
    """As `Plan.precision`."""
