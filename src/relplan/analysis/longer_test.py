"""The data that a fitted life test is expected to give if its survivors run on."""

from dataclasses import replace

import numpy as np

from relplan.analysis.fit_record import FitRecord
from relplan.analysis.predictions import failed_by
from relplan.arrays import Floats, distinct_rows
from relplan.models.observations import Observations, Status

_STEPS = 12  # into which the further time is cut
_MOST_ROWS = 20_000


def can_run_on(fit: FitRecord) -> bool:
    """Whether it is of one failure mode at constant stress, and has survivors."""
    data, model = fit.observations, fit.model
    is_plain = model.kind.timing.stops_units and not model.modes and data.history is None and fit.flat is None
    return is_plain and len(data.time) <= _MOST_ROWS and bool(data.count @ (data.status == Status.RIGHT))


def run_on(fit: FitRecord, time: float) -> Observations:
    """Each survivor is shared out among steps of that further time and its end, by its chance of each outcome.

    The expected score is 0, so such data leave the estimates as they are. If there are none, no unit fails.
    """
    data = fit.observations
    survives = data.status == Status.RIGHT
    if not fit.has_estimates:
        return replace(data, time=data.time + time * survives)
    entry = np.zeros(len(data.time)) if data.entry is None else data.entry
    first, kinds = distinct_rows(np.column_stack([data.time, entry, data.levels])[survives])
    rows, counts = np.flatnonzero(survives)[first], np.bincount(kinds, data.count[survives])
    edges = data.time[rows, None] + np.linspace(0, time, _STEPS + 1)
    copies = np.repeat(rows, _STEPS + 1)
    surviving = 1 - failed_by(fit.model, data.levels[copies], edges.ravel()).reshape(edges.shape)
    chances = -np.diff(surviving, append=0, axis=1) / np.maximum(surviving[:, :1], 1e-300)
    statuses = np.tile([*[Status.INTERVAL] * _STEPS, Status.RIGHT], len(rows))
    is_likely = chances.ravel() > 1e-9
    kept = np.concatenate([np.flatnonzero(~survives), copies[is_likely]])

    def joined(old: Floats, new: Floats) -> Floats:
        return np.concatenate([old[~survives], new.ravel()[is_likely]])

    return Observations(
        time=joined(data.time, edges),
        upper=joined(data.time if data.upper is None else data.upper, edges + time / _STEPS),
        status=np.concatenate([data.status[~survives], statuses[is_likely]]).astype(data.status.dtype),
        count=joined(data.count, chances * counts[:, None]),
        levels=data.levels[kept],
        entry=None if data.entry is None else data.entry[kept],
        factor_levels=data.factor_levels,
    )
