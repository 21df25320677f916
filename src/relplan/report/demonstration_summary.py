"""A study's demonstrations in words and tables, alone or ahead of its other plans."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from relplan.design.records import DemonstrationRecord, PlanningRecord, PlanRecord
from relplan.errors import Notice
from relplan.models.modes import ModelWithModes
from relplan.plans.borderline import scale_names
from relplan.plans.conditions import Condition
from relplan.report.document import Block, Document, Section, TextTable
from relplan.report.history_words import described
from relplan.report.pass_rules import duration_text, risk_sentence, rules_table, verdict_clause
from relplan.report.plan_summary import plans_document
from relplan.report.programme_summary import programme_blocks
from relplan.report.study_description import StudyDescription
from relplan.wording import counted, fixed, level, listed, number, percent, with_unit

if TYPE_CHECKING:
    from relplan.analysis.simulate import SimulationRecord

_MOST_SCENARIOS = 12  # more are summarised


def claim(subject: StudyDescription) -> str:
    """'the B5 life at 70 C is at least 8,000 hours'."""
    assert subject.goal is not None
    side = "least" if subject.goal.is_higher_better(subject.model) else "most"
    required = f"{number(subject.goal.requirement, 7)} {subject.goal_unit}".rstrip()
    return f"the {subject.goal_at_every_level} is at {side} {required}"


def describe_test(subject: StudyDescription, condition: Condition) -> str:
    """'17 units of supplier A at 125 C for 500 hours'."""
    group = f" of {subject.factor_place(condition.group)}" if condition.group else ""
    length = f"{duration_text(condition.time)} {subject.time_unit}"
    return f"{counted(condition.units, 'unit')}{group}{stress_phrase(subject, condition)} for {length}"


def stress_phrase(subject: StudyDescription, condition: Condition) -> str:
    """' at 125 C', or the like of a history. It is empty if there is no stress."""
    if condition.history:
        return f" under history {condition.history.name!r}"
    return f" at {subject.place(condition.levels)}" if condition.levels else ""


def pass_rule(subject: StudyDescription, conditions: Sequence[Condition], failures: int) -> str:
    tests = listed((describe_test(subject, each) for each in conditions), len(conditions))
    clause = verdict_clause(failures)
    if len(conditions) > 1:
        clause += " in each group" if failures else ""
    return f"Test {tests}. The test passes {clause}{', by any mode' if subject.model.modes else ''}."


def rule_of(subject: StudyDescription, plan: PlanRecord) -> str:
    return pass_rule(subject, [row.condition for row in plan.conditions], _shown(plan).failures)


def any_plans_document(
    subject: StudyDescription, record: PlanningRecord, plans: Sequence[PlanRecord], warnings: Sequence[Notice]
) -> Document:
    demonstrations = [plan for plan in plans if plan.demonstration is not None]
    if not demonstrations:
        return plans_document(subject, record, plans, warnings)
    answer = list(_answer(subject, record, demonstrations))
    sections = [_section(subject, record, plan) for plan in demonstrations]
    if len(demonstrations) == len(plans):
        return Document(title=subject.title, answer=answer, sections=sections, warnings=warnings)
    others = plans_document(subject, record, [plan for plan in plans if plan.demonstration is None], warnings)
    rest = Section("Plans that are judged by their bound", others.answer)
    return replace(others, answer=answer, sections=[*sections, rest, *others.sections])


def simulated_answer(subject: StudyDescription, record: SimulationRecord, tests: str) -> Iterator[str]:
    """`tests` names the trials. A demonstration is not run for its estimate, so little is said of that."""
    assert record.allowed_failures is not None
    yield f"Of {tests}, {percent(record.p_demonstrated)} passed, and so demonstrated that {claim(subject)}."
    yield pass_rule(subject, record.conditions, record.allowed_failures)
    yield f"Under the planning values, the {subject.goal_at_use} is {subject.amount(record.truth)}."
    if record.failed:
        yield f"In {percent(record.failed / record.trials)} of them, the data would give a verdict but no estimate."


def _shown(plan: PlanRecord) -> DemonstrationRecord:
    assert plan.demonstration is not None
    return plan.demonstration


def _answer(subject: StudyDescription, record: PlanningRecord, plans: Sequence[PlanRecord]) -> Iterator[Block]:
    aim = f"with {level(subject.confidence)} confidence, that {claim(subject)}"
    if len(plans) == 1:
        yield f"Plan {plans[0].name!r}: {rule_of(subject, plans[0])}"
        yield f"Passing demonstrates, {aim}."
    else:
        yield f"Passing any one of these tests, chosen beforehand, demonstrates, {aim}."
        yield _comparison(subject, plans)
    model = subject.model
    if not model.has_values:
        absent = listed(name for name in scale_names(model) if name not in model.values)
        yield f"For the chance of passing, give the study a guess at {absent}."
    elif math.isfinite(record.value):
        chance = f", and the chance of passing is {percent(plans[0].p_demonstrated)}" if len(plans) == 1 else ""
        yield f"Under the planning values, the {subject.goal_at_use} is {subject.amount(record.value)}{chance}."
    if assumed := assumed_values(subject):
        yield f"The confidence rests on what is taken as known: {assumed}."


def assumed_values(subject: StudyDescription) -> str:
    """The values other than the scale of life, as engineers know them."""
    model, phrases = subject.model, []
    modes = {name: model.modes[name] for name in model.goal_modes} if isinstance(model, ModelWithModes) else {"": model}
    for mode, own in modes.items():
        for name in (name for name in own.own_names if name not in scale_names(own)):
            is_shape = name == "sigma" and own.distribution in ("weibull", "exponential")
            words = f"shape = {number(1 / own.values[name])}" if is_shape else f"{name} = {number(own.values[name])}"
            differs = [factor.name for factor in own.factors if name in factor.differs]
            phrases.append((mode and f"{mode}.") + words + (f" (and by {listed(differs)})" if differs else ""))
    return listed(phrases)


def _comparison(subject: StudyDescription, plans: Sequence[PlanRecord]) -> TextTable:
    firsts = [plan.conditions[0].condition for plan in plans]
    longest = [max(row.condition.time for row in plan.conditions) for plan in plans]
    each = " in each group" if len(plans[0].conditions) > 1 else ""
    return TextTable.of(
        [
            ("plan", [plan.name for plan in plans]),
            ("units", [number(plan.units, 9) for plan in plans]),
            *(
                (with_unit(stress.name, stress.unit), [number(c.levels[index]) if c.levels else "-" for c in firsts])
                for index, stress in enumerate(subject.model.stresses)
            ),
            ("history", [c.history.name if c.history else "-" for c in firsts]),
            (with_unit("duration", subject.time_unit), list(map(duration_text, longest))),
            (f"failures allowed{each}", [str(_shown(plan).failures) for plan in plans]),
            ("chance of passing", [percent(plan.p_demonstrated) for plan in plans]),
            ("cost", [number(plan.cost) for plan in plans]),
        ]
    )


def _section(subject: StudyDescription, record: PlanningRecord, plan: PlanRecord) -> Section:
    shown = _shown(plan)
    row = plan.conditions[shown.shown]
    blocks: list[Block] = [
        rule_of(subject, plan),
        *_programme(subject, plan),
        risk_sentence(shown.risk, subject.confidence),
    ]
    if len(subject.model.modes) > 1:
        blocks.append(f"It is sized for mode {shown.slowest_mode}, as if that alone used up the requirement.")
    if row.acceleration_factor is not None and subject.model.stresses:
        worth = subject.time(row.condition.time * row.acceleration_factor, 3)
        blocks.append(
            f"The acceleration factor is {number(row.acceleration_factor, 3)}, so it is worth {worth} of use."
        )
    if plan.p_demonstrated is not None:
        expected = fixed(sum(each.expected_failures or 0 for each in plan.conditions), 2)
        blocks.append(
            f"Under the planning values, {expected} failures are expected, and it passes with a chance of "
            f"{percent(plan.p_demonstrated)}."
        )
    if plan.cost is not None:
        blocks.append(f"Cost: {number(plan.cost)}.")
    units = "units in all" if len(plan.conditions) > 1 else "units"
    blocks += [
        "These tests demonstrate the same:",
        rules_table(shown.table, with_unit("duration", subject.time_unit), units),
        f"How good the product must be to pass{_passing_note(subject, plan)}:",
        _passing_table(subject, shown),
        *_scenarios(record, shown),
    ]
    return Section(f"Plan {plan.name} (a demonstration)", blocks)


def _programme(subject: StudyDescription, plan: PlanRecord) -> Iterator[Block]:
    """With no guess at the true life, there are no expected failures to put in a table."""
    if subject.model.has_values:
        yield from programme_blocks(subject, plan)
    elif history := plan.conditions[0].condition.history:
        yield f"History {history.name!r} is {described(history, subject.model.stresses, subject.time_unit)}."


def _passing_note(subject: StudyDescription, plan: PlanRecord) -> str:
    """Which group and which mode the chance of passing is of, if there are several."""
    shown, note = _shown(plan), ""
    if len(plan.conditions) > 1:
        note += f", for {subject.factor_place(plan.conditions[shown.shown].condition.group)} alone"
    return note + (f", if it fails only by {shown.slowest_mode}" if len(subject.model.modes) > 1 else "")


def _passing_table(subject: StudyDescription, shown: DemonstrationRecord) -> TextTable:
    required = shown.passing[0].value
    rows = [[percent(p.p_demonstrated), number(p.value), number(p.value / required, 3)] for p in shown.passing]
    return TextTable(["chance of passing", f"true {subject.goal_label}", "times the requirement"], rows, labels=0)


def _scenarios(record: PlanningRecord, shown: DemonstrationRecord) -> Iterator[Block]:
    chances = shown.scenarios
    if record.from_prior and chances:
        yield f"Over the prior, its chance of passing is {percent(float(np.mean(list(chances.values()))))}."
    elif len(chances) > _MOST_SCENARIOS:
        ends = f"{percent(min(chances.values()))} to {percent(max(chances.values()))}"
        yield f"Over the {len(chances)} scenarios, its chance of passing runs from {ends}."
    elif chances:
        yield TextTable(["scenario", "chance of passing"], [[name, percent(each)] for name, each in chances.items()])
