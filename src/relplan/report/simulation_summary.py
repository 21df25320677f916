"""A simulation in words and tables."""

import math
from collections.abc import Sequence

from relplan.analysis.simulate import SimulationRecord
from relplan.errors import Notice
from relplan.plans.conditions import total_units
from relplan.report.document import Document, Section, TextTable
from relplan.report.plan_summary import condition_columns
from relplan.report.rehearsal_summary import precision_cell, simulated_precision_cell
from relplan.report.study_description import StudyDescription
from relplan.wording import counted, level, number, percent, with_unit


def simulation_document(
    subject: StudyDescription,
    record: SimulationRecord,
    plan: str,
    rounded: bool,
    middle: tuple[float, float],
    warnings: Sequence[Notice],
) -> Document:
    tests, truth = f"{counted(record.trials, 'simulated test')} of plan {plan!r}", subject.amount(record.truth)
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
        answer.insert(
            2, f"Of all the tests, {percent(record.p_demonstrated)} demonstrated the requirement of {requirement}."
        )
    size = f"{counted(total_units(record.conditions), 'unit')}{', rounded from the shares' if rounded else ''}"
    schedule = TextTable.of(condition_columns(subject, record.conditions), labels=0)
    section = Section(f"Plan {plan} ({size})", [schedule, f"Seed {record.seed} repeats this simulation."])
    return Document(title=f"{subject.title}: simulation", answer=answer, sections=[section], warnings=warnings)


def _figures(subject: StudyDescription, record: SimulationRecord) -> TextTable:
    unit, nominal = subject.goal_unit, level(subject.confidence)
    if record.is_positive:
        spread = ["sd of the log estimate", number(record.sd_log, 3), number(record.ase_log, 3)]
        bias = ["bias", f"{record.bias:+.1%}" if math.isfinite(record.bias) else "-", "0"]
    else:
        spread = [with_unit("sd of the estimate", unit), number(record.sd, 3), number(record.ase, 3)]
        bias = [with_unit("bias", unit), number(record.bias, 3), "0"]
    precision = simulated_precision_cell(subject, record.errors.precision)
    rows = [
        [subject.precision_label, precision, precision_cell(subject, record.large_sample_precision)],
        [with_unit("median estimate", unit), number(record.median), number(record.truth)],
        bias,
        spread,
        ["coverage of the likelihood interval", percent(record.likelihood_coverage), nominal],
        ["coverage of the Wald interval", percent(record.wald_coverage), nominal],
    ]
    return TextTable(["", "simulated", "large-sample"], rows)
