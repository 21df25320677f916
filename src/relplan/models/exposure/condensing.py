"""Long logs as short ones that do the same damage by each time in the data, so that a fit passes over fewer rows.

Damage has no memory of its order, so between two such times only the time spent at each level matters. The Gauss rule
of that distribution integrates any smooth speed with a few levels.
"""

from dataclasses import replace

import numpy as np

from relcore._logs import MOST_NODES, condense
from relplan.arrays import Floats, Ints
from relplan.models.exposure.histories import NO_HISTORY, Course, Histories
from relplan.models.exposure.pieces import LONGEST_STRIDE
from relplan.models.model import Model
from relplan.models.observations import Observations, Status
from relplan.models.stress import Stress

_FEWEST_ROWS = 20_000  # with fewer, a fit is quick as it is
_FEWEST_NODES = 5  # and one more for every two strides: the damage is then as exact as a ramp's
_SMOOTH = ("arrhenius", "log")  # relations whose speed is near a polynomial of the level, over a span that is known
_NEAR = 1e-9  # a time this near a step may fall on either side of it, once it has been through its logarithm


def condensed(model: Model, data: Observations) -> Observations:
    """The data with histories that serve at their own times and at no others; or as they are, if nothing is gained."""
    histories = data.histories
    if histories is None or data.history is None or len(histories.times) < _FEWEST_ROWS or histories.ends is not None:
        return data
    stress, *others = model.stresses
    if others or model.curve.clock is None or stress.relation not in _SMOOTH:
        return data
    moments = [data.time] if data.entry is None else [data.time, data.entry]
    if data.response is None and data.upper is not None:
        moments.append(np.where(data.status == Status.INTERVAL, data.upper, data.time))
    has_one = data.history != NO_HISTORY
    owners, times = np.tile(data.history[has_one], len(moments)), np.concatenate([each[has_one] for each in moments])
    key = (stress.relation, stress.unit, owners.tobytes(), times.tobytes())
    if histories.derived.get(__name__, (None,))[0] != key:
        histories.derived[__name__] = key, _shortened(histories, stress, owners, times)
    return replace(data, histories=histories.derived[__name__][1])


def _shortened(histories: Histories, stress: Stress, owners: Ints, times: Floats) -> Histories:
    first, levels = histories.first, np.ascontiguousarray(histories.levels[:, 0])
    kept = np.concatenate([_rows_at(histories, owners, times * factor) for factor in (1 - _NEAR, 1 + _NEAR)])
    runs_once = np.isin(histories.courses, (Course.HELD, Course.LOGGED))
    last = np.where(runs_once, first[:-1], first[1:] - 1)  # the rows after it are never reached
    np.maximum.at(last, np.tile(owners, 2), kept)
    edges = np.sort(np.concatenate([first, kept, kept + 1, last + 1]))
    starts = edges[:-1][edges[:-1] < edges[1:]]
    low, high = np.minimum.reduceat(levels, starts), np.maximum.reduceat(levels, starts)
    lengths, owner = np.diff(starts, append=first[-1]), np.searchsorted(first, starts, side="right") - 1
    with np.errstate(divide="ignore", invalid="ignore"):  # a log stress may be off
        nodes = np.ceil(_FEWEST_NODES + (stress.x(high) - stress.x(low)) / (2 * LONGEST_STRIDE[stress.relation]))
    is_shortened = runs_once[owner] & (starts < last[owner]) & (nodes <= MOST_NODES) & (nodes < lengths)
    sizes, is_needed = np.where(is_shortened, nodes, lengths).astype(np.int64), starts <= last[owner]
    spans = (starts[is_needed], lengths[is_needed], low[is_needed], high[is_needed], sizes[is_needed])
    new_times, new_levels = condense(np.ascontiguousarray(histories.times), levels, *spans)
    counts = np.bincount(owner[is_needed], sizes[is_needed], len(histories)).astype(np.int64)
    return replace(histories, first=np.append(0, counts.cumsum()), times=new_times, levels=new_levels[:, None])


def _rows_at(histories: Histories, owners: Ints, times: Floats) -> Ints:
    """The last row of each owner that starts before its time, or else its first."""
    rows, sizes = histories.first[owners], np.diff(histories.first)[owners]
    while sizes.max() > 1:
        halves = sizes // 2
        rows, sizes = rows + halves * (histories.times[rows + halves] < times), sizes - halves
    return rows
