"""What planning returns: plain records that carry their evidence."""

from collections.abc import Callable
from dataclasses import dataclass, field

from relplan.arrays import Floats
from relplan.errors import Notice
from relplan.models.goals.goal import Goal
from relplan.models.model import Model
from relplan.plans.conditions import Condition, Setup
from relplan.plans.pass_rules import PassingPoint, PassRule

Surface = Callable[[Floats], Floats]


@dataclass(frozen=True, kw_only=True)
class ConditionRecord:
    condition: Condition
    share: float
    p_censored: float  # the chance that a unit shows no primary failure or response
    acceleration_factor: float | None  # clock time at use per unit of time here; None for the baseline
    time_on_test: float  # expected, of one unit
    expected_failures: float | None  # life tests only
    expected_failures_by_mode: dict[str, float] = field(default_factory=dict)  # of first failures; they sum to that
    expected_failures_by_segment: tuple[float, ...] = ()  # of `segments_of` the condition, in a life test


@dataclass(frozen=True, kw_only=True)
class GroupRecord:
    """A plan for one of several groups that must all pass."""

    group: tuple[int, ...]  # the index of each factor's level
    value: float | None  # of its goal; None if that is never reached
    precision: float | None  # None if the plan cannot estimate its goal


@dataclass(frozen=True, kw_only=True)
class ScenarioRecord:
    """A plan under other values. All are None where the goal does not exist or the plan cannot estimate it."""

    ase: float | None
    ase_log: float | None
    efficiency: float | None  # against the scenario's own optimum


@dataclass(frozen=True, kw_only=True)
class FrontierPoint:
    """The cheapest plan found for one precision."""

    cost: float
    ase: float
    precision: float
    units: float


@dataclass(frozen=True, kw_only=True)
class PriorWorth:
    """What a plan owes to the prior."""

    units_worth: float | None  # further units, at its shares, that would do as well; None if no number would
    ase_without: float | None  # None if the plan cannot then estimate the goal
    precision_without: float | None
    optimum_units_without: float | None  # that the optimum with no prior needs to be as precise
    needed_for: tuple[str, ...]  # the values with a prior that the plan alone cannot estimate


@dataclass(frozen=True, kw_only=True)
class Rehearsal:
    """A short seeded simulation of a plan whose large-sample figures are at risk."""

    trials: int
    failed: int
    median_bias: float | None  # of the median estimate, relative to the goal's value
    mean_bias: float | None  # of the mean estimate, which the long upper tail raises further
    sd_log: float | None
    precision: float | None = None  # None too if so many trials failed that none suffices
    units_needed: int | None = None  # for goal.precision; None too if those trials would be slow
    often_fails: bool = False
    badly_biased: bool = False
    cut_short: bool = False  # it has fewer trials than usual, since they are slow


@dataclass(frozen=True, kw_only=True)
class DemonstrationRecord:
    """What a plan has if it passes by its count of failures."""

    failures: int  # the most with which it passes, at each condition
    risk: float  # the chance that a product which only just meets the requirement passes
    table: tuple[PassRule, ...]
    passing: tuple[PassingPoint, ...]  # of the condition `shown`, if its units fail by `slowest_mode` alone
    shown: int  # the index of the condition whose test is the largest
    slowest_mode: str | None
    scenarios: dict[str, float]  # the chance of passing under each


@dataclass(frozen=True, kw_only=True)
class PlanRecord:
    """`ase` and all that follows from it are None if the plan cannot estimate the goal."""

    name: str
    find: str  # "listed", or the study's word
    conditions: tuple[ConditionRecord, ...]
    units: float
    ase: float | None
    ase_log: float | None  # None too for a goal that is not judged on the log scale
    precision: float | None  # a factor; a half-width where ase_log is None
    interval: tuple[float, float] | None  # that the test should deliver, about the planning value
    efficiency: float | None
    efficiency_bound: float | None
    units_needed: int | None  # for goal.precision
    p_demonstrated: float | None  # the chance that the test will demonstrate goal.requirement
    cost: float | None
    total_time: float
    inestimable: tuple[str, ...]  # the values that the plan cannot estimate, even if it can estimate the goal
    p_level_without_failure: float | None  # life tests only: the chance that some level sees no failure
    scenarios: dict[str, ScenarioRecord] = field(default_factory=dict)  # listed scenarios, or a prior's draws
    groups: tuple[GroupRecord, ...] = ()  # if several must all pass
    prior: PriorWorth | None = None  # if one counts, and the plan can estimate the goal
    demonstration: DemonstrationRecord | None = None
    choices: tuple[Condition, ...] = ()  # the listed conditions that its search chose among, if there are any
    criterion: str | None = None
    criterion_value: float | None = None
    frontier: tuple[FrontierPoint, ...] = ()  # cheapest plans only
    rehearsal: Rehearsal | None = None
    verdict_trials: int = 0  # that p_demonstrated was simulated by; with none, it is the large-sample figure
    expects_calibration: bool = False  # its fit will need a calibrated bound too, which p_demonstrated leaves out
    calibrated_chance: float | None = None  # about that of passing by both bounds, where it was quick to find
    # The equivalence theorem's function at points (time, levels), scaled so that a plan is optimal if and only if
    # it nowhere exceeds 1. None for a singular plan that is not an optimum.
    surface: Surface | None = field(default=None, compare=False, repr=False)

    @property
    def as_conditions(self) -> tuple[Condition, ...]:
        """Its conditions, without what to expect at them."""
        return tuple(row.condition for row in self.conditions)

    @property
    def is_unsound(self) -> bool:
        """Whether its rehearsal shows that it often fails, or is badly biased."""
        return self.rehearsal is not None and (self.rehearsal.often_fails or self.rehearsal.badly_biased)


