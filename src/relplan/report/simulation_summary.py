"""A simulation in words and tables."""

import math
from collections.abc import Sequence

from relplan.analysis.side_by_side import SimulatedPlan
from relplan.analysis.simulate import SimulationRecord, by_method
from relplan.errors import Notice
from relplan.plans.conditions import total_units
from relplan.report.demonstration_summary import simulated_answer
from relplan.report.document import Document, Section, TextTable
from relplan.report.plan_summary import condition_columns
from relplan.report.rehearsal_summary import calibration_caveat, precision_cell, simulated_precision_cell
from relplan.report.study_description import StudyDescription
from relplan.wording import counted, fixed, level, number, percent, with_unit


def simulation_document(
    subject: StudyDescription, plan: SimulatedPlan, middle: tuple[float, float], warnings: Sequence[Notice]
) -> Document:
    record = plan.record
    tests, truth = f"{counted(record.trials, 'simulated test')} of plan {plan.name!r}", subject.amount(record.truth)
    answer: list[str | TextTable] = [
        f"None of {tests} gave an estimate of the {subject.goal_at_use}, which is {truth}."
    ]
    if len(record.estimates):
        failed = f"{number(record.failed, 9)} ({percent(record.failed / record.trials)}) gave no estimate"
        answer = [
            f"In {tests}, {failed if record.failed else 'every one gave an estimate'}.",
            f"The {subject.goal_at_use} is {truth}; the middle {level(subject.confidence)} of the estimates ran from "
            f"{subject.span(middle)}.",
            _figures(subject, record),
        ]
    if record.p_demonstrated is not None:
        requirement = subject.amount(record.goal.requirement)
        passed = f"Of all the tests, {percent(record.p_demonstrated)} demonstrated the requirement of {requirement}."
        answer[2:2] = [passed, *calibration_caveat(record)]
    if record.allowed_failures is not None:
        answer = [*simulated_answer(subject, record, tests)]
    schedule = schedule_section(subject, plan)
    schedule = Section(schedule.heading, [*schedule.blocks, f"Seed {record.seed} repeats this simulation."])
    sections = [*by_units_section(subject, [plan]), *methods_section(subject, [plan]), schedule]
    return Document(title=f"{subject.title}: simulation", answer=answer, sections=sections, warnings=warnings)


def schedule_section(subject: StudyDescription, plan: SimulatedPlan) -> Section:
    conditions = plan.record.conditions
    size = f"{counted(total_units(conditions), 'unit')}{', rounded from the shares' if plan.rounded else ''}"
    return Section(f"Plan {plan.name} ({size})", [TextTable.of(condition_columns(subject, conditions), labels=0)])


def by_units_section(subject: StudyDescription, plans: Sequence[SimulatedPlan]) -> list[Section]:
    rows, is_positive = [(plan, size) for plan in plans for size in plan.by_units], subject.is_positive
    if not rows:
        return []
    sd = "sd of the log estimate" if is_positive else with_unit("sd", subject.goal_unit)
    table = TextTable.of(
        [
            ("plan", [plan.name for plan, _ in rows]),
            ("units", [number(size.units, 9) for _, size in rows]),
            ("no estimate", [percent(size.failed / plan.record.trials) for plan, size in rows]),
            (subject.precision_label, [simulated_precision_cell(subject, size.precision) for _, size in rows]),
            ("large-sample", [precision_cell(subject, size.large_sample_precision) for _, size in rows]),
            (sd, [number(size.sd_log if is_positive else size.sd, 3) for _, size in rows]),
            ("large-sample", [number(size.ase_log if is_positive else size.ase, 3) for _, size in rows]),
        ]
    )
    note = "The shares are kept, in whole units. A test with no estimate is a miss in the precision, and not in the sd."
    return [Section("At other sizes", [table, note])]


def methods_section(subject: StudyDescription, plans: Sequence[SimulatedPlan]) -> list[Section]:
    """King's (2015) Table 4.6."""
    rows = [(plan, method, each) for plan in plans for method, each in by_method(plan.record).items()]
    if not rows:
        return []
    table = TextTable.of(
        [
            ("plan", [plan.name for plan, _, _ in rows]),
            ("method", [method.replace("_", " ") for _, method, _ in rows]),
            ("no index", [percent(each.failed / plan.record.trials) for plan, _, each in rows]),
            *(
                (with_unit(name, subject.goal_unit), [fixed(getattr(each, name), 1) for *_, each in rows])
                for name in ("mean", "bias", "sd", "rmse")
            ),
        ],
        labels=2,
    )
    return [Section("Least squares against maximum likelihood", [table])]


def bias_cell(record: SimulationRecord) -> str:
    if not record.is_positive:
        return number(record.bias, 3)
    return f"{record.bias:+.1%}" if math.isfinite(record.bias) else "-"


def _figures(subject: StudyDescription, record: SimulationRecord) -> TextTable:
    unit, nominal = subject.goal_unit, level(subject.confidence)
    if record.is_positive:
        spread = ["sd of the log estimate", number(record.sd_log, 3), number(record.ase_log, 3)]
        bias = ["bias", bias_cell(record), "0"]
    else:
        spread = [with_unit("sd of the estimate", unit), number(record.sd, 3), number(record.ase, 3)]
        bias = [with_unit("bias", unit), bias_cell(record), "0"]
    precision = simulated_precision_cell(subject, record.errors.precision)
    rows = [
        [subject.precision_label, precision, precision_cell(subject, record.large_sample_precision)],
        [with_unit("median estimate", unit), number(record.median), number(record.truth)],
        bias,
        spread,
        ["coverage of the likelihood interval", percent(record.likelihood_coverage), nominal],
        ["coverage of the Wald interval", percent(record.wald_coverage), nominal],
    ]
    if not math.isnan(record.calibrated_coverage):
        rows.insert(-2, ["coverage of the calibrated interval", percent(record.calibrated_coverage), nominal])
    return TextTable(["", "simulated", "large-sample"], rows)
