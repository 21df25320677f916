"""Warnings that a plan's data may give no estimate, for want of units or failures at a factor's level or by a mode.

Large-sample figures do not see this: they count a tenth of an expected failure as information.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from relplan.arrays import Floats
from relplan.design.few_failures import chance_of_vagueness
from relplan.design.records import ConditionRecord, PlanRecord
from relplan.design.task import Task
from relplan.errors import Notice
from relplan.models.model import Model
from relplan.models.modes import ModelWithModes
from relplan.wording import listed, with_noun

_MATTERS = 0.1  # the chance that the fit has no answer


def about_failures(task: Task, plan: PlanRecord) -> Iterator[Notice]:
    """A prior can make up for a level or a mode that shows nothing, so under one they warn only if it does not."""
    is_judged = plan.ase is not None and not task.held  # a first stage that gave estimates has all that a fit needs
    if is_judged:
        yield from _about_units(task, plan)
    doubts = [*(_about_estimates(task, plan) if is_judged else ()), *_about_silent_levels(plan)]
    if not task.counts_prior:
        yield from doubts
    elif doubts and plan.ase is not None and (chance := chance_of_vagueness(task, plan)) > _MATTERS:
        yield Notice(
            "too_few_failures_for_prior",
            f"Plan {plan.name!r} has a chance of about {chance:.0%} that it sees too few failures for the prior to "
            "make up for. Its standard error would then be over twice that shown, or there would be no answer. Test "
            "more units, or longer or harder, or give a prior on more of the values.",
        )


def _about_silent_levels(plan: PlanRecord) -> Iterator[Notice]:
    if (plan.p_level_without_failure or 0) > _MATTERS:
        yield Notice(
            "level_may_see_no_failure",
            f"Plan {plan.name!r} has a {plan.p_level_without_failure:.0%} chance that some level sees no failure, and "
            "then its large-sample precision is too hopeful. Simulate it.",
        )


def _about_units(task: Task, plan: PlanRecord) -> Iterator[Notice]:
    if task.counts_prior and all(group.precision or group.value is None for group in plan.groups):
        return
    if empty := [label for label, there in _needed_levels(task, plan).items() if not there]:
        yield Notice(
            "level_without_units",
            f"Plan {plan.name!r} has no units of {listed(empty, 5)}. With no `use`, every level must be judged, so its "
            'data would give no answer. Give each level units, with `fixed` or find = "recommended", or name the '
            "factor's `use`.",
        )


def _about_estimates(task: Task, plan: PlanRecord) -> Iterator[Notice]:
    model, name, rows = task.model, f"Plan {plan.name!r}", _needed_levels(task, plan)
    if not model.kind.timing.stops_units:
        return
    modes = needed_modes(model)
    silent = {
        f"{label} sees no failure" + (f" by {mode}" if mode else ""): _chance_of_none(there, mode)
        for label, there in rows.items()
        if there
        for mode in (modes if model.modes else [None])
    }
    if (chance := 1 - math.prod(1 - each for each in silent.values())) > _MATTERS:
        yield Notice(
            "factor_level_may_see_no_failure",
            f"{name} has a chance of about {chance:.0%} that a level which the goal needs sees no failure, and then "
            f"its data give no answer. Most likely, {max(silent, key=silent.__getitem__)}. Give that level more "
            "units, or test it longer or harder.",
        )
    ovens = defaultdict(list)
    for row in plan.conditions:
        ovens[row.condition.oven].append(row)
    for mode in modes:
        needed = ovens_needed(model.modes[mode], len(ovens))
        needed = 1 if any(row.condition.history for row in plan.conditions) else needed  # one history has many levels
        chance = float(chance_of_fewer(needed, np.array([_chance_of_none(oven, mode) for oven in ovens.values()])))
        if chance > _MATTERS:
            outcome = "no failure" if needed == 1 else f"failures at fewer than the {needed} levels that it needs"
            yield Notice(
                "mode_may_see_no_failure",
                f"{name} has a {chance:.0%} chance that {with_noun('mode', mode)} shows {outcome}, and then its "
                "data may give no answer. Simulate it. Test more units, or for longer, or list what is known of "
                f"that mode under modes.{mode}.known.",
            )


def _needed_levels(task: Task, plan: PlanRecord) -> dict[str, list[ConditionRecord]]:
    """The plan's conditions at each level of a factor without which a fit refuses the goal, by the level's label."""
    if not task.model.factors:
        return {}
    model, found = task.model, {}
    goals = task.goal.compared(model) or [task.goal]
    in_use = np.array([goal.uses(model)[0][0, len(model.stresses) :] for goal in goals])
    estimated = [model.modes[mode] for mode in needed_modes(model)] if model.modes else [model]
    for place, factor in enumerate(model.factors):
        if any(not each.known.issuperset(factor.differs) for each in estimated):
            for index in range(len(factor.levels)):
                if factor.seeks_worst or index in in_use[:, place]:
                    found[factor.label(index)] = [row for row in plan.conditions if row.condition.group[place] == index]
    return found


def needed_modes(model: Model) -> list[str]:
    """The goal's modes that have values to estimate."""
    return [mode for mode in model.goal_modes if model.modes[mode].free] if isinstance(model, ModelWithModes) else []


def _chance_of_none(rows: Iterable[ConditionRecord], mode: str | None) -> float:
    """That no unit at these conditions fails first by the mode or, with none named, fails at all."""
    chance = 1.0
    for row in rows:
        units = row.condition.units
        chance *= (row.p_censored if mode is None else max(1 - row.expected_failures_by_mode[mode] / units, 0)) ** units
    return chance


def ovens_needed(mode: Model, ovens: int) -> int:
    """How many of a plan's stress levels must show a mode: one for each unknown value of its curve with no prior."""
    unknown = set(mode.curve.names).intersection(mode.own_names, mode.free)
    if mode.prior is not None:
        unknown.intersection_update(mode.prior.flat_names(mode))
    return min(max(len(unknown), 1), ovens)


def chance_of_fewer(needed: int, silent: Floats) -> Floats:
    """That fewer than `needed` ovens see a failure. The first axis of `silent` has each one's chance of seeing none."""
    by_count = np.zeros((needed, *silent.shape[1:]))  # the chance that so many of the ovens so far have seen one
    by_count[0] = 1
    for chance in silent:
        by_count[1:] = by_count[1:] * chance + by_count[:-1] * (1 - chance)
        by_count[0] *= chance
    return np.asarray(by_count.sum(axis=0))
