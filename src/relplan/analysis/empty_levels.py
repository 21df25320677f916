"""The levels of a factor that have no failures, or no data, and so no estimate of their own."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from relplan.arrays import Floats
from relplan.errors import NoAnswerError, Notice, Place
from relplan.models.factors import Factor
from relplan.models.goals.goal import Goal
from relplan.models.model import Model
from relplan.models.observations import Observations, Status


@dataclass(frozen=True)
class EmptyLevel:
    factor: Factor
    index: int
    lack: str  # "no failures" or "no data"

    def __str__(self) -> str:
        return f"{self.factor.label(self.index)} has {self.lack}"


def counts_by_level(model: Model, observations: Observations, factor: Factor) -> tuple[Floats, Floats]:
    """The number of rows at each level, by their counts, and of those that are not survivors."""
    levels = observations.levels[:, model.variables.index(factor)].astype(np.intp)
    failed = observations.count * (observations.status != int(Status.RIGHT))
    rows, failures = (
        np.bincount(levels, each, len(factor.levels)).astype(float) for each in (observations.count, failed)
    )
    return rows, failures if model.kind.timing.stops_units else rows


def empty_levels(model: Model, observations: Observations) -> list[EmptyLevel]:
    found = []
    for factor in model.factors:
        if not model.known.issuperset(factor.differs):
            rows, failures = counts_by_level(model, observations, factor)
            empty = np.flatnonzero(failures == 0).tolist()
            found += [EmptyLevel(factor, index, "no failures" if rows[index] else "no data") for index in empty]
    return found


def refuse_needed(model: Model, goal: Goal, empty: list[EmptyLevel]) -> None:
    """Raise NoAnswerError if the goal is about one of these levels."""
    for level in empty:
        in_use = np.array([each.uses(model)[0][0] for each in goal.compared(model) or [goal]])
        factor = level.factor
        if factor.seeks_worst or level.index in in_use[:, model.variables.index(factor)]:
            why = "every level must be judged" if factor.seeks_worst else "the goal is about it"
            cure = "Test it longer or harder" if level.lack == "no failures" else "Add its rows"
            raise NoAnswerError(
                f"There is no finite estimate: {level}, and {why}.",
                f"{cure}, or name another level as factor.{factor.name}.use.",
                about=Place.of_key("factor", factor.name),
            )


def left_open(model: Model, empty: list[EmptyLevel]) -> set[str]:
    """The values that these levels leave undetermined. For a first level, that is its own and every difference."""
    names: set[str] = set()
    for level in empty:
        factor, index = level.factor, level.index
        for value in factor.differs:
            names |= {factor.difference_name(value, index)} if index else {value, *factor.differences(value)}
    return names


def notices_of(empty: list[EmptyLevel]) -> Iterator[Notice]:
    for level in empty:
        others = "" if level.index else " Nor is there any ratio to it: list another level first."
        yield Notice("level_without_estimate", f"There is no estimate where {level}.{others}")
