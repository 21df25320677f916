"""A plan's support: the best shares of given conditions, and the fewest conditions that do as well."""

from dataclasses import dataclass, replace

import numpy as np

from relcore._design import best_shares, climb
from relcore._regions import clusters
from relplan.arrays import Floats
from relplan.design.engine.problem import DesignProblem
from relplan.design.engine.region import Region

_AFFORDABLE = 5e-8  # the share of the criterion that a simpler plan may lose
_TOLERANCE = 1e-9
_NO_INFORMATION = 1e-12  # an eigenvalue below this share of the largest
_MOST_COORDINATES = 16  # that a search for a smaller support moves at once
_NO_SHARE, _NEGLIGIBLE_SHARE, _MINOR_SHARE = 1e-10, 1e-5, 1e-4
_LIKE_THE_BASELINE = 1e-4  # a difference in information, relative to the baseline's
_MERGING_REACHES = (0.03, 0.003, 3e-4, 3e-5)  # in coordinates; the widest that costs nothing is taken
_ON_A_WALL = 1e-6
_ROUNDING = 1e-13  # of a sum of squares, relative to its size
_SLID_CLOSE_ENOUGH, _MOST_SLIDING_STEPS = 1e-6, 25
# Of the Gauss-Newton steps that make a singular plan estimable.
_DIFFERENCE_STEP, _LEAST_SINGULAR_VALUE, _LONGEST_MOVE, _MOST_MOVES = 1e-7, 1e-5, 0.05, 5


@dataclass(frozen=True, kw_only=True, eq=False)
class Support:
    coordinates: Floats  # of the conditions, in the region
    shares: Floats
    criterion: float


