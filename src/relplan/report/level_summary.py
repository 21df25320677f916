"""A fitted factor in words and tables: how its levels compare, and whether they differ."""

import math
from collections.abc import Iterator, Sequence

from relplan.analysis.fit_record import FitRecord, estimate_derived, estimate_function
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.analysis.levels import FactorFit, levels_with
from relplan.models.factors import Factor
from relplan.models.goals.catalogue import LifeQuantile
from relplan.models.modes import of_mode
from relplan.report.document import Block, Section, TextTable, Verdict
from relplan.report.estimate_tables import bound_cell, interval_kind, p_phrase, quoted, with_goal_unit
from relplan.report.study_description import StudyDescription
from relplan.report.value_forms import COMPETING
from relplan.report.value_tables import values_by_level
from relplan.wording import Rounded, capitalised, level, listed, number, with_noun, with_unit

_MOST_COMPARED = 4  # levels in one sentence; of more, it names the best and the worst
_SIGNIFICANT = 0.05


def level_answer(subject: StudyDescription, factors: Sequence[FactorFit]) -> Iterator[str]:
    """For each factor, how its levels compare, and the test of whether they differ."""
    for index, (factor, fitted) in enumerate(zip(subject.model.factors, factors, strict=False)):
        if len(factor.levels) < 2:
            continue
        # A goal that is this ratio has been stated already.
        if subject.goal is not None and (factor.name not in subject.compared_factors or len(factor.levels) > 2):
            yield from _comparison(subject.of_one_level, factor, fitted, subject.other_factors_note(index))
        yield _test(fitted)


def _comparison(subject: StudyDescription, factor: Factor, fitted: FactorFit, others: str) -> Iterator[str]:
    assert subject.goal is not None
    names = [factor.proper_name(index) for index in range(len(factor.levels))]
    pairs = list(zip(names, fitted.levels, strict=True))
    goals = [(name, each.goal) for name, each in pairs if each.goal and not math.isnan(each.goal.value)]
    ratios = [(name, each.ratio) for name, each in pairs[1:] if each.ratio and not math.isnan(each.ratio.value)]
    has_ratios = bool(ratios) and len(names) <= _MOST_COMPARED and _has_ratios(fitted)
    if has_ratios:
        yield _ratios(subject, names[0], ratios, others)
    elif len(goals) > 1:
        side = 1 if subject.goal.is_higher_better(subject.model) else -1
        (worst, low), *_, (best, high) = sorted(goals, key=lambda pair: side * pair[1].value)
        among = f"{len(goals)} levels of {factor.name}" + (" that have an estimate" if len(goals) < len(names) else "")
        if not math.isclose(low.value, high.value, rel_tol=1e-9):
            most, least = (with_goal_unit(subject, quoted(goal).value) for goal in (high, low))
            yield (
                f"Of the {among}{others}, {best} has the best {subject.goal_name}, {most}, and {worst} the worst, "
                f"{least}."
            )


def _ratios(subject: StudyDescription, first: str, ratios: Sequence[tuple[str, GoalEstimate]], others: str) -> str:
    """'Birch lasts 2.1 times as long as Alder (1.7 to 2.6), going by the B10 life.'"""
    clauses: list[str] = []
    for name, ratio in ratios:
        value, interval = quoted(ratio, 1)
        times = f"{value} times"
        if isinstance(subject.goal, LifeQuantile):
            words = f"{name} {times} as long" if clauses else f"{name} lasts {times} as long as {first}"
        else:
            words = f"{name}'s is {times}" if clauses else f"{name}'s {subject.goal_at_any_level} is {times} {first}'s"
        clauses.append(f"{words} ({interval})")
    basis = f", going by the {subject.goal_at_any_level}" if isinstance(subject.goal, LifeQuantile) else ""
    return f"{capitalised(listed(clauses))}{basis}{others}."


def _test(fitted: FactorFit) -> str:
    test, name = fitted.test, fitted.name
    if test.reason is not None:
        return f"There is no test of whether the levels of {name} differ: {test.reason}."
    if test.p_value < _SIGNIFICANT:
        return f"The levels of {name} differ by more than chance explains ({p_phrase(test.p_value)})."
    return f"The data show no difference between the levels of {name} ({p_phrase(test.p_value)})."


