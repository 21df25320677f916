"""The best single history of a life test: steps, or a ramp, up to the top of the range.

The first level and one time are searched: a scan, climbs from its peaks, and then the settings next to each summit.
The levels of any factors share the units equally.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relcore._design import climb
from relcore._regions import grid_peaks
from relcore._stepped import RAMP_STEPS
from relplan.arrays import Bools, Floats, Ints
from relplan.design.engine.region import Axis
from relplan.design.searches.exact.settings import Dial, dials_of, tidy
from relplan.design.task import Task
from relplan.errors import NoAnswerError
from relplan.kinds.life.steps import SteppedLives
from relplan.models.exposure.histories import History
from relplan.models.exposure.stairs import Stairs, ramp_as_steps
from relplan.models.labels import find_label
from relplan.plans.conditions import Condition, in_every_group
from relplan.plans.requests import Ramp, Step, find_of
from relplan.wording import listed

_LEVELS, _TIMES = 9, 13  # of the scan
_STARTS, _MOST_BOXES, _MOST_STEPS = 3, 40, 200
_FAR_BELOW = 1.5  # in log variance: a peak of the scan that is so far below its highest is not climbed
_ODDS = 12  # the time's log odds run from minus this to this, since the best step may come very early or very late
_CROWDING = 2.2  # of the scan's times towards the middle
_RAMP_PARTS = 6
_LOG_STRIDE, _NEARLY_ZERO = 0.25, 1e-3  # a log stress has more, which are even in x from that share of the top
_MOST_ENUMERATED = 4000  # pairs of settings
_SCAN_TOLERANCE, _QUADRATURE_TOLERANCE, _CLIMB_TOLERANCE = 1e-3, 1e-7, 1e-8
_SUSPECT = 100  # times the variance of a plan that goes everywhere; a singular history shows as a far greater one
_NO_HOLD = 1e-4  # a ramp that ends this near the end of the test runs to it
_LIFT = 1e-13  # of the diagonal, so that rounding cannot make a nearly singular matrix indefinite
_NEARBY = np.arange(-3, 4)  # settings


def best_history(task: Task, request: Step | Ramp) -> tuple[Condition, ...]:
    task.require_solvable()
    search = _HistorySearch(task, request)
    low, time, merit = search.best()
    history, groups = search.history(low, time), task.region.groups.astype(int).tolist()
    units = task.setup.units / len(groups)
    found = [Condition(time=search.end, levels=(), group=tuple(g), units=units, history=history) for g in groups]
    is_suspect = -merit > math.log(_SUSPECT * (task.block.reach.variance or 0))
    if is_suspect and (assessment := task.assess(found)).variance is None:
        lost = listed(name for name, ok in zip(task.model.free, assessment.estimable, strict=True) if not ok)
        raise NoAnswerError(
            f"no such history can estimate the goal, since none tells {lost} apart.",
            "Ask for more levels (steps = 3, or a ramp), add inspections, or list what is known under model.known.",
        )
    return tuple(found)


def named_after(plan: str, task: Task, found: Sequence[Condition]) -> tuple[Condition, ...]:
    """A found history takes its plan's name, with a number if the study or a first stage has a history of that name."""
    taken = [*task.model.histories, *(each.history.name for each in task.held if each.history)]
    names = itertools.chain([plan], (f"{plan} ({count})" for count in itertools.count(2)))
    name = next(each for each in names if find_label(each, taken) is None)
    return tuple(replace(each, history=each.history and replace(each.history, name=name)) for each in found)


