"""One plan's conditions, and what to expect at them, in words and tables."""

import math
from collections.abc import Iterator, Sequence

from relplan.design.records import ConditionRecord, PlanRecord
from relplan.models.value_words import values_in_words
from relplan.plans.conditions import Condition
from relplan.plans.rounding import is_whole, setting
from relplan.report.document import Block, Section, TextTable
from relplan.report.programme_summary import price_of_changing, programme_blocks
from relplan.report.rehearsal_summary import precision_cell
from relplan.report.study_description import StudyDescription
from relplan.wording import about, fixed, listed, number, percent, quantity, with_unit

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
_PROVEN = 0.9999  # an efficiency that is as good as 1


def mode_shares(rows: Sequence[ConditionRecord]) -> dict[str, float]:
    """Each mode's share of the failures that these conditions should see. There are none if no unit can fail."""
    counts = {
        mode: sum(row.expected_failures_by_mode[mode] for row in rows) for mode in rows[0].expected_failures_by_mode
    }
    total = sum(counts.values())
    return {mode: count / total for mode, count in counts.items()} if total > 0 else {}


def cost_cell(cost: float | None) -> str:
    return fixed(cost, 0) if cost is not None and cost >= 100 else number(cost)


def section_to_run(subject: StudyDescription, found: PlanRecord, whole: PlanRecord, time_step: float | None) -> Section:
    """The plan as its run sheet has it. `found` is the same plan before any rounding."""
    notes = []
    if whole.conditions != found.conditions:
        before, after = (precision_cell(subject, plan.precision) for plan in (found, whole))
        change = f", which changes its {subject.precision_label} from {before} to {after}" if before != after else ""
        notes.append(f"Its shares are rounded to whole units{change}.")
    notes += _off_steps(subject, whole, time_step)
    blocks = [*_conditions(subject, whole), " ".join([*_merits(subject, found), *notes]), *_outcomes(subject, whole)]
    title = "Plan to run:" if whole.ase is not None and not (whole.is_unsound or whole.inestimable) else "Plan"
    return Section(f"{title} {_name(found)}", [block for block in blocks if block], first_page=True)


def _off_steps(subject: StudyDescription, plan: PlanRecord, time_step: float | None) -> Iterator[str]:
    """Most searches are continuous, so they may find what the laboratory cannot set. What was typed is not doubted."""
    if plan.find in ("listed", "exact", "recommended") or plan.choices:
        return
    aged = [row.condition for row in plan.conditions if row.condition.time > 0 and not row.condition.history]
    missed = [
        f"{stress.name} ({quantity(number(stress.step), stress.unit)})"
        for index, stress in enumerate(subject.model.stresses)
        if any(_is_off_step(each.levels[index], stress.step) for each in aged if each.levels)
    ]
    if any(_is_off_step(each.time, time_step) for each in aged if each.readings is None):
        missed.append(f"time ({quantity(number(time_step), subject.time_unit)})")
    if missed:
        yield f'It does not keep to the study\'s steps of {listed(missed)}. For a plan that does, use find = "exact".'


def _is_off_step(value: float, step: float | None) -> bool:
    return step is not None and abs(math.remainder(setting(value), step)) > 1e-6 * step


def plan_section(subject: StudyDescription, plan: PlanRecord) -> Section:
    """The plan as it was found, which may be in fractions of units."""
    error = [] if plan.ase is None else [f"Its standard error is {quantity(about(plan.ase), subject.goal_unit)}."]
    blocks = [*_conditions(subject, plan), " ".join([*error, *_merits(subject, plan)]), *_outcomes(subject, plan)]
    return Section(f"Plan {_name(plan)}", blocks)


def _name(plan: PlanRecord) -> str:
    how = _FINDS.get(plan.find, plan.find) + (", at listed conditions" if plan.choices else "")
    return plan.name if how in (plan.name, f"a {plan.name}") else f"{plan.name} ({how})"


def _conditions(subject: StudyDescription, plan: PlanRecord) -> list[Block]:
    return [_schedule(subject, plan), *programme_blocks(subject, plan)]