def level_sections(subject: StudyDescription, found: FitRecord, factors: Sequence[FactorFit]) -> Iterator[Section]:
    subject = subject.of_one_level
    for index, (factor, fitted) in enumerate(zip(found.model.factors, factors, strict=False)):
        blocks: list[Block] = []
        if subject.goal is not None:
            blocks.append(_caption(subject, factor, fitted, level(found.confidence)))
        if others := subject.other_factors_note(index):
            blocks.append(f"Every estimate here is for units{others.removeprefix(',')}.")
        blocks += (_goals(subject, fitted), *_values(subject, found, factor, fitted))
        yield Section(f"By {factor.name}", blocks)


def _caption(subject: StudyDescription, factor: Factor, fitted: FactorFit, confidence: str) -> str:
    kind = interval_kind(goal for each in fitted.levels for goal in (each.goal, each.ratio))
    limits, ratio = f"with {confidence} {kind} intervals", f"Each ratio is to {factor.proper_name(0)}"
    if any(each.goal and each.goal.demonstrated is not None for each in fitted.levels):
        limits, ratio = f"with the one-sided {confidence} bound that decides each verdict", f"{ratio}, {limits}"
    return f"The {subject.goal_at_any_level}, {limits}." + f" {ratio}." * _has_ratios(fitted)


def _has_ratios(fitted: FactorFit) -> bool:
    """Not if the first level has no estimate, nor if the goal is itself a level of stress, as a thermal index is."""
    first = fitted.levels[0].goal
    return first is not None and not math.isnan(first.value) and first.goal.is_at_use


def _goals(subject: StudyDescription, fitted: FactorFit) -> TextTable:
    """With a requirement, each level has its bound and its verdict in place of its interval."""
    levels, blank = fitted.levels, GoalEstimate(goal=LifeQuantile(quantile=0.5))
    goals = [each.goal or blank for each in levels]
    cells = list(map(quoted, goals))
    ratios = [Rounded("1", ""), *(quoted(each.ratio, 1) for each in levels[1:])]
    columns = [
        (fitted.name, [each.label for each in levels]),
        ("units", [number(each.units, 10) for each in levels]),
        ("failures", [number(each.failures, 10) for each in levels]),
        (with_unit(subject.goal_heading, subject.goal_unit), [each.value for each in cells]),
    ]
    if any(goal.demonstrated is not None for goal in goals):
        verdicts = ["-" if goal.demonstrated is None else Verdict(goal.demonstrated, "").word for goal in goals]
        side = "lower" if goals[0].bound_is_lower else "upper"
        columns += [(f"{side} bound", list(map(bound_cell, goals))), ("verdict", verdicts)]
    else:
        columns.append(("interval", [each.interval for each in cells]))
    if _has_ratios(fitted) and len(levels) > 1:
        columns += [("ratio", [each.value for each in ratios]), ("its interval", [each.interval for each in ratios])]
    return TextTable.of(columns)


def _values(subject: StudyDescription, found: FitRecord, factor: Factor, fitted: FactorFit) -> Iterator[TextTable]:
    """The values that differ, with a table for each failure mode."""
    rows = [{**each.estimates, **each.derived} for each in fitted.levels]
    if not found.modes:
        yield from values_by_level(subject, factor.name, found.model, factor, rows)
    for mode, own in found.modes.items():
        its_rows = [of_mode(mode, row) for row in rows]
        yield from values_by_level(subject.of_mode(mode), with_noun("mode", mode), own.model, factor, its_rows)
    if (other := found.competing) is not None:
        model = other.model
        rows = [
            {name: estimate_function(other, model.value(name), model.bounds(name), levels) for name in factor.differs}
            | estimate_derived(other, levels)
            for levels in (levels_with(found, factor, index) for index in range(len(factor.levels)))
        ]
        yield from values_by_level(subject.of_mode(COMPETING), "competing mode", model, factor, rows)
