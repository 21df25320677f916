"""Fitted failure modes in words and tables: which one leads, and what curing each would give."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from relplan.analysis.fit_record import FitRecord
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.analysis.leading_modes import Lead, changes_of_lead, harshest_test, lead_at, leading_fraction
from relplan.models.stress import Stress
from relplan.models.use_damage import use_range
from relplan.report.document import Block, Section, TextTable
from relplan.report.estimate_tables import interval_kind, quoted, with_goal_unit
from relplan.report.study_description import StudyDescription, distribution_name, level_name
from relplan.wording import capitalised, level, listed, number, with_noun, with_unit


def mode_answer(subject: StudyDescription, found: FitRecord, cured: Mapping[str, GoalEstimate]) -> Iterator[str]:
    if len(found.modes) > 1:
        yield from _leads(subject, found)
    gains = {name: goal for name, goal in cured.items() if not math.isnan(goal.value)}
    if len(gains) == len(cured) > 0 and not subject.compared_factors:
        name, goal = max(gains.items(), key=lambda pair: pair[1].value * (1 if pair[1].bound_is_lower else -1))
        value = with_goal_unit(subject, quoted(goal).value)
        yield f"Curing {name} would gain the most: the {subject.goal_name} would be {value}{subject.judged_note}."


def _leads(subject: StudyDescription, found: FitRecord) -> Iterator[str]:
    model, in_use = found.model, lead_at(found, None)
    if in_use is None:
        return
    where = f"in use, {subject.in_use}{subject.factors_note}" if model.stresses else subject.factors_note[2:]
    opening = f"{capitalised(where)}, {with_noun('mode', in_use.mode)}" if where else with_noun("Mode", in_use.mode)
    yield (
        f"{opening} leads: alone, it would be the first to fail {level(leading_fraction(found))} of "
        f"the units{_doubt(in_use)}."
    )
    harshest = harshest_test(found) if model.stresses else None
    is_use = harshest is not None and model.use_history is None and np.array_equal(harshest[0], model.typical_use)
    if harshest is None or is_use or not (tested := lead_at(found, harshest)):
        return
    place = subject.place(harshest[0, : len(model.stresses)].tolist())
    too = " too" if tested.mode == in_use.mode else ""
    text = f"At {place}, the harshest level tested, {tested.mode} leads{too}{_doubt(tested)}."
    if not too and len(model.stresses) == 1:
        ends = (*(use_range(model, 0) if model.use_history else model.typical_use[:1]), float(harshest[0, 0]))
        changes = changes_of_lead(found, 0, min(ends), max(ends))
        text += f" The lead changes at about {rough_levels(model.stresses[0], changes)}." if changes else ""
    yield text


def rough_levels(stress: Stress, levels: Sequence[float]) -> str:
    """'85.8 C and 103 C'."""
    return listed(level_name(stress, float(f"{each:.3g}")) for each in levels)


def _doubt(lead: Lead) -> str:
    return f", though the data cannot rule out that {lead.rival} does" if lead.rival else ""


def mode_section(
    subject: StudyDescription,
    found: FitRecord,
    failures: Mapping[str, float],
    alone: Mapping[str, GoalEstimate],
    cured: Mapping[str, GoalEstimate],
) -> Section:
    """`failures` has every mode of the study, even one that could not be fitted."""
    names, fits = list(failures), found.modes
    distributions = [distribution_name(fits[name].model.distribution) if name in fits else "no fit" for name in names]
    columns = [
        ("mode", names),
        ("distribution", distributions),
        ("failures", [number(count, 10) for count in failures.values()]),
    ]
    blocks: list[Block] = []
    if found.goal is not None:
        for header, goals in (("alone", alone), ("if cured", cured)):
            cells = [quoted(goals.get(name)) for name in names]
            columns.append((with_unit(header, subject.goal_unit), [each.value for each in cells]))
            columns.append((f"{level(found.confidence)} interval", [each.interval for each in cells]))
        if_cured_too = ", and with each cured while the rest remain" if cured else ""
        kind = interval_kind([*alone.values(), *cured.values()])
        in_use = " in use" if found.model.stresses else ""
        blocks.append(f"The {subject.goal_name}{in_use} by each mode alone{if_cured_too}, with {kind} intervals:")
    blocks.append(TextTable.of(columns, labels=2))
    if found.model.factors:
        blocks.append(f"The failures are those of all the units, and the estimates are{subject.factors_note[1:]}.")
        if cured and len(found.model.judged_levels) > 1:
            blocks.append(f"With a mode cured, the goal is{subject.judged_note[1:]}, which may then be another.")
    return Section("Failure modes", blocks, first_page=True)
