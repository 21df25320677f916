"""The verdict on a demonstration in words, and how its data depart from its plan."""

import math
from collections.abc import Iterator

from relplan.analysis.counting import CountedVerdict, GroupCount
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.errors import Notice
from relplan.report.demonstration_summary import assumed_values, claim, describe_test, pass_rule, stress_phrase
from relplan.report.pass_rules import duration_text
from relplan.report.study_description import StudyDescription
from relplan.wording import counted, level, number


def rule_applied(subject: StudyDescription, verdict: CountedVerdict) -> str:
    return pass_rule(subject, [group.condition for group in verdict.groups], verdict.allowed)


def departures(subject: StudyDescription, verdict: CountedVerdict) -> Iterator[Notice]:
    for group in verdict.groups:
        if faults := list(_faults(subject, group)):
            planned = describe_test(subject, group.condition)
            message = f"The data do not follow plan {verdict.plan!r}, which tests {planned}: {'; '.join(faults)}."
            yield Notice("plan_not_followed", message)
    if verdict.other_units:
        message = f"Plan {verdict.plan!r} does not test the level of {counted(verdict.other_units, 'unit')} in the data"
        yield Notice("plan_not_followed", f"{message}, so the verdict leaves them out.")


def _faults(subject: StudyDescription, group: GroupCount) -> Iterator[str]:
    if group.units != group.condition.units:
        side = "too few" if group.units < group.condition.units else "more, and the failures of all of them count"
        yield f"they have {counted(group.units, 'unit')}, which is {side}"
    if other := group.elsewhere:
        worth = "no time is worth the plan's"
        if math.isfinite(other.mildest.time):
            worth = f"by the model it takes {duration_text(other.mildest.time)} {subject.time_unit} to match the plan"
        place = stress_phrase(subject, other.mildest)
        yield f"{counted(other.units, 'unit')} ran at other levels, the mildest{place}, where {worth}"
    if group.stopped_early:
        yield f"for {counted(group.stopped_early, 'unit')} that did not fail, the test was too short"
    if group.late_entries:
        yield f"{counted(group.late_entries, 'unit')} came under observation late, and cannot count as surviving"


def verdict_answer(subject: StudyDescription, verdict: CountedVerdict, own: GoalEstimate | None) -> Iterator[str]:
    """`own` is the goal as the fit alone judges it, if there is a fit."""
    outcome = "passes: the data demonstrate" if verdict.passed else "does not pass: the data do not demonstrate"
    yield f"Plan {verdict.plan!r} {outcome}, with {level(subject.confidence)} confidence, that {claim(subject)}."
    yield from (_counts(subject, verdict, group) for group in verdict.groups)
    yield from (f"Caution: {notice.message}" for notice in departures(subject, verdict))
    side = "lower" if subject.goal and subject.goal.is_higher_better(subject.model) else "upper"
    if math.isfinite(verdict.bound):
        yield f"From the count alone, the one-sided {side} bound is {subject.amount(verdict.bound)}."
    if own is not None and math.isfinite(own.bound) and number(own.bound) != number(verdict.bound):
        remark = "." if own.demonstrated == verdict.passed else "; but the rule was set beforehand, and it decides."
        bound = "it" if math.isfinite(verdict.bound) else f"the one-sided {side} bound"
        yield f"From the times of all the units, {bound} is {subject.amount(own.bound)}{remark}"
    if assumed := assumed_values(subject):
        yield f"That rests on what is taken as known: {assumed}."


def _counts(subject: StudyDescription, verdict: CountedVerdict, group: GroupCount) -> str:
    whose = f" of {subject.factor_place(group.condition.group)}" if group.condition.group else ""
    failed = number(group.failures, 9) if group.failures else "none"
    finding = f"{failed} failed, where the rule allows {verdict.allowed or 'none'}"
    needed = group.condition.units - verdict.allowed
    if group.failures <= verdict.allowed and group.survivors < needed:
        lasted = f"only {number(group.survivors, 9)}" if group.survivors else "none"
        finding += f"; but {lasted} lasted the whole test, and {number(needed, 9)} must"
    sentence = f"Of {counted(group.units, 'unit')}{whose}, {finding}."
    if group.late_failures:
        sentence += f" That leaves out {counted(group.late_failures, 'failure')} after the plan's test was over."
    return sentence
