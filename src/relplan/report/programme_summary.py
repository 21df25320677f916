"""The programme of a plan whose stress changes, in words and tables."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from relplan.arrays import Floats
from relplan.design.records import ConditionRecord, PlanRecord
from relplan.models.exposure.histories import Course, History
from relplan.plans.segments import cut_at
from relplan.report.document import TextTable
from relplan.report.history_words import NO_MEMORY
from relplan.report.study_description import StudyDescription
from relplan.wording import counted, fixed, number, percent, with_unit

_MOST_ROWS, _MOST_TABLES = 12, 6
_WORTH_SAYING = 0.95  # an efficiency


def rows_by_history(plan: PlanRecord) -> dict[History, list[ConditionRecord]]:
    found: dict[History, list[ConditionRecord]] = {}
    for row in plan.conditions:
        if row.condition.history is not None:
            found.setdefault(row.condition.history, []).append(row)
    return found


def longest_run(history: History, rows: Sequence[ConditionRecord]) -> History:
    """The segments that the chamber must run for these units."""
    return cut_at(history, max(row.condition.time for row in rows))


def failures_by_segment(segments: History, rows: Sequence[ConditionRecord]) -> Floats:
    """Of all these units together. Those that stop early have only the first segments."""
    failures = np.zeros(len(segments.durations))
    for row in rows:
        failures[: len(row.expected_failures_by_segment)] += row.expected_failures_by_segment
    return failures


def price_of_changing(plan: PlanRecord) -> str:
    """The end of a sentence that gives a plan's efficiency against the optimum, if the plan has a history."""
    if not rows_by_history(plan) or not plan.efficiency:
        return ""
    if plan.efficiency >= _WORTH_SAYING:
        return " at constant stress"
    return f" at constant stress, so it needs about {number(1 / plan.efficiency, 2)} times as many units to match that"


def changing_stress(lead: PlanRecord, plans: Sequence[PlanRecord]) -> Iterator[str]:
    """For the opening of a summary: the price of the leading plan's histories, or else of the best plan's with any."""
    if not (changing := [plan for plan in plans if rows_by_history(plan)]):
        return
    shown = lead if rows_by_history(lead) else max(changing, key=lambda plan: plan.efficiency or 0)
    if shown.efficiency:
        yield (
            f"Plan {shown.name!r} follows a stress history, and is {percent(shown.efficiency)} as efficient as the "
            f"optimum{price_of_changing(shown)}."
        )
    yield NO_MEMORY


def programme_blocks(subject: StudyDescription, plan: PlanRecord) -> Iterator[str | TextTable]:
    by_history = rows_by_history(plan)
    for history, rows in itertools.islice(by_history.items(), _MOST_TABLES):
        segments = longest_run(history, rows)
        yield _heading(subject, segments, max(row.condition.time for row in rows))
        yield _table(subject, segments, failures_by_segment(segments, rows))
    if len(by_history) > _MOST_TABLES:
        yield f"The JSON has the segments of the other {len(by_history) - _MOST_TABLES:,} histories."


def _heading(subject: StudyDescription, segments: History, time: float) -> str:
    opening, count = f"History {segments.name!r}", len(segments.durations)
    notes = [f"has {counted(count, 'segment')}, which are shown in {_MOST_ROWS} groups"] if count > _MOST_ROWS else []
    if segments.course == Course.MIXED:
        notes.append("alternates quickly between these conditions")
    elif segments.course == Course.REPEATED:
        notes.append(f"runs {number(time / segments.times[-1])} times")
        if subject.model.kind.timing.stops_units:
            notes[-1] += ", and the failures are those of all its periods"
    return f"{opening} {', and '.join(notes)}:" if notes else f"{opening}:"


def _table(subject: StudyDescription, segments: History, failures: Floats) -> TextTable:
    count, unit = len(segments.durations), subject.time_unit
    edges = np.linspace(0, count, min(count, _MOST_ROWS) + 1).round().astype(int)
    times, groups = segments.times[edges], [slice(*each) for each in itertools.pairwise(edges.tolist())]
    columns = [(with_unit("duration", unit), [number(each) for each in np.diff(times)])]
    if segments.course != Course.MIXED:
        columns.insert(0, (with_unit("from", unit), [number(each) for each in times[:-1]]))
    for index, stress in enumerate(subject.model.stresses):
        cells = [_levels(segments.levels[each, index], segments.final_levels[each, index]) for each in groups]
        columns.append((with_unit(stress.name, stress.unit), cells))
    if subject.model.kind.timing.stops_units:
        columns.append(("expected failures", [fixed(failures[each].sum(), 1) for each in groups]))
    return TextTable.of(columns, labels=0)


def _levels(starts: Floats, ends: Floats) -> str:
    """One stress, in one segment or in a group of them."""
    low, high = min(starts.min(), ends.min()), max(starts.max(), ends.max())
    if low == high:
        return number(low)
    if len(starts) == 1:
        return f"ramp from {number(starts[0])} to {number(ends[0])}"
    return f"between {number(low)} and {number(high)}"