def _merits(subject: StudyDescription, plan: PlanRecord) -> Iterator[str]:
    if plan.ase is None:
        yield "This plan cannot estimate the goal."
        return
    is_best = plan.efficiency is not None and abs(plan.efficiency - 1) < 1 - _PROVEN
    is_sought = plan.efficiency_bound is not None and plan.find in ("optimum", "robust")
    if plan.efficiency is not None and not (is_best and is_sought):
        share = "" if is_best else f"{percent(plan.efficiency)} "
        yield f"It is {share}as efficient as the optimum{price_of_changing(plan)}."
    if is_sought and (bound := plan.efficiency_bound) is not None:
        proved = "optimal" if bound >= _PROVEN else f"at least {math.floor(bound * 1e4) / 100:g}% efficient"
        among = "among plans at the listed conditions" if plan.choices else "among plans under its own constraints"
        yield f"The equivalence theorem proves it {proved} {among}."
    if plan.criterion == "simulated":
        yield "It did best in the search's simulated tests. Its rehearsal drew new ones."
    elif plan.criterion == "worst" and plan.criterion_value is not None:
        yield f"Over the scenarios, its least efficiency is {percent(plan.criterion_value)}."
    elif plan.criterion_value is not None:
        yield f"Over the scenarios, its weighted mean variance is {about(plan.criterion_value)}."
    if plan.inestimable:
        lost = values_in_words(subject.model, plan.inestimable)
        yield f"It cannot estimate {lost}, so it cannot check its own model."


def _outcomes(subject: StudyDescription, plan: PlanRecord) -> Iterator[Block]:
    cost = "" if plan.cost is None else f" Cost: {cost_cell(plan.cost)}."
    yield f"Expected time on test, over all units: {quantity(about(plan.total_time), subject.time_unit)}.{cost}"
    if plan.p_level_without_failure is not None:
        yield f"The chance that {_silence(subject, plan)} is {percent(max(plan.p_level_without_failure, 1e-9))}."
    if plan.groups:
        yield "Every level must pass, and another may turn out to be the worst:"
        yield _groups(subject, plan)
    if plan.frontier:
        yield "The least cost found for other precisions:"
        yield _frontier(subject, plan)


def _silence(subject: StudyDescription, plan: PlanRecord) -> str:
    if any(row.condition.history for row in plan.conditions):
        return "some chamber sees no failure"
    if not subject.model.stresses:
        return "no unit fails"
    return f"some {'stress level' if subject.model.factors else 'level'} sees no failure"


def setting_cell(value: float) -> str:
    """A level or a time, as the run sheet has it."""
    return number(setting(value), 9)


def condition_columns(subject: StudyDescription, conditions: Sequence[Condition]) -> list[tuple[str, Sequence[str]]]:
    """What the laboratory does, for `Table.of`."""
    model, decimals = subject.model, 0 if is_whole(conditions) else 1
    times = [setting_cell(c.time) if c.readings is None else _readings(c.readings) for c in conditions]
    columns: list[tuple[str, Sequence[str]]] = [(with_unit(model.kind.display.time, subject.time_unit), times)]
    if any(c.history for c in conditions):
        columns.append(("history", [c.history.name if c.history else "-" for c in conditions]))
    for index, stress in enumerate(model.stresses):
        cells = ["-" if c.history else setting_cell(c.levels[index]) if c.levels else "baseline" for c in conditions]
        columns.append((with_unit(stress.name, stress.unit), cells))
    for index, factor in enumerate(model.factors):
        columns.append((factor.name, [factor.levels[c.group[index]] for c in conditions]))
    return [*columns, ("units", [fixed(c.units, decimals) for c in conditions])]


def _schedule(subject: StudyDescription, plan: PlanRecord) -> TextTable:
    model, rows = subject.model, plan.conditions
    columns = [
        *condition_columns(subject, [row.condition for row in rows]),
        ("share", [percent(row.share) for row in rows]),
        ("acceleration factor", [about(row.acceleration_factor) if model.stresses else "" for row in rows]),
    ]
    if model.kind.timing.stops_units:
        columns += [
            ("expected failures", [fixed(row.expected_failures, 1) for row in rows]),
            *((f"by {mode}", [fixed(row.expected_failures_by_mode[mode], 1) for row in rows]) for mode in model.modes),
            ("chance of failing", [percent(1 - row.p_censored) for row in rows]),
            (with_unit("mean time on test", subject.time_unit), [about(row.time_on_test) for row in rows]),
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
                subject.goal_label,
                ["none" if row.value is None else about(row.value) for row in rows],
            ),
            (
                subject.precision_label,
                [precision_cell(subject, row.precision) if row.precision else "none" for row in rows],
            ),
        ],
        labels=len(factors),
    )


def _readings(times: Sequence[float]) -> str:
    cells = [setting_cell(time).replace(",", "") for time in times]
    if len(", ".join(cells)) <= 48:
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
