"""The scales on which a path is drawn: g for the response, and tau for time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relplan.expressions.expression import Expr, apply, exp


@dataclass(frozen=True)
class Scale:
    """`linear`, `log` or `sqrt`. Its methods take numbers, arrays or expressions alike."""

    name: str = "linear"

    def __call__(self, recorded: Any) -> Any:
        if self.name == "linear":
            return recorded
        return apply(self.name, recorded) if isinstance(recorded, Expr) else getattr(np, self.name)(recorded)

    def inverse(self, scaled: Any) -> Any:
        if self.name == "linear":
            return scaled
        if isinstance(scaled, Expr):
            return exp(scaled) if self.name == "log" else scaled * scaled
        return np.exp(scaled) if self.name == "log" else np.maximum(scaled, 0) ** 2

    def slope(self, recorded: Any) -> Any:
        """The derivative of the scale, which is the Jacobian in a likelihood."""
        if self.name == "linear":
            return np.ones_like(recorded)
        return 1 / recorded if self.name == "log" else 0.5 / np.sqrt(recorded)

    def admits(self, recorded: Any) -> Any:
        if self.name == "linear":
            return np.isfinite(recorded)
        return recorded > 0 if self.name == "log" else recorded >= 0

    @property
    def power(self) -> float | None:
        """The k in tau = time^k; a log scale has none."""
        return {"linear": 1.0, "sqrt": 0.5}.get(self.name)
