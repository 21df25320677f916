"""How each unit of a finished test was watched, as far as its data show.

A table says when a survivor was stopped, but not when a unit that failed would have been. That is read from the
survivors beside it, and likewise a gauge's limits and the inspections.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relplan.arrays import Bools, Floats, Ints, distinct_rows

_MOST_LIMITS = 64  # distinct stops, or entries; more are rounded to so many, which spares a large fleet's time
_MOST_LOOKS = 200  # of one unit
_GOLDEN = 0.6180339887498949  # its multiples fill the unit interval evenly


@dataclass(frozen=True, kw_only=True, eq=False)
class Seen:
    """What was seen of some units, as it was recorded. An open end, or no entry, is infinite."""

    condition: Ints
    low: Floats
    high: Floats
    entry: Floats
    count: Floats

    def __getitem__(self, which: Ints | Bools) -> "Seen":
        return Seen(**{name: column[which] for name, column in vars(self).items()})

    @property
    def is_above(self) -> Bools:
        return self.high == np.inf

    @property
    def is_below(self) -> Bools:
        return self.low == -np.inf

    @property
    def is_between(self) -> Bools:
        return ~self.is_above & ~self.is_below & (self.low < self.high)


class Watches(NamedTuple):
    """A column for each field of relcore's watch, which c/replay.h explains."""

    condition: Floats
    units: Floats
    entry: Floats
    floor: Floats
    stop: Floats
    first_look: Floats
    end_look: Floats
    series: Floats
    last_failure: Floats


def watches_of(seen: Seen, has_clock: bool, inspections: Floats) -> tuple[Watches, Floats]:
    """The watches, and the looks that they index. `inspections` are any that the study states."""
    seen = _one_by_one(seen)
    series, last_failure = _stops_at_failures(seen, has_clock)
    stop, floor = np.full(len(seen.low), np.inf), np.full(len(seen.low), -np.inf)
    if (clocked := last_failure == 0).any():
        stop[clocked] = _stops(seen[clocked])
    spans, looks = np.zeros((len(stop), 2)), np.empty(0)
    if seen.is_between.any():
        spans, looks = _looks(seen, stop, inspections)
    elif has_clock and seen.is_below.any() and not np.any(seen.low == seen.high):
        spans, looks, stop = _single_looks(seen, stop)
    if not len(looks) or np.any(seen.low == seen.high):
        floor = np.where(spans[:, 1] > 0, floor, -_limits(seen.condition, -seen.high, seen.is_below, seen.count))
    entry, stop = _rounded(seen.entry, np.floor), _rounded(stop, np.ceil)
    table = np.column_stack([seen.condition, series, last_failure, entry, floor, stop, spans])
    first, kinds = distinct_rows(table)
    condition, series, last_failure, entry, floor, stop, first_look, end_look = table[first].T
    units = np.bincount(kinds, seen.count).astype(float).round()
    series = np.where(last_failure > 0, series, -1 - np.arange(len(first)))
    return Watches(condition, units, entry, floor, stop, first_look, end_look, series, last_failure), looks


def _one_by_one(seen: Seen) -> Seen:
    """With a row for each unit that did not survive, since those of one row need not have had one stop."""
    copies = np.where(seen.is_above | (seen.count > _MOST_LIMITS), 1, np.ceil(seen.count)).astype(np.int64)
    spread = Seen(**{**vars(seen), "count": seen.count / copies})
    return spread[np.repeat(np.arange(len(copies)), copies)]


def _stops_at_failures(seen: Seen, has_clock: bool) -> tuple[Floats, Floats]:
    """The series of each row, and the number of the failure at which it stopped, or 0.

    The whole test, or else one condition, stopped at a failure if all its survivors have the time of its last.
    """
    survives = seen.is_above
    if has_clock and survives.any() and np.all(survives | (seen.low == seen.high)):
        for series in (np.zeros_like(seen.condition), seen.condition):
            last = np.full(series.max() + 1, -np.inf)
            np.maximum.at(last, series[~survives], seen.low[~survives])
            has_survivors = np.bincount(series, survives) > 0
            is_stopped = has_survivors & (np.bincount(series, survives & (seen.low != last[series])) == 0)
            if is_stopped.any():
                failures = np.bincount(series, seen.count * ~survives).round()
                return series.astype(float), np.where(is_stopped, failures, 0)[series]
    return np.zeros(len(survives)), np.zeros(len(survives))


def _stops(seen: Seen) -> Floats:
    """Units that came late may all have been watched for one length of time, and not up to one age."""
    reached, start = np.where(seen.is_above, seen.low, seen.high), np.where(np.isfinite(seen.entry), seen.entry, 0)
    if start.any():
        ages, lengths = (len(np.unique(each[seen.is_above].astype(np.float32))) for each in (reached, reached - start))
        if lengths < ages:
            return start + _limits(seen.condition, reached - start, seen.is_above, seen.count)
    return _limits(seen.condition, reached, seen.is_above, seen.count)


def _limits(condition: Ints, reached: Floats, is_limit: Bools, count: Floats) -> Floats:
    """The upper limit of each row: its own if it reached it, and else one like those of its condition, or of all."""
    if not is_limit.any():
        return np.full(len(reached), np.inf)
    found = _likely_limits(reached, is_limit, count)
    for each in np.intersect1d(condition[is_limit], condition[~is_limit]).tolist():
        own = condition == each
        found[own] = _likely_limits(reached[own], is_limit[own], count[own])
    return found