class _HistorySearch:
    """A choice is a first level, and the time at which the first segment ends. Its coordinates run from 0 to 1."""

    def __init__(self, task: Task, request: Step | Ramp) -> None:
        self.task, self.request, self.problem = task, request, task.problem()
        self.stress, self.time_step, self.groups = task.model.stresses[0], task.setup.time_step, task.region.groups
        self.end, dial = task.setup.duration, Dial(task.region.axes[1])
        if self.time_step or self.stress.step:
            time, dial = dials_of(task, stops_early=False)
            self.end = time.axis.high
        self.top = self._top(dial)
        self.dial = Dial(Axis(min(dial.axis.low, self.top), self.top, dial.axis.bend), dial.step)
        self.middle = self._middle_duration()
        self.room = self.end - self.middle  # for the first segment and the last
        self.latest = self.room - (0 if isinstance(request, Ramp) else self.time_step or 0)
        if self.latest < (self.time_step or 0) * (1 - 1e-9):
            raise NoAnswerError("test.time_step leaves no room for its segments.", "Shorten it, or test for longer.")
        self.starts_ramp = self._layout()
        self.lives = SteppedLives(task.model)
        self.scatter = self.lives.scatter_at(in_every_group(np.array([[self.end, self.top]]), self.groups))
        self.lift = 1 + _LIFT * np.eye(len(task.model.free))
        self.whitening = task.block.whitening * math.sqrt(task.setup.units / len(self.groups))

    def _top(self, dial: Dial) -> float:
        """The highest level that can be set, and that test.forbid allows."""
        low, top = self.request.low, self.task.region.top[1]
        bottom = dial.axis.low
        if dial.step:
            bottom, top = dial.spread(2)[0], math.floor(top / dial.step + 1e-9) * dial.step
        if top <= (bottom if low is None else low) or top < bottom:
            cause = f"no level that can be set lies above {'the bottom of the range' if low is None else '`low`'}."
            raise NoAnswerError(cause, "Widen the range, or relax stress.step or test.forbid.")
        return top

    def _layout(self) -> Bools:
        """For each step, whether it starts a part of a ramp."""
        if isinstance(self.request, Step):
            return np.zeros(self.request.steps, dtype=bool)
        parts, lowest = _RAMP_PARTS, self.dial.axis.low if self.request.low is None else self.request.low
        if self.stress.relation == "log":
            parts = max(parts, math.ceil(-math.log(max(lowest / self.top, _NEARLY_ZERO)) / _LOG_STRIDE))
        return np.append(np.arange(parts * RAMP_STEPS) % RAMP_STEPS == 0, False)

    def _ramp_cuts(self, lows: Floats) -> Floats:
        even = np.linspace(0, 1, 1 + len(self.starts_ramp) // RAMP_STEPS)
        if self.stress.relation != "log":
            return even
        spans = -np.log(np.clip(lows / self.top, _NEARLY_ZERO, 1 - _NEARLY_ZERO))[:, None]
        return np.asarray(np.expm1(spans * even) / np.expm1(spans))

    def _middle_duration(self) -> float:
        if isinstance(self.request, Ramp) or self.request.steps == 2:
            return 0.0
        duration, step = self.request.middle_share * self.end, self.time_step
        return max(round(duration / step), 1) * step if step else duration

    def _middle_levels(self, lows: Floats, is_set: bool) -> Floats:
        stress, step = self.stress, self.stress.step
        middles = (lows + self.top) / 2
        if self.task.model.curve.effects:
            middles = stress.level_at((stress.x(lows) + stress.x(self.top)) / 2)
        return np.clip(np.round(middles / step) * step, lows, self.top) if step and is_set else middles

    def _steps(self, lows: Floats, times: Floats, is_set: bool) -> tuple[Floats, Floats]:
        """The levels and the durations, shaped (choices, steps). With `is_set`, a middle level is a setting."""
        count = len(self.starts_ramp)
        levels, durations = np.empty((2, len(lows), count))
        if isinstance(self.request, Ramp):
            ways, shares = ramp_as_steps(self._ramp_cuts(lows))
            levels[:, :-1], durations[:, :-1] = lows[:, None] * (1 - ways) + self.top * ways, times[:, None] * shares
        else:
            levels[:, 0], durations[:, 0] = lows, times
            if self.middle:
                levels[:, 1], durations[:, 1] = self._middle_levels(lows, is_set), self.middle
        levels[:, -1], durations[:, -1] = self.top, self.room - times
        return levels, durations

    def _merits(self, lows: Floats, times: Floats, is_set: bool, tolerance: float = _QUADRATURE_TOLERANCE) -> Floats:
        """Minus the log of the variance."""
        (levels, durations), groups = self._steps(lows, times, is_set), self.groups
        points = np.empty((2 + groups.shape[1], len(lows), len(groups), levels.shape[1]))
        points[0], points[1], points[2:] = self.end, levels[:, None], groups.T[:, None, :, None]
        flat, durations = points.reshape(len(points), -1).T, durations.repeat(len(groups), axis=0)
        stairs = Stairs(points=flat, durations=durations, starts_ramp=self.starts_ramp)
        found = self.lives.of_many(stairs, self.scatter, self.end, tolerance)
        summed = found.information.reshape(len(lows), len(groups), *self.whitening.shape).sum(axis=1)
        summed *= self.lift
        criteria = self.problem.criteria((self.whitening @ summed @ self.whitening.T)[None])
        return -np.log(np.fmin(criteria, 1e300))

    def _lows_at(self, u: Floats) -> Floats:
        return self.dial.axis.at(u) if self.request.low is None else np.full(len(u), self.request.low)

    def _times_at(self, u: Floats) -> Floats:
        return self.room / (1 + np.exp(_ODDS - 2 * _ODDS * u))

    def _coordinates_of(self, times: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.clip(0.5 + np.log(times / np.maximum(self.room - times, 0)) / (2 * _ODDS), 0, 1)

    def _walls(self) -> Floats:
        """The variance has a kink where a segment ends at an inspection, and may have a trough between any two."""
        looks = np.array(self.task.model.inspections)
        kinks = np.concatenate([looks, looks - self.middle])
        ends = np.array([self.time_step or 0, self.latest])
        return np.unique(self._coordinates_of(np.append(ends, kinks[(kinks > ends[0]) & (kinks < ends[1])])))

    def _starts(self) -> tuple[Floats, Floats, Floats]:
        """Coordinates from which to climb, and the bottom and the top of each one's box."""
        walls, is_held = self._walls(), self.request.low is not None
        fineness = 1 if len(self.whitening) <= 3 and not self.task.model.inspections else 3  # these have more peaks
        spread = 0.5 + np.sinh(np.linspace(-_CROWDING, _CROWDING, fineness * _TIMES)) / (2.4 * math.sinh(_CROWDING))
        marks = np.unique(np.append(spread.clip(walls[0], walls[-1]), walls[1:-1]))
        levels = np.zeros(1) if is_held else np.linspace(0, 0.96, fineness * _LEVELS)
        grid = np.column_stack([levels.repeat(len(marks)), np.tile(marks, len(levels))])
        heights = self._merits(self._lows_at(grid[:, 0]), self._times_at(grid[:, 1]), False, _SCAN_TOLERANCE)
        chosen: Ints = grid_peaks(heights, (len(levels), len(marks)))
        chosen = chosen[np.argsort(-heights[chosen])[: fineness * _STARTS]]
        if len(walls) > 2:  # the best level at each time
            by_time = heights.reshape(len(levels), -1).argmax(axis=0) * len(marks) + np.arange(len(marks))
            chosen = np.union1d(chosen, by_time[np.argsort(-heights[by_time])[:_MOST_BOXES]])
        chosen = np.append(chosen[heights[chosen] > heights.max() - _FAR_BELOW], heights.argmax())
        below, above = (np.searchsorted(walls[1:-1], grid[chosen, 1], side) for side in ("left", "right"))
        pairs = {*zip(chosen.tolist(), below.tolist(), strict=True), *zip(chosen.tolist(), above.tolist(), strict=True)}
        chosen, boxes = np.array(sorted(pairs)).T
        lows, highs = np.zeros((len(boxes), 2)), np.full((len(boxes), 2), float(not is_held))
        lows[:, 1], highs[:, 1] = walls[boxes], walls[np.minimum(boxes + 1, len(walls) - 1)]
        return grid[chosen], lows, highs

    def _climbed(self, starts: Floats, lows: Floats, highs: Floats, is_set: bool) -> tuple[Floats, Floats]:
        def merit(u: Floats, _: object) -> Floats:
            return self._merits(self._lows_at(u[:, 0]), self._times_at(u[:, 1]), is_set)

        return climb(merit, starts, lows, highs, _CLIMB_TOLERANCE, _MOST_STEPS)

    def _at_settings(self, axis: int, values: Floats, *climbs: Floats) -> list[Floats]:
        """Each start and its box, once for each of its row of coordinates, at which one axis is held."""
        held = [each.repeat(values.shape[1], axis=0) for each in climbs]
        for each in held:
            each[:, axis] = values.ravel()
        return held

    def best(self) -> tuple[float, float, float]:
        """The first level, the time and the merit. Where the settings are few, every pair is tried."""
        low, pace = self.request.low, self.time_step
        count = round(self.latest / pace) if pace else math.inf
        if count * (self.dial.count if low is None else 1) > _MOST_ENUMERATED:
            return self._best_climbed()
        levels = self.dial.spread(_MOST_ENUMERATED) if low is None else np.array([low])
        lows, times = (each.ravel() for each in np.meshgrid(levels, np.arange(1, count + 1) * (pace or 0)))
        merits = self._merits(lows, np.minimum(times, self.room), True)
        return float(lows[merits.argmax()]), float(times[merits.argmax()]), float(merits.max())

    def _best_climbed(self) -> tuple[float, float, float]:
        starts, lows, highs = self._starts()
        found, heights = self._climbed(starts, lows, highs, False)
        if (step := self.stress.step) and self.request.low is None:
            first, last = self.dial.spread(2)[[0, -1]]
            settings = np.clip((np.round(self._lows_at(found[:, 0]) / step)[:, None] + _NEARBY) * step, first, last)
            found, lows, highs = self._at_settings(0, self.dial.axis.coordinates_of(settings), found, lows, highs)
        if step:
            found, heights = self._climbed(found, lows, highs, True)
        if pace := self.time_step:
            settings = (np.round(self._times_at(found[:, 1]) / pace)[:, None] + _NEARBY) * pace
            held = self._coordinates_of(settings.clip(pace, self.latest))
            found, lows, highs = self._at_settings(1, held, found, lows, highs)
            found, heights = self._climbed(found, lows, highs, True)
        at = found[[heights.argmax()]]
        low, time = float(self._lows_at(at[:, 0])[0]), float(self._times_at(at[:, 1])[0])
        if step and self.request.low is None:
            low = round(low / step) * step
        if pace:
            time = round(time / pace) * pace
        elif isinstance(self.request, Ramp) and time > (1 - _NO_HOLD) * self.end:
            time = self.end
        return low, time, float(heights.max())

    def history(self, low: float, time: float) -> History:
        if math.isclose(low, self.top, rel_tol=1e-9):  # as where the effect of stress is known
            return History.of_segments(find_of(self.request), [self.end], tidy(np.array([[self.top]])))
        if isinstance(self.request, Ramp):
            starts, durations = np.array([low, self.top]), np.array([time, self.end - time])
            ends = np.full(2, self.top)
        else:
            starts, durations = (each[0] for each in self._steps(np.array([low]), np.array([time]), True))
            ends = starts
        kept = durations > 1e-12 * self.end
        starts, ends = (tidy(each[kept])[:, None] for each in (starts, ends))
        return History.of_segments(find_of(self.request), tidy(durations[kept]), starts, ends)
