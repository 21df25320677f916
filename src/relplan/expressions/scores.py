"""Distribution functions as normal scores, with their exact derivatives. See scores.h and gamma_height.h."""

import math

from relplan.expressions.expression import PARTIAL_SLOPES, Expr, Term, apply, exp, log, symbol

_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_ORDERS = 4  # a function of a gamma shape has three derivatives, which is as many as a held goal takes
_SHAPE, _AT = "@@shape", "@@at"


def gamma_height(shape: Term, order: int = 0) -> Expr:
    """shape log(shape) - shape - log Gamma(shape), or one of its derivatives."""
    return apply("gamma_height", shape, _within_reach(order))


def log_gamma(shape: Expr) -> Expr:
    """The log of the gamma function. It is undefined unless the shape is positive."""
    return shape * log(shape) - shape - gamma_height(shape)


def gamma_score(shape: Term, at: Term, order: int = 0) -> Expr:
    """The score of P(X <= at), for a gamma X of scale 1; or one of its derivatives in the shape."""
    return apply(f"gamma_score_{_within_reach(order)}", shape, at)


def passage_score(mean: Term, level: Term) -> Expr:
    """The score of the chance that a Wiener path has passed a level. Both are from its start, in its sds."""
    return apply("passage_score", mean, level)


def _within_reach(order: int) -> int:
    if order >= _ORDERS:
        raise NotImplementedError(f"relcore has only {_ORDERS - 1} derivatives in the shape of a gamma distribution.")
    return order


def _slope_of_height(node: Expr, which: int) -> Expr:
    shape, order = node.operands
    return gamma_height(shape, round(order.leaf) + 1)


def _slope_of_gamma_score(node: Expr, which: int) -> Expr:
    (shape, at), order = node.operands, int(node.operation[-1])
    if which == 0:
        return gamma_score(shape, at, order + 1)
    a, x = symbol(_SHAPE), symbol(_AT)
    # The gamma density over the normal one, either of which may underflow.
    slope = exp(gamma_height(a) + a * log(x / a) - (x - a) + 0.5 * gamma_score(a, x) ** 2) * (_ROOT_TWO_PI / x)
    for _ in range(order):
        slope = slope.derivative(_SHAPE)
    return slope.substitute({_SHAPE: shape, _AT: at})


def _slope_of_passage_score(node: Expr, which: int) -> Expr:
    p, q = node.operands
    # The chance of having passed and come back, over the normal density at the score.
    came_back = _ROOT_TWO_PI * exp(2 * p * q + apply("log_ndtr", -(p + q)) + 0.5 * node**2)
    return 2 * (q * came_back if which == 0 else p * came_back - exp(0.5 * (node**2 - (p - q) ** 2)))


PARTIAL_SLOPES["gamma_height"] = _slope_of_height
PARTIAL_SLOPES["passage_score"] = _slope_of_passage_score
PARTIAL_SLOPES |= {f"gamma_score_{order}": _slope_of_gamma_score for order in range(_ORDERS)}
