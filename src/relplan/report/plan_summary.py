"""Plans in words and tables."""

from collections.abc import Iterator, Sequence

import numpy as np

from relplan.design.records import ConditionRecord, PlanningRecord, PlanRecord
from relplan.design.to_run import RECOMMENDED, plan_to_run
from relplan.errors import Notice
from relplan.plans.conditions import Condition
from relplan.plans.rounding import is_whole
from relplan.report.document import Document, Section, TextTable
from relplan.report.prior_plan_summary import prior_sections, prior_sentences
from relplan.report.programme_summary import changing_stress, price_of_changing, programme_blocks
from relplan.report.rehearsal_summary import (
    calibration_caveat,
    none_is_sound,
    passed_over,
    precision_cell,
    rehearsal_sentence,
    rehearsal_table,
    units_by_simulation,
)
from relplan.report.study_description import StudyDescription
from relplan.wording import counted, fixed, listed, number, percent, span, with_unit

_FINDS = {
    "listed": "as listed",
    "optimum": "the best shares",
    "compromise": "a compromise",
    "traditional": "evenly spaced",
    "exact": "whole units",
    "recommended": "whole units; can check its own model",
    "cheapest": "the cheapest found",
    "rounded": "rounded to whole units",
    "step": "the best steps",
    "ramp": "the best ramp",
    "robust": "the best shares for unsure values",
}
_MOST_SCENARIOS = 12  # more are summarised


def plans_document(
    subject: StudyDescription, record: PlanningRecord, plans: Sequence[PlanRecord], warnings: Sequence[Notice]
) -> Document:
    lead = plan_to_run(plans)
    plans = sorted(plans, key=lambda plan: RECOMMENDED not in (plan.name, plan.find))
    answer: list[str | TextTable] = [*_answer(subject, record, lead, plans)]
    if len(plans) > 1:
        answer += [_comparison(subject, plans), *rehearsal_table(subject, plans)]
    if any((plan.efficiency or 0) > 1.0005 for plan in plans):
        answer.append(
            "Efficiency is against the optimum within the ranges and the study's schedule, which a plan that goes "
            "outside them, or whose stress changes, can beat."
        )
    sections = [_plan_section(subject, plan) for plan in sorted(plans, key=lambda plan: plan is not lead)]
    sections += prior_sections(subject, record, plans)
    if any(plan.scenarios for plan in plans):
        sections.append(_scenario_section(record, plans))
    return Document(title=subject.title, answer=answer, sections=sections, warnings=warnings)


def _answer(
    subject: StudyDescription, record: PlanningRecord, lead: PlanRecord, plans: Sequence[PlanRecord]
) -> Iterator[str]:
    values = "the estimates so far" if record.first_stage else "the planning values"
    yield f"Under {values}, the {subject.goal_at_use} is {subject.amount(record.value)}."
    if record.exact_value not in (None, record.value):
        yield f"That is to first order, as are the plans; the exact value is {subject.amount(record.exact_value)}."
    if lead.precision is None:
        yield f"Plan {lead.name!r} cannot estimate it; see the warnings."
        return
    size = counted(lead.units, "further unit" if record.first_stage else "unit")
    size += "" if lead.cost is None else f" at a cost of {cost_cell(lead.cost)},"
    if lead.is_unsound:
        yield none_is_sound(lead, plans)
    yield (
        f"{_introduced(lead, plans)} tests {size} and {'in large samples would' if lead.is_unsound else 'should'} "
        f"estimate it {subject.within(lead.precision)}: a {subject.interval_name} of about "
        f"{subject.span(lead.interval)}."
    )
    if lead.rehearsal is not None:
        yield rehearsal_sentence(subject, lead.rehearsal, record.prior is not None)
    yield from prior_sentences(subject, record, lead)
    yield from changing_stress(lead, plans)
    if len(record.mode_shares_at_use) > 1:
        yield _leading_modes(record, lead)
    if first := record.first_stage:
        alone = "cannot estimate it" if first.precision is None else f"estimate it {subject.within(first.precision)}"
        gain = (
            f" The second stage cuts the standard error by {percent(1 - lead.ase / first.ase)}."
            if first.ase and lead.ase
            else ""
        )
        basis = "With the prior" if record.prior else "Alone"
        yield f"{basis}, the {counted(first.units, 'unit')} already tested {alone}.{gain}"
    if record.goal.precision is not None:
        yield from _units_needed(subject.within(record.goal.precision), record, lead)
    if lead.p_demonstrated is not None:
        side = "least" if record.goal.is_higher_better(record.model) else "most"
        basis = f"in {counted(lead.verdict_trials, 'simulated test')}" if lead.verdict_trials else "in large samples"
        yield (
            f"Its chance of demonstrating the requirement of at {side} {subject.amount(record.goal.requirement)} is "
            f"{percent(lead.p_demonstrated)}, {basis}."
        )
        yield from calibration_caveat(lead)
    if not lead.is_unsound and (others := [plan for plan in plans if plan.is_unsound and not plan.inestimable]):
        yield passed_over(others)


