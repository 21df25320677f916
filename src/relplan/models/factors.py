"""Factors: labels such as supplier or lot, by which some of a model's values differ."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from relplan.expressions.expression import Expr, apply, exp, symbol, total
from relplan.models.stress import RESERVED_NAMES
from relplan.wording import with_noun

# A factor's name is a key of a condition and a role in the data, beside these.
RESERVED_FACTOR_NAMES = frozenset({*RESERVED_NAMES, "cause", "entry", "stop_at", "expected_failures_by_mode"})


@dataclass(frozen=True, kw_only=True)
class Factor:
    """In a point, a factor's column holds the index of its level. The model's own values are those of the first."""

    name: str
    levels: tuple[str, ...]  # empty until the data are read, if the study does not list them
    differs: tuple[str, ...]  # the values that differ by level
    # These two do not enter the curve, so that factors which differ only in them share one.
    use: int = field(default=0, compare=False)  # the level that goals are for
    seeks_worst: bool = field(default=False, compare=False)  # whether `use` is only the worst level found so far

    @property
    def column(self) -> str:
        return f"@{self.name}"

    @property
    def typical_use(self) -> float:
        return float(self.use)

    def label(self, level: float) -> str:
        """'supplier Birch'."""
        return with_noun(self.name, self.as_stated(level))

    def proper_name(self, level: float) -> str:
        """A level as the subject of a sentence: 'Birch', but 'lot 2', which would not read as a name by itself."""
        stated = self.as_stated(level)
        return stated if stated[:1].isupper() else self.label(level)

    def as_stated(self, level: float) -> str:
        """A level as a study or a table gives it."""
        return self.levels[round(level)]

    def difference_name(self, value: str, index: int) -> str:
        """The name of the amount by which a value at a later level differs from that at the first."""
        return f"{value}[{self.name}={self.levels[index]}]"

    def differences(self, value: str) -> dict[str, Expr]:
        """The names of each later level's difference in `value`, with an expression that is 1 at that level alone."""
        indices = range(1, len(self.levels)) if value in self.differs else ()
        return {self.difference_name(value, index): _indicator(self.column, index) for index in indices}


@lru_cache(maxsize=1024)
def _indicator(column: str, index: int) -> Expr:
    return 1 - apply("abs", apply("sign", symbol(column) - index))


def differences_in(value: str, factors: Sequence[Factor]) -> dict[str, Expr]:
    """`Factor.differences`, of all the factors."""
    return {name: indicator for factor in factors for name, indicator in factor.differences(value).items()}


@lru_cache(maxsize=256)
def at_level(value: str, factors: tuple[Factor, ...], bounds: tuple[float, float]) -> Expr:
    """A value at any level. Its differences add to its log if it is positive, and to its logit if it is a fraction."""
    own, differences = symbol(value), differences_in(value, factors)
    if not differences:
        return own
    shift = total(symbol(name) * indicator for name, indicator in differences.items())
    if bounds == (0, math.inf):
        return own * exp(shift)
    if bounds == (0, 1):
        return own / (own + (1 - own) * exp(-shift))
    return own + shift


def difference_between(first: float, other: float, bounds: tuple[float, float]) -> float:
    """The difference under which `at_level` turns `first` into `other`. ValueError if either is on a bound."""
    if first == other:
        return 0.0
    if bounds == (0, math.inf):
        return math.log(other) - math.log(first)
    if bounds == (0, 1):
        return math.log(other) - math.log1p(-other) - math.log(first) + math.log1p(-first)
    return other - first
