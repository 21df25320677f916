"""Several plans' simulations, side by side in words and tables."""

from collections.abc import Sequence

from relplan.analysis.side_by_side import SimulatedPlan
from relplan.analysis.simulate import SimulationRecord
from relplan.errors import Notice
from relplan.plans.conditions import total_units
from relplan.report.assumptions import scatter_sentence
from relplan.report.document import Block, Document, Section, TextTable
from relplan.report.rehearsal_summary import calibration_caveat, precision_cell, simulated_precision_cell
from relplan.report.simulation_summary import (
    COVERAGE,
    bias_cell,
    by_units_section,
    methods_section,
    prior_note,
    schedule_section,
)
from relplan.report.study_description import StudyDescription
from relplan.wording import counted, level, number, percent, with_unit


def simulations_document(
    subject: StudyDescription, plans: Sequence[SimulatedPlan], warnings: Sequence[Notice]
) -> Document:
    first = plans[0].record
    estimating = [plan for plan in plans if plan.record.allowed_failures is None]  # a demonstration only counts
    answer: list[Block] = [
        *([_best(subject, estimating)] if estimating else []),
        *_likeliest_to_pass(subject, plans),
        f"Under the planning values, the {subject.goal_at_use} is {subject.roughly(first.truth)}. "
        + scatter_sentence(subject),
        _precisions(subject, plans),
        f"Seed {first.seed} repeats this simulation.",
    ]
    sections: list[Section] = [
        *_bias_and_coverage(subject, estimating),
        *by_units_section(subject, plans),
        *methods_section(subject, plans),
        *(schedule_section(subject, plan) for plan in plans),
    ]
    return Document(title=f"{subject.title}: simulation", answer=answer, sections=sections, warnings=warnings)


def _likeliest_to_pass(subject: StudyDescription, plans: Sequence[SimulatedPlan]) -> list[str]:
    best = max(plans, key=lambda plan: plan.record.p_demonstrated or 0)
    if not best.record.p_demonstrated:
        return []
    return [
        f"Plan {best.name!r} demonstrated the requirement of {subject.requirement}"
        f"{' most often,' if len(plans) > 1 else ''} in {percent(best.record.p_demonstrated)} of its "
        f"{counted(best.record.trials, 'simulated test')}.",
        *calibration_caveat(best.record),
    ]


def _best(subject: StudyDescription, plans: Sequence[SimulatedPlan]) -> str:
    best = min(plans, key=lambda plan: plan.record.errors.reach)
    tests, precision = counted(best.record.trials, "simulated test"), best.record.errors.precision
    share = level(subject.confidence)
    tests += f" of plan {best.name!r}" if len(plans) == 1 else " of each plan"
    if precision is None:
        return f"In {tests}, so many gave no estimate that no precision holds for {share} of them."
    outcome = f"{share} of the estimates of the {subject.goal_name} were {subject.within(precision)} of the truth"
    return (
        f"In {tests}, {outcome}." if len(plans) == 1 else f"In {tests}, {best.name!r} was the most precise: {outcome}."
    )


def _simulated_precision(subject: StudyDescription, record: SimulationRecord) -> str:
    return simulated_precision_cell(subject, record.errors.precision) if record.allowed_failures is None else "-"


def _precisions(subject: StudyDescription, plans: Sequence[SimulatedPlan]) -> TextTable:
    records = [plan.record for plan in plans]
    return TextTable.of(
        [
            ("plan", [plan.name for plan in plans]),
            ("units", [number(total_units(each.conditions), 9) for each in records]),
            ("no estimate", [percent(each.failed / each.trials) for each in records]),
            (subject.precision_label, [_simulated_precision(subject, each) for each in records]),
            ("in large samples", [precision_cell(subject, each.large_sample_precision) for each in records]),
            ("demonstrated", [percent(each.p_demonstrated) for each in records]),
        ]
    )


def _bias_and_coverage(subject: StudyDescription, plans: Sequence[SimulatedPlan]) -> list[Section]:
    if not plans:
        return []
    return [Section("Bias, spread and coverage", [_spreads(subject, plans), COVERAGE, *prior_note(plans[0].record)])]


def _spreads(subject: StudyDescription, plans: Sequence[SimulatedPlan]) -> TextTable:
    records, is_positive = [plan.record for plan in plans], subject.is_positive
    sd = "sd of the log estimate" if is_positive else with_unit("sd", subject.goal_unit)
    return TextTable.of(
        [
            ("plan", [plan.name for plan in plans]),
            ("bias" if is_positive else with_unit("bias", subject.goal_unit), [bias_cell(each) for each in records]),
            (sd, [number(each.sd_log if is_positive else each.sd, 3) for each in records]),
            ("in large samples", [number(each.large_sample_spread, 3) for each in records]),
            ("posterior coverage", [percent(each.posterior_coverage) for each in records]),
            ("calibrated coverage", [percent(each.calibrated_coverage) for each in records]),
            ("likelihood coverage", [percent(each.likelihood_coverage) for each in records]),
            ("Wald coverage", [percent(each.wald_coverage) for each in records]),
        ]
    )
