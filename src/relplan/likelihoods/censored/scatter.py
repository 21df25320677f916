"""The values beyond the curve's, in working parameters: sigma, the susceptible fraction, and what makes them vary."""

import math
from collections.abc import Mapping

from relplan.expressions.expression import Expr, as_expr, exp, symbol
from relplan.likelihoods.reparametrisation import parameter
from relplan.models.model import Model


def estimated(model: Model) -> tuple[str, ...]:
    return tuple(name for name in model.scatter_names if name not in model.known)


def scatter_values(model: Model) -> dict[str, Expr]:
    """Each of them, in the parameters."""
    return {name: as_expr(model.values[name]) if name in model.known else _value(name) for name in model.scatter_names}


def _value(name: str) -> Expr:
    own = symbol(parameter(name))
    if name == "susceptible":  # like a log where it is small, and even, so that 1 is an ordinary point
        return 2 / (exp(own) + exp(-own))
    return exp(own) if name == "sigma" else own


def scatter_point(model: Model, values: Mapping[str, float]) -> list[float]:
    """The parameters for these values. An effect or a difference that they lack is 0."""
    return [_parameter(name, values.get(name, 0.0)) for name in estimated(model)]


def _parameter(name: str, value: float) -> float:
    if name == "susceptible":
        return math.acosh(1 / value)
    return math.log(value) if name == "sigma" else value
