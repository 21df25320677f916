"""A plan in a few numbers that any plan of the same study has too, so that plans can be set side by side."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from relplan.models.model import Model
from relplan.plans.conditions import Condition, total_units

LEVELS, TIMES, SHARES = "levels", "times", "shares"
_SAME = 1e-6  # of a stress's range in the plan; a search places one oven twice to within less


class Trait(NamedTuple):
    """One of those numbers."""

    kind: str  # LEVELS, TIMES or SHARES
    name: str  # 'lowest temperature', or 'share at lowest temperature'
    stress: int | None = None  # the index of the stress that it is a level of

    @property
    def key(self) -> str:
        return self.name.replace(" ", "_")


def outline(model: Model, conditions: Sequence[Condition]) -> dict[Trait, float]:
    """Its extreme levels and the shares there, with the middle one of three; its times; its groups' shares."""
    found = dict(_of_stresses(model, conditions))
    if times := [each.time for each in conditions if each.time > 0]:
        found |= {Trait(TIMES, "shortest time"): min(times), Trait(TIMES, "longest time"): max(times)}
    histories = list(dict.fromkeys(each.history for each in conditions if each.history))
    if all(each.history for each in conditions) and len(histories) == 1:
        found[Trait(TIMES, "first change of stress")] = float(histories[0].times[1])
        for index, stress in enumerate(model.stresses):
            found[Trait(LEVELS, f"first {stress.name}", index)] = float(histories[0].levels[0, index])
    parts = {f"under history {own.name}": [each for each in conditions if each.history == own] for own in histories}
    if model.has_baseline:
        parts["in baseline"] = [each for each in conditions if each.levels is None]
    for place, factor in enumerate(model.factors):
        for index in range(len(factor.levels)):
            parts[f"of {factor.label(index)}"] = [each for each in conditions if each.group[place] == index]
    units = total_units(conditions)
    return found | {Trait(SHARES, f"share {name}"): total_units(own) / units for name, own in parts.items()}


def _of_stresses(model: Model, conditions: Sequence[Condition]) -> Iterator[tuple[Trait, float]]:
    steady = [(each.levels, each.units / total_units(conditions)) for each in conditions if each.levels]
    for index, stress in enumerate(model.stresses if steady else ()):
        placed = sorted((levels[index], share) for levels, share in steady)
        reach, shares = _SAME * max(abs(placed[0][0]), abs(placed[-1][0])), dict[float, float]()
        for level, share in placed:
            oven = next((each for each in shares if level - each <= reach), level)
            shares[oven] = shares.get(oven, 0) + share
        lowest, *between = shares
        ranks = {"lowest": lowest} | ({"middle": between[0]} if len(between) == 2 else {}) | {"highest": max(shares)}
        for rank, level in ranks.items():
            yield Trait(LEVELS, f"{rank} {stress.name}", index), level
            yield Trait(SHARES, f"share at {rank} {stress.name}"), shares[level]
