"""What every goal answers: its equation, its scale, its direction and its wording."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from relcore import _distributions as distributions
from relplan.arrays import Floats
from relplan.errors import Diagnosis
from relplan.expressions.expression import Expr, symbol
from relplan.expressions.roots import UNKNOWN
from relplan.models.exposure.histories import History
from relplan.models.model import Model
from relplan.models.population import Population
from relplan.models.scales import Scale
from relplan.models.use_profile import At, Weighted, averaged_conditions, history_in_use, in_use, profiled

DEFAULT_CONFIDENCE = 0.95
G = symbol(UNKNOWN)  # the working unknown
WIDEST_LOG = 700  # about the log of the largest float
_WIDEST_NUMBER = 1e30
_GRID_POINTS = 561


def two_sided_z(confidence: float) -> float:
    """The normal quantile of a two-sided interval."""
    return float(distributions.quantile("normal", 0.5 + confidence / 2))


@dataclass(frozen=True)
class Link:
    """Between the working unknown g and the goal's value, which rises with it."""

    value: Callable[[Any], Any]
    unknown: Callable[[Any], Any]
    slope: Callable[[Any], Any]  # of the value, at g


LOG_LINK = Link(np.exp, np.log, np.exp)


def link_of(scale: Scale) -> Link:
    """For a goal whose unknown is its value on this scale."""
    if scale == Scale("log"):
        return LOG_LINK
    return Link(scale.inverse, scale, lambda g: 1 / scale.slope(scale.inverse(g)))


def widest_on(scale: Scale) -> tuple[float, float]:
    widest = WIDEST_LOG if scale.name == "log" else _WIDEST_NUMBER
    return -widest, widest


