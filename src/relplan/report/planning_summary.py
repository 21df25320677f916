"""A study's plans in words: the plan to run, how the others compare, and the details of each."""

from collections.abc import Iterator, Sequence

from relplan.design.records import PlanningRecord, PlanRecord
from relplan.design.to_run import is_recommended
from relplan.errors import Notice
from relplan.report.assumptions import scatter_sentence
from relplan.report.demonstration_summary import demonstration_answer, demonstration_section
from relplan.report.document import Block, Document, Section, TextTable
from relplan.report.plan_summary import cost_cell, mode_shares, plan_section, section_to_run
from relplan.report.prior_plan_summary import prior_sections, prior_sentences
from relplan.report.programme_summary import changing_stress
from relplan.report.rehearsal_summary import (
    calibration_caveat,
    none_is_sound,
    passed_over,
    precision_cell,
    rehearsal_sentence,
    rehearsal_table,
    units_by_simulation,
)
from relplan.report.scenario_summary import scenario_sections
from relplan.report.study_description import StudyDescription
from relplan.wording import counted, level, number, percent, quantity, with_noun, with_unit


def planning_document(
    subject: StudyDescription,
    record: PlanningRecord,
    plans: Sequence[PlanRecord],
    to_run: PlanRecord,
    warnings: Sequence[Notice],
) -> Document:
    """`plans` are as they were found, and `to_run` is the one to run, in whole units."""
    plans = sorted(plans, key=lambda plan: plan.name != to_run.name)
    counting = [plan for plan in plans if plan.demonstration]
    estimating = [plan for plan in plans if not plan.demonstration]
    answer: list[Block]
    if to_run.demonstration:
        answer = list(demonstration_answer(subject, record, counting))
        sections = [demonstration_section(subject, record, to_run, is_to_run=True)]
        sections += _compared(subject, record, estimating, "Plans that are judged by their bound")
    else:
        answer = list(_answer(subject, record, to_run, estimating))
        sections = [section_to_run(subject, plans[0], to_run, record.setup.time_step)]
        sections += _compared(subject, record, estimating, "The plans compared") if len(estimating) > 1 else []
        if counting:
            heading = "Plans that are judged by their count of failures"
            sections.append(Section(heading, list(demonstration_answer(subject, record, counting))))
    if estimating:
        sections += [*prior_sections(subject, record, estimating), *scenario_sections(record, estimating)]
    return Document(title=subject.title, answer=answer, sections=sections, warnings=warnings)


def detail_sections(
    subject: StudyDescription, record: PlanningRecord, plans: Sequence[PlanRecord], to_run: PlanRecord
) -> list[Section]:
    """Each plan as it was found, but for the plan to run if that needed no rounding."""
    return [
        demonstration_section(subject, record, plan) if plan.demonstration else plan_section(subject, plan)
        for plan in plans
        if plan.name != to_run.name or plan.conditions != to_run.conditions
    ]


def _answer(
    subject: StudyDescription, record: PlanningRecord, lead: PlanRecord, plans: Sequence[PlanRecord]
) -> Iterator[str]:
    values = "the estimates so far" if record.first_stage else "the planning values"
    if lead.precision is None:
        yield f"Plan {lead.name!r} cannot estimate the {subject.goal_at_use}; see the warnings."
        yield f"Under {values}, that is {subject.roughly(record.value)}."
        return
    if lead.is_unsound:
        yield none_is_sound(lead, plans)
    yield _lead(subject, record, lead, plans)
    yield f"That rests on {values}. {scatter_sentence(subject)}"
    value, exact = subject.roughly(record.value), subject.roughly(record.exact_value or record.value)
    if value != exact:
        yield f"Plans take the {subject.goal_name} to first order, as {value}; the exact value is {exact}."
    if lead.rehearsal is not None:
        yield rehearsal_sentence(subject, lead.rehearsal, record.prior is not None)
    yield from prior_sentences(subject, record, lead)
    yield from changing_stress(lead, plans)
    if len(record.mode_shares_at_use) > 1:
        yield _leading_modes(record, lead)
    yield from _first_stage(subject, record, lead)
    if record.goal.precision is not None:
        yield from _units_needed(subject.within(record.goal.precision), record, lead)
    yield from _chance_of_passing(subject, record, lead)
    if not lead.is_unsound and (others := [plan for plan in plans if plan.is_unsound and not plan.inestimable]):
        yield passed_over(others)


