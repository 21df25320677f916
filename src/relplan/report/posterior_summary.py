"""A posterior in words and tables, beside what the data say alone."""

import math
from collections.abc import Iterator, Sequence

from relplan.analysis.fit_record import FitRecord
from relplan.analysis.intervals.posterior import GoalPosterior
from relplan.analysis.posterior.record import LevelPosterior, PartPosterior, PosteriorRecord
from relplan.errors import Notice
from relplan.models.model import Model
from relplan.models.modes import of_mode
from relplan.report.document import Block, Section, TextTable
from relplan.report.estimate_tables import quoted, with_goal_unit
from relplan.report.fit_answer import cautions, known_values, requirement_claim, verdict_on
from relplan.report.prior_notes import prior_notes
from relplan.report.study_description import StudyDescription
from relplan.report.value_forms import COMPETING, is_typed, shown_as
from relplan.report.value_tables import (
    is_known,
    model_heading,
    shared_names,
    value_cells,
    value_label,
    value_name,
    value_notes,
    values_by_level,
)
from relplan.wording import Rounded, level, listed, number, rounded, rounded_bound, with_noun, with_unit


def quoted_posterior(goal: GoalPosterior | None, *apart_from: float) -> Rounded:
    if goal is None:
        return Rounded("-", "-")
    marks = [m for m in (goal.goal.requirement, goal.goal.highest, *apart_from) if m is not None and math.isfinite(m)]
    median, interval = rounded(goal.median, None if goal.interval == (1, 1) else goal.interval, marks)
    return Rounded("infinite" if goal.median == math.inf else median, interval)


def posterior_answer(
    subject: StudyDescription,
    found: PosteriorRecord,
    likeliest: FitRecord,
    needed: Sequence[str],
    warnings: Sequence[Notice],
) -> list[Block]:
    """`needed` says what it would take to demonstrate a requirement that is not."""
    goal, basis = found.goal, _basis(subject, found)
    if goal is None:
        return ["The model was fitted. The study has no goal to estimate.", *cautions(warnings), basis]
    if math.isnan(goal.median):
        return [f"The prior and the data give no {_goal_name(subject)}; see the warnings.", *cautions(warnings), basis]
    median, interval = (with_goal_unit(subject, text) for text in quoted_posterior(goal))
    basis += f" {_without_prior(subject, likeliest)}"
    if goal.goal.requirement is None:
        within = f"{level(found.confidence)} credible interval: {interval}"
        return [f"The {_goal_name(subject)} is estimated at {median} ({within}).", *cautions(warnings), basis]
    given = "the prior" if _keys_of_goal(found) else "flat priors"
    claim = requirement_claim(subject, goal.bound_is_lower, _seeks_worst(subject))
    verdict = verdict_on(
        bool(goal.demonstrated), f"with {level(goal.goal.confidence)} probability given {given}", claim
    )
    return [
        verdict,
        *cautions(warnings),
        f"The estimate is {median}. {_evidence(subject, goal)}",
        *needed,
        basis,
        *known_values(subject),
    ]


def _seeks_worst(subject: StudyDescription) -> bool:
    return len(subject.model.judged_levels) > 1 and not subject.compared_factors


def _goal_name(subject: StudyDescription) -> str:
    """The worst level may be another at each draw, so it is not named."""
    return subject.goal_at_any_level + subject.judged_note[1:] if _seeks_worst(subject) else subject.goal_at_use


def _chance(goal: GoalPosterior) -> str:
    """Rounded down, and never 0% or 100%, since a side that has no draws is only unlikely."""
    chance = goal.p_requirement
    if not 0.001 <= chance <= 0.999:
        return "-" if math.isnan(chance) else "<0.1%" if chance < 0.5 else ">99.9%"
    return f"{rounded_bound(math.floor(1e5 * chance) / 1e3, True, 100 * goal.goal.confidence)}%"


def _evidence(subject: StudyDescription, goal: GoalPosterior) -> str:
    side, limit = ("least", "lower") if goal.bound_is_lower else ("most", "upper")
    chance = f"The probability that the requirement is met is {_chance(goal)}."
    if not math.isfinite(goal.bound):
        return f"Its {limit} bound is infinite. {chance}"
    bound = with_goal_unit(subject, rounded_bound(goal.bound, goal.bound_is_lower, goal.goal.requirement))
    return (
        f"The prior and the data {'' if goal.demonstrated else 'do '}demonstrate at {side} {bound}, which is the "
        f"one-sided {level(goal.goal.confidence)} {limit} bound. {chance}"
    )


def _basis(subject: StudyDescription, found: PosteriorRecord) -> str:
    if not found.updates:
        return "The study gives no prior, so these figures rest on flat ones."
    keys = _keys_of_goal(found) if found.goal else [update.key for update in found.updates]
    names = listed(value_name(subject, key) for key in keys)
    return f"These figures rest on {f'the prior for {names}' if keys else 'flat priors'}."


def _keys_of_goal(found: PosteriorRecord) -> list[str]:
    """The goal owes nothing to a competing mode's prior."""
    return [update.key for update in found.updates if not update.key.startswith("competing.")]


def _without_prior(subject: StudyDescription, likeliest: FitRecord) -> str:
    goal = likeliest.goal
    assert goal is not None
    if math.isnan(goal.value):
        return "The data alone give no estimate."
    return f"The data alone give an estimate of {with_goal_unit(subject, quoted(goal).value)}."


