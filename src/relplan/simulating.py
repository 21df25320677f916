"""Simulating a study's plans: one alone, or several side by side and at other sizes."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache, partial

from relplan import limits
from relplan.analysis.calibrated_trials import with_calibrated_coverage
from relplan.analysis.executors import seed_from, whole_number
from relplan.analysis.side_by_side import SimulatedPlan, SizeRecord
from relplan.analysis.simulate import SimulationRecord, simulate
from relplan.demonstrations import simulated_demonstration
from relplan.design.evaluation import ase_of
from relplan.design.planner import Planner
from relplan.design.prior_worth import priors_part
from relplan.design.task import Task
from relplan.errors import InputError
from relplan.files.study.definition import Definition
from relplan.files.study.demonstrations import demonstration_names
from relplan.planning import found_plan, plan_named, planner_for
from relplan.plans.conditions import Condition, scaled
from relplan.plans.requests import DEFAULT_REQUESTS
from relplan.plans.rounding import is_whole, rounded
from relplan.results.simulation import Simulation
from relplan.results.simulations import Simulations
from relplan.run import Run, in_stage

_TRIALS = 2000


def simulate_plan(
    definition: Definition, name: str | None, trials: int | None, run: Run, calibrated: bool
) -> Simulation:
    found = _simulated(definition, partial(planner_for, definition), plan_named(definition, name), (), trials, run)
    found = _calibrated(found, run) if calibrated else found
    return Simulation(found.record, definition, found.name, found.rounded)


def simulate_plans(
    definition: Definition,
    names: Iterable[str | None] | None,
    units: Iterable[int] | None,
    trials: int | None,
    run: Run,
    calibrated: bool,
) -> Simulations:
    """The plans of these names, or else all, each from the same seed."""
    names = (definition.table.plans or DEFAULT_REQUESTS) if names is None else names
    if not (chosen := list(dict.fromkeys(plan_named(definition, name) for name in names))):
        raise InputError("the list is empty.", "Name at least one plan.", place="plan")
    sizes, planner, run = _sizes(units), cache(partial(planner_for, definition)), replace(run, seed=seed_from(run.seed))
    found = (_simulated(definition, planner, name, sizes, trials, run) for name in chosen)
    return Simulations(tuple(_calibrated(each, run) if calibrated else each for each in found), definition)


def _calibrated(plan: SimulatedPlan, run: Run) -> SimulatedPlan:
    if plan.record.counts_prior:
        cause = 'Under inference = "bayes" the interval is the posterior\'s, which has no calibrated form.'
        raise InputError(cause, "Simulate without asking for one.", about="calibrated")
    run = in_stage(run, f"Calibrating the trials of plan {plan.name!r}")
    return replace(plan, record=with_calibrated_coverage(plan.record, run))


def _sizes(units: Iterable[int] | None) -> list[int]:
    if units is None:
        return []
    if isinstance(units, str) or not isinstance(units, Iterable) or not (given := list(units)):
        raise InputError(f"it is {units!r:.40}.", "Give a list of numbers of units, such as [12, 24].", place="units")
    if len(given) > limits.SIMULATED_SIZES:
        raise InputError(f"it has {len(given):,} entries.", f"Give at most {limits.SIMULATED_SIZES}.", place="units")
    return list(dict.fromkeys(whole_number(each, "A number of units", 1, limits.UNITS, "units") for each in given))


def _simulated(
    definition: Definition,
    planner: Callable[[], Planner],
    name: str,
    sizes: Sequence[int],
    trials: int | None,
    run: Run,
) -> SimulatedPlan:
    trials = _TRIALS if trials is None else trials
    if name in demonstration_names(definition.table):
        if sizes:
            cause = f"Plan {name!r} is a demonstration, whose number of units is what it finds."
            raise InputError(cause, "Name the other plans, or leave out the units.", about="units")
        return SimulatedPlan(name=name, record=simulated_demonstration(definition, name, trials, run), rounded=False)
    own = planner()
    conditions = [row.condition for row in found_plan(definition, own, name, run).conditions]
    if sizes and min(sizes) < len(conditions):
        cause = f"Plan {name!r} has {len(conditions)} conditions, which need more units than {min(sizes)}."
        raise InputError(cause, f"Ask for {len(conditions)} units or more.", about="units")
    stage = f"Simulating plan {name!r}"
    record = _in_whole_units(own.task, conditions, trials, in_stage(run, stage))
    resized = (
        _in_whole_units(own.task, scaled(conditions, size), trials, in_stage(run, f"{stage} with {size:,} units"))
        for size in sizes
    )
    by_units = tuple(map(SizeRecord.of, resized))
    return SimulatedPlan(name=name, record=record, rounded=not is_whole(conditions), by_units=by_units)


def _in_whole_units(task: Task, conditions: Sequence[Condition], trials: int, run: Run) -> SimulationRecord:
    conditions = rounded(conditions)
    ase, part = ase_of(task, task.assess(conditions).variance), priors_part(task, task.target, conditions)
    of_prior = {"prior_sd": math.sqrt(part.variance), "prior_bias": part.bias}
    return simulate(task.model, task.goal, conditions, trials, run, ase=ase, **of_prior)
