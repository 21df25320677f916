"""The best shares anywhere in a region, with proof. It assumes nothing of the model or of the plan's structure.

Column generation: find the best shares of a small working set, add the conditions where the equivalence theorem's
function peaks above 1, and repeat until it nowhere does. Then simplify the plan as far as that costs nothing.
"""

from dataclasses import dataclass

import numpy as np

from relcore._regions import clusters
from relplan.arrays import Floats
from relplan.design.engine.equivalence import Certificate, certificate
from relplan.design.engine.problem import DesignProblem
from relplan.design.engine.region import Region
from relplan.design.engine.support import Allocation, Support, simplified

_GAP = 1e-8  # the relative gap between the plan and its proof at which the search stops
_CLOSE = 3e-3
_MOST_ROUNDS = 150
_MOST_ADDED = 16


@dataclass(frozen=True, kw_only=True, eq=False)
class ProvedOptimum:
    points: Floats
    shares: Floats  # of the free units
    criterion: float
    lower_bound: float  # no plan in the region has a smaller criterion
    certificate: Certificate


def _generate(search: Allocation, gap_wanted: float) -> tuple[Support, float, Certificate, Floats]:
    """A plan that may still hold near neighbours and idle conditions, its lower bound, and what proves it."""
    region = search.region
    # The first column is the sample's mean: a plan that estimates all that can be, so the working set always does.
    matrices = search.matrices(region.sample).mean(axis=1, keepdims=True)
    units = peaks = np.empty((0, region.dimensions))
    gap, least_gap, idle = 1.0, np.inf, 0
    for rounds_left in range(_MOST_ROUNDS, -1, -1):
        criterion, shares, directions, weights = search.solve(matrices, max(gap**2 / 100, gap_wanted / 10))
        proof = certificate(search.problem, search.held, search.units, directions, weights)
        # Once the plan is close, its peaks only shift; the thorough scan below catches any that rises elsewhere.
        starts = np.concatenate([peaks, region.peaks(proof)]) if gap > _CLOSE else peaks
        peaks, heights = region.climb(proof, starts, max(gap**2 / 100, gap_wanted / 30))
        gap = 1 - proof.claim / heights.max() / criterion
        idle, least_gap = (0, gap) if gap < 0.9 * least_gap else (idle + 1, least_gap)
        giving_up = not rounds_left or idle > (4 if gap < 2e-7 else 25)
        if gap < gap_wanted or giving_up:
            starts = np.concatenate([clusters(peaks, heights, 1e-3)[0], region.peaks(proof, thorough=True)])
            peaks, heights = region.climb(proof, starts, gap_wanted / 30)
            gap, before = 1 - proof.claim / heights.max() / criterion, gap
            if rounds_left and gap > max(2 * before, 3 * gap_wanted):  # a new peak: the search is not stuck
                idle, least_gap = 0, gap
            elif gap < 3 * gap_wanted or giving_up:
                break
        near = heights > min(0.9, heights.max() / 2)
        peaks = clusters(peaks[near], heights[near], min(gap**0.5 / 30, 0.01))[0]
        # Where neighbours share a condition's units, the condition lies close to their weighted mean.
        used = shares[1:] > max(gap, 1e-4) / 10
        _, centres, _, sizes = clusters(units[used], shares[1:][used], min(10 * gap**0.5, 0.2))
        added = np.concatenate([peaks[:_MOST_ADDED], centres[(sizes > 1) & region.contains(centres)]])
        # The interior-point method leaves each idle condition a share that falls as its slack grows.
        keep = np.negative(shares[1:]).argsort()[: 12 + 3 * np.count_nonzero(shares > 1e-4)]
        units = np.concatenate([units[keep], added])
        matrices = np.concatenate([matrices[:, :1], matrices[:, 1 + keep], search.matrices(added)], axis=1)
    plan = Support(units=units, shares=shares[1:], criterion=criterion)
    if shares[0] > 1e-6:  # every condition is as good as any other, or nearly so
        plan = search.support(np.vstack([units, region.distinct(region.sample[:: 1 + len(region.sample) // 150])]))
    return plan, proof.claim / heights.max(), proof, directions


def least_criterion(problem: DesignProblem, region: Region, units: float) -> float:
    """The optimum's criterion alone, to six digits."""
    return _generate(Allocation(problem, region, units, problem.held), 3e-7)[0].criterion


def find_optimum(problem: DesignProblem, region: Region, units: float, fixed: Floats | None = None) -> ProvedOptimum:
    """Place `units` beside the problem's held information and the whitened matrices `fixed` (blocks, values, values).

    The region must be able to estimate the goals.
    """
    search = Allocation(problem, region, units, problem.held if fixed is None else problem.held + fixed)
    plan, lower_bound, proof, directions = _generate(search, _GAP)
    plan = simplified(search, plan, directions)
    return ProvedOptimum(
        points=region.exact_points(plan.units),
        shares=plan.shares / plan.shares.sum(),
        criterion=plan.criterion,
        lower_bound=lower_bound,
        certificate=proof,
    )