def posterior_sections(subject: StudyDescription, found: PosteriorRecord, likeliest: FitRecord) -> Iterator[Section]:
    model, what = found.model, "fit with the prior"
    if found.modes and found.goal is not None:
        yield _mode_section(subject, found)
    for name, mode in found.modes.items():
        blocks = _value_blocks(subject.of_mode(name), model.modes[name], mode, likeliest.modes.get(name))
        yield Section(f"{model_heading(model.modes[name], what)}, of {with_noun('mode', name)}", blocks)
    if not found.modes:
        yield Section(model_heading(model, what), _value_blocks(subject, model, found, likeliest), first_page=True)
    if found.competing is not None and model.competing is not None:
        blocks = _value_blocks(subject.of_mode(COMPETING), model.competing, found.competing, likeliest.competing)
        yield Section(f"{model_heading(model.competing, what)}, of the competing mode", blocks)
    for index, factor in enumerate(model.factors):
        yield Section(f"By {factor.name}", list(_level_blocks(subject.of_one_level, index, found.factors[factor.name])))
    yield _prior_section(subject, found)


def _prior_section(subject: StudyDescription, found: PosteriorRecord) -> Section:
    """The posterior of each value has been given, but not that of a difference between levels."""
    blocks: list[Block] = []
    if found.updates:
        interval = f"{level(found.confidence)} interval"
        priors = [value_cells(each.prior) for each in found.updates]
        after = [value_cells(each.posterior if "[" in each.key else None) for each in found.updates]
        columns = [("", [value_label(subject, each.key) for each in found.updates])]
        for header, cells in (("before the test", priors), ("after it", after)):
            columns += [(header, [each.value for each in cells]), (interval, [each.interval for each in cells])]
        blocks += [TextTable.of(columns), *prior_notes(found.model)]
    forms = shown_as(found.model, subject.typed)
    scale = {} if subject.model.kind.has_response or is_typed("mu", subject.typed) else {"mu": "the scale of life"}
    names = listed(scale.get(name) or value_name(subject, forms.get(name, name)) for name in found.flat)
    flat = f"Nothing is assumed of {names}: the prior there is flat. " if found.flat else ""
    blocks.append(
        f"{flat}Each estimate is the median of the posterior, which joins the prior and the data. It is from "
        f"{found.draws:,} draws, worth {found.ess:,.0f} independent ones."
    )
    return Section("Prior", blocks)


def _value_blocks(
    subject: StudyDescription, model: Model, found: PosteriorRecord | PartPosterior, likeliest: FitRecord | None
) -> list[Block]:
    """The values that every level shares."""
    own, alone = {**found.estimates, **found.derived}, {**likeliest.estimates, **likeliest.derived} if likeliest else {}
    names = [name for name in shared_names(subject, model) if name in own]
    cells = [value_cells(own[name], is_known(model, name)) for name in names]
    columns = [
        ("", [value_label(subject, name, model) for name in names]),
        ("estimate", [each.value for each in cells]),
        (f"{level(subject.confidence)} credible interval", [each.interval for each in cells]),
        ("data alone", [value_cells(None if is_known(model, name) else alone.get(name)).value for name in names]),
    ]
    notes = " ".join(value_notes(subject, model, own))
    return [*([TextTable.of(columns)] if names else []), *([notes] if notes else [])]


def _goal_columns(
    header: str, goals: Sequence[GoalPosterior | None], *apart_from: float
) -> list[tuple[str, Sequence[str]]]:
    cells = [quoted_posterior(goal, *apart_from) for goal in goals]
    return [(header, [each.value for each in cells]), ("credible interval", [each.interval for each in cells])]


def _mode_section(subject: StudyDescription, found: PosteriorRecord) -> Section:
    modes = found.modes.values()
    cured = [mode.goal_if_cured for mode in modes]
    columns = [
        ("mode", list(found.modes)),
        *_goal_columns(with_unit("alone", subject.goal_unit), [mode.goal for mode in modes]),
        *_goal_columns(with_unit("if cured", subject.goal_unit), cured),
    ]
    if_cured_too = ", and with each cured while the rest remain" if any(cured) else ""
    opening = f"The {subject.goal_name} in use{subject.judged_note}, by each mode alone"
    return Section("Failure modes", [f"{opening}{if_cured_too}:", TextTable.of(columns)], first_page=True)


def _level_blocks(subject: StudyDescription, index: int, levels: Sequence[LevelPosterior]) -> Iterator[Block]:
    model, factor = subject.model, subject.model.factors[index]
    has_ratios = subject.goal is not None and subject.goal.is_at_use
    ratio = f" Each ratio is to {factor.proper_name(0)}." if has_ratios else ""
    what = f"The {subject.goal_at_any_level}" if subject.goal else "The values"
    yield f"{what}, with {level(subject.confidence)} credible intervals{subject.other_factors_note(index)}.{ratio}"
    yield TextTable.of(
        [
            (factor.name, factor.levels),
            ("units", [number(each.values.units, 10) for each in levels]),
            ("failures", [number(each.values.failures, 10) for each in levels]),
            *_goal_columns(with_unit(subject.goal_heading, subject.goal_unit), [each.goal for each in levels]),
            *_goal_columns("ratio", [each.ratio if has_ratios else None for each in levels], 1),
            ("meets requirement", [_chance(each.goal) if each.goal else "-" for each in levels]),
        ]
    )
    rows = [{**each.values.estimates, **each.values.derived} for each in levels]
    if not model.modes:
        yield from values_by_level(subject, factor.name, model, factor, rows)
    for name, mode in model.modes.items():
        own = [of_mode(name, row) for row in rows]
        yield from values_by_level(subject.of_mode(name), with_noun("mode", name), mode, factor, own)