@dataclass(frozen=True, eq=False)
class Allocation:
    """The task of sharing `units` out over a region, beside `held` information."""

    problem: DesignProblem
    region: Region
    units: float
    held: Floats

    def matrices(self, coordinates: Floats) -> Floats:
        return self.problem.matrices(self.region.points(coordinates)) * self.units

    def mean_matrices(self, coordinates: Floats) -> Floats:
        """Those of an even spread over the points, as one column. A group's worth at a time bounds the memory."""
        groups = len(self.region.groups)
        parts = coordinates.reshape(groups, len(coordinates) // groups, self.region.width)
        return np.add.reduce([self.matrices(part).sum(axis=1, keepdims=True) for part in parts]) / len(coordinates)

    def solve(self, matrices: Floats, tolerance: float = _TOLERANCE) -> tuple[float, Floats, Floats, Floats]:
        """The criterion, the shares, and the directions and block weights that prove them."""
        problem, matrices = self.problem, np.ascontiguousarray(matrices)
        return best_shares(matrices, self.held, problem.goals, problem.weights, problem.worst, tolerance)

    def support(self, coordinates: Floats) -> Support:
        criterion, shares, _, _ = self.solve(self.matrices(coordinates))
        return Support(coordinates=coordinates, shares=shares, criterion=criterion)


def simplified(search: Allocation, plan: Support, directions: Floats) -> Support:
    """Merge neighbours and drop conditions, for as long as the criterion hardly notices.

    `directions` are those that proved the plan optimal.
    """
    most, used = plan.criterion * (1 + _AFFORDABLE), plan.shares > _NO_SHARE
    plan = Support(coordinates=plan.coordinates[used], shares=plan.shares[used], criterion=plan.criterion)
    if search.region.has_baseline:  # a path that starts flat makes the earliest times as good as the baseline
        baselines = search.region.origins(plan.coordinates)
        own, at_start = search.matrices(plan.coordinates), search.matrices(baselines)
        same = np.abs(own - at_start).max(axis=(0, 2, 3)) < _LIKE_THE_BASELINE * np.abs(at_start).max(axis=(0, 2, 3))
        plan = replace(plan, coordinates=np.where(same[:, None], baselines, plan.coordinates))
    for reach in _MERGING_REACHES:
        # A weighted mean keeps the information to second order.
        leaders, means, shares, _ = clusters(plan.coordinates, plan.shares, reach)
        coordinates = np.where(search.region.contains(means)[:, None], means, leaders)
        trial = _estimable(search, search.region.on_walls(coordinates[shares > _NEGLIGIBLE_SHARE], _ON_A_WALL))
        if trial.criterion <= most:
            plan = trial
            break
    kept, shares, criterion = _needed(search, search.matrices(plan.coordinates), plan.shares, plan.criterion, most)
    is_unique = plan.shares[kept].sum() > 1 - _MINOR_SHARE
    plan = Support(coordinates=plan.coordinates[kept], shares=shares, criterion=criterion)
    while not is_unique and (smaller := _one_fewer(search, plan, directions, most)):
        plan = smaller
    return plan


def _needed(
    search: Allocation, matrices: Floats, shares: Floats, criterion: float, most: float
) -> tuple[list[int], Floats, float]:
    """The conditions that keep the criterion within `most`, with their shares and it. The light ones go first."""
    kept = list(range(len(shares)))
    for candidate in np.argsort(shares):
        rest = [i for i in kept if i != candidate]
        if rest and (solved := search.solve(matrices[:, rest]))[0] <= most:
            kept, (criterion, shares) = rest, solved[:2]
    return kept, shares, criterion


def simplified_shares(search: Allocation, matrices: Floats, shares: Floats, criterion: float) -> Floats:
    """The same as `simplified`, for conditions that cannot move. Those that are dropped get a share of 0."""
    most, used = criterion * (1 + _AFFORDABLE), np.flatnonzero(shares > _NEGLIGIBLE_SHARE)
    if (solved := search.solve(matrices[:, used]))[0] > most:
        used, solved = np.flatnonzero(shares), (criterion, shares[shares > 0], *solved[2:])
    kept, own, _ = _needed(search, matrices[:, used], solved[1], solved[0], most)
    return np.bincount(used[kept], own / own.sum(), len(shares)).astype(float)


def _estimable(search: Allocation, coordinates: Floats) -> Support:
    """A singular plan estimates its goal only if its conditions are placed exactly; move them there by Gauss-Newton."""
    step = _DIFFERENCE_STEP
    movable = np.argwhere(search.region.is_inside(coordinates))
    nudges = np.zeros((1 + len(movable), *coordinates.shape))
    nudges[1 + np.arange(len(movable)), movable[:, 0], movable[:, 1]] = step
    for _ in range(_MOST_MOVES if len(movable) and len(search.problem.blocks) == 1 else 0):
        matrices = search.matrices((coordinates + nudges).reshape(-1, coordinates.shape[1]))[0]
        sums = matrices.reshape(len(nudges), len(coordinates), *matrices.shape[1:]).mean(axis=1) + search.held[0]
        sizes, axes = np.linalg.eigh(sums)
        unseen = axes[:, :, sizes[0] < _NO_INFORMATION * sizes[0, -1]]
        missed = (search.problem.goals[0] @ unseen @ unseen.transpose(0, 2, 1)).reshape(len(nudges), -1)
        if np.linalg.norm(missed[0]) <= _ROUNDING * np.linalg.norm(search.problem.goals):
            break
        moves = np.linalg.lstsq((missed[1:] - missed[0]).T / step, -missed[0], rcond=_LEAST_SINGULAR_VALUE)[0]
        moved = coordinates + np.tensordot(moves / step, nudges[1:], 1)
        if moved.min() < 0 or np.abs(moves).max() > _LONGEST_MOVE or not search.region.contains(moved).all():
            break
        coordinates = moved
    return search.support(coordinates)


def _one_fewer(search: Allocation, plan: Support, directions: Floats, most: float) -> Support | None:
    """Where many plans are optimal, slide all but one condition to where they do the work of all.

    Every optimum satisfies sum(share * I(x) V) + M0 V = C with the same V, and has its conditions where V' I(x) V is
    greatest. The first is a least-squares problem for the shares, and what is left of both is climbed to 0.
    """
    count, region, width = len(plan.shares) - 1, search.region, search.region.width
    if not 0 < count * region.dimensions <= _MOST_COORDINATES or len(search.problem.blocks) > 1:
        return None
    v = directions[0]
    wanted = (search.problem.goals[0] - v @ search.held[0]).ravel()
    level, size = wanted @ v.ravel(), wanted @ wanted

    def closeness(trials: Floats, _: object) -> Floats:
        pulls = (v @ search.matrices(trials.reshape(-1, width))[0]).reshape(len(trials), count, -1)
        gram = pulls @ pulls.transpose(0, 2, 1) + _ROUNDING * size * np.eye(count)
        shares = np.maximum(np.linalg.solve(gram, (pulls @ wanted)[..., None]), 0)
        missed = np.sum((np.sum(shares * pulls, axis=1) - wanted) ** 2, axis=1) / size
        return -missed - np.sum(1 - pulls @ v.ravel() / level, axis=1)

    starts = np.array([np.delete(plan.coordinates, gone, axis=0).ravel() for gone in range(count + 1)])
    lows, highs = (side(starts.reshape(-1, width)).reshape(starts.shape) for side in (region.origins, region.box_of))
    try:
        found, heights = climb(closeness, starts, lows, highs, _ROUNDING, _MOST_SLIDING_STEPS)
    except np.linalg.LinAlgError:  # two conditions met where they pull far harder than is wanted
        return None
    if heights.max() < -_SLID_CLOSE_ENOUGH:
        return None
    trial = _estimable(search, region.on_walls(found[heights.argmax()].reshape(count, width), _ON_A_WALL))
    return trial if trial.criterion <= most else None
