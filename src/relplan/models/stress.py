"""Stresses, and the relations that turn a level into x = h(level) - h(reference)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relplan.errors import Diagnosis
from relplan.expressions.expression import Expr, log, symbol

KELVIN_PER_EV = 11605.0
_TO_KELVIN = {"K": (1.0, 0.0), "C": (1.0, 273.15), "F": (5 / 9, 459.67)}  # kelvin = slope * (level + offset)
# The name of a stress or a factor stands beside these in conditions, data, run sheets and results.
RESERVED_NAMES = {
    *("time", "units", "share", "readings", "fraction", "p_censored", "acceleration_factor", "time_on_test", "plan"),
    *("expected_failures", "response", "response_end", "status", "count", "unit", "time_end", "specimen", "order"),
    *("quantile", "value", "se", "lower", "upper", "wald", "likelihood", "censored", "fitted", "residual"),
}
TEMPERATURE_UNITS = tuple(_TO_KELVIN)


@dataclass(frozen=True, kw_only=True)
class Stress:
    """Its methods take numbers, arrays or expressions alike."""

    name: str
    relation: str  # arrhenius, log, linear or logit
    unit: str = ""
    use: tuple[float, ...]  # more than one level is a use profile
    use_weights: tuple[float, ...] = (1.0,)  # they sum to 1
    use_weights_are: str | None = None  # average, units or time, if the study says
    reference: float
    range: tuple[float, float] | None = None
    step: float | None = None

    @property
    def column(self) -> str:
        """Its symbol in a curve. The mark keeps it apart from a value of the same name."""
        return f"@{self.name}"

    @property
    def level(self) -> Expr:
        return symbol(self.column)

    @property
    def is_temperature(self) -> bool:
        return self.relation == "arrhenius"

    @property
    def profile_meaning(self) -> str | None:
        """What the weights of its use profile mean; None if it has one use level."""
        return None if len(self.use) == 1 else self.use_weights_are or "average"

    @property
    def typical_use(self) -> float:
        """The use level; of a profile, the level at its mean x."""
        if len(self.use) == 1:
            return self.use[0]
        return float(self.level_at(np.dot(self.use_weights, self.x(np.array(self.use)))))

    def as_stated(self, level: float) -> float:
        """A level as a study or a table gives it."""
        return level

    def kelvin(self, level: Any) -> Any:
        slope, offset = _TO_KELVIN[self.unit]
        return slope * (level + offset)

    def from_kelvin(self, kelvin: Any) -> Any:
        slope, offset = _TO_KELVIN[self.unit]
        return kelvin / slope - offset

    def x(self, level: Any) -> Any:
        return self._h(level) - float(self._h(self.reference))

    def level_at(self, x: Any) -> Any:
        h = x + self._h(self.reference)
        match self.relation:
            case "arrhenius":
                return self.from_kelvin(-KELVIN_PER_EV / h)
            case "log":
                return np.exp(h)
            case "logit":
                return 100 / (1 + np.exp(-h))
        return h

    def _h(self, level: Any) -> Any:
        logarithm: Any = log if isinstance(level, Expr) else np.log
        match self.relation:
            case "arrhenius":
                return -KELVIN_PER_EV / self.kelvin(level)
            case "log":
                return logarithm(level)
            case "logit":
                return logarithm(level / (100 - level))
        return level

    def admits(self, level: Any) -> Any:
        """Whether the relation is defined at `level`."""
        match self.relation:
            case "arrhenius":
                return self.kelvin(level) > 0
            case "log":
                return level > 0
            case "logit":
                return (level > 0) & (level < 100)
        return np.isfinite(level)

    def fault(self, level: float) -> Diagnosis | None:
        """The cause and the cure, if the relation is not defined at `level`."""
        if self.admits(level):
            return None
        return {
            "arrhenius": Diagnosis(
                f"{self.label(level)} is at or below absolute zero.", "Correct the level or its unit."
            ),
            "log": Diagnosis(f"{level:g} has no logarithm.", 'Give a positive level, or use relation = "linear".'),
            "logit": Diagnosis(f"{level:g} has no logit.", "Give a percentage between 0 and 100."),
            "linear": Diagnosis(f"{level:g} is not a finite number.", "Give a level."),
        }[self.relation]

    def label(self, level: float) -> str:
        return f"{level:.5g} {self.unit}".rstrip()