@dataclass(frozen=True, kw_only=True)
class FirstStage:
    """The data that a second stage builds on."""

    units: float
    ase: float | None  # from those data alone, and any prior
    precision: float | None


@dataclass(frozen=True, kw_only=True)
class PriorAlone:
    """A prior that counts, with no test at all."""

    ase: float | None  # None if it says nothing of some value that the goal needs
    precision: float | None


@dataclass(frozen=True, kw_only=True)
class PlanningRecord:
    model: Model
    goal: Goal
    setup: Setup
    value: float  # of the goal, at the planning values
    exact_value: float | None  # beside it, where planning is first order
    p_competing_at_use: float | None  # the competing mode's share of units at use conditions and the goal's time
    plans: dict[str, PlanRecord]
    # Each failure mode's share of the first failures, at use conditions by the goal's time.
    mode_shares_at_use: dict[str, float] = field(default_factory=dict)
    from_prior: bool = False  # the scenarios are a prior's draws
    scenarios_without_goal: tuple[str, ...] = ()
    first_stage: FirstStage | None = None
    prior: PriorAlone | None = None
    warnings: tuple[Notice, ...] = ()


@dataclass(frozen=True, kw_only=True)
class TradeoffPoint:
    units: float
    duration: float
    readings: int | None  # per unit; repeated measures only
    ase: float | None
    precision: float | None
    cost: float | None


@dataclass(frozen=True, kw_only=True)
class TradeoffRecord:
    """One plan's precision over a grid of units against duration, or against readings for repeated measures."""

    plan: str
    goal: Goal
    is_positive: bool  # precision is a factor, not a half-width
    points: tuple[TradeoffPoint, ...]
    as_planned: TradeoffPoint | None = None
    warnings: tuple[Notice, ...] = ()


@dataclass(frozen=True, kw_only=True)
class ChangedValue:
    name: str  # a key of `named_values`
    planned: float
    actual: float


@dataclass(frozen=True, kw_only=True)
class BestPlan:
    """What a plan's search finds under other values, with as many units."""

    find: str
    conditions: tuple[ConditionRecord, ...]
    ase: float | None
    precision: float | None

    @property
    def as_conditions(self) -> tuple[Condition, ...]:
        return tuple(row.condition for row in self.conditions)


@dataclass(frozen=True, kw_only=True)
class SensitivityRow(ChangedValue):
    second: ChangedValue | None = None  # in a grid, the other value that is off
    goal_value: float | None  # None, like the rest, if the goal does not exist at `actual`
    ase: float | None
    precision: float | None
    efficiency: float | None  # against the optimum for `actual`
    prior_bias: float | None = None  # towards a prior's centre; relative to the goal, if that is positive
    share_of_budget: float | None = None  # the plan's expected time over its time_budget, if it has one
    best: BestPlan | None = None


@dataclass(frozen=True, kw_only=True)
class SensitivityRecord:
    """What one plan loses when planning values are off: each in turn, or two at once."""

    plan: PlanRecord
    goal: Goal
    value: float
    is_positive: bool
    rows: tuple[SensitivityRow, ...]
    are_named: bool = False  # whether the caller named the values; otherwise each is in the model's own form
    best: BestPlan | None = None  # if the planning values are right
    warnings: tuple[Notice, ...] = ()

    @property
    def is_grid(self) -> bool:
        return any(row.second for row in self.rows)
