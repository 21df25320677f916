"""Everything that is said of one plan, whatever found it."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from relcore._distributions import cdf, quantile
from relplan.arrays import Bools, Floats
from relplan.design.condition_information import points_and_schedules
from relplan.design.engine.equivalence import Certificate
from relplan.design.outcomes import condition_outcomes
from relplan.design.prior_worth import PriorsPart, optimum_units_without_prior, priors_part, without_prior
from relplan.design.records import ConditionRecord, GroupRecord, PlanRecord, PriorWorth, ScenarioRecord
from relplan.design.sizing import units_needed, variance_by_units
from relplan.design.task import Proven, Task
from relplan.errors import Place, StudyError
from relplan.models.goals.solving import Target
from relplan.plans.conditions import Condition, Oven, place_of, total_units

_Variances = Mapping[tuple[int, ...], float | None]  # of each group that must pass
_CONTINUOUS = ("optimum", "robust")


def ase_of(task: Task, variance: float | None) -> float | None:
    return None if variance is None else math.sqrt(variance) * (task.target.value if task.target.is_positive else 1)


def precision_of(task: Task, variance: float | None) -> float | None:
    """The factor that the interval is within, or its half-width for a goal that may be negative."""
    if variance is None:
        return None
    reach = task.goal.z * math.sqrt(variance)
    return reach if not task.target.is_positive else math.exp(reach) if reach < 700 else math.inf


def variance_for(task: Task, precision: float) -> float:
    return ((math.log(precision) if task.target.is_positive else precision) / task.goal.z) ** 2


def interval_of(task: Task, precision: float | None) -> tuple[float, float] | None:
    value = task.target.value
    if precision is None or not task.target.is_positive:
        return None if precision is None else (value - precision, value + precision)
    return value / precision, min(value * precision, task.goal.highest)


def _chance_to_demonstrate(
    task: Task, conditions: Sequence[Condition], apart: bool, variance: float | None, by_group: _Variances
) -> float | None:
    """The large-sample chance of passing. Several groups that must all pass are taken to do so independently."""
    if task.goal.requirement is None or not variance:
        return None

    def chance_of(target: Target, variance: float | None) -> float | None:
        if not variance:
            return None
        return _chance_of_one(task, target.value, variance, priors_part(task, target, conditions, apart))

    chance = chance_of(task.target, variance)
    if chance is None or not by_group:
        return chance
    return math.prod(chance_of(task.judged[group][0], each) or 0 for group, each in by_group.items())


def _chance_of_one(task: Task, value: float, variance: float, prior: PriorsPart) -> float | None:
    """That one bound beats the requirement, on the scale of the unknown.

    A prior narrows the bound, but only the data's part of the variance differs from one test to the next.
    """
    goal = task.goal
    ase = math.sqrt(variance) * (value if task.target.is_positive else 1)
    scale = goal.link(task.model)
    with np.errstate(all="ignore"):
        margin = (scale.unknown(value) - scale.unknown(goal.requirement)) * scale.slope(scale.unknown(value)) / ase
    margin += prior.bias / math.sqrt(variance)
    margin *= 1 if goal.is_higher_better(task.model) else -1
    spread = math.sqrt(max(1 - prior.variance / variance, 1e-12))
    return None if math.isnan(margin) else float(cdf("normal", (margin - quantile("normal", goal.confidence)) / spread))


def _units_needed(task: Task, conditions: Sequence[Condition], variance: float | None, apart: bool) -> int | None:
    if task.goal.precision is None or variance is None:
        return None
    return units_needed(task, conditions, apart, variance, variance_for(task, task.goal.precision))


def _prior_worth(task: Task, conditions: Sequence[Condition], apart: bool, variance: float | None) -> PriorWorth | None:
    if not task.counts_prior or not variance:
        return None
    alone = without_prior(task, conditions, apart, variance)
    believed = {name for name, column in zip(task.model.free, task.prior_rows.T, strict=True) if column.any()}
    return PriorWorth(
        units_worth=None if alone.units is None else max(alone.units - total_units(conditions), 0),
        ase_without=ase_of(task, alone.variance),
        precision_without=precision_of(task, alone.variance),
        optimum_units_without=optimum_units_without_prior(task, variance),
        needed_for=tuple(name for name in _lost(task, alone.estimable, apart) if name in believed),
    )


def _lost(task: Task, estimable: Bools, apart: bool) -> tuple[str, ...]:
    """The values that are not estimable. Units that are taken apart have no correlation to estimate."""
    lost = (name for name, ok in zip(task.model.free, estimable, strict=True) if not ok)
    return tuple(name for name in lost if not (apart and name == "batch_correlation"))


def require_defined(task: Task, name: str, conditions: Sequence[Condition]) -> None:
    """Raise StudyError if the curve is undefined at a condition of the plan `name`."""
    if not conditions:
        return
    model, (points, schedules) = task.model, points_and_schedules(task.model, conditions)
    factors = task.information.of_units(points, np.ones(len(points)), schedules)
    for index in np.flatnonzero(~np.isfinite(factors).all(axis=(1, 2))).tolist():
        condition = conditions[index]
        place = place_of(model, condition)
        where = f" and {place}" if place else ""
        raise StudyError(
            f"the curve is undefined at time {condition.time:g}{where}.",
            "Move that condition, narrow the range, or correct the values.",
            place=Place.of_key("plans", name),
        )


def level_without_failure(records: Sequence[ConditionRecord]) -> float:
    silent: dict[Oven, float] = {}
    for record in records:
        oven = record.condition.oven
        silent[oven] = silent.get(oven, 1) * record.p_censored**record.condition.units
    return 1 - math.prod(1 - chance for chance in silent.values())


def _group_records(task: Task, by_group: _Variances) -> tuple[GroupRecord, ...]:
    values = {group: own.value for group, (own, _) in task.judged.items()}
    return tuple(
        GroupRecord(group=group, value=values.get(group), precision=precision_of(task, by_group.get(group)))
        for group in (task.model.judged_levels if by_group else ())
    )


def under_other_values(other: Task | None, conditions: Sequence[Condition], apart: bool) -> ScenarioRecord:
    variance = None if other is None else other.assess(conditions, apart).variance
    if other is None or not variance:
        return ScenarioRecord(ase=None, ase_log=None, efficiency=None)
    return ScenarioRecord(
        ase=ase_of(other, variance),
        ase_log=math.sqrt(variance) if other.target.is_positive else None,
        efficiency=_ratio(other.least_variance(total_units(conditions)), variance),
    )


def _ratio(least: float, variance: float) -> float:
    """Optima are found to six digits or so; only a plan that leaves the ranges can be truly better."""
    return 1.0 if 1 < least / variance < 1 + 1e-6 else least / variance


def counts_units_apart(find: str) -> bool:
    """Whether a plan of this kind takes each unit as a batch of its own."""
    return find in _CONTINUOUS


def precision_by_units(task: Task, plan: PlanRecord, sizes: Floats, with_prior: bool = True) -> Floats:
    """The precision of the plan's shares at each number of units. It is infinite if the goal is not estimable."""
    block = task.block if with_prior else task.block_without_prior
    variance_with = variance_by_units(task, block, plan.as_conditions, counts_units_apart(plan.find))
    return np.array([precision_of(task, variance_with(size)) for size in sizes.tolist()])


