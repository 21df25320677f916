"""A first stage's data as the plan that was run, so that its expected information can be held."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from relplan.errors import Notice
from relplan.models.exposure.histories import NO_HISTORY
from relplan.models.model import Model
from relplan.models.observations import Observations, Status
from relplan.plans.conditions import Condition, condition_at, merged
from relplan.wording import counted, listed


def as_run(model: Model, data: Observations) -> tuple[Condition, ...]:
    levels, stresses = np.where(np.isnan(data.levels), model.typical_use, data.levels), len(model.stresses)
    indices = np.full(len(levels), NO_HISTORY) if data.history is None else data.history
    histories = {k: data.histories[k] for k in np.unique(indices).tolist() if data.histories and k != NO_HISTORY}

    def under(index: float, condition: Condition) -> Condition:
        history = histories.get(round(index)) if condition.time > 0 else None
        return replace(condition, levels=(), history=history) if history else condition

    if data.unit is not None and model.kind.timing.has_readings:
        order = np.lexsort((data.time, data.unit))
        units = np.split(order, 1 + np.flatnonzero(np.diff(data.unit[order])))
        return merged(
            under(indices[last], condition_at(model, [float(data.time[last]), *levels[last].tolist()], 1, times))
            for last, times in ((rows[-1], tuple(data.time[rows].tolist())) for rows in units)
        )
    places = np.column_stack([indices, levels])
    time = _stopping_times(data, places, 1 + stresses) if model.kind.timing.stops_units else data.time
    points, which = np.unique(np.column_stack([time, places]), axis=0, return_inverse=True)
    counts = np.bincount(which.ravel(), weights=data.count)
    # A reading at time 0 keeps the oven that the data give it, since that tells its batch.
    return tuple(
        under(index, replace(condition_at(model, [time, *own], count), levels=tuple(own[:stresses])))
        for (time, index, *own), count in zip(points.tolist(), counts.tolist(), strict=True)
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


def _stopping_times(data: Observations, places: np.ndarray, of_oven: int) -> np.ndarray:
    """A survivor stopped when it did. A failed unit would have run as long as those with the same `places` did.

    If none of those was stopped, it is as long as its oven (the first `of_oven` columns), or else the whole test.
    """
    survived = data.status == Status.RIGHT
    seen = data.time if data.upper is None else np.where(data.status == Status.INTERVAL, data.upper, data.time)
    due = np.full(len(seen), seen.max() if survived.any() else 1e300)
    for columns in sorted({of_oven, places.shape[1]}):
        alike = np.unique(places[:, :columns], axis=0, return_inverse=True)[1].ravel()
        longest = np.zeros(alike.max() + 1)
        np.maximum.at(longest, alike, seen)
        was_stopped = np.bincount(alike, weights=survived) > 0
        due = np.where(was_stopped[alike], longest[alike], due)
    return np.where(survived, seen, due)
