"""The opening of a fit's summary: a verdict and its one bound, or else an estimate and its one interval."""

import math
from collections.abc import Iterator, Sequence

from relplan.analysis.fit_record import FitRecord
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.analysis.shortfall import Shortfall
from relplan.errors import Notice
from relplan.report.document import Block, Document, Section, TextTable, Verdict, message_blocks
from relplan.report.estimate_tables import bound_cell, intervals_of, quoted, required, with_goal_unit
from relplan.report.shortfall_summary import confidence_met, what_is_needed
from relplan.report.study_description import StudyDescription, distribution_name
from relplan.report.value_tables import known_phrases
from relplan.wording import level, listed, number, span, with_unit

# These warnings can turn an answer round, so they stand beside it.
_UNDERMINING = {
    *("pooled_groups", "pooled_modes", "materials_pooled", "truncation_unread", "stress_unread", "status_unread"),
    *("status_blank", "count_unread", "ends_unread", "survivors_unmarked", "use_weights_unstated", "few_failures"),
    *("rate_not_arrhenius", "direction_assumed", "start_assumed", "model_rejected", "prior_conflict"),
    *("data_counted_twice", "plan_not_followed", "beyond_tested_time", "negative_effect", "levels_look_like_celsius"),
    "irregular_threshold",
}
_METHODS = {
    "calibrated": "the likelihood's, corrected for the size of the test by simulating it",
    "likelihood": "the values that fit the data nearly as well as the estimate",
    "Wald": "from the standard error alone, and the roughest",
}


def cautions(warnings: Sequence[Notice]) -> list[Block]:
    undermining = [warning for warning in warnings if warning.code in _UNDERMINING]
    return [block for warning in undermining for block in message_blocks(f"Caution: {warning.message}")]


def fit_document(
    subject: StudyDescription, answer: Sequence[Block], sections: Sequence[Section], warnings: Sequence[Notice]
) -> Document:
    """The sections of the first page come first. The answer has the `cautions`, so those are not said again."""
    return Document(
        title=subject.title,
        answer=answer,
        sections=sorted(sections, key=lambda section: not section.first_page),
        warnings=[warning for warning in warnings if warning.code not in _UNDERMINING],
    )


def verdict_on(passed: bool, confidence: str, claim: str) -> Verdict:
    """`confidence` is such as 'with 95% confidence', and `claim` such as 'the B10 life is at least 500 hours'."""
    if passed:
        return Verdict(True, f"{confidence}, {claim}.")
    return Verdict(False, f"the data do not demonstrate, {confidence}, that {claim}.")


def requirement_claim(subject: StudyDescription, is_lower: bool, of_every_level: bool) -> str:
    name = subject.goal_at_every_level if of_every_level else subject.goal_at_use
    return f"the {name} is at {'least' if is_lower else 'most'} {required(subject)}"


def fit_answer(
    subject: StudyDescription, found: FitRecord, shortfall: Shortfall | None, warnings: Sequence[Notice]
) -> list[Block]:
    goal = found.goal
    if goal is None:
        return [f"{_model_phrase(subject)} was fitted. The study has no goal to estimate.", *cautions(warnings)]
    doubts = [each.message for each in goal.calibrated.notices if each not in warnings] if goal.calibrated else []
    if goal.goal.requirement is None:
        return [estimate_sentence(subject, goal), *cautions(warnings), *doubts]
    worst = _worst_levels(subject, goal)
    claim = requirement_claim(subject, goal.bound_is_lower, of_every_level=bool(worst))
    verdict = verdict_on(bool(goal.demonstrated), f"with {level(goal.goal.confidence)} confidence", claim)
    evidence = " ".join([*_evidence(subject, goal, worst), *confidence_met(subject, shortfall)])
    needed = what_is_needed(subject, found, shortfall)
    return [verdict, *cautions(warnings), evidence, *needed, *doubts, *known_values(subject)]


def known_values(subject: StudyDescription) -> Iterator[str]:
    """What a verdict takes on trust."""
    if known := listed(known_phrases(subject)):
        yield f"The verdict rests on what is taken as known: {known}."


def _model_phrase(subject: StudyDescription) -> str:
    model = subject.model
    if model.kind.has_response or model.modes:
        return "The model"
    return f"The {distribution_name(model.distribution)} distribution"


def estimate_sentence(subject: StudyDescription, goal: GoalEstimate) -> str:
    if math.isnan(goal.value):
        return f"The data give no estimate of the {subject.goal_at_use}; see the warnings."
    value, interval = (with_goal_unit(subject, text) for text in quoted(goal))
    within = "" if interval == "-" else f" ({level(goal.goal.confidence)} confidence interval: {interval})"
    return f"The {subject.goal_at_use} is estimated at {value}{within}."


def _worst_levels(subject: StudyDescription, goal: GoalEstimate) -> str:
    """Those that have the deciding bound, if every level must pass."""
    pairs = zip(subject.model.factors, goal.deciding_bound[1] or (), strict=False)
    return listed(f.label(index) for f, index in pairs if f.seeks_worst and f.name not in subject.compared_factors)


def _evidence(subject: StudyDescription, goal: GoalEstimate, worst: str) -> Iterator[str]:
    """The estimate, and the bound that decides."""
    bound, (side, limit) = goal.deciding_bound[0], ("least", "lower") if goal.bound_is_lower else ("most", "upper")
    if not math.isnan(goal.value):
        value = with_goal_unit(subject, quoted(goal).value)
        yield f"The worst estimate is {value}{subject.factors_note}." if worst else f"The estimate is {value}."
    if goal.demonstrated and bound == math.inf:
        yield "Under this model, the data rule out that it is ever reached."
    elif not math.isfinite(bound):
        yield f"No {limit} bound was found{worst and f' for {worst}'}."
    else:
        amount, whose = with_goal_unit(subject, bound_cell(goal)), worst and f" for {worst}"
        yield (
            f"The data {'' if goal.demonstrated else 'do '}demonstrate at {side} {amount}, which is the one-sided "
            f"{level(goal.goal.confidence)} {limit} bound{whose}."
        )


def interval_sections(subject: StudyDescription, goal: GoalEstimate | None) -> Iterator[Section]:
    """For the appendix: every interval of the goal, to more digits."""
    if goal is None or math.isnan(goal.value):
        return
    heading = with_unit(f"two-sided {level(goal.goal.confidence)} interval", subject.goal_unit)
    rows = [[name, _METHODS[name], span(ends)] for name, ends in intervals_of(goal).items()]
    text = (
        f"The maximum-likelihood estimate of the {subject.goal_at_use} is {subject.amount(goal.value)}, with a "
        f"standard error of {with_goal_unit(subject, number(goal.se, 3))}."
    )
    if goal.goal.requirement is None:
        text += " The first interval here is the one to quote."
    else:
        text += " None of these intervals judges the requirement: the limit to quote is the verdict's one-sided bound."
        text += " It is the more cautious of the calibrated bound and the likelihood's." * bool(goal.calibrated)
    yield Section("Intervals, by each method", [text, TextTable(["method", "which is", heading], rows, labels=2)])
