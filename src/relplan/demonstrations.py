"""A study's demonstration tests: planning them, simulating them, and judging their data.

They need no search, no estimate and no guess at the true life, so they take a shorter way than other plans.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from relplan.design.demonstration import about_demonstration, plan_demonstration
from relplan.design.records import PlanningRecord, PlanRecord
from relplan.errors import InputError, NoAnswerError, Notice, Place, StudyError
from relplan.files.study.definition import Definition, located
from relplan.files.study.demonstrations import build_demonstration, demonstration_names
from relplan.files.study.scenarios import build_scenarios
from relplan.models.goals.goal import Goal
from relplan.models.goals.solving import at_worst_levels, solve
from relplan.models.model import Model
from relplan.models.model_warnings import model_warnings
from relplan.plans.borderline import BorderlineModel, scale_names, with_scale_alone_unknown
from relplan.plans.conditions import Setup
from relplan.plans.cost import Cost
from relplan.results.plans import Plans
from relplan.run import Run, in_stage

if TYPE_CHECKING:
    from relplan.analysis.simulate import SimulationRecord


def demonstration_plans(definition: Definition, names: Sequence[str], data: Any) -> Plans:
    """These demonstrations, and no other plan."""
    plans, notices = _found(definition, names, data)
    model, goal = _model_and_goal(definition)
    first = plans[names[0]].conditions[0].condition
    value = math.nan
    if model.has_values:
        model = at_worst_levels(model, goal)
        value = float(solve(model, goal, model.vector[None]).value[0])
    record = PlanningRecord(
        model=model,
        goal=goal,
        setup=Setup(units=round(first.units), duration=first.time),
        value=value,
        exact_value=None,
        p_competing_at_use=None,
        plans=plans,
        from_prior=definition.table.prior is not None,
        warnings=(*_meaning_warnings(model, goal, plans[names[0]]), *notices),
    )
    return Plans(record, definition, None)


def with_demonstrations(record: PlanningRecord, definition: Definition, data: Any) -> PlanningRecord:
    """The study's other plans with its demonstrations among them, in the study's order."""
    if not (names := demonstration_names(definition.table)):
        return record
    plans, notices = _found(definition, names, data)
    plans = {name: (plans | record.plans)[name] for name in definition.table.plans}
    return replace(record, plans=plans, warnings=(*record.warnings, *notices))


def simulated_demonstration(definition: Definition, name: str, trials: int, run: Run) -> SimulationRecord:
    """Its trials pass by their count of failures. Their estimates take every value but the scale of life as known."""
    from relplan.analysis.passing import share_with_few_failures
    from relplan.analysis.simulate import simulate

    plan = _found(definition, [name])[0][name]
    model, goal = _model_and_goal(definition)
    for absent in (each for each in scale_names(model) if each not in model.values):
        mode, _, own = absent.rpartition(".")
        place = definition.place_of(*filter(None, mode.split(".")), "values", own)
        raise StudyError("it is missing.", "To simulate, add a guess at the true life.", place=place)
    assert plan.demonstration is not None
    model, conditions = with_scale_alone_unknown(model), [row.condition for row in plan.conditions]
    run = in_stage(run, f"Simulating plan {name!r}")
    found = simulate(model, replace(goal, requirement=None), conditions, trials, run)
    passed = share_with_few_failures(model, conditions, plan.demonstration.failures, trials, found.seed, run)
    # What is amiss with the estimates is no fault in a test that is not meant to give any.
    notices = tuple(model_warnings(found.model, goal))
    return replace(found, goal=goal, p_demonstrated=passed, notices=notices)


def _model_and_goal(definition: Definition) -> tuple[Model, Goal]:
    assert definition.model is not None
    assert definition.goal is not None, "a demonstration with no goal has been refused"
    return definition.model, definition.goal


def _found(
    definition: Definition, names: Sequence[str], data: Any = None
) -> tuple[dict[str, PlanRecord], list[Notice]]:
    study = definition.table
    if data is not None:
        raise InputError(
            f"Plan {names[0]!r} is a demonstration, which counts its own units alone, so it cannot be a second stage.",
            "Plan it without the data, from a study that has the estimates as its values; or name another plan.",
            about="data",
        )
    assert definition.model is not None
    plans, notices = {}, list[Notice]()
    with located(definition.name):
        requests = {name: build_demonstration(name, study, definition.model) for name in names}
        model, goal = _model_and_goal(definition)
        scenarios = build_scenarios(study, model) if model.has_values else ()
    cost = Cost(**study.cost.model_dump()) if study.cost else None
    for name, request in requests.items():
        try:
            plans[name] = plan_demonstration(name, request, model, goal, cost, scenarios)
        except NoAnswerError as error:
            raise error.within(Place(f"Plan {name!r}", key=("plans", name), plan=name), ": ") from None
        notices += about_demonstration(model, plans[name], request)
    return plans, notices


def _meaning_warnings(model: Model, goal: Goal, plan: PlanRecord) -> tuple[Notice, ...]:
    """With no guess at the true life, their figures are those of a product that only just meets the requirement."""
    if not model.has_values:
        model = next(iter(BorderlineModel.of(model, goal, plan.conditions[0].condition).modes.values()))
    return tuple(model_warnings(model, goal))
