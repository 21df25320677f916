"""A prior as an addend of the log-likelihood.

A mode depends on the scale that a density is taken on. Here each value is on its own open scale, which has no ends:
that on which its prior is normal or flat, or the logit of a bounded range. So the mode owes nothing to the working
parameters, never lies on an edge, and under flat priors is the maximum-likelihood estimate of any unbounded value.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from relcore._posterior import Term
from relplan.arrays import Floats
from relplan.expressions.expression import ZERO, Expr, apply, log, symbol, total
from relplan.expressions.program import Program, tape_of
from relplan.likelihoods.joint import Part, joint
from relplan.models.model import Model
from relplan.models.priors import Belief, Prior, is_flat_in_log
from relplan.models.problem import FitProblem

_PLACING_STEPS = 50
_NEAR = 1e-3  # of a prior's standard deviation


class OpenScale(NamedTuple):
    """Both are in the model's values."""

    position: Expr  # of a value, on a scale with no ends
    stretch: Expr  # what that scale adds to the log density; it is NaN or -inf outside the value's range


def beliefs_of(model: Model) -> tuple[Belief, ...]:
    """Those that are about its free values."""
    return (model.prior or Prior()).about(model.free).beliefs


@lru_cache(maxsize=4)
def open_scales(model: Model) -> Mapping[str, OpenScale]:
    """Of each free value."""
    scales = {name: _flat_scale(model, name) for name in model.free}
    for belief in beliefs_of(model):
        for quantity in belief.quantities:
            ends = belief.limits
            if not np.isfinite(ends).any() and quantity.scaled is symbol(quantity.name):
                ends = model.bounds(quantity.name)
            scales[quantity.name] = _between(quantity.scaled, *ends)
    return scales


def _flat_scale(model: Model, name: str) -> OpenScale:
    value = symbol(name)
    if model.bounds(name) == (0, math.inf):
        return OpenScale(log(value), log(apply("sign", value)))
    if is_flat_in_log(model, name):
        return OpenScale(log(apply("abs", value)), ZERO)
    return _between(value, *model.bounds(name))


def _between(scaled: Expr, low: float, high: float) -> OpenScale:
    if math.isinf(low) and math.isinf(high):
        return OpenScale(scaled, ZERO)
    above = log(scaled - low) if math.isfinite(low) else ZERO
    below = log(high - scaled) if math.isfinite(high) else ZERO
    return OpenScale(above - below, above + below)


@lru_cache(maxsize=4)
def open_log_prior(model: Model) -> Expr:
    """The prior's log density on the open scales, in the model's values, but for a constant."""
    squares = (score * score for belief in beliefs_of(model) if not belief.is_uniform for score in belief.scores)
    return total(scale.stretch for scale in open_scales(model).values()) - 0.5 * total(squares)


def ruled_out(model: Model) -> list[str]:
    """The free values that the model has at or past an end of their range or their prior, where no mode can lie."""
    scales = open_scales(model)
    stretches = Program([scale.stretch for scale in scales.values()], model.names)(model.vector[None])[:, 0]
    return [name for name, stretch in zip(scales, stretches.tolist(), strict=True) if not math.isfinite(stretch)]


def term(addend: Expr, parameters: Sequence[str]) -> Part:
    """An expression in the parameters, as a part of a joint likelihood."""
    used = [name for name in parameters if name in addend.symbols] or parameters[:1]
    gradient = [addend.derivative(name) for name in used]
    hessian = [slope.derivative(name) for j, slope in enumerate(gradient) for name in used[: j + 1]]
    return Part(Term(tape_of([addend, *gradient, *hessian], (), used)), list(map(symbol, used)))


def with_term(problem: FitProblem, addend: Expr) -> FitProblem:
    """The same problem, with an expression in the model's values added to its log-likelihood."""
    names = problem.parameters
    parts = [Part(problem.likelihood, list(map(symbol, names))), term(addend.substitute(problem.values), names)]
    return replace(problem, likelihood=joint(parts, names), replayer=None, thinned=None)


def with_prior(problem: FitProblem, model: Model) -> FitProblem:
    """The problem whose log-likelihood is the log posterior on the open scales, and whose maximum is its mode.

    It draws the same tests as `problem`, and has the same starts, which may lie outside a uniform prior: see `placed`.
    """
    return with_term(problem, open_log_prior(model))


def placed(problem: FitProblem, model: Model, start: Floats, probabilities: Floats) -> Floats:
    """The parameters near `start` that put each quantity with a prior at this probability of that prior.

    The other values follow, so as to change the curve least at the data.
    """
    beliefs, gaps = beliefs_of(model), list[Expr]()
    for belief in beliefs:
        targets = belief.at_probabilities(probabilities[None, len(gaps) : len(gaps) + len(belief.quantities)])[0]
        each = zip(belief.quantities, targets.tolist(), np.sqrt(belief.covariance.diagonal()).tolist(), strict=True)
        gaps += [((quantity.scaled - target) / sd).substitute(problem.values) for quantity, target, sd in each]
    if not gaps:
        return start
    names, moves = problem.parameters, problem.moves(start)
    program = Program([part for gap in gaps for part in (gap, *map(gap.derivative, names))], names)
    here, length = program(start[None]).reshape(len(gaps), -1), 1.0
    for _ in range(_PLACING_STEPS):
        if not np.isfinite(here).all() or np.abs(here[:, 0]).max() < _NEAR:
            break
        tried = start - length * np.linalg.lstsq(here[:, 1:] @ moves.T, here[:, 0], rcond=None)[0] @ moves
        there = program(tried[None]).reshape(len(gaps), -1)
        if np.abs(there[:, 0]).max() < np.abs(here[:, 0]).max():
            start, here, length = tried, there, min(1.0, 2 * length)
        else:
            length /= 4
    return start
