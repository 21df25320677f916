"""Factors: labels such as supplier or lot, by which some of a curve's values differ."""

from dataclasses import dataclass

from relplan.expressions.expression import Expr, apply, exp, symbol, total


@dataclass(frozen=True, kw_only=True)
class Factor:
    """In a point, a factor's column holds the index of its level. The curve's own values are those of the first."""

    name: str
    levels: tuple[str, ...]
    differs: tuple[str, ...]  # the values that differ by level

    @property
    def column(self) -> str:
        return f"@{self.name}"

    def differences(self, value: str) -> dict[str, Expr]:
        """The names of each later level's difference in `value`, with an expression that is 1 at that level alone."""
        indices = range(1, len(self.levels)) if value in self.differs else ()
        return {f"{value}[{self.name}={index}]": self._indicator(index) for index in indices}

    def _indicator(self, index: int) -> Expr:
        return 1 - apply("abs", apply("sign", symbol(self.column) - index))


def at_level(value: str, differences: dict[str, Expr], is_positive: bool) -> Expr:
    """A value with its differences: they add to its log if it must be positive, and otherwise to itself."""
    shift = total(symbol(name) * indicator for name, indicator in differences.items())
    return symbol(value) * exp(shift) if is_positive else symbol(value) + shift
