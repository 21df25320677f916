"""The verdict on a demonstration in words, and how its data depart from its plan."""

import math
from collections.abc import Iterator, Sequence

from relplan.analysis.counting import CountedVerdict, GroupCount
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.analysis.shortfall import Shortfall
from relplan.errors import Notice
from relplan.report.demonstration_summary import claim, describe_test, pass_rule, stress_phrase
from relplan.report.document import Block
from relplan.report.estimate_tables import quoted, with_goal_unit
from relplan.report.fit_answer import cautions, known_values, verdict_on
from relplan.report.pass_rules import duration_text
from relplan.report.shortfall_summary import ESTIMATE_MISSES, confidence_met
from relplan.report.study_description import StudyDescription
from relplan.wording import counted, level, noun_for, number, rounded_bound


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


def verdict_answer(
    subject: StudyDescription,
    verdict: CountedVerdict,
    own: GoalEstimate | None,
    shortfall: Shortfall | None,
    warnings: Sequence[Notice],
) -> Iterator[Block]:
    """`own` is the goal as the fit alone judges it, if there is a fit."""
    assert subject.goal is not None
    yield verdict_on(verdict.passed, f"with {level(subject.confidence)} confidence", claim(subject))
    yield from cautions(warnings)
    outcome = f"Plan {verdict.plan!r} {'passes' if verdict.passed else 'does not pass'}."
    yield " ".join([outcome, *(_counts(subject, verdict, group) for group in verdict.groups)])
    if evidence := " ".join(_evidence(subject, verdict, own, shortfall)):
        yield evidence
    if shortfall is not None:
        yield from [ESTIMATE_MISSES] if shortfall.estimate_misses else [_needed(verdict)]
    yield from known_values(subject)


def _evidence(
    subject: StudyDescription, verdict: CountedVerdict, own: GoalEstimate | None, shortfall: Shortfall | None
) -> Iterator[str]:
    assert subject.goal is not None
    if own is not None and not math.isnan(own.value):
        yield f"The estimate is {with_goal_unit(subject, quoted(own).value)}{subject.factors_note}."
    is_counted = math.isfinite(verdict.bound) or own is None
    if math.isfinite(value := own.bound if own and not is_counted else verdict.bound):
        is_lower = subject.goal.is_higher_better(subject.model)
        bound = with_goal_unit(subject, rounded_bound(value, is_lower, subject.goal.requirement))
        limit = f"one-sided {level(subject.confidence)} {'lower' if is_lower else 'upper'} bound"
        yield f"The {'counts' if is_counted else 'times'} give a {limit} of {bound}."
        if is_counted and shortfall is not None and shortfall.confidence < subject.confidence:
            yield from confidence_met(subject, shortfall)
    if own is not None and math.isfinite(own.bound) and own.demonstrated != verdict.passed:
        yield (
            f"Judged by the times of all the units, the requirement would {'' if own.demonstrated else 'not '}be "
            "shown; but the rule was set beforehand, and it decides."
        )


def _needed(verdict: CountedVerdict) -> str:
    """The rest of the plan's test if it can still pass, and otherwise a new one."""
    worst = max(verdict.groups, key=lambda group: group.failures)
    if worst.failures <= verdict.allowed:
        lacking = sum(max(each.condition.units - verdict.allowed - each.survivors, 0) for each in verdict.groups)
        more = f"{number(lacking, 9)} more {noun_for(lacking, 'unit')}"
        return f"To show it, finish the plan's test: {more} must last all of it, with the failures within the rule."
    if not math.isfinite(worst.units_needed):
        return "To show it takes a new test, with a rule that is set beforehand."
    fault = "adding units until one passes" if worst.units_needed > worst.units else "changing the rule afterwards"
    return (
        f"A test of this length that allows {counted(worst.failures, 'failure')} needs "
        f"{counted(worst.units_needed, 'unit')}. It must be a new test: {fault} overstates the confidence."
    )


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