def _lead(subject: StudyDescription, record: PlanningRecord, lead: PlanRecord, plans: Sequence[PlanRecord]) -> str:
    assert lead.precision is not None
    size = counted(lead.units, "further unit" if record.first_stage else "unit")
    size += "" if lead.cost is None else f" at a cost of {cost_cell(lead.cost)},"
    value = quantity(subject.rounded(record.value, lead.interval).value, subject.goal_unit)
    return (
        f"{_introduced(plans[0], plans)} tests {size} and {'in large samples would' if lead.is_unsound else 'should'} "
        f"estimate the {subject.goal_at_use} {subject.within(lead.precision)}: about {value}, with a "
        f"{subject.interval_name} of {subject.rounded_span(record.value, lead.interval)}."
    )


def _leading_modes(record: PlanningRecord, plan: PlanRecord) -> str:
    in_use, on_test = record.mode_shares_at_use, mode_shares(plan.conditions)
    first = max(in_use, key=in_use.__getitem__)
    opening = (
        f"In use, {with_noun('mode', first)} leads, with {percent(in_use[first])} of the failures by the goal's time."
    )
    if not on_test:
        return opening
    other = max(on_test, key=on_test.__getitem__)
    ending = "" if other == first else f", and {with_noun('mode', other)} leads, with {percent(on_test[other])}"
    return f"{opening} In this test it has {percent(on_test[first])}{ending}."


def _introduced(lead: PlanRecord, plans: Sequence[PlanRecord]) -> str:
    if lead.is_unsound:
        return "It" if len(plans) == 1 else f"The one that did best, {lead.name!r},"
    if is_recommended(lead):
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


def _first_stage(subject: StudyDescription, record: PlanningRecord, lead: PlanRecord) -> Iterator[str]:
    if (first := record.first_stage) is None:
        return
    alone = "cannot estimate it" if first.precision is None else f"estimate it {subject.within(first.precision)}"
    yield f"{'With the prior' if record.prior else 'Alone'}, the {counted(first.units, 'unit')} already tested {alone}."
    if first.ase and lead.ase:
        yield f"The second stage cuts the standard error by {1 - lead.ase / first.ase:.0%}."


def _chance_of_passing(subject: StudyDescription, record: PlanningRecord, lead: PlanRecord) -> Iterator[str]:
    if lead.p_demonstrated is None:
        return
    side = "least" if record.goal.is_higher_better(record.model) else "most"
    basis = f"in {counted(lead.verdict_trials, 'simulated test')}" if lead.verdict_trials else "in large samples"
    yield (
        f"Its chance of demonstrating the requirement of at {side} {subject.requirement} is "
        f"{percent(lead.p_demonstrated)}, {basis}."
    )
    yield from calibration_caveat(lead)


def _compared(
    subject: StudyDescription, record: PlanningRecord, plans: Sequence[PlanRecord], heading: str
) -> list[Section]:
    if not plans:
        return []
    intervals = [subject.rounded(record.value, plan.interval).interval for plan in plans]
    table = TextTable.of(
        [
            ("plan", [plan.name for plan in plans]),
            ("units", [number(plan.units, 3) for plan in plans]),
            (subject.precision_label, [precision_cell(subject, plan.precision) for plan in plans]),
            (with_unit(subject.interval_name, subject.goal_unit), intervals),
            ("efficiency", [percent(plan.efficiency) for plan in plans]),
            ("units needed", [number(plan.units_needed, 9) for plan in plans]),
            ("chance to demonstrate", [percent(plan.p_demonstrated) for plan in plans]),
            ("cost", [cost_cell(plan.cost) for plan in plans]),
        ]
    )
    return [Section(heading, [table, *_legend(subject, record, plans), *rehearsal_table(subject, plans)])]


def _legend(subject: StudyDescription, record: PlanningRecord, plans: Sequence[PlanRecord]) -> Iterator[str]:
    measure = "factor" if subject.is_positive else "half-width"
    said = f"In large samples, {level(subject.confidence)} of a plan's estimates are within its {measure} of the truth."
    if any(plan.efficiency for plan in plans) and not (record.prior or record.first_stage):
        said += " At an efficiency of 50%, it needs twice as many units as the optimum."
    yield said
    if any((plan.efficiency or 0) > 1.0005 for plan in plans):
        yield (
            "Efficiency is against the optimum within the ranges and the study's schedule, which a plan that goes "
            "outside them, or whose stress changes, can beat."
        )