@dataclass(frozen=True, kw_only=True)
class Goal(ABC):
    """A subclass is a dataclass with these same options. Its own fields are the keys that it needs in [goal].

    Unless it says otherwise, a goal is a positive number of which more is better, and its unknown is its log.
    """

    estimate: ClassVar[str]  # its name in [goal]
    noun: ClassVar[str] = "goal"  # heads a table of predictions
    needs_failure: ClassVar[bool] = True  # whether the study must say when a unit has failed
    is_at_use: ClassVar[bool] = True  # whether it is of the use conditions, so that it varies with the levels
    can_be_averaged: ClassVar[bool] = False  # whether its geometric mean over a use profile has a meaning
    seeks_time: ClassVar[bool] = False  # whether its value is a time in use
    spans_all_ages: ClassVar[bool] = False  # as a mean does, where other goals are about one age
    highest: ClassVar[float] = math.inf  # of its values
    typical_step: ClassVar[float] = 1  # a moderate change in the unknown

    confidence: float = DEFAULT_CONFIDENCE
    precision: float | None = None
    requirement: float | None = None
    at: At = None  # levels in place of the use conditions, for a prediction
    history: History | None = None  # the same, for the stresses that `at` gives no level
    unused: tuple[tuple[str, float], ...] = ()  # other goals' keys that the study gives, and its results repeat

    @abstractmethod
    def residual(self, population: Population) -> Expr:
        """What is 0 at the goal and rises with G, for the units at one level.

        It is an expression in G, the levels and the values. TIME must be substituted out of it.
        """

    @abstractmethod
    def describe(self, write_time: Callable[[float], str] = "time {:g}".format) -> str:
        """'B1 life'."""

    def describe_for(self, model: Model, write_time: Callable[[float], str]) -> str:
        """The same, with any name that only the model knows."""
        return self.describe(write_time)

    def summed_residual(self, population: Population) -> Expr | None:
        """A residual whose weighted sum over a mix of units, or over a random effect, is 0 at the goal of them all.

        A goal with none is refused for such a study.
        """
        return None

    def nodes(self, population: Population) -> Weighted | None:
        """The rule of quadrature over which `summed_residual` is summed, if it needs one."""
        return population.nodes

    def compared(self, model: Model) -> "tuple[Goal, Goal] | None":
        """The numerator and the denominator, if this goal is the ratio of two others and has no residual itself."""
        return None

    def validate(self, model: Model) -> None:
        """Raise StudyError if the model has no such goal."""
        return

    def link(self, model: Model) -> Link:
        return LOG_LINK

    def is_positive(self, model: Model) -> bool:
        """Whether it is judged on the log scale."""
        return True

    def is_higher_better(self, model: Model) -> bool:
        """Whether a requirement is met from above."""
        return True

    def unit(self, model: Model, time_unit: str) -> str:
        return ""

    def widest_unknowns(self, population: Population) -> tuple[float, float]:
        """The unknowns past which an interval counts as open."""
        return -WIDEST_LOG, WIDEST_LOG

    def grid(self, population: Population, is_summed: bool) -> Floats | None:
        """Rising unknowns among which to search for the root. None if the residual is linear in the unknown."""
        if not is_summed and UNKNOWN not in self.residual(population).derivative(UNKNOWN).symbols:
            return None
        return np.linspace(*self.widest_unknowns(population), _GRID_POINTS)

    def is_defined_at_zero(self, model: Model) -> bool:
        """Whether the residual is defined at an unknown of minus infinity, so that the goal may be 0."""
        return False

    def time_in_use(self, value: float) -> float | None:
        """The time at the use conditions that the goal is about, if it has this value."""
        return None

    def in_service(self, model: Model, value: float) -> "tuple[Goal, float | None]":
        """The goal at the conditions under which its units age, and for how long, if it has this value."""
        return self, self.time_in_use(value)

    def fraction_allowed(self) -> float | None:
        """The fraction of the units that the requirement allows to fail, if it is about that."""
        return None

    def stand_in_for_infinity(self) -> float | None:
        """An unknown to stand for a root that is never reached, if that is only a very large value of the goal."""
        return None

    def why_infinite(self, population: Population, use: Sequence[float], unknown: float) -> Diagnosis | None:
        """The cause and the cure, if the goal knows why its root at the levels `use` is infinite."""
        return None

    def why_undefined(self, population: Population, use: Sequence[float]) -> Diagnosis | None:
        """The same for a root that is NaN."""
        return None

    @classmethod
    def own_keys(cls) -> tuple[str, ...]:
        shared = {field.name for field in fields(Goal)}
        return tuple(field.name for field in fields(cls) if field.name not in shared)

    @property
    def asked(self) -> dict[str, Any]:
        """What the study says of it, by its keys."""
        given = {key: getattr(self, key) for key in (*self.own_keys(), "confidence", "precision", "requirement", "at")}
        return {"estimate": self.estimate, **dict(self.unused), **given}

    @property
    def z(self) -> float:
        """The normal quantile of its two-sided interval."""
        return two_sided_z(self.confidence)

    def held_levels(self, model: Model) -> At:
        """`at`, where a history of the goal's own also takes the place of every use profile."""
        if self.history is None:
            return self.at
        at = self.at or (None,) * len(model.variables)
        pairs = zip(model.stresses, at, strict=False)
        return (
            *(stress.typical_use if level is None else level for stress, level in pairs),
            *at[len(model.stresses) :],
        )

    def population(self, model: Model, first_order: bool = False) -> Population:
        """The units that it is about, under any history or duty cycle that they have in use."""
        return model.kind.population(in_use(model, self.at, self.history), first_order)

    def uses(self, model: Model) -> tuple[Floats, Floats]:
        """The use conditions over which it is averaged, shaped (conditions, variables), and their weights."""
        return averaged_conditions(model, self.held_levels(model))

    def is_over_profile(self, model: Model) -> bool:
        """Whether it is under a history or a duty cycle, or of a mix of units."""
        has_history = history_in_use(model, self.at, self.history) is not None
        return has_history or bool(profiled(model, "time", self.at) or profiled(model, "units", self.at))
