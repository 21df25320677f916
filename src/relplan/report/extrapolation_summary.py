"""How far a fit's answer lies beyond its test, in words."""

from collections.abc import Iterator

from relplan.errors import Notice
from relplan.models.extrapolation import FARTHEST, Extrapolation
from relplan.report.study_description import StudyDescription
from relplan.wording import number, quantity, rounded


def extrapolation_answer(subject: StudyDescription, found: Extrapolation | None) -> Iterator[str]:
    """One that lies too far out has its warning instead."""
    if found is not None and not found.is_far:
        beyond = f"and the answer lies {number(found.ratio, 2)} times as far out"
        yield f"{_longest(subject, found)}, {beyond if found.ratio > 1.05 else 'which covers the answer'}."


def extrapolation_warnings(
    subject: StudyDescription, found: Extrapolation | None, answer: str = "The answer"
) -> Iterator[Notice]:
    if found is not None and found.is_far:
        yield Notice(
            "beyond_tested_time",
            f"{answer} lies {number(found.ratio, 2)} times as far out as the test went. It holds only if the path "
            "keeps its shape that long, which these data cannot show and no interval allows for. LED practice "
            f"projects no further than {FARTHEST} times, which here is "
            f"{subject.time(FARTHEST * found.longest_tested, 3)}. Test for longer, or at a higher stress.",
        )


def _longest(subject: StudyDescription, found: Extrapolation) -> str:
    time = quantity(rounded(found.longest_tested, None).value, subject.time_unit)
    if not subject.model.stresses:
        return f"The test ran for {time}"
    where = "in use" if subject.goal is None or subject.goal.is_at_use else "at that temperature"
    return f"The test aged units as much as {time} {where}"
