"""The nested records of use under a history or a duty cycle."""

import math
from typing import Any

import numpy as np

from relplan.arrays import Floats
from relplan.models.model import Model
from relplan.models.use_damage import Damage, UseDamage
from relplan.results.facts import ByName, Facts


class UseConditionFacts(Facts):
    """A segment of the history, with every other that is like it. Past 12 such, it is a band of one stress."""

    levels: ByName[tuple[float, float]]
    """Each stress's level at its start and at its end. In a band, they are the lowest and the highest."""
    time_share: float
    """Its fraction of the time."""
    damage_share: float
    """Its fraction of the damage."""
    acceleration_factor: float
    """Its speed of ageing over the mean speed in use, which is `damage_share` over `time_share`."""


class DamageFacts(Facts):
    """The damage that is done in use. Any factors are at the levels that the goal is for."""

    equivalent_levels: ByName[float]
    """The constant level that does as much damage. With several stresses, it is one of many combinations."""
    acceleration_factor: float
    """The mean speed of ageing, over the speed at the stresses' ``reference`` levels."""
    acceleration_over_mean: float
    """The mean speed of ageing, over the speed at the mean levels."""
    conditions: tuple[UseConditionFacts, ...]
    """Where the time is spent, and where the damage is done."""


class UseFacts(DamageFacts):
    """Use under a history or a duty cycle. With failure modes, what is said of damage is NaN, and `modes` has it."""

    history: str | None
    """The history's name. It is None for a duty cycle."""
    duration: float
    """The time over which the figures are taken: the goal's, or one period if that is shorter. NaN for a mix."""
    mean_levels: ByName[float]
    """Each stress's mean over that time."""
    modes: ByName[DamageFacts]
    """The damage by each failure mode."""


def use_facts(model: Model, use: UseDamage | None) -> UseFacts | None:
    if use is None:
        return None
    blank = Damage(
        shares=np.full(len(use.time_shares), np.nan),
        equivalent_levels=np.full(len(model.stresses), np.nan),
        over_reference=math.nan,
        over_mean=math.nan,
    )
    return UseFacts.of(
        use,
        {"history": use.history.name or None},
        **_damage_facts(model, use, use.damage.get("", blank)),
        mean_levels=_by_stress(model, use.mean_levels),
        modes=ByName({mode: _damage_facts(model, use, own) for mode, own in use.damage.items() if mode}),
    )


def _by_stress(model: Model, *levels: Floats) -> ByName[Any]:
    rows = levels[0].tolist() if len(levels) == 1 else zip(*(each.tolist() for each in levels), strict=True)
    return ByName({stress.name: row for stress, row in zip(model.stresses, rows, strict=True)})


def _damage_facts(model: Model, use: UseDamage, damage: Damage) -> DamageFacts:
    rows = zip(use.starts, use.ends, use.time_shares.tolist(), damage.shares.tolist(), strict=True)
    return DamageFacts.of(
        equivalent_levels=_by_stress(model, damage.equivalent_levels),
        acceleration_factor=damage.over_reference,
        acceleration_over_mean=damage.over_mean,
        conditions=tuple(
            UseConditionFacts.of(
                levels=_by_stress(model, start, end), time_share=time, damage_share=own, acceleration_factor=own / time
            )
            for start, end, time, own in rows
        ),
    )
