"""A fit's table of B-lives and reliabilities, as a section of its summary."""

import math
from collections.abc import Iterator
from dataclasses import replace

from relplan.analysis.fit_record import FitRecord
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.analysis.life_table import LifeTable, Row, TableRequest, is_the_goal
from relplan.models.modes import ModelWithModes
from relplan.models.use_profile import history_in_use, profiled
from relplan.report.document import Block, Section, TextTable
from relplan.report.estimate_tables import bound_cell, calibrated_ends, quoted
from relplan.report.requirement_marks import required_life
from relplan.report.study_description import StudyDescription, level_name
from relplan.wording import Rounded, level, listed, number, rounded, rounded_bound, rounded_percent, with_unit

_PROFILES = {
    "time": "under the duty cycle of",
    "units": "for the units' mix of",
    "average": "as geometric means over the use profile of",
}


def table_sections(
    subject: StudyDescription, fit: FitRecord, table: LifeTable, asked: TableRequest
) -> Iterator[Section]:
    """`fit` has the goal as the summary's opening gives it, or is a posterior's centre."""
    if not table.rows:
        return
    headline = fit.goal if fit.goal and any(is_the_goal(fit, row.goal) for row in table.rows) else None
    blocks: list[Block] = []
    lives = [row for row in table.rows if row not in table.times]
    if not all(math.isnan(row.value) and not math.isfinite(row.lower) for row in lives):
        names = [row.goal.describe_for(subject.model, subject.time) for row in lives]
        cells = [_with_deciding_bound(fit, row, _life_cells(_as_quoted(fit, row))) for row in lives]
        blocks.append(_columns(fit, ("", names), "life", cells, subject.time_unit))
    if table.times:
        times = [number(row.goal.asked["time"], 7) for row in table.times]
        cells = [_with_verdict(subject, fit, row, _reliability_cells(_as_quoted(fit, row))) for row in table.times]
        blocks.append(_columns(fit, (subject.time_label, times), "reliability", cells))
    sentences = [*_scope(subject, fit, table, asked), *_kind_of_interval(subject, fit, headline)]
    if fit.has_estimates and fit.goal is not None and fit.goal.goal.requirement is not None:
        sentences.append("The intervals are two-sided, but the requirement is judged by the one-sided bound alone.")
    blocks += [*([" ".join(sentences)] if sentences else []), *table.all_notes]
    yield Section(f"Life and reliability {_condition(subject, asked)}".rstrip(), blocks, first_page=True)


def _columns(
    fit: FitRecord, labels: tuple[str, list[str]], heading: str, cells: list[Rounded], unit: str = ""
) -> TextTable:
    """With no estimates, the one column of bounds must say what they are of."""
    heading, confidence = with_unit(heading, unit), level(fit.confidence)
    limits = f"{confidence} interval" if fit.has_estimates else f"{confidence} lower bound on {heading}"
    return TextTable.of([labels, (heading, [c.value for c in cells]), (limits, [c.interval for c in cells])])


def _as_quoted(fit: FitRecord, row: Row) -> Row:
    """The goal has one interval in a summary, which is the calibrated one if there is one."""
    if fit.goal is None or fit.goal.calibrated is None or not calibrated_ends(fit.goal):
        return row
    lower, upper = fit.goal.calibrated.interval
    return replace(row, lower=lower, upper=upper) if is_the_goal(fit, row.goal) else row


def _with_deciding_bound(fit: FitRecord, row: Row, cells: Rounded) -> Rounded:
    """A life that has a requirement has one limit in a summary, unless that is another level's."""
    goal = fit.goal
    if goal is None or goal.goal.requirement is None or not fit.has_estimates or not is_the_goal(fit, row.goal):
        return cells
    if not math.isfinite(goal.deciding_bound[0]) or not _is_deciding_level(fit, goal):
        return cells
    return Rounded(quoted(goal).value, f"at least {bound_cell(goal)}")


