"""The times and levels that a laboratory can set, and the finite grids of them that an exact search looks at."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from relplan.arrays import Bools, Floats
from relplan.design.engine.region import Axis, level_axes, time_axis
from relplan.design.task import Task
from relplan.errors import NoAnswerError, Place

RESOLUTION = 1e-4  # of a continuous axis, as a share of its length
_SLACK = 1e-9
_BATCH_MARKS = 12  # correlated batches lie at least about this share of a continuous axis apart


def tidy(values: Floats) -> Floats:
    """To twelve digits, so that 3 * 0.1 is the 0.3 that a study would type."""
    return np.array([float(f"{value:.12g}") for value in np.ravel(values).tolist()]).reshape(np.shape(values))


def round_step(most: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is at most `most`."""
    power = 10.0 ** math.floor(math.log10(most) + _SLACK)
    return max(digit * power for digit in (1, 2, 5) if digit * power <= most * (1 + 10 * _SLACK))


@dataclass(frozen=True)
class Dial:
    """The settings of the time or of one stress: the multiples of `step` along an axis or, with no step, all of it.

    With `has_ends`, the axis's ends are settings too.
    """

    axis: Axis
    step: float | None = None
    has_ends: bool = False

    @property
    def _multiples(self) -> range:
        step = self.step or 1
        return range(math.ceil(self.axis.low / step - _SLACK), math.floor(self.axis.high / step + _SLACK) + 1)

    @property
    def count(self) -> float:
        if self.step is None:
            return math.inf if self.axis.high > self.axis.low else 1
        return max(0, self._multiples.stop - self._multiples.start) + 2 * self.has_ends

    def spans(self, values: Floats) -> Bools:
        return (values >= self.axis.low) & (values <= self.axis.high)

    def around(self, values: Floats) -> Floats:
        """The settings at, or else on both sides of, each value, in order."""
        values = np.clip(values, self.axis.low, self.axis.high)
        if self.step is not None:
            multiples = np.concatenate([np.floor(values / self.step + _SLACK), np.ceil(values / self.step - _SLACK)])
            if not self.has_ends:
                multiples = np.clip(multiples, float(self._multiples.start), float(self._multiples.stop - 1))
            values = np.unique(multiples) * self.step
        return np.unique(np.clip(tidy(values) + 0.0, self.axis.low, self.axis.high))

    def at(self, u: Floats) -> Floats:
        """The settings nearest to coordinates. A continuous dial gives no more digits than matter."""
        u = np.clip(u, 0, 1)
        values = self.axis.at(u)
        step: Floats | float | None = self.step
        if step is None and self.count > 1:
            pace = self.axis.at(u + RESOLUTION) - values
            step = 10.0 ** np.floor(np.log10(np.maximum(pace, 1e-300)))
        inner = values if step is None else np.round(values / step) * step
        return self.around(np.where(u == 0, self.axis.low, np.where(u == 1, self.axis.high, inner)))

    def spread(self, most: int) -> Floats:
        """Every setting, if there are no more than `most`; otherwise about that many from end to end."""
        if self.step is not None and self.count <= most:
            inner = np.array(self._multiples, dtype=float) * self.step
            return self.around(np.concatenate([inner, [self.axis.low, self.axis.high]]))
        return self.at(np.linspace(0, 1, most))

    def near(self, value: float, radius: float, marks: int) -> Floats:
        """A value, and `marks` settings on each side of it, ever further apart out to `radius` in coordinates."""
        if self.count == 1:
            return self.around(np.array([value]))
        offsets = radius * (np.arange(1, marks + 1) / marks) ** 2
        found = self.at(self.axis.coordinates_of(value) + np.concatenate([-offsets, offsets]))
        return np.union1d(found, self.around(value + np.array([-1, 0, 1]) * (self.step or 0)))

    def in_round_steps(self, most: float) -> "Dial":
        """The same dial in round steps of at most `most`, as far as its own step allows."""
        if self.count == 1:
            return self
        step = round_step(most)
        if self.step is None:
            return replace(self, step=step, has_ends=True)
        ends = self.spread(2)
        if step <= self.step or abs(step / self.step - round(step / self.step)) > _SLACK:
            return self
        return Dial(replace(self.axis, low=ends[0], high=ends[-1]), step, has_ends=True)


def dials_of(task: Task, stops_early: bool) -> list[Dial]:
    """The time's dial and then each stress's. A life test runs to its end unless it `stops_early`."""
    model, setup = task.model, task.setup
    axis = time_axis(model, setup)
    if setup.time_step and model.kind.timing.stops_units:
        axis = replace(axis, low=setup.time_step)
    time = Dial(axis, setup.time_step)
    if model.kind.timing.has_readings or (model.kind.timing.stops_units and not stops_early):
        last = setup.readings[-1] if setup.readings else float(time.spread(2)[-1])
        time = Dial(Axis(last, last))
    dials = [time, *(Dial(axis, stress.step) for axis, stress in zip(level_axes(model), model.stresses, strict=True))]
    for stress, dial in zip(model.stresses, dials[1:], strict=True):
        if not dial.count:
            raise NoAnswerError(
                f"no multiple of step = {stress.step:g} lies in the range from {dial.axis.low:g} to "
                f"{dial.axis.high:g}.",
                "Widen the range, or use a finer step.",
                place=Place.of_key("stress", stress.name),
            )
    if model.kind.correlates_units:  # or else units pulled an instant apart would pass for independent batches
        lengths = [dial.axis.high - dial.axis.low for dial in dials]
        return [d if d.step else d.in_round_steps(x / _BATCH_MARKS) for d, x in zip(dials, lengths, strict=True)]
    return dials


def combinations(marks: Sequence[Floats]) -> Floats:
    """A row for each combination of the stresses' marks; with no stress, one empty row."""
    rows = list(itertools.product(*marks))
    return np.array(rows, dtype=float).reshape(len(rows), len(marks))


def sides(dials: Sequence[Dial], size: float) -> list[int]:
    """How many marks each dial gets in a grid of about `size` points. Those with few settings get them all."""
    marks = [0] * len(dials)
    for done, j in enumerate(sorted(range(len(dials)), key=lambda j: dials[j].count)):
        marks[j] = int(min(dials[j].count, max(3, size ** (1 / (len(dials) - done)))))
        size /= marks[j]
    return marks


def packed(dial: Dial, gap: float, taken: Sequence[float], most: int) -> Floats:
    """As many settings as can be `gap` from each other and from those `taken`, up to `most`, from the lowest up."""
    found: list[float] = []
    wanted, reach = dial.axis.low, gap * (1 - _SLACK)
    while len(found) < most:
        level = float(dial.around(np.array([wanted]))[-1])
        if level < wanted - gap * _SLACK or (found and level <= found[-1]):
            break
        blocking = [other for other in taken if abs(other - level) < reach]
        if not blocking:
            found.append(level)
        if max(blocking, default=level) + gap <= wanted:  # a gap too small for floating point
            break
        wanted = max(blocking, default=level) + gap
    return np.array(found)
