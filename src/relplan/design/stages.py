"""A first stage's data as the plan that was run, so that its expected information can be held."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from relplan.errors import Notice
from relplan.models.model import Model
from relplan.models.observations import Observations, Status
from relplan.plans.conditions import Condition, condition_at, merged
from relplan.wording import counted, listed


def as_run(model: Model, data: Observations) -> tuple[Condition, ...]:
    levels = np.where(np.isnan(data.levels), model.typical_use, data.levels)
    if data.unit is not None and model.kind.timing.has_readings:
        order = np.lexsort((data.time, data.unit))
        units = np.split(order, 1 + np.flatnonzero(np.diff(data.unit[order])))
        return merged(
            condition_at(
                model, [float(data.time[rows[-1]]), *levels[rows[-1]].tolist()], 1, tuple(data.time[rows].tolist())
            )
            for rows in units
        )
    time = _stopping_times(data, levels, len(model.stresses)) if model.kind.timing.stops_units else data.time
    points, which = np.unique(np.column_stack([time, levels]), axis=0, return_inverse=True)
    counts = np.bincount(which.ravel(), weights=data.count)
    # A reading at time 0 keeps the oven that the data give it, since that tells its batch.
    return tuple(
        replace(condition_at(model, point, count), levels=tuple(point[1 : 1 + len(model.stresses)]))
        for point, count in zip(points.tolist(), counts.tolist(), strict=True)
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
    if data.entry is not None and (count := float(data.count[data.entry > 0].sum())):
        yield Notice(
            "first_stage_overstated",
            f"The first stage has {counted(count, 'unit')} that came under observation late, whose information is "
            "counted as if they had been watched from new. So the precision shown may be too hopeful.",
        )


def about_lost_modes(stated: Model, fitted: Model) -> Iterator[Notice]:
    if lost := [mode for mode in stated.modes if mode not in fitted.modes]:
        yield Notice(
            "first_stage_overstated",
            f"The first stage gives no estimate of mode {listed(lost)}, so the plans take it that no unit fails that "
            "way. If some do, the precision shown is too hopeful.",
        )


def _stopping_times(data: Observations, levels: np.ndarray, stresses: int) -> np.ndarray:
    """A survivor stopped when it did. A failed unit would have run as long as those with the same `levels` did.

    If none of those was stopped, it is as long as its oven, or else the whole test.
    """
    survived = data.status == Status.RIGHT
    seen = data.time if data.upper is None else np.where(data.status == Status.INTERVAL, data.upper, data.time)
    due = np.full(len(seen), seen.max() if survived.any() else 1e300)
    for columns in sorted({stresses, levels.shape[1]} - {0}):
        alike = np.unique(levels[:, :columns], axis=0, return_inverse=True)[1].ravel()
        longest = np.zeros(alike.max() + 1)
        np.maximum.at(longest, alike, seen)
        was_stopped = np.bincount(alike, weights=survived) > 0
        due = np.where(was_stopped[alike], longest[alike], due)
    return np.where(survived, seen, due)
