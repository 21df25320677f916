"""A table's observations, split into the groups that are fitted alone."""

from dataclasses import replace

import numpy as np

from relplan.arrays import Bools, Floats, Ints
from relplan.models.exposure.histories import NO_HISTORY
from relplan.models.model import Model
from relplan.models.observations import Observations, Status

_OF_EACH_ROW = ("time", "levels", "status", "count", "response", "upper", "unit", "cause", "entry", "history")


class SplitData:
    """Groups are known by their places among the `labels`. One may have no rows."""

    def __init__(self, data: Observations) -> None:
        assert data.groups is not None
        self.data, self.header, self.labels, self._codes = (
            data,
            data.groups.header,
            data.groups.labels,
            data.groups.codes,
        )
        self.sizes = np.bincount(self._codes, minlength=len(self.labels))
        self._order, self._starts = np.argsort(self._codes, kind="stable"), self.sizes.cumsum() - self.sizes

    def total(self, of_rows: Floats | Bools) -> Floats:
        """The sum over each group's rows."""
        return np.bincount(self._codes, of_rows, len(self.labels)).astype(float)

    def counts(self, model: Model) -> tuple[Floats, Floats]:
        """Each group's units, and its failures. Those are NaN where a response is measured."""
        data = self.data
        of_rows = data.count
        if data.unit is not None:  # a unit counts on its first row
            of_rows = np.zeros(len(data.unit))
            of_rows[np.unique(data.unit, return_index=True)[1]] = 1
        units = self.total(of_rows)
        failures = self.total(data.count * (data.status != Status.RIGHT))
        return units, np.full(len(units), np.nan) if model.kind.has_response else failures

    def together(self, groups: Ints) -> tuple[Observations, Ints]:
        """The rows of these groups, one group after another; and where each begins, and the last ends."""
        data, sizes = self.data, self.sizes[groups]
        edges = np.append(0, sizes.cumsum())
        rows = self._order[np.repeat(self._starts[groups] - edges[:-1], sizes) + np.arange(edges[-1])]
        columns = {name: column[rows] for name in _OF_EACH_ROW if (column := getattr(data, name)) is not None}
        if data.entry is not None and not columns["entry"].any():
            columns["entry"] = None
        source = replace(
            data.source, rows=rows + 1 if data.source.rows is None else data.source.rows[rows], warnings=()
        )
        return replace(data, **columns, source=source, groups=None, unused_columns=()), edges

    def alone(self, group: int) -> Observations:
        """One group's rows, with only its own units and histories."""
        own = self.together(np.array([group]))[0]
        if own.unit is not None:
            kept, unit = np.unique(own.unit, return_inverse=True)
            own = replace(own, unit=unit, unit_names=tuple(own.unit_names[index] for index in kept))
        if own.history is None or own.histories is None:
            return own
        used = np.unique(own.history[own.history != NO_HISTORY])
        if not len(used):
            return replace(own, history=None, histories=None)
        history = np.where(own.history == NO_HISTORY, NO_HISTORY, np.searchsorted(used, own.history))
        return replace(own, history=history, histories=own.histories.take(used))
