"""Where a search may put conditions: a union of boxes, searched in coordinates that run from 0 to 1."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relcore._regions import Boxes, grid_peaks, on_axis
from relplan.arrays import Bools, Floats
from relplan.errors import NoAnswerError, Place
from relplan.models.model import Model
from relplan.plans.conditions import Setup, groups_of, in_every_group

# Points along each axis, by the number of axes. Climbs do the rest, so no grid is dense in many dimensions.
_SAMPLE = (1, 40, 12, 6, 4, 4)
_COARSE = (1, 120, 36, 13, 8, 6)
_FINE = (1, 2000, 100, 28, 14, 9)
_ALONG_EDGES = 100
_FEWEST_SPREAD = 10  # points in each group
_EARLIEST_LOG_TIME = 1e-3  # of the duration; on a log time scale, ever earlier units would tell ever more


@dataclass(frozen=True)
class Axis:
    """From u in [0, 1] to low + (high - low) * (expm1(bend u) / expm1(bend))^power."""

    low: float
    high: float
    bend: float = 1e-12
    power: float = 1

    @classmethod
    def logarithmic(cls, low: float, high: float) -> "Axis":
        return cls(low, high, max(math.log(high / low), 1e-12))

    def at(self, u: Floats) -> Floats:
        u = np.asarray(u, dtype=float)
        return on_axis(u.ravel(), self.low, self.high, self.bend, self.power).reshape(u.shape)

    def coordinates_of(self, x: Floats | float) -> Floats:
        way = np.minimum(np.maximum((x - self.low) / (self.high - self.low), 0), 1) ** (1 / self.power)
        return np.minimum(np.log1p(way * np.expm1(self.bend)) / self.bend, 1)


class _Grid(NamedTuple):
    shape: tuple[int, ...]
    coordinates: Floats
    points: Floats


class Region:
    """A point has a time or a level for each axis, and a coordinate for each axis that is not a single number.

    No point is above all the numbers of an entry of `forbid`. If `has_baseline`, the points at the start of the
    first axis are all one condition.

    With factors, the boxes are repeated for each row of `groups`, which then ends the point. The row's number is one
    more coordinate. It never moves, and it keeps groups at least 1 apart, so no search takes them for neighbours.
    """

    def __init__(
        self,
        axes: Sequence[Axis],
        forbid: Sequence[Sequence[float]] = (),
        has_baseline: bool = False,
        side: int = 0,
        groups: Floats | None = None,
    ) -> None:
        self.axes, self.has_baseline = tuple(axes), has_baseline
        self.groups = np.empty((1, 0)) if groups is None else groups
        self.moving = [j for j, axis in enumerate(axes) if axis.high > axis.low]
        self.dimensions = len(self.moving)  # the coordinates that move
        self.width = self.dimensions + bool(self.groups.size)  # all the coordinates
        self._tops = self._allowed_tops(forbid)
        self._highs = self._along_axes(self._tops)  # each box runs from 0 to a row of these
        rows = np.array([(axis.low, axis.high, axis.bend, axis.power) for axis in axes], dtype=float)
        self._boxes = Boxes(rows, self._highs, np.ascontiguousarray(self.groups, dtype=float), has_baseline)
        self._fine_side = side or _FINE[min(self.dimensions, 5)]

    def _allowed_tops(self, forbid: Sequence[Sequence[float]]) -> Floats:
        tops = {tuple(float(axis.high) for axis in self.axes)}
        for corner in forbid:
            ways = [j for j, axis in enumerate(self.axes) if corner[j] >= axis.low]
            tops = {(*top[:j], min(top[j], corner[j]), *top[j + 1 :]) for top in tops for j in ways}
            tops = {a for a in tops if not any(a != b and all(map(float.__le__, a, b)) for b in tops)}
        if not tops:
            raise NoAnswerError(
                "test.forbid rules out every condition in the ranges.",
                "Raise its levels, or remove it.",
                about=Place.of_key("test", "forbid"),
            )
        return np.array(sorted(tops))

    def points(self, coordinates: Floats) -> Floats:
        return self._boxes.points(coordinates)

    @property
    def top(self) -> tuple[float, ...]:
        """The latest time and the highest levels of one of the boxes."""
        return tuple(self._tops[0].tolist())

    def coordinates_of(self, points: Floats) -> Floats:
        """The coordinates of the nearest points within the axes."""
        if not self.groups.size:
            return self._along_axes(points)
        numbers = (points[:, None, len(self.axes) :] == self.groups).all(axis=2).argmax(axis=1)
        return np.column_stack([self._along_axes(points), numbers])

    def _along_axes(self, points: Floats) -> Floats:
        coordinates = np.empty((len(points), self.dimensions))
        for k, j in enumerate(self.moving):
            coordinates[:, k] = self.axes[j].coordinates_of(points[:, j])
        return coordinates

    def on_walls(self, coordinates: Floats, reach: float) -> Floats:
        """The same coordinates, with those within `reach` of a wall exactly on it."""
        moving = coordinates[:, : self.dimensions]
        for high in self._highs:
            moving = np.where(np.abs(moving - high) < reach, high, moving)
        return self._moved(coordinates, np.where(moving < reach, 0, moving))

    def _moved(self, coordinates: Floats, moving: Floats) -> Floats:
        """Other coordinates along the axes, in the same groups."""
        return np.hstack([moving, coordinates[:, -1:]]) if self.groups.size else moving

    def _in_each_group(self, moving: Floats) -> Floats:
        numbers = np.arange(len(self.groups), dtype=float)[:, None]
        return in_every_group(moving, numbers) if self.groups.size else moving

    def exact_points(self, coordinates: Floats) -> Floats:
        """As `points`, with no rounding error on the walls."""
        points, moving = self.points(coordinates), coordinates[:, : self.dimensions]
        for top, high in zip(self._tops, self._highs, strict=True):
            points[:, self.moving] = np.where(moving == high, top[self.moving], points[:, self.moving])
        return points

    def is_inside(self, coordinates: Floats) -> Bools:
        """Whether each coordinate can move, and is off every wall."""
        moving, is_inside = coordinates[:, : self.dimensions], np.zeros(coordinates.shape, dtype=bool)
        is_inside[:, : self.dimensions] = (moving > 0) & np.all(moving[:, None] != self._highs, axis=1)
        return is_inside

    def origins(self, coordinates: Floats) -> Floats:
        """The bottom of the boxes in each point's group, which is its baseline if there is one."""
        return self._moved(coordinates, np.zeros((len(coordinates), self.dimensions)))

    def box_of(self, coordinates: Floats) -> Floats:
        """The top of a box that holds each point."""
        return self._moved(coordinates, self._highs[np.maximum(self._boxes.first_holding(coordinates), 0)])

    def contains(self, coordinates: Floats) -> Bools:
        return self._boxes.first_holding(coordinates) >= 0

    def distinct(self, coordinates: Floats) -> Floats:
        """The same points, with one set of coordinates for each group's baseline."""
        return self._boxes.distinct(coordinates)

    def _grid(self, box: int, shape: Sequence[int]) -> _Grid:
        shape = tuple(side if top > 0 else 1 for side, top in zip(shape, self._highs[box].tolist(), strict=True))
        return _Grid(shape, *self._boxes.grid(box, shape))

    def _grids(self, side: int) -> list[_Grid]:
        return [self._grid(box, [side] * self.dimensions) for box in range(len(self._highs))]

    @cached_property
    def sample(self) -> Floats:
        """The coordinates of a few points spread over the whole region."""
        grids = self._grids(_SAMPLE[min(self.dimensions, 5)])
        return self._in_each_group(np.concatenate([grid.coordinates for grid in grids]))

    def spread(self, most: int) -> Floats:
        """The coordinates of about `most` of the sample's points, or more if the groups are many."""
        each = self.sample[:: len(self.groups), : self.dimensions]
        most = max(most // len(self.groups), _FEWEST_SPREAD)
        return self.distinct(self._in_each_group(each[:: 1 + len(each) // most]))

    @cached_property
    def _coarse(self) -> list[_Grid]:
        return self._grids(_COARSE[min(self.dimensions, 5)])

    @cached_property
    def _fine(self) -> list[_Grid]:
        grids, count = self._grids(self._fine_side), self.dimensions
        for box, k in itertools.product(range(len(self._highs)), range(count if count > 2 else 0)):
            grids.append(self._grid(box, [_ALONG_EDGES if j == k else 2 for j in range(count)]))
        return grids

    def peaks(self, function: Callable[[Floats], Floats], thorough: bool = False) -> Floats:
        """The coordinates of the highest local maxima of a scan of each group, and of the baselines."""
        found = [self._in_each_group(np.zeros((int(self.has_baseline), self.dimensions)))]
        for grid, (number, group) in itertools.product(
            self._fine if thorough else self._coarse, enumerate(self.groups)
        ):
            heights = function(in_every_group(grid.points, group[None]))
            peaks = grid_peaks(heights, grid.shape)
            highest = grid.coordinates[peaks[np.negative(heights[peaks]).argsort()[: 30 if thorough else 8]]]
            found.append(np.column_stack([highest, np.full(len(highest), number)]) if group.size else highest)
        return np.concatenate(found)

    def climb(self, function: Callable[[Floats], Floats], starts: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """The coordinates and heights of the local maxima above `starts`, in each box that holds one."""
        return self._boxes.climb(function, starts, tolerance)


def time_axis(model: Model, setup: Setup) -> Axis:
    """The times at which a unit may end. Conditions crowd near time 0, so the axis is stretched there."""
    if model.kind.timing.pulls_units and not model.starts_at_zero:
        return Axis.logarithmic(setup.time_step or _EARLIEST_LOG_TIME * setup.duration, setup.duration)
    return Axis(0, setup.duration, 4, max(2, 1 / (model.time_scale.exponent or 1)))


def level_axes(model: Model) -> list[Axis]:
    ranges = [stress.range or (stress.reference,) * 2 for stress in model.stresses]
    return [
        Axis.logarithmic(*ends) if stress.relation == "log" else Axis(*ends)
        for stress, ends in zip(model.stresses, ranges, strict=True)
    ]


def region_of(model: Model, setup: Setup, time: Axis | None = None, side: int = 0) -> Region:
    """Time is searched unless longer is always better: repeated measures, and life tests seen without a break."""
    last = setup.readings[-1] if setup.readings else setup.duration
    time = time or (time_axis(model, setup) if model.kind.timing.pulls_units or model.inspections else Axis(last, last))
    forbid = [(-math.inf, *corner) for corner in setup.forbid]
    return Region([time, *level_axes(model)], forbid, model.has_baseline and time.low == 0, side, groups_of(model))
