"""A comparison of models, in words and a table."""

import math
from collections.abc import Sequence

from relplan.analysis.checks.compare import Candidate, Starts
from relplan.report.document import TextTable
from relplan.report.study_description import StudyDescription, distribution_name
from relplan.wording import counted, fixed, quantity, rounded, with_unit

_ALIKE = 2  # a difference in AIC that the data can hardly tell from none
_OF_STARTS = {
    Starts.ADDED: "A process takes the readings at time 0 as given, and a path does not. So that all are judged on the "
    "same readings, each process here has a normal distribution of starts too, whose values its AIC counts.",
    Starts.LEFT_OUT: "A process takes the readings at time 0 as given. Here they are all alike, so the paths are "
    "fitted without them, and all are judged on the later readings. A path's goal may differ from its own fit's.",
}


def has_shapes(candidates: Sequence[Candidate]) -> bool:
    """Whether their paths or processes need naming."""
    return len({each.path for each in candidates}) > 1 or any(each.process for each in candidates)


def shape_name(candidate: Candidate) -> str:
    """'gamma process', 'linear path' or 'formula'."""
    if candidate.process is not None:
        return f"{candidate.process} process"
    return f"{candidate.path} path" if str(candidate.path).replace("-", "").isalpha() else "formula"


def model_names(candidates: Sequence[Candidate]) -> list[str]:
    """Each one's distribution, path or process, or both where both vary."""
    if not has_shapes(candidates):
        return [distribution_name(each.distribution) for each in candidates]
    has_distributions = len({each.distribution for each in candidates}) > 1
    return [shape_name(each) + f", {distribution_name(each.distribution)}" * has_distributions for each in candidates]


def _in_full(subject: StudyDescription, name: str, candidate: Candidate) -> str:
    if not subject.model.kind.has_response:
        return name
    return f"{name}, {candidate.response_scale} response, {candidate.time_scale} time"


def goal_cell(subject: StudyDescription, value: float) -> str:
    """A model's estimate, which is not rounded across the requirement."""
    required = subject.goal.requirement if subject.goal else None
    return rounded(value, None, [] if required is None else [required]).value


def _opening(subject: StudyDescription, candidates: Sequence[Candidate], name: str, own: Candidate | None) -> str:
    """Which model fits best, and how far the answer moves among those that fit about as well."""
    best = candidates[0]
    if best.reason:
        return "None of these models could be fitted."
    text = f"Of {counted(len(candidates), 'model')}, the best fit is {name}"
    if own is best:
        text += ", which is the study's own"
    elif own and not own.reason:
        text += "; the study's own fits " + ("about as well" if own.aic - best.aic <= _ALIKE else "worse")
    answers = [e.goal_value for e in candidates if e.aic - best.aic <= _ALIKE and math.isfinite(e.goal_value)]
    if len({goal_cell(subject, each) for each in answers}) < 2:
        return f"{text}."
    spread = quantity(f"{goal_cell(subject, min(answers))} to {goal_cell(subject, max(answers))}", subject.goal_unit)
    return f"{text}. Among those that fit about as well as the best, the {subject.goal_name} runs from {spread}."


def comparison_blocks(
    subject: StudyDescription, candidates: Sequence[Candidate], most: int | None = None
) -> list[str | TextTable]:
    """Past the `most` best, only the study's own model is shown."""
    best, own = candidates[0], next((each for each in candidates if each.is_own), None)
    names = dict(zip(map(id, candidates), model_names(candidates), strict=True))
    opening = _opening(subject, candidates, _in_full(subject, names[id(best)], best), own)
    shown = [each for rank, each in enumerate(candidates) if most is None or rank < most or each.is_own]
    has_scales, heading = subject.model.kind.has_response, "model" if has_shapes(candidates) else "distribution"
    table = TextTable.of(
        [
            (heading, [names[id(each)] + " (study)" * each.is_own for each in shown]),
            ("response", [each.response_scale if has_scales else "" for each in shown]),
            ("time", [each.time_scale if has_scales else "" for each in shown]),
            ("log-likelihood", [fixed(each.loglik) for each in shown]),
            ("AIC", [fixed(each.aic, 1) for each in shown]),
            ("above best", [fixed(each.aic - best.aic, 1) for each in shown]),
            (with_unit(subject.goal_heading, subject.goal_unit), [goal_cell(subject, e.goal_value) for e in shown]),
            ("note", [each.reason or "" for each in shown]),
        ]
    )
    closing = (
        "AIC scores a model's fit, with a penalty for each value that it estimates, and lower is better. The data can "
        f"hardly tell apart models within {_ALIKE} of each other, however far apart their answers are."
    )
    if subject.model.competing is not None:
        closing += " These fits are of the primary mode."
    return [opening, table, closing, *{_OF_STARTS[Starts(each.starts)] for each in candidates if each.starts}]