def evaluate(
    task: Task,
    name: str,
    find: str,
    conditions: Sequence[Condition],
    *,
    against: Proven | None = None,
    criterion: str | None = None,
    apart: bool = False,
) -> PlanRecord:
    """`against` is the optimum that holds the plan's fixed conditions, by its `criterion`, if it has either."""
    require_defined(task, name, conditions)
    records, units = condition_outcomes(task.model, conditions), total_units(conditions)
    assessment = task.assess(conditions, apart)
    variance, precision = assessment.variance, precision_of(task, assessment.variance)
    value = variance if criterion is None else task.problem(criterion).criterion(*task.arrays(conditions), apart)
    efficiency = bound = surface = None
    if variance and task.is_solvable:
        proof = task.proof_for(units)  # found first, since it settles least_variance too
        efficiency = _ratio(task.least_variance(units), variance)
        bound = min(1.0, efficiency * proof.lower_bound / proof.criterion)
        surface = _own_surface(task, assessment.directions, units, variance) if assessment.estimable.all() else None
    if against is not None and value:
        bound = min(1.0, against.lower_bound / value)
        surface = against.certificate if against.conditions is conditions else surface
    by_group = {
        group: block.assess_plan(*task.arrays(conditions), apart).variance for group, (_, block) in task.judged.items()
    }
    return PlanRecord(
        name=name,
        find=find,
        conditions=records,
        units=units,
        ase=ase_of(task, variance),
        ase_log=math.sqrt(variance) if variance is not None and task.target.is_positive else None,
        precision=precision,
        interval=interval_of(task, precision),
        efficiency=efficiency,
        efficiency_bound=bound,
        units_needed=_units_needed(task, conditions, variance, apart),
        p_demonstrated=_chance_to_demonstrate(task, conditions, apart, variance, by_group),
        cost=task.cost.of_plan(task.model, conditions) if task.cost else None,
        total_time=sum(record.condition.units * record.time_on_test for record in records),
        inestimable=_lost(task, assessment.estimable, apart),
        prior=_prior_worth(task, conditions, apart, variance),
        p_level_without_failure=level_without_failure(records) if task.model.kind.timing.stops_units else None,
        scenarios={key: under_other_values(other, conditions, apart) for key, other in task.by_scenario.items()},
        groups=_group_records(task, by_group),
        criterion=criterion,
        criterion_value=None if criterion is None or not value else 1 / value if criterion == "worst" else value,
        surface=surface,
    )


def _own_surface(task: Task, directions: np.ndarray, units: float, variance: float) -> Certificate:
    """The classical equivalence function of a regular plan, which peaks where more units would help most."""
    held = task.block.held_rows @ directions.T
    return Certificate(
        informations=(task.information,),
        directions=(directions * math.sqrt(units / variance),),
        floor=float(np.vdot(held, held)) / variance,
        claim=variance,
    )