def _with_verdict(subject: StudyDescription, fit: FitRecord, row: Row, cells: Rounded) -> Rounded:
    """The reliability at the required time is the requirement in other words, so it has no limit of its own."""
    goal, required = fit.goal, required_life(subject)
    if goal is None or required is None or not fit.has_estimates or math.isnan(row.value):
        return cells
    if (row.goal.asked["time"], row.goal.at, row.goal.history) != (required[0], goal.goal.at, goal.goal.history):
        return cells
    if not goal.demonstrated and not _is_deciding_level(fit, goal):
        return cells
    reliability = 1 - required[1]
    value = rounded_percent(1 - row.value, _ends(1 - row.upper, 1 - row.lower), reliability).value
    return Rounded(value, f"{'at least' if goal.demonstrated else 'may be under'} {level(reliability)}")


def _is_deciding_level(fit: FitRecord, goal: GoalEstimate) -> bool:
    return goal.deciding_bound[1] in (None, tuple(factor.use for factor in fit.model.factors))


def _life_cells(row: Row) -> Rounded:
    if math.isnan(row.value):
        return Rounded("-", rounded_bound(row.lower, is_lower=True) if math.isfinite(row.lower) else "-")
    return rounded(row.value, _ends(row.lower, row.upper))


def _reliability_cells(row: Row) -> Rounded:
    if math.isnan(row.value):
        return Rounded("-", "-" if math.isnan(row.upper) else f"{rounded_bound(100 * (1 - row.upper), True, 100)}%")
    return rounded_percent(1 - row.value, _ends(1 - row.upper, 1 - row.lower))


def _ends(lower: float, upper: float) -> tuple[float, float] | None:
    """An end that was not found must not read as an open one."""
    return None if math.isnan(lower) or math.isnan(upper) else (lower, upper)


def _condition(subject: StudyDescription, asked: TableRequest) -> str:
    """'at 70 C', or "under the history 'city', at 85 %". Empty if there is no stress."""
    model = subject.model
    history, pairs = history_in_use(model, asked.at, asked.history), zip(model.stresses, asked.at or (), strict=False)
    levels = {stress: given for stress, given in pairs if given is not None}
    phrases = [f"under the history {history.name!r}"] if history else []
    if history is None:
        each = ((words, profiled(model, meaning, asked.at)) for meaning, words in _PROFILES.items())
        phrases += [f"{words} {listed(stress.name for stress in stresses)}" for words, stresses in each if stresses]
        levels = {stress: stress.typical_use for stress in model.stresses if len(stress.use) == 1} | levels
    if levels:
        phrases.append("at " + ", ".join(level_name(stress, given) for stress, given in levels.items()))
    return ", ".join(phrases)


def _scope(subject: StudyDescription, fit: FitRecord, table: LifeTable, asked: TableRequest) -> Iterator[str]:
    """Which units and which failures the table is about, where that is not all of them."""
    model, levels = subject.model, []
    given = (asked.at or [None] * len(model.variables))[len(model.stresses) :]
    for factor, index, stated in zip(model.factors, table.levels, given, strict=True):
        if not factor.seeks_worst or stated is not None or len(factor.levels) == 1:
            levels.append(factor.label(index))
        else:
            levels.append(f"{factor.label(index)} (the worst)" if fit.draws is None else f"the worst {factor.name}")
    if levels:
        yield f"These are for {listed(levels)}."
    if isinstance(model, ModelWithModes):
        yield f"A unit's life ends at its first failure by {' or '.join(model.goal_modes)}."


def _kind_of_interval(subject: StudyDescription, fit: FitRecord, headline: GoalEstimate | None) -> Iterator[str]:
    """Nothing is said of plain likelihood intervals, which the opening has too."""
    if fit.draws is not None:
        yield "Each is the posterior's median, with its credible interval."
    elif not fit.has_estimates:
        yield "No unit failed, so there are only one-sided bounds."
    elif headline is not None and calibrated_ends(headline) and headline.goal.requirement is None:
        name = "reliability at " + subject.time(time, 7) if (time := headline.goal.asked.get("time")) else None
        yield (
            f"The interval of the {name or subject.goal_name} is calibrated. The others are likelihood "
            "intervals, which run somewhat narrow in a test this small."
        )
    elif fit.goal is not None and calibrated_ends(fit.goal):
        yield "These are likelihood intervals, which run somewhat narrow in a test this small."