def _units_needed(within: str, record: PlanningRecord, plan: PlanRecord) -> Iterator[str]:
    if record.prior and plan.units_needed == 0:
        yield f"To be {within}, it needs no units: what is already known is enough."
    elif plan.units_needed is not None:
        yield f"To be {within}, it needs {counted(plan.units_needed, 'unit')}{units_by_simulation(plan)}."
    elif record.prior:
        yield (
            f"No number of units at these conditions would be {within}, since they do not improve on the prior where "
            "that is needed. Plan again with more units, or with another level."
        )


def mode_shares(rows: Sequence[ConditionRecord]) -> dict[str, float]:
    """Each mode's share of the failures that these conditions should see. There are none if no unit can fail."""
    counts = {
        mode: sum(row.expected_failures_by_mode[mode] for row in rows) for mode in rows[0].expected_failures_by_mode
    }
    total = sum(counts.values())
    return {mode: count / total for mode, count in counts.items()} if total > 0 else {}


def _leading_modes(record: PlanningRecord, plan: PlanRecord) -> str:
    in_use, on_test = record.mode_shares_at_use, mode_shares(plan.conditions)
    first = max(in_use, key=in_use.__getitem__)
    opening = f"In use, mode {first} leads, with {percent(in_use[first])} of the failures by the goal's time."
    if not on_test:
        return opening
    other = max(on_test, key=on_test.__getitem__)
    ending = "" if other == first else f", and mode {other} leads, with {percent(on_test[other])}"
    return f"{opening} In this test it has {percent(on_test[first])}{ending}."


def _introduced(lead: PlanRecord, plans: Sequence[PlanRecord]) -> str:
    if lead.is_unsound:
        return "It" if len(plans) == 1 else f"The one that did best, {lead.name!r},"
    if RECOMMENDED in (lead.name, lead.find):
        return "The recommended plan"
    if len(plans) == 1:
        return f"Plan {lead.name!r}"
    if lead.criterion == "simulated":
        return f"The plan chosen by simulation, {lead.name!r},"
    if lead.criterion:
        return f"The robust plan, {lead.name!r},"
    if lead.find == "cheapest":
        has_cheaper = any(plan.is_unsound and (plan.cost or 0) < (lead.cost or 0) for plan in plans)
        return f"The cheapest {'sound ' if has_cheaper else ''}plan, {lead.name!r},"
    if better := [plan for plan in plans if plan.ase and lead.ase and plan.ase < lead.ase]:
        if not all(plan.inestimable for plan in better):
            return f"The most precise sound plan, {lead.name!r},"
        return f"The most precise plan that estimates every value, {lead.name!r},"
    return f"The most precise plan, {lead.name!r},"


