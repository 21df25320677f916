"""The scales on which a path is drawn: g for the response, and tau for time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relplan.expressions.expression import Expr, Term, apply, exp, symbol

POWER = "power"  # names the time scale tau = time^power, and the value that is its exponent


@dataclass(frozen=True)
class Scale:
    """`linear`, `log` or `sqrt`, and for time also `power`. Its methods take numbers, arrays or expressions alike.

    A form's power scale has the value `power` for its exponent, so it takes only expressions. For numbers, ask for
    `Model.time_scale`, which has the model's own exponent.
    """

    name: str = "linear"
    exponent: float | None = None
    origin: float = 0.0  # a life's threshold, on a log scale. What lies before it is at minus infinity

    def __call__(self, recorded: Any) -> Any:
        if self.origin and isinstance(recorded, Expr):
            return apply("log", 0.5 * (recorded - self.origin + apply("abs", recorded - self.origin)))
        if self.origin:
            with np.errstate(divide="ignore"):
                return np.log(np.maximum(recorded - self.origin, 0))
        if self.name == "linear":
            return recorded
        if self.name == POWER:
            return recorded ** self._exponent_for(recorded)
        return apply(self.name, recorded) if isinstance(recorded, Expr) else getattr(np, self.name)(recorded)

    def inverse(self, scaled: Any) -> Any:
        if self.name == "linear":
            return scaled
        if self.name == POWER:
            return (scaled if isinstance(scaled, Expr) else np.maximum(scaled, 0)) ** (1 / self._exponent_for(scaled))
        if isinstance(scaled, Expr):
            return self.origin + exp(scaled) if self.name == "log" else scaled * scaled
        return self.origin + np.exp(scaled) if self.name == "log" else np.maximum(scaled, 0) ** 2

    def slope(self, recorded: Any) -> Any:
        """The derivative of the scale, which is the Jacobian in a likelihood."""
        if self.name == "linear":
            return np.ones_like(recorded)
        if self.name == POWER:
            exponent = self._exponent_for(recorded)
            return exponent * recorded ** (exponent - 1)
        return 1 / (recorded - self.origin) if self.name == "log" else 0.5 / np.sqrt(recorded)

    def admits(self, recorded: Any) -> Any:
        if self.name == "linear":
            return np.isfinite(recorded)
        return recorded > self.origin if self.name == "log" else recorded >= 0

    @property
    def is_positive(self) -> bool:
        """Whether it is a log scale of numbers that are all above 0."""
        return self.name == "log" and self.origin >= 0

    @property
    def power(self) -> Term | None:
        """The k in tau = time^k: a number, or the symbol of the value `power`. A log scale has none."""
        if self.name == POWER:
            return symbol(POWER) if self.exponent is None else self.exponent
        return {"linear": 1.0, "sqrt": 0.5}.get(self.name)

    def _exponent_for(self, operand: Any) -> Term:
        if self.exponent is None and not isinstance(operand, Expr):
            raise TypeError("A power scale needs its exponent to take numbers. Use Model.time_scale.")
        return symbol(POWER) if self.exponent is None else self.exponent
