"""A fitted factor in words and tables: how its levels compare, and whether they differ."""

import math
from collections.abc import Iterator, Mapping, Sequence

from relplan.analysis.fit_record import FitRecord, estimate_derived, estimate_function
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.analysis.intervals.wald import Estimate
from relplan.analysis.levels import FactorFit, levels_with
from relplan.models.factors import Factor
from relplan.models.goals.catalogue import LifeQuantile
from relplan.models.modes import of_mode
from relplan.report.document import Block, Section, TextTable
from relplan.report.estimate_tables import (
    calibrated_ends,
    deciding_bound,
    differing_names,
    estimate_cell,
    interval_cell,
    interval_kind,
    p_cell,
    value_label,
)
from relplan.report.study_description import StudyDescription
from relplan.wording import capitalised, fixed, level, listed, number, with_unit

_MOST_COMPARED = 4  # levels in one sentence; of more, it names the best and the worst
_SIGNIFICANT = 0.05
_MOST_DIGITS = 5


def level_answer(subject: StudyDescription, factors: Sequence[FactorFit]) -> Iterator[str]:
    """For each factor, how its levels compare, and the test of whether they differ."""
    for index, (factor, fitted) in enumerate(zip(subject.model.factors, factors, strict=False)):
        if len(factor.levels) < 2:
            continue
        # A goal that is this ratio has been stated already.
        if subject.goal is not None and (factor.name not in subject.compared_factors or len(factor.levels) > 2):
            yield from _comparison(subject.of_one_level, factor, fitted, subject.other_factors_note(index))
        yield _test(factor, fitted)


def _comparison(subject: StudyDescription, factor: Factor, fitted: FactorFit, others: str) -> Iterator[str]:
    assert subject.goal is not None
    names = [factor.proper_name(index) for index in range(len(factor.levels))]
    pairs = list(zip(names, fitted.levels, strict=True))
    goals = [(name, each.goal) for name, each in pairs if each.goal and not math.isnan(each.goal.value)]
    ratios = [(name, each.ratio) for name, each in pairs[1:] if each.ratio and not math.isnan(each.ratio.value)]
    has_ratios = bool(ratios) and len(names) <= _MOST_COMPARED and _has_ratios(fitted)
    if has_ratios:
        yield _ratios(subject, names[0], ratios, others)
    if len(goals) > (2 if has_ratios else 1):
        side = 1 if subject.goal.is_higher_better(subject.model) else -1
        (worst, low), *_, (best, high) = sorted(goals, key=lambda pair: side * pair[1].value)
        among = f"{len(goals)} levels of {factor.name}" + (" that have an estimate" if len(goals) < len(names) else "")
        if not math.isclose(low.value, high.value, rel_tol=1e-9):
            yield (
                f"Of the {among}{others}, {best} has the best {subject.goal_name}, {subject.amount(high.value)} "
                f"({interval_cell(high)}), and {worst} the worst, {subject.amount(low.value)} ({interval_cell(low)})."
            )


def _ratios(subject: StudyDescription, first: str, ratios: Sequence[tuple[str, GoalEstimate]], others: str) -> str:
    """'Birch lasts 2.1 times as long as Alder (1.7 to 2.6), going by the B10 life.'"""
    clauses: list[str] = []
    for name, ratio in ratios:
        digits = _digits(ratio)
        times, interval = f"{number(ratio.value, digits)} times", f"({interval_cell(ratio, digits)})"
        if isinstance(subject.goal, LifeQuantile):
            words = f"{name} {times} as long" if clauses else f"{name} lasts {times} as long as {first}"
        else:
            words = f"{name}'s is {times}" if clauses else f"{name}'s {subject.goal_at_any_level} is {times} {first}'s"
        clauses.append(f"{words} {interval}")
    basis = f", going by the {subject.goal_at_any_level}" if isinstance(subject.goal, LifeQuantile) else ""
    return f"{capitalised(listed(clauses))}{basis}{others}."


def _digits(ratio: GoalEstimate) -> int:
    """The fewest that keep a ratio, the ends of its interval and 1 apart."""
    ends = calibrated_ends(ratio) or ratio.likelihood
    numbers = [each for each in (1, ratio.value, *ends) if each is not None and math.isfinite(each)]
    apart = (digits for digits in range(2, _MOST_DIGITS) if len({number(n, digits) for n in numbers}) == len(numbers))
    return next(apart, _MOST_DIGITS)


def _p(p_value: float) -> str:
    return "p < 0.001" if p_value < 1e-3 else f"p = {p_cell(p_value)}"


