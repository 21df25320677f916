"""Plans of a set shape: the traditional one, and compromises whose lowest time and level are searched.

The levels of any factors share each condition equally.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from relcore._design import climb
from relplan import limits
from relplan.arrays import Floats
from relplan.design.engine.problem import DesignProblem
from relplan.design.engine.region import Axis, Region, level_axes, time_axis
from relplan.design.task import Task, joined
from relplan.errors import NoAnswerError, Place, StudyError
from relplan.plans.conditions import Condition, conditions_at, split_evenly, total_units
from relplan.plans.requests import Compromise, Traditional

_STARTS = 4
_MOST_SUBSETS = 3000  # past this, the cells to omit are chosen by exchange instead of enumeration


def traditional(task: Task, request: Traditional) -> tuple[Condition, ...]:
    """With several stresses, every combination of their levels that is not forbidden."""
    model, setup = task.model, task.setup
    times = [task.region.axes[0].high]
    if model.kind.timing.pulls_units:
        times = [setup.duration * k / request.times for k in range(1, request.times + 1)]
    if len(times) * request.levels ** len(model.stresses) * len(task.region.groups) > limits.CONDITIONS:
        raise StudyError(
            f"the grid has more than {limits.CONDITIONS} conditions.", "Ask for fewer levels.", place=Place("levels")
        )
    levels = [np.linspace(axis.high, axis.low, request.levels) for axis in level_axes(model)]
    points = np.array(list(itertools.product(times, *levels)))
    points = points[setup.allows(points[:, 1:])]
    if not len(points):
        raise NoAnswerError("test.forbid rules out every level of the traditional plan.", "Ask for more levels.")
    if model.has_baseline:
        points = np.vstack([(0, *model.typical_use[: len(model.stresses)]), points])
    units = np.full(len(points), setup.units / len(points))
    return conditions_at(model, setup, *split_evenly(points, units, task.region.groups))


def compromise(task: Task, request: Compromise) -> tuple[Condition, ...]:
    """The units that are not fixed take the compromise's shape, which is searched for the whole plan's variance."""
    fixed, free = request.fixed, task.setup.units - total_units(request.fixed)
    if free <= 1e-9 * task.setup.units:
        return task.optimum(fixed).conditions
    (level,) = level_axes(task.model)
    problem = task.problem(fixed=fixed).beside(*task.arrays(fixed))
    search = _grid if task.model.kind.timing.pulls_units else _three_levels
    points, units = search(task, problem, request, free, Axis(level.low, task.region.top[1], level.bend))
    points, units = split_evenly(points[units > 0], units[units > 0], task.region.groups)
    return joined(fixed, conditions_at(task.model, task.setup, points, units))


def _three_levels(
    task: Task, problem: DesignProblem, request: Compromise, free: float, level: Axis
) -> tuple[Floats, Floats]:
    stress = task.model.stresses[0]
    ratio = np.array(request.ratio or (1, 1, 1)) / sum(request.ratio or (1, 1, 1))
    choices = Region([level, Axis(0, 0) if request.ratio else Axis(1e-3, 1 - 1e-3)])

    def plans(chosen: Floats) -> tuple[Floats, Floats]:
        low, split = chosen.T
        middle = (low + level.high) / 2
        if task.model.curve.effects:
            middle = stress.level_at((stress.x(low) + stress.x(level.high)) / 2)
        points = np.full((len(low), 3, 2), (task.region.axes[0].high, level.high), dtype=float)
        points[:, 0, 1], points[:, 1, 1] = low, middle
        ends = (1 - request.middle_share) * np.array([split, 1 - split])
        shares = np.column_stack([ends[0], np.full(len(low), request.middle_share), ends[1]])
        return points, free * (np.tile(ratio, (len(low), 1)) if request.ratio else shares)

    def merit(chosen: Floats) -> Floats:
        return _merit(problem.criteria_of_plans(*split_evenly(*plans(chosen), task.region.groups)))

    found, heights = choices.climb(merit, choices.peaks(merit), 1e-12)
    points, units = plans(choices.exact_points(found[[heights.argmax()]]))
    return points[0], units[0]


def _merit(criteria: Floats) -> Floats:
    return -np.log(np.minimum(criteria, 1e300))


def _grid(task: Task, problem: DesignProblem, request: Compromise, free: float, level: Axis) -> tuple[Floats, Floats]:
    """Shi and Meeker (2010), section 5.4. Cell 0 is the baseline; the others run through the levels at each time."""
    time = time_axis(task.model, task.setup)
    choices = Region([Axis(time.low, time.high, 1), level])
    ways = np.array(list(itertools.product(*(np.linspace(1, 0, n)[::-1] for n in (request.times, request.levels)))))
    count = len(ways) - (request.omit if isinstance(request.omit, int) else len(request.omit))
    each = free / (count + task.model.has_baseline)

    def cells(chosen: Floats) -> Floats:
        grid = chosen[:, None] * (1 - ways) + np.array([time.high, level.high]) * ways
        first = (0 if task.model.has_baseline else time.high, level.high)
        return np.concatenate([np.full((len(chosen), 1, 2), first), grid], axis=1)

    def matrices(units: Floats) -> Floats:
        points = cells(choices.points(units)).reshape(-1, 2)
        flat = problem.matrices_of_units(*split_evenly(points, np.full(len(points), each), task.region.groups))[0]
        return flat.reshape(len(units), 1 + len(ways), len(task.region.groups), -1).sum(axis=2)

    sampled = matrices(choices.sample)
    masks = _masks(request, task.model.has_baseline, lambda masks: _on_sample(problem, sampled, masks).min(axis=1))
    criteria = _on_sample(problem, sampled, masks)
    shortlist = np.argsort(criteria.min(axis=1))[: 3 * _STARTS]
    places = np.argsort(criteria[shortlist], axis=1)[:, : max(2, _STARTS // len(shortlist))]
    masks, starts = np.repeat(masks[shortlist], places.shape[1], axis=0), choices.sample[places.ravel()]

    def merit(units: Floats, owners: np.ndarray) -> Floats:
        sums = np.einsum("nc,ncj->nj", masks[owners], matrices(units))
        return _merit(problem.criteria(sums.reshape(1, len(units), *problem.held.shape[1:])))

    found, heights = climb(merit, starts, np.zeros_like(starts), np.ones_like(starts), 1e-12)
    return cells(choices.exact_points(found[[heights.argmax()]]))[0], masks[heights.argmax()] * each


def _on_sample(problem: DesignProblem, sampled: Floats, masks: Floats) -> Floats:
    """The criterion of each mask of cells at each sampled grid."""
    sums = (masks @ sampled).reshape(1, -1, *problem.held.shape[1:])
    return problem.criteria(sums).reshape(len(sampled), len(masks)).T


def _masks(request: Compromise, has_baseline: bool, best_of: Callable[[Floats], Floats]) -> Floats:
    """A row of 1s and 0s over the cells for each choice of cells worth a search."""
    size = request.times * request.levels

    def without(choices: list[tuple[int, ...]]) -> Floats:
        masks = np.tile([float(has_baseline)] + [1.0] * size, (len(choices), 1))
        for mask, omitted in zip(masks, choices, strict=True):
            mask[list(omitted)] = 0
        return masks

    if not isinstance(request.omit, int):
        return without([tuple((time - 1) * request.levels + level for time, level in request.omit)])
    cells = range(1, size + 1)
    if math.comb(size, request.omit) <= _MOST_SUBSETS:
        return without(list(itertools.combinations(cells, request.omit)))
    omitted: tuple[int, ...] = ()
    for _ in range(3 * request.omit):  # add the best cell to omit, and once there are enough, reconsider the oldest
        omitted = omitted[len(omitted) == request.omit :]
        choices = [(*omitted, cell) for cell in cells if cell not in omitted]
        omitted = choices[best_of(without(choices)).argmin()]
    return without(choices)
