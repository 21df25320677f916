"""The general equivalence theorem, in the form that holds for singular plans too.

For goals C, held information M0 and n free units, any V proves that no plan's variance is below
tr(C'V)^2 / (tr(V' M0 V) + n max_x tr(V' I(x) V)). At an optimum some V makes that an equality.
"""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from relplan.arrays import Floats
from relplan.design.engine.problem import DesignProblem
from relplan.models.information import Information


@dataclass(frozen=True, kw_only=True, eq=False)
class Certificate:
    """One V for each block, as a function over points. No plan's criterion is below `claim` / its maximum."""

    informations: tuple[Information, ...]
    directions: tuple[Floats, ...]  # in each model's own values, scaled so that the scans add up
    floor: float  # the held information's part
    claim: float

    def __call__(self, points: Floats) -> Floats:
        heights = np.zeros(len(points))
        for information, directions in zip(self.informations, self.directions, strict=True):
            information.scan(points, directions, heights)
        return heights + self.floor if self.floor else heights


def certificate(problem: DesignProblem, held: Floats, units: float, directions: Floats, weights: Floats) -> Certificate:
    """From whitened `directions` and the blocks' `weights`. It is scaled to be 1 on an optimum's conditions."""
    weighted = directions * weights[:, None, None]
    claim = float(np.vdot(weighted, problem.goals))
    used = weights.tolist()  # a block of no weight is left out
    scaled = directions @ problem.whitenings * np.sqrt(weights * (units / claim))[:, None, None]
    return Certificate(
        informations=tuple(compress(problem.informations, used)),
        directions=tuple(compress(scaled, used)),
        floor=float(np.vdot(weighted, directions @ held)) / claim,
        claim=claim,
    )
