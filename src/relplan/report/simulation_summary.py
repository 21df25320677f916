"""A simulation in words and tables."""

import math
from collections.abc import Iterator, Sequence

from relplan.analysis.side_by_side import SimulatedPlan
from relplan.analysis.simulate import SimulationRecord, by_method
from relplan.errors import Notice
from relplan.plans.conditions import total_units
from relplan.report.assumptions import scatter_sentence
from relplan.report.demonstration_summary import simulated_answer
from relplan.report.document import Block, Document, Section, TextTable
from relplan.report.plan_summary import condition_columns
from relplan.report.rehearsal_summary import calibration_caveat, precision_cell, simulated_precision_cell
from relplan.report.study_description import StudyDescription
from relplan.wording import counted, fixed, level, number, percent, quantity, with_unit

COVERAGE = "An interval's coverage is the share of the tests in which it held the true value."


def simulation_document(
    subject: StudyDescription, plan: SimulatedPlan, middle: tuple[float, float], warnings: Sequence[Notice]
) -> Document:
    record = plan.record
    tests = f"{counted(record.trials, 'simulated test')} of plan {plan.name!r}"
    answer, sections = [*_answer(subject, record, tests, middle)], []
    if record.allowed_failures is not None:
        answer = [*simulated_answer(subject, record, tests)]
    elif len(record.estimates):
        blocks: list[Block] = [_figures(subject, record), COVERAGE, *prior_note(record)]
        sections.append(Section("Against large-sample theory", blocks, first_page=True))
    schedule = schedule_section(subject, plan)
    schedule = Section(schedule.heading, [*schedule.blocks, f"Seed {record.seed} repeats this simulation."])
    sections += [*by_units_section(subject, [plan]), *methods_section(subject, [plan]), schedule]
    return Document(title=f"{subject.title}: simulation", answer=answer, sections=sections, warnings=warnings)


def _answer(
    subject: StudyDescription, record: SimulationRecord, tests: str, middle: tuple[float, float]
) -> Iterator[str]:
    if not len(record.estimates):
        truth = subject.roughly(record.truth)
        yield f"None of {tests} gave an estimate of the {subject.goal_at_use}, which is {truth}."
    else:
        truth = quantity(subject.rounded(record.truth, middle).value, subject.goal_unit)
        failed = f"{record.failed:,} ({percent(record.failed / record.trials)}) gave no estimate; in the rest, "
        yield (
            f"In {tests}, {failed if record.failed else ''}{level(subject.confidence)} of the estimates of the "
            f"{subject.goal_at_use} ran from {subject.rounded_span(record.truth, middle)}, and the truth is {truth}."
        )
        if not record.failed:
            yield "Every test gave an estimate."
    if record.p_demonstrated is not None:
        passed = percent(record.p_demonstrated)
        yield f"Of all the tests, {passed} demonstrated the requirement of {subject.requirement}."
        yield from calibration_caveat(record)
    yield f"The tests are drawn at the planning values. {scatter_sentence(subject)}"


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
            ("in large samples", [precision_cell(subject, size.large_sample_precision) for _, size in rows]),
            (sd, [number(size.sd_log if is_positive else size.sd, 3) for _, size in rows]),
            ("in large samples", [number(size.large_sample_spread(is_positive), 3) for _, size in rows]),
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


def prior_note(record: SimulationRecord) -> list[str]:
    if not record.counts_prior:
        return []
    note = "Each estimate is the posterior's mode."
    if record.prior_sd:
        note += (
            " Every test is drawn at the planning values and has the same prior, so the spread of the estimates leaves "
            "out the prior's own error, and the coverage is high if the prior is centred there. The precision includes "
            "that error."
        )
    return [note]


def bias_cell(record: SimulationRecord) -> str:
    if not record.is_positive:
        return number(record.bias, 3)
    return f"{record.bias:+.1%}" if math.isfinite(record.bias) else "-"


def _figures(subject: StudyDescription, record: SimulationRecord) -> TextTable:
    unit, nominal = subject.goal_unit, level(subject.confidence)
    if record.is_positive:
        name, sd, ase = "sd of the log estimate", record.sd_log, record.ase_log
        centre, pull = record.truth * math.exp(record.prior_bias), f"{math.expm1(record.prior_bias):+.1%}"
    else:
        name, sd, ase = with_unit("sd of the estimate", unit), record.sd, record.ase
        centre, pull = record.truth + record.prior_bias, number(record.prior_bias, 3)
    bias = "bias" if record.is_positive else with_unit("bias", unit)
    precision = simulated_precision_cell(subject, record.errors.precision)
    rows = [
        [subject.precision_label, precision, precision_cell(subject, record.large_sample_precision)],
        [
            with_unit("median estimate", unit),
            *(subject.rounded(each, (None, None)).value for each in (record.median, centre)),
        ],
        [bias, bias_cell(record), pull if abs(record.prior_bias) > 1e-6 * ase else "0"],
        [name, number(sd, 3), number(record.large_sample_spread, 3)],
    ]
    if record.prior_sd:
        rows.append(
            ["the same, with the prior's own error", number(math.hypot(sd, record.prior_sd), 3), number(ase, 3)]
        )
    coverages = {"likelihood": record.likelihood_coverage, "Wald": record.wald_coverage}
    if record.counts_prior:
        coverages = {"posterior": record.posterior_coverage}
    elif not math.isnan(record.calibrated_coverage):
        coverages = {"calibrated": record.calibrated_coverage} | coverages
    rows += ([f"coverage of the {kind} interval", percent(share), nominal] for kind, share in coverages.items())
    return TextTable(["", "simulated", "in large samples"], rows)
