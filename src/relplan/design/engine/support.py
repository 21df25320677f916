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


@dataclass(frozen=True, kw_only=True, eq=False)
class Support:
    units: Floats  # the conditions' unit coordinates
    shares: Floats
    criterion: float


@dataclass(frozen=True, eq=False)
class Allocation:
    """The task of sharing `units` out over a region, beside `held` information."""

    problem: DesignProblem
    region: Region
    units: float
    held: Floats

    def matrices(self, units: Floats) -> Floats:
        return self.problem.matrices(self.region.points(units)) * self.units

    def solve(self, matrices: Floats, tolerance: float = _TOLERANCE) -> tuple[float, Floats, Floats, Floats]:
        """The criterion, the shares, and the directions and block weights that prove them."""
        problem, matrices = self.problem, np.ascontiguousarray(matrices)
        return best_shares(matrices, self.held, problem.goals, problem.weights, problem.worst, tolerance)

    def support(self, units: Floats) -> Support:
        criterion, shares, _, _ = self.solve(self.matrices(units))
        return Support(units=units, shares=shares, criterion=criterion)


def simplified(search: Allocation, plan: Support, directions: Floats) -> Support:
    """Merge neighbours and drop conditions, for as long as the criterion hardly notices.

    `directions` are those that proved the plan optimal.
    """
    most, used = plan.criterion * (1 + _AFFORDABLE), plan.shares > 1e-10
    plan = Support(units=plan.units[used], shares=plan.shares[used], criterion=plan.criterion)
    if search.region.has_baseline:  # a path that starts flat makes the earliest times as good as the baseline
        matrices = search.matrices(np.vstack([np.zeros(search.region.dimensions), plan.units]))
        same = np.abs(matrices[:, 1:] - matrices[:, :1]).max(axis=(0, 2, 3)) < 1e-4 * np.abs(matrices[:, 0]).max()
        plan = replace(plan, units=np.where(same[:, None], 0, plan.units))
    for reach in (0.03, 0.003, 3e-4, 3e-5):
        leaders, means, shares, _ = clusters(plan.units, plan.shares, reach)  # means keep the information to 2nd order
        units = np.where(search.region.contains(means)[:, None], means, leaders)
        trial = _estimable(search, search.region.on_walls(units[shares > 1e-5], 1e-6))
        if trial.criterion <= most:
            plan = trial
            break
    # Among equally good plans, the light conditions go first.
    matrices, kept, before = search.matrices(plan.units), list(range(len(plan.shares))), plan
    for candidate in np.argsort(before.shares):
        rest = [i for i in kept if i != candidate]
        if rest and (solved := search.solve(matrices[:, rest]))[0] <= most:
            kept, plan = rest, Support(units=before.units[rest], shares=solved[1], criterion=solved[0])
    is_unique = before.shares[kept].sum() > 1 - 1e-4
    while not is_unique and (smaller := _one_fewer(search, plan, directions, most)):
        plan = smaller
    return plan


def _estimable(search: Allocation, units: Floats) -> Support:
    """A singular plan estimates its goal only if its conditions are placed exactly; move them there by Gauss-Newton."""
    step = 1e-7
    movable = np.argwhere(search.region.is_inside(units))
    nudges = np.zeros((1 + len(movable), *units.shape))
    nudges[1 + np.arange(len(movable)), movable[:, 0], movable[:, 1]] = step
    for _ in range(5 if len(movable) and len(search.problem.blocks) == 1 else 0):
        matrices = search.matrices((units + nudges).reshape(-1, units.shape[1]))[0]
        sums = matrices.reshape(len(nudges), len(units), *matrices.shape[1:]).mean(axis=1) + search.held[0]
        sizes, axes = np.linalg.eigh(sums)
        unseen = axes[:, :, sizes[0] < _NO_INFORMATION * sizes[0, -1]]
        missed = (search.problem.goals[0] @ unseen @ unseen.transpose(0, 2, 1)).reshape(len(nudges), -1)
        if np.linalg.norm(missed[0]) <= 1e-13 * np.linalg.norm(search.problem.goals):
            break
        moves = np.linalg.lstsq((missed[1:] - missed[0]).T / step, -missed[0], rcond=1e-5)[0]
        moved = units + np.tensordot(moves / step, nudges[1:], 1)
        if moved.min() < 0 or np.abs(moves).max() > 0.05 or not search.region.contains(moved).all():
            break
        units = moved
    return search.support(units)


def _one_fewer(search: Allocation, plan: Support, directions: Floats, most: float) -> Support | None:
    """Where many plans are optimal, slide all but one condition to where they do the work of all.

    Every optimum satisfies sum(share * I(x) V) + M0 V = C with the same V, and has its conditions where V' I(x) V is
    greatest. The first is a least-squares problem for the shares, and what is left of both is climbed to 0.
    """
    count, dimensions = len(plan.shares) - 1, search.region.dimensions
    if not 0 < count * dimensions <= _MOST_COORDINATES or len(search.problem.blocks) > 1:
        return None
    v = directions[0]
    wanted = (search.problem.goals[0] - v @ search.held[0]).ravel()
    level, size = wanted @ v.ravel(), wanted @ wanted

    def closeness(coordinates: Floats, _: object) -> Floats:
        pulls = (v @ search.matrices(coordinates.reshape(-1, dimensions))[0]).reshape(len(coordinates), count, -1)
        gram = pulls @ pulls.transpose(0, 2, 1) + 1e-13 * size * np.eye(count)
        shares = np.maximum(np.linalg.solve(gram, (pulls @ wanted)[..., None]), 0)
        missed = np.sum((np.sum(shares * pulls, axis=1) - wanted) ** 2, axis=1) / size
        return -missed - np.sum(1 - pulls @ v.ravel() / level, axis=1)

    starts = np.array([np.delete(plan.units, gone, axis=0).ravel() for gone in range(count + 1)])
    highs = search.region.box_of(starts.reshape(-1, dimensions)).reshape(starts.shape)
    found, heights = climb(closeness, starts, np.zeros_like(starts), highs, 1e-13, 25)
    if heights.max() < -1e-6:
        return None
    trial = _estimable(search, search.region.on_walls(found[heights.argmax()].reshape(count, dimensions), 1e-6))
    return trial if trial.criterion <= most else None
