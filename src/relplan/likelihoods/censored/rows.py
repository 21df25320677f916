"""Observations as the censored likelihood takes them: two bounds for each row, on the model's scale."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relplan.arrays import Bools, Floats, Ints
from relplan.errors import DataError, Diagnosis, NoAnswerError
from relplan.models.model import Model
from relplan.models.observations import Observations, Status
from relplan.models.scales import Scale

_STATUSES = np.array([[Status.EXACT], [Status.RIGHT], [Status.LEFT], [Status.INTERVAL], [Status.COMPETING]], np.int8)


@dataclass(frozen=True, kw_only=True, eq=False)
class Rows:
    points: Floats
    low: Floats  # equal to `high` in an exact row; an open end is infinite
    high: Floats
    count: Floats

    def __getitem__(self, which: Ints | Bools | slice) -> "Rows":
        return Rows(points=self.points[which], low=self.low[which], high=self.high[which], count=self.count[which])

    @cached_property
    def is_bounded(self) -> Bools:
        return (self.low > -np.inf) & (self.high < np.inf)

    @cached_property
    def middle(self) -> Floats:
        """One number for each row: itself, its one bound, or the middle of its two."""
        return np.where(
            self.high == np.inf, self.low, np.where(self.low == -np.inf, self.high, self.low / 2 + self.high / 2)
        )


def _refuse(observations: Observations, bad: Bools, role: str, numbers: Floats, cause: str, cure: str) -> None:
    """Raise for the first `bad` row. In `cause`, {:g} stands for its number."""
    if bad.any():
        index = int(bad.argmax())
        if bad.sum() > 2:
            cure += f" The same goes for {bad.sum() - 1} more rows."
        raise DataError(cause.format(numbers[index]), cure, place=observations.source.place(index, role))


def points_in(model: Model, observations: Observations) -> Floats:
    """A row (time, levels) for each observation. A baseline row with no level takes that of an aged row."""
    points = np.empty((len(observations.time), len(model.columns)), order="F")
    points[:, 0], points[:, 1:] = observations.time, observations.levels
    time = points[:, 0]
    _refuse(observations, ~((time >= 0) & (time < np.inf)), "time", time, "{:g} is no time.", "Give one from 0 up.")
    if model.form.time_scale.name == "log":
        cure = "Remove the row, or use another time_scale."
        _refuse(observations, time == 0, "time", time, "time 0 has no logarithm, and the model takes it.", cure)
    for stress, levels in zip(model.stresses, points.T[1:], strict=False):
        blank = np.isnan(levels)
        if blank.any():
            needed = blank & model.is_aged(time)
            _refuse(observations, needed, stress.name, levels, f"the level of {stress.name} is missing.", "Fill it in.")
            levels[blank] = stress.typical_use if blank.all() else levels[blank.argmin()]
        bad = ~stress.admits(levels)
        if not model.exposure.is_steady:  # a history may switch a stress off
            bad &= levels != 0
        if bad.any() and model.curve.effects and model.has_baseline:  # time 0 is the same at every level
            levels[bad & (time == 0)] = stress.typical_use
            bad &= time > 0
        if bad.any() and model.curve.effects and (fault := stress.fault(levels[bad.argmax()])):
            _refuse(observations, bad, stress.name, levels, *fault)
    return points


def rows_of(model: Model, observations: Observations, rising: bool) -> tuple[Rows, float]:
    """The rows that say anything, and the scale's log Jacobian. If `rising`, a competing mode is an upper bound."""
    points, count = points_in(model, observations), observations.count
    recorded = observations.time if observations.response is None else observations.response
    role, scale = "time" if observations.response is None else "response", model.response_scale
    _refuse(observations, ~np.isfinite(recorded), role, recorded, "{:g} is not a finite number.", "Correct it.")
    _refuse(
        observations, ~((count >= 0) & (count < np.inf)), "count", count, "{:g} is no count.", "Give one from 0 up."
    )
    has_units = count > 0
    exact, above, below, between, competing = observations.status.astype(np.int8) == _STATUSES
    above, below = (above, below | competing) if rising else (above | competing, below)
    if scale.name != "linear" and not recorded.min(initial=1) > 0:
        bad = ((recorded < 0) | ((recorded == 0) & (exact | below))) & has_units
        _refuse(observations, bad, role, recorded, *_outside_scale(model))
    with np.errstate(all="ignore"):
        scaled = np.asarray(scale(recorded), dtype=np.float64)
        low, high = np.where(below, -np.inf, scaled) if below.any() else scaled, np.where(above, np.inf, scaled)
        if between.any():
            upper = np.full(len(low), np.nan) if observations.upper is None else observations.upper
            cause, cure = "the interval from {:g} does not rise.", "Correct the two ends."
            _refuse(observations, between & ~(upper >= recorded), role, recorded, cause, cure)
            high[between] = scale(upper[between])
            exact = exact | (between & (upper == recorded))
            if scale.name == "log":
                _refuse(observations, between & (high == -np.inf), role, recorded, *_outside_scale(model))
        if observations.entry is not None:
            low = _after_entry(model, observations, low, high)
        jacobian = _jacobian(scale, recorded, scaled, exact & has_units, count)
    rows = Rows(points=points, low=low, high=high, count=count)
    telling = has_units & ((low > -np.inf) | (high < np.inf))  # a unit still running at time 0 is no evidence
    if not telling.any():
        raise NoAnswerError(
            f"There is no finite estimate: no row of {observations.source.name} bounds a {role}.",
            about=observations.source.whole,
        )
    return rows if telling.all() else rows[telling], jacobian