def _likely_limits(reached: Floats, is_limit: Bools, count: Floats) -> Floats:
    """A row that fell short of its limit takes an evenly spread draw from the Kaplan-Meier estimate of those beyond."""
    limits, which = np.unique(reached[is_limit], return_inverse=True)
    stopped = np.bincount(which, count[is_limit])
    passed = np.searchsorted(limits, reached[~is_limit])
    leaving = np.bincount(passed, count[~is_limit], len(limits) + 1)[1:] + stopped
    beyond = np.append(1, np.cumprod(1 - stopped / np.cumsum(leaving[::-1])[::-1]))
    shares = (0.5 + _GOLDEN * reached[~is_limit].argsort(kind="stable").argsort()) % 1
    chosen = np.searchsorted(-beyond[1:], -shares * beyond[passed])
    found = reached.copy()
    found[~is_limit] = np.append(limits, np.inf)[np.maximum(chosen, passed)]
    return found


def _single_looks(seen: Seen, stop: Floats) -> tuple[Floats, Floats, Floats]:
    """Each unit was only found to have failed or not. It was looked at once, when it stopped."""
    stop = np.where(seen.is_below, seen.high, stop)
    return np.tile([0.0, 1.0], (len(stop), 1)), np.array([stop.max()]), stop


def _looks(seen: Seen, stop: Floats, stated: Floats) -> tuple[Floats, Floats]:
    """Each row's range of the looks, which is empty for a unit that was watched all the time; and the looks."""
    is_exact = seen.low == seen.high
    is_mostly_exact = seen.count @ is_exact > seen.count @ (~is_exact & ~seen.is_above)
    inspected = np.flatnonzero(~is_exact & ~(seen.is_above & is_mostly_exact))
    shared = _shared_schedule(seen[inspected], stated)
    groups = [inspected]
    if shared is None:
        groups = [inspected[seen.condition[inspected] == each] for each in np.unique(seen.condition[inspected])]
    spans, looks = np.zeros((len(stop), 2)), list[float]()
    usual = float(np.median((seen.high - seen.low)[seen.is_between]))
    for rows in groups:
        schedule = _shared_schedule(seen[rows], stated[:0]) if shared is None else shared
        for own, times in [(rows, schedule)] if schedule is not None else _own_schedules(seen, rows, stop, usual):
            spans[own] = len(looks), len(looks) + len(times)
            looks += times.tolist()
    return spans, np.array(looks)


def _shared_schedule(seen: Seen, stated: Floats) -> Floats | None:
    """The ends of the failures' intervals, unless one lies inside another. Even steps go on where none was found."""
    failed = seen[~seen.is_above]
    ends = np.unique(np.concatenate([failed.low, failed.high, stated]))
    ends = ends[np.isfinite(ends)]
    inside = np.searchsorted(ends, failed.high) - np.searchsorted(ends, np.maximum(failed.low, failed.entry), "right")
    if not len(ends) or inside.any():
        return None
    widths = (failed.high - failed.low)[failed.is_between]
    if len(stated) or not len(widths):
        return ends
    steps = (ends - ends[0]) / widths[0]
    if not (np.allclose(widths, widths[0]) and np.allclose(steps, steps.round())):
        return ends
    first = ends[0] if failed.is_below.any() else -np.inf
    return _evenly(ends[0], float(widths[0]), first, int(steps[-1]))


def _own_schedules(seen: Seen, rows: Ints, stop: Floats, usual: float) -> list[tuple[Ints, Floats]]:
    """Each failure's looks go on at the width of its own interval, and a survivor's lead up to its stop."""
    own = seen[rows]
    last = np.where(own.is_above, _rounded(stop, np.ceil)[rows], own.high)
    table = np.column_stack([last, np.where(own.is_between, own.high - own.low, usual), own.is_below])
    first, kinds = distinct_rows(table)
    return [
        (rows[kinds == kind], _evenly(time, width, time if is_first else -np.inf))
        for kind, (time, width, is_first) in enumerate(table[first].tolist())
    ]


def _evenly(through: float, step: float, first: float, steps: int = 0) -> Floats:
    """Looks on both sides of one, from `first` on, and going well beyond so many `steps`."""
    with np.errstate(over="ignore"):  # as when 1e308 stands for an open end
        times = through + step * np.arange(-_MOST_LOOKS, _MOST_LOOKS + min(steps, 50 * _MOST_LOOKS))
    return times[times >= first]


def _rounded(limits: Floats, direction: np.ufunc) -> Floats:
    """To a few of their own quantiles, if they are very many."""
    is_finite = np.isfinite(limits)
    distinct = np.unique(limits[is_finite])
    if len(distinct) <= 4 * _MOST_LIMITS:
        return limits
    step = (len(distinct) - 1) / _MOST_LIMITS
    places = (direction(np.searchsorted(distinct, limits) / step) * step).round().astype(np.int64)
    return np.where(is_finite, distinct[np.minimum(places, len(distinct) - 1)], limits)
