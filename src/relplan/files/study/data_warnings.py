"""Data that can be fitted, but that the study gives reason to doubt: a slip in a unit, or a missing column."""

from collections.abc import Iterator, Sequence

import numpy as np

from relplan.arrays import Floats, Ints
from relplan.errors import Notice
from relplan.files.study.stresses import unit_warnings
from relplan.files.tables.cells.units import thermometer
from relplan.models.exposure.histories import Histories
from relplan.models.model import Model
from relplan.models.observations import Observations, Source, Status
from relplan.models.stress import Stress
from relplan.wording import counted

_START_FACTOR = 3  # by which the unaged readings may differ from the planned start
_FEWEST_TIES = 3


def data_warnings(model: Model, data: Observations, levels_doubted: bool) -> Iterator[Notice]:
    """If the study's own `levels_doubted` already, those of the data add nothing."""
    aged = model.is_aged(data.time) & ~np.isnan(data.levels[:, : len(model.stresses)]).any(axis=1)
    rows = range(len(aged)) if aged.all() else np.flatnonzero(aged)
    for index, stress in enumerate(model.stresses if len(rows) and not levels_doubted else ()):
        levels, what = data.levels[:, index], "The data's levels"
        levels = levels if len(rows) == len(aged) else levels[rows]
        slips = [*unit_warnings(stress, [levels.min()], what), *_other_unit(stress, levels, what)]
        yield from slips or _far_levels(stress, levels, data.source, rows)
    yield from _far_start(model, data) if data.response is not None else _unmarked_survivors(data)
    yield from _stray_repeats(data) if model.kind.takes_replicates(model) else ()


def logged_level_warnings(stresses: Sequence[Stress], logs: Histories, source: Source) -> Iterator[Notice]:
    """A log may go far below the range, as it does while a chamber is off."""
    for stress, levels in zip(stresses, logs.levels.T, strict=True):
        what, top = f"In {source.name}, the levels", np.array([levels.argmax()])
        slips = [
            *unit_warnings(stress, levels[top], what),
            *_other_unit(stress, np.append(levels.min(), levels[top]), what),
        ]
        is_high = stress.range is not None and levels[top] > stress.range[1]
        yield from slips or (_far_levels(stress, levels[top], source, top) if is_high else ())


def _other_unit(stress: Stress, levels: Floats, what: str) -> Iterator[Notice]:
    """Levels that are far from the study's own, and would be near them in a unit that is often meant."""
    if not (own := [level for level in (*stress.use, stress.reference, *(stress.range or ())) if not np.isnan(level)]):
        return
    if stress.is_temperature and stress.unit == "C" and levels.min() > max(own) + 200:
        suspect, meant = thermometer("C").from_kelvin(levels.min()) > min(own) - 10, "kelvin"
    else:
        suspect, meant = stress.unit.startswith("%") and levels.max() <= 1 and min(own) >= 5, "fractions of 1"
    if suspect:
        yield Notice(
            "levels_look_like_other_unit",
            f"{what} of {stress.name} look like {meant}, but its unit is {stress.unit}. Check them: every "
            "extrapolation depends on it.",
        )


def _far_levels(stress: Stress, levels: Floats, source: Source, rows: Ints | range) -> Iterator[Notice]:
    """Data may lie outside the range, but seldom by more than the range and the use levels span."""
    if stress.range is None:
        return
    low, high = min(*stress.range, *stress.use), max(*stress.range, *stress.use)
    (far,) = np.nonzero((levels > 2 * high - low) | (levels < 2 * low - high))
    if len(far):
        others = f", as are the levels of {len(far) - 1:,} more" if len(far) > 1 else ""
        yield Notice(
            "level_far_outside_range",
            f"{source.place(int(rows[far[0]]), stress.name)}: {stress.label(levels[far[0]])} is far outside the "
            f"study's range of {stress.range[0]:g} to {stress.label(stress.range[1])}{others}. Check the number "
            "and its unit, which a header can give.",
        )


def _far_start(model: Model, data: Observations) -> Iterator[Notice]:
    assert data.response is not None
    unaged = data.response[data.time == 0]
    if model.failure_level is None or not len(unaged) or not model.has_values:
        return
    if not model.starts_at_zero:
        return
    start, failure = model.location_at([(0, *model.typical_use)])[0], model.response_scale(model.failure_level)
    planned, seen = float(model.response_scale.inverse(start)), float(np.median(unaged))
    if planned * seen <= 0 or 1 / _START_FACTOR < seen / planned < _START_FACTOR:
        return
    if abs(model.response_scale(seen) - start) > abs(failure - start) / 2:  # a path may start near 0, and rise far
        yield Notice(
            "response_unlike_planning_values",
            f"{data.source.name}: the unaged readings are about {seen:.4g}, but the study's values start at "
            f"{planned:.4g}. If their unit differs, failure_level ({model.failure_level:g}) is in the wrong unit too.",
        )


def _stray_repeats(data: Observations) -> Iterator[Notice]:
    """Where most units are read twice at some time, that is the method. Where a few are, it is likely to be a slip."""
    if data.unit is None:
        return
    order = np.lexsort((data.time, data.unit))
    again = order[1:][(np.diff(data.unit[order]) == 0) & (np.diff(data.time[order]) == 0)]
    if len(again) and 2 * (units := len(np.unique(data.unit[again]))) <= len(np.unique(data.unit)):
        others = f" So it is with {counted(units - 1, 'other unit')}." if units > 1 else ""
        yield Notice(
            "readings_repeated",
            f"{data.source.place(int(again.min()), 'time')}: this unit has two readings at time "
            f"{data.time[again.min()]:g}.{others} Both count, each with its own error. Correct a wrong time, remove a "
            "row that was entered twice, or give two units different names.",
        )


def _unmarked_survivors(data: Observations) -> Iterator[Notice]:
    if "status" in data.source.columns or data.cause is not None or (data.status != Status.EXACT).any():
        return
    times, places = np.unique(data.time, return_inverse=True)
    *others, tied = np.bincount(places, data.count)
    if tied >= _FEWEST_TIES and tied > 2 * max(others, default=0):
        yield Notice(
            "survivors_unmarked",
            f"{data.source.name} has no status column, so the {tied:g} units at its longest time, {times[-1]:g}, "
            "count as failures. If the test was stopped then, add a status column and mark them suspended.",
        )
