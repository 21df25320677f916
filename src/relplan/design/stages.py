"""A first stage's data as the plan that was run, so that its expected information can be held."""

from collections.abc import Iterator

import numpy as np

from relplan.errors import Notice
from relplan.models.model import Model
from relplan.models.observations import Observations, Status
from relplan.plans.conditions import Condition, merged
from relplan.wording import counted


def as_run(model: Model, data: Observations) -> tuple[Condition, ...]:
    levels = np.where(np.isnan(data.levels), model.typical_use, data.levels)
    if data.unit is not None and model.kind.timing.has_readings:
        order = np.lexsort((data.time, data.unit))
        units = np.split(order, 1 + np.flatnonzero(np.diff(data.unit[order])))
        return merged(
            Condition(
                time=float(data.time[rows[-1]]),
                levels=tuple(levels[rows[-1]].tolist()),
                units=1,
                readings=tuple(data.time[rows].tolist()),
            )
            for rows in units
        )
    time = _stopping_times(data, levels) if model.kind.timing.stops_units else data.time
    points, which = np.unique(np.column_stack([time, levels]), axis=0, return_inverse=True)
    counts = np.bincount(which.ravel(), weights=data.count)
    return tuple(
        Condition(time=time, levels=tuple(at), units=count)
        for (time, *at), count in zip(points.tolist(), counts.tolist(), strict=True)
    )


def about_first_stage(model: Model, data: Observations) -> Iterator[Notice]:
    """Expected information knows of the clock, the inspections and the competing mode, but of no other censoring."""
    if model.kind.timing.stops_units:
        coarse: tuple[Status, ...] = () if model.inspections else (Status.LEFT, Status.INTERVAL)
    else:
        coarse = (Status.LEFT, Status.RIGHT, Status.INTERVAL, *([] if model.competing else [Status.COMPETING]))
    if count := float(data.count[np.isin(data.status, coarse)].sum()):
        cure = " Give test.inspections to allow for that." if model.kind.timing.stops_units else ""
        yield Notice(
            "first_stage_overstated",
            f"The first stage has {counted(count, 'unit')} known only within bounds, whose information is counted as "
            f"if they had been read exactly. So the precision shown is too hopeful.{cure}",
        )


def _stopping_times(data: Observations, levels: np.ndarray) -> np.ndarray:
    """A survivor stopped when it did. A failed unit would have run as long as its level, or else the test, did."""
    survived = data.status == Status.RIGHT
    seen = data.time if data.upper is None else np.where(data.status == Status.INTERVAL, data.upper, data.time)
    level = np.unique(levels, axis=0, return_inverse=True)[1].ravel() if levels.size else np.zeros(len(seen), dtype=int)
    longest = np.zeros(level.max() + 1)
    np.maximum.at(longest, level, seen)
    was_stopped = np.bincount(level, weights=survived) > 0
    whole_test = seen.max() if survived.any() else 1e300
    return np.where(survived, seen, np.where(was_stopped, longest, whole_test)[level])
