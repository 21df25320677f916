"""The ratio of a goal at one level of a factor to the same goal at the first level."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from relplan.errors import StudyError, suggestion
from relplan.expressions.expression import Expr
from relplan.models.factors import Factor
from relplan.models.goals.goal import Goal
from relplan.models.labels import find_label, nearest_label
from relplan.models.model import Model
from relplan.models.population import Population


@dataclass(frozen=True, kw_only=True)
class Ratio(Goal):
    """Its unknown is the log of the ratio. Any other factor is at its level in use."""

    estimate = "ratio"
    noun = "ratio"
    can_be_averaged = True
    of: Goal
    factor: str
    level: str

    @classmethod
    def between(cls, goal: Goal, factor: str, level: str) -> "Ratio":
        """It takes over the goal's precision and requirement."""
        plain = replace(goal, precision=None, requirement=None)
        shared = {key: getattr(goal, key) for key in ("confidence", "precision", "requirement", "at", "history")}
        return cls(of=plain, factor=factor, level=level, **shared)

    def compared(self, model: Model) -> tuple[Goal, Goal]:
        place = next(place for place, factor in enumerate(model.factors) if factor.name == self.factor)
        at: list[float | None] = list(self.at or [None] * len(model.variables))
        goals = []
        for index in (self._index_in(model.factors[place]), 0):
            at[len(model.stresses) + place] = index
            goals.append(replace(self.of, at=tuple(at), history=self.history))
        return goals[0], goals[1]

    def _index_in(self, factor: Factor) -> int:
        index = find_label(self.level, factor.levels)
        assert index is not None, "the goal was validated"
        return index

    def residual(self, population: Population) -> Expr:
        raise TypeError("A ratio has no residual of its own. Solve each of the goals that it compares.")

    def describe(self, write_time: Callable[[float], str] = "time {:g}".format) -> str:
        return f"ratio of {self.factor} {self.level}'s {self.of.describe(write_time)} to the first {self.factor}'s"

    def describe_for(self, model: Model, write_time: Callable[[float], str]) -> str:
        factor = next(factor for factor in model.factors if factor.name == self.factor)
        if not factor.levels:
            return self.describe(write_time)
        own, first = (factor.proper_name(index) for index in (self._index_in(factor), 0))
        return f"ratio of {own}'s {self.of.describe(write_time)} to {first}'s"

    def validate(self, model: Model) -> None:
        if not self.of.is_at_use:
            cause = f"the ratio of a {self.of.estimate} would depend on its unit."
            raise StudyError(cause, "Remove it: a fit gives each level's own.", place="goal.ratio")
        factors = {factor.name: factor for factor in model.factors}
        if self.factor not in factors:
            cure = suggestion(self.factor, factors) if factors else f"Add [factor.{self.factor}]."
            raise StudyError(f"there is no factor {self.factor!r}.", cure, place="goal.ratio")
        levels, place = factors[self.factor].levels, f"goal.ratio.{self.factor}"
        if levels and find_label(self.level, levels) is None:
            raise StudyError(f"there is no level {self.level!r}.", nearest_label(self.level, levels), place=place)
        if levels and find_label(self.level, levels) == 0:
            cure = f"Name another, or list the level to compare with first in factor.{self.factor}.levels."
            raise StudyError(f"{self.level} is the first level, so its ratio is 1.", cure, place=place)

    def is_higher_better(self, model: Model) -> bool:
        return self.of.is_higher_better(model)

    @property
    def asked(self) -> dict[str, Any]:
        own = {key: getattr(self, key) for key in ("confidence", "precision", "requirement", "at")}
        return self.of.asked | own | {"ratio": {self.factor: self.level}}


def of_one_level(goal: Goal) -> Goal:
    """The goal that a ratio compares. Any other goal is itself."""
    return goal.of if isinstance(goal, Ratio) else goal