def _comparison(subject: StudyDescription, plans: Sequence[PlanRecord]) -> TextTable:
    return TextTable.of(
        [
            ("plan", [plan.name for plan in plans]),
            ("units", [number(plan.units) for plan in plans]),
            ("standard error", [number(plan.ase) for plan in plans]),
            (subject.precision_label, [precision_cell(subject, plan.precision) for plan in plans]),
            (with_unit(subject.interval_name, subject.goal_unit), [span(plan.interval, 3) for plan in plans]),
            ("efficiency", [percent(plan.efficiency) for plan in plans]),
            ("units needed", [number(plan.units_needed, 9) for plan in plans]),
            ("demonstrates", [percent(plan.p_demonstrated) for plan in plans]),
            ("cost", [cost_cell(plan.cost) for plan in plans]),
        ]
    )


def cost_cell(cost: float | None) -> str:
    return fixed(cost, 0) if cost is not None and cost >= 100 else number(cost)


def _plan_section(subject: StudyDescription, plan: PlanRecord) -> Section:
    blocks: list[str | TextTable] = [_schedule(subject, plan), *programme_blocks(subject, plan)]
    if plan.ase is None:
        blocks.append("This plan cannot estimate the goal.")
    else:
        efficiency = "" if plan.efficiency is None else f"; {percent(plan.efficiency)} as efficient as the optimum"
        blocks.append(f"Standard error {subject.amount(plan.ase)}{efficiency}{price_of_changing(plan)}.")
    if plan.efficiency_bound is not None and plan.find in ("optimum", "robust"):
        proved = np.floor(min(plan.efficiency_bound, 1) * 1e6) / 1e4
        blocks.append(f"The equivalence theorem proves it at least {proved:g}% efficient under its constraints.")
    if plan.criterion == "simulated":
        blocks.append("It did best in the search's simulated tests. Its rehearsal drew new ones.")
    elif plan.criterion_value is not None:
        meaning = "least efficiency" if plan.criterion == "worst" else "weighted mean variance"
        blocks.append(f"Over the scenarios, its {meaning} is {number(plan.criterion_value)}.")
    if plan.inestimable and plan.ase is not None:
        blocks.append(f"It cannot estimate {listed(plan.inestimable)}, so it cannot check its own model.")
    totals = [f"Expected time on test, over all units: {subject.time(plan.total_time)}."]
    if plan.cost is not None:
        totals.append(f"Cost: {cost_cell(plan.cost)}.")
    blocks.append(" ".join(totals))
    if plan.p_level_without_failure is not None:
        which = "level" if not subject.model.factors else "stress level"
        outcome = (
            f"some {which} sees no failure" if subject.model.stresses or not subject.model.factors else "no unit fails"
        )
        if any(row.condition.history for row in plan.conditions):
            outcome = "some chamber sees no failure"
        blocks.append(f"The chance that {outcome} is {percent(plan.p_level_without_failure)}.")
    if plan.groups:
        blocks += ["Every level must pass, and another may turn out to be the worst:", _groups(subject, plan)]
    if plan.frontier:
        blocks += ["The least cost found for other precisions:", _frontier(subject, plan)]
    return Section(f"Plan {plan.name} ({_FINDS.get(plan.find, plan.find)})", blocks)


def condition_columns(subject: StudyDescription, conditions: Sequence[Condition]) -> list[tuple[str, Sequence[str]]]:
    """What the laboratory does, for `Table.of`."""
    model, decimals = subject.model, 0 if is_whole(conditions) else 1
    times = [number(c.time) if c.readings is None else _readings(c.readings) for c in conditions]
    columns: list[tuple[str, Sequence[str]]] = [(with_unit(model.kind.display.time, subject.time_unit), times)]
    if any(c.history for c in conditions):
        columns.append(("history", [c.history.name if c.history else "-" for c in conditions]))
    for index, stress in enumerate(model.stresses):
        cells = ["-" if c.history else number(c.levels[index]) if c.levels else "baseline" for c in conditions]
        columns.append((with_unit(stress.name, stress.unit), cells))
    for index, factor in enumerate(model.factors):
        columns.append((factor.name, [factor.levels[c.group[index]] for c in conditions]))
    return [*columns, ("units", [fixed(c.units, decimals) for c in conditions])]


