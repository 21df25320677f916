"""The best shares anywhere in a region, with proof. It assumes nothing of the model or of the plan's structure.

Column generation: find the best shares of a small working set, add the conditions where the equivalence theorem's
function peaks above 1, and repeat until it nowhere does. Then simplify the plan as far as that costs nothing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relcore._regions import clusters
from relplan.arrays import Floats, Ints
from relplan.design.engine.equivalence import Certificate, certificate
from relplan.design.engine.problem import DesignProblem
from relplan.design.engine.region import Region
from relplan.design.engine.support import Allocation, Support, simplified, simplified_shares

_GAP = 1e-8  # the relative gap between the plan and its proof at which the search stops
_ROUGH_GAP = 3e-7  # the same, where only the criterion is wanted
_CLOSE_GAP = 3e-3  # below it, the peaks only shift, and a coarse scan for new ones is not worth its time
_MOST_ROUNDS = 150
_MOST_ADDED = 16  # peaks in one round

# Each step of a round is solved to a tolerance that follows the gap, so that early rounds are quick.
_SHARE_OF_SQUARED_GAP = 1 / 100
_SHARES_MARGIN, _PEAKS_MARGIN = 10, 30  # by these factors the tolerances stay below the gap that is wanted
# Where many plans are optimal, rough shares reopen a gap that was nearly closed, and the search would cycle.
_MOST_LOOSENING = 1e4  # times the tightest tolerance so far

# The search gives up after so many rounds in which the gap has not fallen to this share of its least.
_PROGRESS = 0.9
_MOST_IDLE_ROUNDS = 25
_ROUNDING_GAP, _MOST_IDLE_ROUNDS_AT_ROUNDING = 2e-7, 4
_GAP_SLACK = 3  # times the gap wanted, which the last and thorough scan may find
_NEW_PEAK = 2  # times the gap before that scan
_POOR_GAP, _MOST_RECHECKED = 1e-5, 5  # if it ends with a wider gap, so many earlier proofs are scanned thoroughly

# Distances are in coordinates, and follow the root of the gap, as the error in a peak's place does.
_SAME_PEAK = 1e-3
_PEAK_REACH, _MOST_PEAK_REACH = 1 / 30, 0.01
_NEIGHBOUR_REACH, _MOST_NEIGHBOUR_REACH = 10, 0.2

_LOW_PEAK = 0.9  # of the height that proves a plan optimal; lower peaks are dropped
_IDLE_SHARE = 1e-4
_SPARE_CONDITIONS, _KEPT_PER_USED, _MOST_KEPT = 12, 3, 200  # the size of the working set
_UNUSED_MEAN = 1e-6  # the share of the sample's mean, above which it is part of the optimum
_SPREAD_CONDITIONS = 150  # that stand in for the mean then


@dataclass(frozen=True, kw_only=True, eq=False)
class ProvedOptimum:
    points: Floats
    shares: Floats  # of the free units
    criterion: float
    lower_bound: float  # no plan in the region has a smaller criterion
    certificate: Certificate


class _Round(NamedTuple):
    lower_bound: float  # as far as the peaks that were found go
    proof: Certificate
    peaks: Floats


def _generate(search: Allocation, gap_wanted: float) -> tuple[Support, float, Certificate, Floats]:
    """A plan that may still hold near neighbours and idle conditions, its lower bound, and what proves it."""
    region = search.region
    # The first column is the sample's mean: a plan that estimates all that can be, so the working set always does.
    matrices = search.mean_matrices(region.sample)
    working_set = peaks = np.empty((0, region.width))
    gap, least_gap, idle, loosest = 1.0, np.inf, 0, 1.0
    rounds: list[_Round] = []
    for rounds_left in range(_MOST_ROUNDS, -1, -1):
        tolerance = _SHARE_OF_SQUARED_GAP * gap**2
        loosest = min(loosest, _MOST_LOOSENING * tolerance)
        of_shares = max(min(tolerance, loosest), gap_wanted / _SHARES_MARGIN)
        criterion, shares, directions, weights = search.solve(matrices, of_shares)
        proof = certificate(search.problem, search.held, search.units, directions, weights)
        starts = np.concatenate([peaks, region.peaks(proof)]) if gap > _CLOSE_GAP else peaks
        peaks, heights = region.climb(proof, starts, max(tolerance, gap_wanted / _PEAKS_MARGIN))
        highest = float(heights.max())
        gap = 1 - proof.claim / highest / criterion
        idle, least_gap = (0, gap) if gap < _PROGRESS * least_gap else (idle + 1, least_gap)
        most_idle = _MOST_IDLE_ROUNDS_AT_ROUNDING if gap < _ROUNDING_GAP else _MOST_IDLE_ROUNDS
        giving_up = not rounds_left or idle > most_idle
        if gap < gap_wanted and gap_wanted > _ROUGH_GAP:  # a few digits of the criterion need no proof or tidy plan
            plan = Support(coordinates=working_set, shares=shares[1:], criterion=criterion)
            return plan, proof.claim / highest, proof, directions
        if gap < gap_wanted or giving_up:  # a thorough scan catches any peak that has risen elsewhere
            starts = np.concatenate([clusters(peaks, heights, _SAME_PEAK)[0], region.peaks(proof, thorough=True)])
            peaks, heights = region.climb(proof, starts, gap_wanted / _PEAKS_MARGIN)
            highest = float(heights.max())
            gap, before = 1 - proof.claim / highest / criterion, gap
            if rounds_left and gap > max(_NEW_PEAK * before, _GAP_SLACK * gap_wanted):  # so the search is not stuck
                idle, least_gap = 0, gap
            elif gap < _GAP_SLACK * gap_wanted or giving_up:
                break
        rounds.append(_Round(proof.claim / highest, proof, peaks))
        peaks = clusters(peaks, heights, min(_PEAK_REACH * gap**0.5, _MOST_PEAK_REACH), min(_LOW_PEAK, highest / 2))[0]
        added = np.concatenate([peaks[:_MOST_ADDED], _centres(region, working_set, shares[1:], gap)])
        keep = _worth_keeping(region, working_set, shares, idle)
        working_set = np.concatenate([working_set.take(keep, axis=0), added])
        matrices = np.concatenate([matrices[:, :1], matrices.take(1 + keep, axis=1), search.matrices(added)], axis=1)
    plan = Support(coordinates=working_set, shares=shares[1:], criterion=criterion)
    if shares[0] > _UNUSED_MEAN:  # every condition is as good as any other, or nearly so
        plan = search.support(np.vstack([working_set, region.spread(_SPREAD_CONDITIONS)]))
    best = _Round(proof.claim / highest, proof, peaks)
    if gap > _POOR_GAP:
        best = _best_round(region, best, rounds, gap_wanted / _PEAKS_MARGIN)
    return plan, best.lower_bound, best.proof, directions


def _worth_keeping(region: Region, working_set: Floats, shares: Floats, idle_rounds: int) -> Ints:
    """The rows of the working set with the greatest shares, in all and in each group. `shares[0]` is the mean's.

    The interior-point method leaves each idle condition a share that falls as its slack grows. A group with no units
    has only idle ones, but they hold the proof down there: without them its peaks rise again, and the search cycles.
    For the same reason, more are kept for each round that has made no progress.
    """
    order = np.negative(shares[1:]).argsort()
    size = _SPARE_CONDITIONS * (1 + idle_rounds) + _KEPT_PER_USED * int(np.count_nonzero(shares > _IDLE_SHARE))
    if not region.groups.size:
        return order[: min(size, _MOST_KEPT)]
    is_kept = np.arange(len(order)) < min(size, _MOST_KEPT)
    for group in range(len(region.groups)):
        is_kept[np.flatnonzero(working_set[order, -1] == group)[:_SPARE_CONDITIONS]] = True
    return order[is_kept]


def _best_round(region: Region, best: _Round, earlier: list[_Round], tolerance: float) -> _Round:
    """A search may give up just after a poor round. An earlier bound counts once a thorough scan confirms it."""
    for seemed, proof, peaks in sorted(earlier, key=lambda each: -each.lower_bound)[:_MOST_RECHECKED]:
        if seemed > best.lower_bound:
            starts = np.concatenate([peaks, region.peaks(proof, thorough=True)])
            found, heights = region.climb(proof, starts, tolerance)
            best = max(best, _Round(proof.claim / heights.max(), proof, found), key=lambda each: each.lower_bound)
    return best


def _centres(region: Region, coordinates: Floats, shares: Floats, gap: float) -> Floats:
    """Where neighbours share a condition's units, the condition lies close to their weighted mean."""
    reach = min(_NEIGHBOUR_REACH * gap**0.5, _MOST_NEIGHBOUR_REACH)
    _, centres, _, sizes = clusters(coordinates, shares, reach, max(gap, _IDLE_SHARE) / _SHARES_MARGIN)
    return np.asarray(centres[(sizes > 1) & region.contains(centres)])


