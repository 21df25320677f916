"""The lives that a generation with no failures yet may have. docs/methods/forecast.md gives the reasoning."""

import math
from dataclasses import dataclass

import numpy as np

from relplan.analysis.fleet.fit import FittedFleet
from relplan.arrays import Bools, Floats
from relplan.expressions.roots import least_that_suffices
from relplan.models.fleet import GenerationLife, UnitGroups, log_of, totals

_CELLS_PER_SIGMA = 4  # in log age
_FARTHEST, _TOLERANCE = 64, 1 / 64  # of the search for the least mu, in sigmas


@dataclass(frozen=True, kw_only=True, eq=False)
class UntriedGeneration:
    """A generation that the fit pools with its neighbour."""

    index: int  # of the component
    generation: int
    log_age: Floats  # that its units have reached without this component failing
    count: Floats
    earlier_change: float  # the root mean square of the steps in mu between the component's other generations

    def drawn_mu(self, life: GenerationLife, for_bound: Floats, for_change: Floats) -> Floats:
        """A mu for each draw of `life`, which has the neighbour's values here, from two uniform numbers above 0.

        The chance that no unit has failed is exp(-H), for their total cumulative hazard H. So the mu at which that
        equals a uniform number is a lower bound at a random confidence. Above the bound the data say nothing, and
        the change from the neighbour's mu is logistic, with the variance sigma^2 + earlier_change^2.
        """
        mu, sigma = life.mu[:, self.generation], life.sigma[:, self.generation]

        def is_allowed(shift: Floats) -> Bools:
            shifted = GenerationLife(life.standard, (mu + shift * sigma)[:, None, None], sigma[:, None, None])
            with np.errstate(over="ignore"):
                return shifted.cumulative_hazard(self.log_age, 0) @ self.count <= -np.log(for_bound)

        reach = np.full(len(mu), _FARTHEST)
        least_change = sigma * least_that_suffices(is_allowed, -reach, reach, _TOLERANCE)
        scale = np.hypot(sigma, self.earlier_change) * math.sqrt(3) / math.pi
        chance_of_more = for_change / (1 + np.exp(least_change / scale))
        return mu + scale * (log_of(1 - chance_of_more) - np.log(chance_of_more))


def untried_generations(fitted: FittedFleet, groups: UnitGroups) -> list[UntriedGeneration]:
    """`groups` are the fit's, perhaps rounded."""
    found = []
    for index, generations in enumerate(fitted.generations):
        changes = np.diff([each.mu.value for each in generations if each.returns])
        for g in (g for g, each in enumerate(generations) if fitted.is_pooled(each)):
            rows = (groups.generation[:, index] == g) & (groups.age > 0)
            log_age, count = np.log(groups.watched(rows)), groups.count[rows]
            cell = np.unique(np.floor(log_age / generations[g].sigma.value * _CELLS_PER_SIGMA), return_inverse=True)[1]
            found.append(
                UntriedGeneration(
                    index=index,
                    generation=g,
                    log_age=totals(cell, count * log_age) / totals(cell, count),
                    count=totals(cell, count),
                    earlier_change=math.sqrt(np.mean(changes**2)) if len(changes) else 0.0,
                )
            )
    return found
