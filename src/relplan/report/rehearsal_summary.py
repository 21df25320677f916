"""What the rehearsals of small plans showed, in words and a table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from relplan.design.records import PlanRecord, Rehearsal
from relplan.report.document import TextTable
from relplan.report.study_description import StudyDescription
from relplan.wording import about, counted, factor_text, fixed, level, listed, number, percent

if TYPE_CHECKING:
    from relplan.analysis.simulate import SimulationRecord

_SLIGHT = 0.03  # a fall in the chance of passing that is within the error of its simulation


def precision_cell(subject: StudyDescription, precision: float | None) -> str:
    if subject.is_positive and precision is not None and precision < 10:
        return fixed(precision) if precision >= 1.1 else factor_text(precision)
    return about(precision)


def simulated_precision_cell(subject: StudyDescription, precision: float | None) -> str:
    return "none" if precision is None else precision_cell(subject, precision)


def bias_cell(bias: float | None) -> str:
    if bias is None:
        return "-"
    return f"{round(bias, 3) + 0.0:+.1%}" if bias < 100 else f"x {number(1 + bias, 2)}"


def rehearsal_sentence(subject: StudyDescription, rehearsal: Rehearsal, has_prior: bool) -> str:
    tests = counted(rehearsal.trials, "simulated test")
    tests += " that allow for the prior's own error" if has_prior else ""
    tests += " (cut short, since they are slow)" if rehearsal.cut_short else ""
    failed = f"{percent(rehearsal.failed / rehearsal.trials)} gave no estimate"
    if rehearsal.precision is None:
        return f"In {tests}, {failed}, so no precision holds for {level(subject.confidence)} of them."
    found = f"In {tests}, {level(subject.confidence)} were {subject.within(rehearsal.precision)} of the truth"
    found += f", and {failed}." if rehearsal.failed else "."
    return (
        found if rehearsal.median_bias is None else f"{found} The median bias was {bias_cell(rehearsal.median_bias)}."
    )


def calibration_caveat(judged: PlanRecord | SimulationRecord) -> list[str]:
    """What follows a chance of demonstrating the requirement, if a real fit would pass less often."""
    if not (judged.expects_calibration and judged.p_demonstrated):
        return []
    outcome = "which can cut that chance by much"
    if judged.calibrated_chance is not None:
        if judged.p_demonstrated - judged.calibrated_chance < _SLIGHT:
            outcome = "which cuts that chance only a little"
        else:
            outcome = f"which cuts that chance to about {judged.calibrated_chance:.0%}"
    return [
        f"That goes by the likelihood bound. The fit of a small test must pass its calibrated bound too, {outcome}."
    ]


def units_by_simulation(plan: PlanRecord) -> str:
    """What follows the large-sample number of units that a plan needs."""
    if plan.rehearsal is None:
        return ""
    if plan.rehearsal.units_needed is None:
        return " in large samples; check that with `simulate --units`"
    return f" in large samples, and about {number(plan.rehearsal.units_needed, 9)} by simulation"


def _fault(plan: PlanRecord) -> str:
    assert plan.rehearsal is not None
    return "often gives no estimate" if plan.rehearsal.often_fails else "is badly biased"


def none_is_sound(lead: PlanRecord, plans: Sequence[PlanRecord]) -> str:
    which = f"Plan {lead.name!r} {_fault(lead)} at this size, and cannot be recommended."
    if len(plans) > 1:
        which = "No plan here can be recommended: at its size, each often gives no estimate or is badly biased."
    cure = "Test more units or for longer, or list what is known under model.known."
    if not any(plan.criterion == "simulated" for plan in plans):
        cure += ' An exact plan with criterion = "simulated" may do better.'
    return f"{which} {cure}"


def passed_over(plans: Sequence[PlanRecord]) -> str:
    faults = listed((f"{plan.name!r} {_fault(plan)}" for plan in plans), 5)
    return f"In simulation, plan {faults}, so {'it is' if len(plans) == 1 else 'they are'} passed over."


def rehearsal_table(subject: StudyDescription, plans: Sequence[PlanRecord]) -> list[str | TextTable]:
    rows = [(plan, plan.rehearsal) for plan in plans if plan.rehearsal is not None]
    if not rows:
        return []
    table = TextTable.of(
        [
            ("plan", [plan.name for plan, _ in rows]),
            ("tests", [number(each.trials, 9) for _, each in rows]),
            ("no estimate", [percent(each.failed / each.trials) for _, each in rows]),
            ("median bias", [bias_cell(each.median_bias) for _, each in rows]),
            (subject.precision_label, [simulated_precision_cell(subject, each.precision) for _, each in rows]),
            ("in large samples", [precision_cell(subject, plan.precision) for plan, _ in rows]),
            ("units needed", [number(each.units_needed, 9) for _, each in rows]),
        ]
    )
    opening = "Those figures hold in large samples. At their real size, in simulated tests"
    is_cut = any(each.cut_short for _, each in rows)
    return [opening + (" (cut short where they are slow):" if is_cut else ":"), table]
