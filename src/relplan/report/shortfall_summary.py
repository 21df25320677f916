"""What it would take to demonstrate a requirement, in words."""

import math
from collections.abc import Iterator

from relplan.analysis.fit_record import FitRecord
from relplan.analysis.intervals.few_failures import count_outcomes
from relplan.analysis.shortfall import MOST_TIMES_THE_UNITS, Shortfall
from relplan.plans.pass_rules import rounded_up
from relplan.report.estimate_tables import required
from relplan.report.study_description import StudyDescription
from relplan.wording import counted, level, noun_for, number

ESTIMATE_MISSES = "The estimate itself misses the requirement, so more testing is unlikely to help."


def confidence_met(subject: StudyDescription, found: Shortfall | None) -> Iterator[str]:
    if found is not None and found.confidence >= 0:
        confidence = f"only about {level(found.confidence)}" if found.confidence else "less than 1%"
        yield f"They demonstrate {required(subject)} with {confidence} confidence."


def _untold(found: Shortfall) -> str:
    if math.isnan(found.confidence):
        return "What it would take to show it cannot be told, since these data do not fix the estimate and its bound."
    return (
        "How many more units would show it cannot be told, since the posterior cannot be worked out for more units "
        "like these. Simulate a larger plan to find out."
    )


def what_is_needed(subject: StudyDescription, fit: FitRecord, found: Shortfall | None) -> Iterator[str]:
    """`fit` has the data. Amounts are rounded up."""
    if found is None:
        return
    if math.isnan(found.more_units):
        yield ESTIMATE_MISSES if found.estimate_misses else _untold(found)
        return
    failures, survivors = count_outcomes(fit.observations)
    is_exact = fit.draws is None and not failures and subject.model.kind.timing.stops_units
    figures, ways = 3 if is_exact else 2, []
    about = "" if is_exact else "about "
    if math.isfinite(found.more_units):
        units = rounded_up(found.more_units, figures)
        ways.append(f"test {about}{number(units, 10)} more {noun_for(units, 'unit')} in the same way")
    if math.isfinite(found.more_time):
        time = subject.time(rounded_up(found.more_time, figures))
        ways.append(f"run the {counted(survivors, 'survivor').removeprefix('1 ')} for {about}{time} more")
    if not ways:
        yield f"To show it would take over {MOST_TIMES_THE_UNITS} times the units, so more testing is unlikely to help."
    elif is_exact:
        yield f"To show it, {', or '.join(ways)}, with no failure."
    elif fit.draws is not None:
        yield f"To show it, {ways[0]}, provided that they fare as these did."
    else:
        longer = " Running the survivors for longer would not be enough." * math.isinf(found.more_time)
        yield (
            f"To show it, {', or '.join(ways)}. If the estimates hold, that gives about an even chance, so allow a "
            f"margin.{longer}"
        )