def _schedule(subject: StudyDescription, plan: PlanRecord) -> TextTable:
    model, rows = subject.model, plan.conditions
    columns = [
        *condition_columns(subject, [row.condition for row in rows]),
        ("share", [percent(row.share) for row in rows]),
        ("acceleration factor", [number(row.acceleration_factor, 3) if model.stresses else "" for row in rows]),
    ]
    if model.kind.timing.stops_units:
        columns += [
            ("expected failures", [fixed(row.expected_failures, 1) for row in rows]),
            *((f"by {mode}", [fixed(row.expected_failures_by_mode[mode], 1) for row in rows]) for mode in model.modes),
            ("chance of failing", [percent(1 - row.p_censored) for row in rows]),
            (with_unit("mean time on test", subject.time_unit), [number(row.time_on_test, 3) for row in rows]),
        ]
    if model.competing is not None:
        lost = [f"{fixed(row.p_censored * row.condition.units, 1)} ({percent(row.p_censored)})" for row in rows]
        columns.append(("units taken by competing mode", lost))
    return TextTable.of(columns, labels=0)


def _groups(subject: StudyDescription, plan: PlanRecord) -> TextTable:
    rows, factors = plan.groups, subject.model.factors
    return TextTable.of(
        [
            *((factor.name, [factor.levels[row.group[i]] for row in rows]) for i, factor in enumerate(factors)),
            (
                with_unit("goal", subject.goal_unit),
                ["none" if row.value is None else number(row.value) for row in rows],
            ),
            (
                subject.precision_label,
                [precision_cell(subject, row.precision) if row.precision else "none" for row in rows],
            ),
        ],
        labels=len(factors),
    )


def _readings(times: Sequence[float]) -> str:
    cells = [number(time, 3 if time % 1 else 6).replace(",", "") for time in times]
    if len(", ".join(cells)) <= 36:
        return ", ".join(cells)
    return f"{', '.join(cells[:3])} ... {cells[-1]} ({len(cells)} times)"


def _frontier(subject: StudyDescription, plan: PlanRecord) -> TextTable:
    return TextTable.of(
        [
            (subject.precision_label, [precision_cell(subject, point.precision) for point in plan.frontier]),
            ("units", [number(point.units, 3) for point in plan.frontier]),
            ("cost", [cost_cell(point.cost) for point in plan.frontier]),
        ],
        labels=0,
    )


def _scenario_section(record: PlanningRecord, plans: Sequence[PlanRecord]) -> Section:
    names = list(dict.fromkeys(name for plan in plans for name in plan.scenarios))
    source = "first stage's posterior" if record.first_stage and record.prior else "prior"
    word = f"draws from the {source}" if record.from_prior else "scenarios"
    if record.from_prior or len(names) > _MOST_SCENARIOS:
        blocks: list[str | TextTable] = [
            f"Each plan's efficiency over the {len(names)} {word}, against each one's own optimum:",
            _scenario_spread(plans, set(record.scenarios_without_goal)),
        ]
    else:
        cells = [[percent(p.scenarios[n].efficiency) if n in p.scenarios else "-" for p in plans] for n in names]
        blocks = [
            "Each plan's efficiency if a scenario is the truth, against that scenario's own optimum:",
            TextTable(["plan", *names], list(zip([plan.name for plan in plans], *cells, strict=True))),
        ]
    if missing := record.scenarios_without_goal:
        which = f": {listed(missing)}" if len(missing) <= _MOST_SCENARIOS and not record.from_prior else ""
        blocks.append(f"The goal does not exist in {len(missing)} of the {word}{which}.")
    return Section("If the planning values are wrong", blocks)


def _scenario_spread(plans: Sequence[PlanRecord], without_goal: set[str]) -> TextTable:
    """Where a plan cannot estimate a goal that exists, its efficiency is 0."""
    rows = []
    for plan in plans:
        found = [each.efficiency or 0 for name, each in plan.scenarios.items() if name not in without_goal]
        points = np.quantile(found, [0, 0.1, 0.5, 1]).tolist() if found else [None] * 4
        rows.append([plan.name, *map(percent, points)])
    return TextTable(["plan", "least", "10th percentile", "median", "greatest"], rows)