class Least(NamedTuple):
    """An optimum's criterion, without its plan."""

    criterion: float
    lower_bound: float


def least_criterion(problem: DesignProblem, region: Region, units: float, gap: float = _ROUGH_GAP) -> Least:
    """By default, to six digits. With a wider gap there is no thorough scan, so the bound is not proved."""
    plan, lower_bound, _, _ = _generate(Allocation(problem, region, units, problem.held), gap)
    return Least(plan.criterion, lower_bound)


def best_among(search: Allocation, matrices: Floats) -> tuple[Floats, float, Certificate]:
    """The best shares of listed conditions, a lower bound on the criterion of any shares of them, and its proof.

    `matrices` are those of one unit at each. A long list is taken as a region is, a working set at a time.
    """
    matrices, problem = search.units * matrices, search.problem
    mean, working_set = matrices.mean(axis=1, keepdims=True), np.arange(min(matrices.shape[1], _MOST_KEPT))
    for _ in range(_MOST_ROUNDS):
        columns = np.concatenate([mean, matrices[:, working_set]], axis=1)
        criterion, found, directions, weights = search.solve(columns)
        proof = certificate(problem, search.held, search.units, directions, weights)
        pulls = np.einsum("b,bqj,bqk->bjk", weights, directions, directions)
        heights = proof.floor + np.einsum("bjk,bijk->i", pulls, matrices) / proof.claim
        shares = found[0] / len(heights) + np.bincount(working_set, found[1:], len(heights))
        added = np.setdiff1d(np.argsort(-heights)[:_MOST_ADDED], working_set)
        if not len(added) or proof.claim / heights.max() > criterion * (1 - _GAP):
            break
        working_set = np.concatenate([working_set[np.argsort(-found[1:])[:_MOST_KEPT]], added])
    return simplified_shares(search, matrices, shares, criterion), proof.claim / heights.max(), proof


def find_optimum(problem: DesignProblem, region: Region, units: float) -> ProvedOptimum:
    """Place `units` beside the problem's held information. The region must be able to estimate the goals."""
    search = Allocation(problem, region, units, problem.held)
    plan, lower_bound, proof, directions = _generate(search, _GAP)
    plan = simplified(search, plan, directions)
    return ProvedOptimum(
        points=region.exact_points(plan.coordinates),
        shares=plan.shares / plan.shares.sum(),
        criterion=plan.criterion,
        lower_bound=lower_bound,
        certificate=proof,
    )