def _jacobian(scale: Scale, recorded: Floats, scaled: Floats, exact: Bools, count: Floats) -> float:
    """The sum over the exact rows of the log of the scale's slope."""
    if scale.name == "linear":
        return 0.0
    sign, logs = (-1, scaled) if scale.name == "log" else (1, np.log(scale.slope(recorded)))
    total = float(np.einsum("i,i,i", logs, exact, count))
    return sign * (total if math.isfinite(total) else float(logs[exact] @ count[exact]))  # 0 has no logarithm


def scaled_entries(model: Model, entry: Floats) -> Floats:
    """A unit that was watched from new was not selected for having survived, even where life can be negative."""
    with np.errstate(all="ignore"):
        return np.where(entry > 0, model.response_scale(entry), -np.inf)


def _after_entry(model: Model, observations: Observations, low: Floats, high: Floats) -> Floats:
    """The lower bounds, raised to the ages at which the units came under observation."""
    entry = observations.entry
    assert entry is not None
    _refuse(observations, ~((entry >= 0) & (entry < np.inf)), "entry", entry, "{:g} is no age.", "Give one from 0 up.")
    scaled = scaled_entries(model, entry)
    is_late = np.where((low == high) | (high == np.inf), scaled > low, scaled >= high) & (observations.count > 0)
    cause = "the unit came under observation at age {:g}, after it had failed or was last seen."
    _refuse(observations, is_late, "entry", entry, cause, "Give both as ages since new, with the entry the earlier.")
    return np.maximum(low, scaled)


def with_entries(model: Model, observations: Observations, rows: Rows) -> Rows:
    """The rows, and a survivor with a negative count for each late entry, which divides by its chance of surviving."""
    if observations.entry is None:
        return rows
    late = (observations.entry > 0) & (observations.count > 0)
    low = scaled_entries(model, observations.entry[late])
    return Rows(
        points=np.vstack([rows.points, points_in(model, observations)[late]]),
        low=np.concatenate([rows.low, low]),
        high=np.concatenate([rows.high, np.full(len(low), np.inf)]),
        count=np.concatenate([rows.count, -observations.count[late]]),
    )


def _outside_scale(model: Model) -> Diagnosis:
    if not model.kind.has_response:
        return Diagnosis(
            "a failure at time {:g} has no logarithm, and the model takes the log of life.",
            "If the unit was dead on arrival, remove the row; if it failed before the first look, enter that time "
            "as left-censored.",
        )
    name = {"log": "logarithm", "sqrt": "square root"}[model.response_scale.name]
    return Diagnosis(
        f"the model takes the {name} of the response, which must be positive, and {{:g}} is not.",
        "Correct the reading, or enter it as left-censored at the gauge's limit.",
    )


def seen_by_competing_mode(observations: Observations, rising: bool) -> Observations:
    """The same units as data on the competing mode, which each unit that showed the primary mode censors.

    A unit that is known only to have got past some bound is taken to have shown the primary mode, and so tells of
    the competing mode that it had not shown before that bound.
    """
    status, response, count = observations.status, observations.response, observations.count
    past = Status.RIGHT if rising else Status.LEFT
    if rising and response is not None and observations.upper is not None:
        response = np.where(status == Status.INTERVAL, observations.upper, response)
    return replace(
        observations,
        status=np.where(status == Status.COMPETING, Status.EXACT, Status.LEFT if rising else Status.RIGHT),
        response=response,
        upper=None,
        count=np.where(status == past, 0, count),
    )