def _test(factor: Factor, fitted: FactorFit) -> str:
    test, name = fitted.test, fitted.name
    if test.reason is not None:
        return f"There is no test of whether the levels of {name} differ: {test.reason}."
    chance = test.large_sample_p_value
    evidence = f"(likelihood-ratio statistic {fixed(test.statistic)} on {test.df} df, {_p(chance)})"
    in_what = f" in {', '.join(factor.differs[:-1])} or {factor.differs[-1]}" if len(factor.differs) > 1 else ""
    text = f"At the 5% level, the levels of {name} differ{in_what} {evidence}."
    if chance >= _SIGNIFICANT:
        text = f"At the 5% level, the data show no difference between the levels of {name} {evidence}."
    if (chance < _SIGNIFICANT) != (test.p_value < _SIGNIFICANT):
        finding = "show a difference" if test.p_value < _SIGNIFICANT else "leave that in doubt"
        text += f" But allowing for the small sample, {_p(test.p_value)}, so the data {finding}."
    return text


def level_sections(subject: StudyDescription, found: FitRecord, factors: Sequence[FactorFit]) -> Iterator[Section]:
    subject = subject.of_one_level
    for index, (factor, fitted) in enumerate(zip(found.model.factors, factors, strict=False)):
        blocks: list[Block] = []
        if subject.goal is not None:
            ratio = f", and its ratio is to that of {factor.proper_name(0)}" if _has_ratios(fitted) else ""
            kind = interval_kind(goal for each in fitted.levels for goal in (each.goal, each.ratio))
            intervals = f"The intervals are {level(found.confidence)} {kind} intervals."
            blocks.append(f"The goal is the {subject.goal_at_any_level}{ratio}. {intervals}")
        if others := subject.other_factors_note(index):
            blocks.append(f"Every estimate here is for units{others.removeprefix(',')}.")
        blocks += (_goals(subject, fitted), *_values(subject, found, factor, fitted))
        yield Section(f"By {factor.name}", blocks)


def _has_ratios(fitted: FactorFit) -> bool:
    """Not if the first level has no estimate, nor if the goal is itself a level of stress, as a thermal index is."""
    first = fitted.levels[0].goal
    return first is not None and not math.isnan(first.value) and first.goal.is_at_use


def _goals(subject: StudyDescription, fitted: FactorFit) -> TextTable:
    levels, blank = fitted.levels, GoalEstimate(goal=LifeQuantile(quantile=0.5))
    goals = [each.goal or blank for each in levels]
    ratios = [each.ratio if each.ratio and _has_ratios(fitted) else blank for each in levels]
    verdicts = {True: "yes", False: "no", None: "-"}
    return TextTable.of(
        [
            (fitted.name, [each.label for each in levels]),
            ("units", [number(each.units, 10) for each in levels]),
            ("failures", [number(each.failures, 10) for each in levels]),
            (with_unit("goal", subject.goal_unit), [number(goal.value) for goal in goals]),
            ("interval", [interval_cell(goal) for goal in goals]),
            ("ratio", [number(ratio.value, 3) for ratio in ratios]),
            ("interval", ["", *(interval_cell(ratio, 3) for ratio in ratios[1:])]),
            (
                f"{'lower' if goals[0].bound_is_lower else 'upper'} bound",
                [number(deciding_bound(goal)[1]) for goal in goals],
            ),
            ("demonstrated", [verdicts[goal.demonstrated] for goal in goals]),
        ]
    )


def _values(subject: StudyDescription, found: FitRecord, factor: Factor, fitted: FactorFit) -> Iterator[TextTable]:
    """The values that differ, with a table for each failure mode."""

    def table(heading: str, names: Sequence[str], rows: Sequence[Mapping[str, Estimate]]) -> Iterator[TextTable]:
        columns = [(f"{value_label(subject, n)} (se)", [estimate_cell(row.get(n)) for row in rows]) for n in names]
        if columns:
            yield TextTable.of([(heading, factor.levels), *columns])

    rows = [{**each.estimates, **each.derived} for each in fitted.levels]
    if not found.modes:
        yield from table(factor.name, differing_names(found.model, factor), rows)
    for mode, own in found.modes.items():
        yield from table(f"mode {mode}", differing_names(own.model, factor), [of_mode(mode, row) for row in rows])
    if (other := found.competing) is not None:
        model, names = other.model, differing_names(other.model, factor)
        rows = [
            {name: estimate_function(other, model.value(name), model.bounds(name), levels) for name in factor.differs}
            | estimate_derived(other, levels)
            for levels in (levels_with(found, factor, index) for index in range(len(factor.levels)))
        ]
        yield from table("competing mode", names, rows)
