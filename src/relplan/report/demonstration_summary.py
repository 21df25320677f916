"""A study's demonstrations in words and tables."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from relplan.design.records import DemonstrationRecord, PlanningRecord, PlanRecord
from relplan.models.modes import ModelWithModes
from relplan.plans.borderline import scale_names
from relplan.plans.conditions import Condition
from relplan.report.document import Block, Section, TextTable
from relplan.report.history_words import described
from relplan.report.pass_rules import duration_text, risk_sentence, rules_table, verdict_clause
from relplan.report.plan_summary import cost_cell, setting_cell
from relplan.report.programme_summary import programme_blocks
from relplan.report.study_description import StudyDescription, distribution_name
from relplan.report.value_tables import value_phrase
from relplan.wording import about, counted, fixed, level, listed, number, percent, quantity, with_noun, with_unit

if TYPE_CHECKING:
    from relplan.analysis.simulate import SimulationRecord

_MOST_SCENARIOS = 12  # more are summarised


def claim(subject: StudyDescription) -> str:
    """'the B5 life at 70 C is at least 8,000 hours'."""
    assert subject.goal is not None
    side = "least" if subject.goal.is_higher_better(subject.model) else "most"
    return f"the {subject.goal_at_every_level} is at {side} {subject.requirement}"


def describe_test(subject: StudyDescription, condition: Condition) -> str:
    """'17 units of supplier A at 125 C for 500 hours'."""
    group = f" of {subject.factor_place(condition.group)}" if condition.group else ""
    length = quantity(duration_text(condition.time), subject.time_unit)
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


def simulated_answer(subject: StudyDescription, record: SimulationRecord, tests: str) -> Iterator[str]:
    """`tests` names the trials. A demonstration is not run for its estimate, so little is said of that."""
    assert record.allowed_failures is not None
    yield f"Of {tests}, {percent(record.p_demonstrated)} passed, and so demonstrated that {claim(subject)}."
    yield pass_rule(subject, record.conditions, record.allowed_failures)
    yield f"Under the planning values, the {subject.goal_at_use} is {subject.roughly(record.truth)}."
    if record.failed:
        yield f"In {percent(record.failed / record.trials)} of them, the data would give a verdict but no estimate."


def _shown(plan: PlanRecord) -> DemonstrationRecord:
    assert plan.demonstration is not None
    return plan.demonstration


def demonstration_answer(
    subject: StudyDescription, record: PlanningRecord, plans: Sequence[PlanRecord]
) -> Iterator[Block]:
    """It leads with the first of the plans."""
    model, first = subject.model, plans[0]
    yield f"Plan {first.name!r}: {rule_of(subject, first)}"
    yield f"Passing demonstrates, with {level(subject.confidence)} confidence, that {claim(subject)}."
    if not model.has_values:
        absent = listed(name for name in scale_names(model) if name not in model.values)
        yield f"For the chance of passing, give the study a guess at the true life: {absent} in its values."
    elif math.isfinite(record.value):
        yield (
            f"Under the planning values, the {subject.goal_at_use} is {subject.roughly(record.value)}, and the chance "
            f"of passing is {percent(first.p_demonstrated)}."
        )
    if assumed := assumed_values(subject):
        yield f"The confidence rests on what is taken as known: {assumed}."
    if len(plans) > 1:
        yield "Passing any one of these tests, chosen beforehand, demonstrates the same:"
        yield _comparison(subject, plans)


def assumed_values(subject: StudyDescription) -> str:
    """The distribution, and the values other than the scale of life, as the study gives them."""
    model = subject.model
    modes = {name: model.modes[name] for name in model.goal_modes} if isinstance(model, ModelWithModes) else {"": model}
    phrases = [f"{listed(dict.fromkeys(distribution_name(own.distribution) for own in modes.values()))} life"]
    for mode, own in modes.items():
        unstated = [*scale_names(own), *["sigma"] * (own.distribution == "exponential")]
        for name in (name for name in own.own_names if name not in unstated):
            differs = [factor.name for factor in own.factors if name in factor.differs]
            by_level = f" (and by {listed(differs)})" if differs else ""
            phrases.append(value_phrase(subject, own, name, mode) + by_level)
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
                (
                    with_unit(stress.name, stress.unit),
                    [setting_cell(c.levels[index]) if c.levels else "-" for c in firsts],
                )
                for index, stress in enumerate(subject.model.stresses)
            ),
            ("history", [c.history.name if c.history else "-" for c in firsts]),
            (with_unit("duration", subject.time_unit), list(map(duration_text, longest))),
            (f"failures allowed{each}", [str(_shown(plan).failures) for plan in plans]),
            ("chance of passing", [percent(plan.p_demonstrated) for plan in plans]),
            ("cost", [cost_cell(plan.cost) for plan in plans]),
        ]
    )


def demonstration_section(
    subject: StudyDescription, record: PlanningRecord, plan: PlanRecord, is_to_run: bool = False
) -> Section:
    shown = _shown(plan)
    row = plan.conditions[shown.shown]
    blocks: list[Block] = [
        *([] if is_to_run else [rule_of(subject, plan)]),
        *_programme(subject, plan),
        risk_sentence(shown.risk, subject.confidence),
    ]
    if len(subject.model.modes) > 1 and shown.slowest_mode is not None:
        blocks.append(
            f"It is sized for {with_noun('mode', shown.slowest_mode)}, as if that alone used up the requirement."
        )
    if row.acceleration_factor is not None and subject.model.stresses:
        worth = quantity(about(row.condition.time * row.acceleration_factor), subject.time_unit)
        blocks.append(f"The acceleration factor is {about(row.acceleration_factor)}, so it is worth {worth} of use.")
    if plan.p_demonstrated is not None:
        expected = fixed(sum(each.expected_failures or 0 for each in plan.conditions), 2)
        chance = "" if is_to_run else f", and it passes with a chance of {percent(plan.p_demonstrated)}"
        blocks.append(f"Under the planning values, {expected} failures are expected{chance}.")
    if plan.cost is not None:
        blocks.append(f"Cost: {cost_cell(plan.cost)}.")
    units = "units in all" if len(plan.conditions) > 1 else "units"
    blocks += [
        "These tests demonstrate the same:",
        rules_table(shown.table, with_unit("duration", subject.time_unit), units),
        f"How good the product must be to pass{_passing_note(subject, plan)}:",
        _passing_table(subject, shown),
        *_scenarios(record, shown),
    ]
    return Section(f"Plan{' to run:' * is_to_run} {plan.name} (a demonstration)", blocks, first_page=is_to_run)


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
    rows = [
        [
            percent(p.p_demonstrated),
            number(p.value, 7) if p.value == required else about(p.value),
            about(p.value / required),
        ]
        for p in shown.passing
    ]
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
