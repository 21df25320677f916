"""Stress that changes with time, as plain numbers: steps, ramps, logs, cycles and mission profiles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relplan.arrays import Floats, Ints

NO_HISTORY = -1  # in place of an index, for a row at constant levels


class Course(IntEnum):
    """What a history does with its segments. Stored results hold these numbers."""

    HELD = 0  # they run once, and then the last level holds
    LOGGED = 1  # the same, but the level after the log's end is only assumed
    REPEATED = 2  # they start again
    MIXED = 3  # they alternate quickly, and their durations are shares of time that sum to 1


@dataclass(frozen=True, kw_only=True, eq=False)
class History:
    """A row for each segment, and a last row for the time at which they end and the levels that hold from then.

    That is a logger's table too, in which each row holds until the next.
    """

    name: str
    course: int  # a Course
    times: Floats  # at which each row starts, rising from 0
    levels: Floats  # (rows, stresses), at the start of each row
    ends: Floats | None = None  # the same at the end of each row, if any row is a ramp; a ramp is linear in the level

    @classmethod
    def of_segments(
        cls,
        name: str,
        durations: ArrayLike,
        levels: ArrayLike,
        ends: ArrayLike | None = None,
        course: int = Course.HELD,
    ) -> History:
        """`levels` and `ends` are shaped (segments, stresses). A mix's durations may be in any unit."""
        times, starts = np.append(0.0, np.cumsum(durations)), np.array(levels, dtype=float)
        stops = starts if ends is None else np.array(ends, dtype=float)
        return cls(
            name=name,
            course=int(course),
            times=times / times[-1] if course == Course.MIXED else times,
            levels=np.vstack([starts, stops[-1]]),
            ends=None if np.array_equal(starts, stops) else np.vstack([stops, stops[-1]]),
        )

    @property
    def durations(self) -> Floats:
        """Of the segments, which are all the rows but the last."""
        return np.diff(self.times)

    @property
    def final_levels(self) -> Floats:
        """The levels at the end of each row."""
        return self.levels if self.ends is None else self.ends

    @property
    def is_periodic(self) -> bool:
        """Whether it has a mean rate of damage, which it keeps up for ever."""
        return self.course in (Course.REPEATED, Course.MIXED)

    @property
    def mean_levels(self) -> Floats:
        """Each stress's mean over time, up to the end of the segments."""
        if len(self.times) == 1:
            return np.array(self.levels[0])
        return np.asarray(self.durations @ (self.levels + self.final_levels)[:-1] / (2 * self.times[-1]))

    def __hash__(self) -> int:
        return hash((self.name, self.course, len(self.times), float(self.times[-1]), *self.levels[0].tolist()))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, History) or (self.name, self.course) != (other.name, other.course):
            return False
        arrays = ("times", "levels", "final_levels")
        return all(np.array_equal(getattr(self, each), getattr(other, each)) for each in arrays)


@dataclass(frozen=True, kw_only=True, eq=False)
class Histories:
    """Many histories, such as one for each unit, with the rows of one after those of another."""

    names: tuple[str, ...]
    courses: Ints
    first: Ints  # history h has the rows first[h] to first[h + 1] - 1
    times: Floats
    levels: Floats
    ends: Floats | None = None

    @classmethod
    def of(cls, histories: Sequence[History]) -> Histories:
        has_ramps = any(each.ends is not None for each in histories)
        return cls(
            names=tuple(each.name for each in histories),
            courses=np.array([each.course for each in histories], dtype=np.int64),
            first=np.cumsum([0, *(len(each.times) for each in histories)], dtype=np.int64),
            times=np.concatenate([each.times for each in histories]),
            levels=np.vstack([each.levels for each in histories]),
            ends=np.vstack([each.final_levels for each in histories]) if has_ramps else None,
        )

    @classmethod
    def constant(cls, levels: Floats) -> Histories:
        """One with no name for each row of levels, which it holds for ever."""
        count = len(levels)
        courses = np.full(count, Course.HELD, dtype=np.int64)
        return cls(
            names=("",) * count, courses=courses, first=np.arange(count + 1), times=np.zeros(count), levels=levels
        )

    @property
    def final_levels(self) -> Floats:
        return self.levels if self.ends is None else self.ends

    def followed_by(self, other: Histories) -> Histories:
        has_ramps = self.ends is not None or other.ends is not None
        return Histories(
            names=self.names + other.names,
            courses=np.concatenate([self.courses, other.courses]),
            first=np.concatenate([self.first, self.first[-1] + other.first[1:]]),
            times=np.concatenate([self.times, other.times]),
            levels=np.vstack([self.levels, other.levels]),
            ends=np.vstack([self.final_levels, other.final_levels]) if has_ramps else None,
        )

    def take(self, indices: Ints) -> Histories:
        """Those with these indices, which rise."""
        if len(indices) == len(self):
            return self
        sizes = np.diff(self.first)
        rows = np.repeat(np.isin(np.arange(len(self)), indices), sizes)
        has_ramps = self.ends is not None and not np.array_equal(self.ends[rows], self.levels[rows])
        return Histories(
            names=tuple(self.names[index] for index in indices.tolist()),
            courses=self.courses[indices],
            first=np.append(0, sizes[indices].cumsum()),
            times=self.times[rows],
            levels=self.levels[rows],
            ends=self.final_levels[rows] if has_ramps else None,
        )

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, index: int) -> History:
        rows = slice(self.first[index], self.first[index + 1])
        is_stepped = self.ends is None or np.array_equal(self.ends[rows], self.levels[rows])
        return History(
            name=self.names[index],
            course=int(self.courses[index]),
            times=self.times[rows],
            levels=self.levels[rows],
            ends=None if is_stepped else self.final_levels[rows],
        )

    @cached_property
    def derived(self) -> dict[Any, Any]:
        """A cache for what is slow to make from millions of rows. It lives as long as they do."""
        return {}
