"""Logs that can be used, but that may not tell what the units went through."""

from collections.abc import Iterator

import numpy as np

from relplan.arrays import Floats
from relplan.errors import Notice
from relplan.models.exposure.histories import NO_HISTORY, Course, Histories
from relplan.models.observations import Observations, Source
from relplan.wording import counted

_FEWEST_STEPS, _SAMPLED_STEPS = 8, 16  # from which a logger's usual interval is found
_BLOCK = 1 << 15  # rows that stay in the cache
_GAP = 5  # of those intervals
_GRACE = 3  # the last row may hold for so many of a log's longest intervals


def _steps(logs: Histories) -> Floats:
    """For how long each row holds; 0 for the last of a log."""
    steps = np.empty(len(logs.times))
    np.subtract(logs.times[1:], logs.times[:-1], out=steps[:-1])
    steps[logs.first[1:] - 1] = 0
    return steps


def gaps(logs: Histories, source: Source, time_unit: str, needed_until: Floats) -> Iterator[Notice]:
    """Long waits in a log that is otherwise regular. An irregular one may well have a row for each change alone."""
    times, starts, counts = logs.times, logs.first[:-1], np.diff(logs.first) - 1
    picked = starts[:, None] + np.arange(_SAMPLED_STEPS) * counts[:, None] // _SAMPLED_STEPS
    sample = times[np.minimum(picked + 1, len(times) - 1)] - times[picked]
    usual = np.sort(sample, axis=1)[:, _SAMPLED_STEPS // 2]
    is_regular = (np.abs(sample - usual[:, None]) <= 0.1 * usual[:, None]).mean(axis=1) >= 0.8
    longest = np.where(is_regular & (counts >= _FEWEST_STEPS), _GAP * usual, np.inf)
    blocks = (times[start : start + _BLOCK + 1] for start in range(0, len(times), _BLOCK))
    if max(np.diff(block).max(initial=0) for block in blocks) <= longest.min():
        return
    steps = _steps(logs)
    rows = np.flatnonzero(steps > np.repeat(longest, counts + 1))
    owners = np.searchsorted(starts, rows, side="right") - 1
    matters = logs.times[rows] + longest[owners] < needed_until[owners]
    if matters.any():
        worst = np.where(matters, steps[rows], 0).argmax()
        row, others = int(rows[worst]), int(matters.sum()) - 1
        yield Notice(
            "log_gap",
            f"{source.place(row)}: the log has a row every {usual[owners[worst]]:.4g} {time_unit}, but a gap of "
            f"{steps[row]:.4g} after this one{f', and there are {others:,} more gaps' * (others > 0)}. This row's "
            "levels were taken to hold all through it. If they did not, add rows with those that did.",
        )


def outlasted(data: Observations, time_unit: str) -> Iterator[Notice]:
    logs = data.histories
    if logs is None or data.history is None:
        return
    ends, times, own = logs.times[logs.first[1:] - 1], data.last_times, data.history
    is_logged = ((logs.courses == Course.LOGGED) & (ends > 0))[own] & (own != NO_HISTORY)
    beyond = np.where(is_logged, times - ends[own], 0) / _GRACE
    if (beyond <= (ends / np.diff(logs.first))[own]).all():  # the mean interval is quicker to find than the longest
        return
    (rows,) = np.nonzero(beyond > np.maximum.reduceat(_steps(logs), logs.first[:-1])[own])
    if len(rows):
        row, log = int(rows[0]), data.history[rows[0]]
        others = f" So it is for {counted(len(rows) - 1, 'more row')}." if len(rows) > 1 else ""
        yield Notice(
            "unit_outlasts_log",
            f"{data.source.place(row)}: the unit ran for {times[row]:g} {time_unit}, but its log {logs.names[log]!r} "
            f"ends at {ends[log]:g}, so the last levels were taken to hold.{others} Check that the logs are whole, "
            "and their unit of time; if those levels did hold, add a row that says so.",
        )
