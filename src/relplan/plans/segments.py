"""The part of its history that a condition runs."""

from dataclasses import replace

import numpy as np

from relplan.models.exposure.histories import Course, History
from relplan.plans.conditions import Condition

_ROUNDING = 1e-9  # a time this close to a step is at it


def cut_at(history: History, time: float) -> History:
    """Segments whose durations add up to the time: those of a mix too. One that repeats keeps a single period.

    After the end, a last segment that is level runs on, and a ramp is followed by a segment that holds its top.
    """
    if history.course == Course.MIXED:
        return replace(history, times=history.times * time)
    if history.course == Course.REPEATED and time > history.times[-1] * (1 + _ROUNDING):
        return history
    count = max(int(np.searchsorted(history.times, time * (1 - _ROUNDING))), 1)
    starts, ends = history.levels[:count], np.array(history.final_levels[:count])
    if count == len(history.times) > 1 and np.array_equal(starts[-2], starts[-1]):
        count, starts, ends = count - 1, starts[:-1], ends[:-1]
    elif count < len(history.times) and time < history.times[count] * (1 - _ROUNDING):
        way = (time - history.times[count - 1]) / history.durations[count - 1]
        ends[-1] = starts[-1] + way * (ends[-1] - starts[-1])
    cut = History.of_segments(history.name, np.ones(count), starts, ends)
    return replace(cut, times=np.append(history.times[:count], time))


def segments_of(condition: Condition) -> History | None:
    return condition.history and cut_at(condition.history, condition.time)


def stretched(history: History, factor: float) -> History:
    """For a test that is so many times as long. One that repeats keeps its period, and runs more often."""
    return history if history.is_periodic else replace(history, times=history.times * factor)
