"""Several likelihoods as one: those of failure modes, or of groups that share only some of their values."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relcore._joint import Joint
from relcore._newton import Likelihood
from relcore._tape import Tape
from relplan.expressions.expression import ZERO, Expr
from relplan.expressions.program import Program


class Part(NamedTuple):
    likelihood: Likelihood
    parameters: Sequence[Expr]  # each of its own, in the shared ones


def joint(parts: Iterable[Part], parameters: Sequence[str], logged_modes: Sequence[bool] | None = None) -> Likelihood:
    """The sum of the parts' log-likelihoods, in the shared `parameters`.

    If they can draw their data, so can it: apart or, with `logged_modes`, as the failure modes of the same units.
    That says of each whether its numbers are the logs of lives.
    """
    compiled = [(part.likelihood, *_chain_rule(part.parameters, parameters)) for part in parts]
    return Joint(compiled, len(parameters), logged_modes)


def _chain_rule(own: Sequence[Expr], shared: Sequence[str]) -> tuple[Tape, NDArray[np.int32]]:
    derivatives: dict[tuple[int, int, int], Expr] = {}
    for i, parameter in enumerate(own):
        used = [j for j, name in enumerate(shared) if name in parameter.symbols]
        for j in used:
            slope = derivatives[i, j, -1] = parameter.derivative(shared[j])
            derivatives |= {(i, j, k): slope.derivative(shared[k]) for k in used if k <= j}
    kept = {place: derivative for place, derivative in derivatives.items() if derivative is not ZERO}
    return Program([*own, *kept.values()], (), shared).tape, np.array(list(kept), np.int32).reshape(-1, 3)
