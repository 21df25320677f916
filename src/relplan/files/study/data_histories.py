"""The histories that the rows of a study's data have."""

from dataclasses import dataclass, replace

import numpy as np

from relplan.errors import Place, StudyError
from relplan.files.study.definition import Definition, located
from relplan.files.study.logs import read_log_table
from relplan.files.study.model import require_equivalent_time
from relplan.files.study.schema import LogTable
from relplan.models.exposure.histories import NO_HISTORY, Histories
from relplan.models.model import Model
from relplan.models.observations import Observations, Source

_KEY = Place.of_key("data", "histories")


@dataclass(frozen=True)
class Available:
    """What a row may name: the logs of the data, if there are any, and then the study's own histories."""

    histories: Histories | None
    logs: Source | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return () if self.histories is None else self.histories.names


def available_histories(definition: Definition, model: Model, given: object) -> Available:
    """`given` is a table that stands for the study's `[data] histories`, or None."""
    study, own = definition.table, Histories.of(list(model.histories.values())) if model.histories else None
    stated = study.data.histories
    if given is None and stated is None:
        return Available(own)
    table = stated if isinstance(stated, LogTable) else LogTable(file=stated)
    with located(definition.name):
        if not model.stresses:
            raise StudyError("the study has no stress to change.", "Add [stress.NAME].", place=_KEY)
        require_equivalent_time(model, "history", _KEY)
    source = definition.folder / str(table.file) if given is None else given
    logs, where = read_log_table(source, study, table, model.stresses, holds_many=True)
    return Available(logs if own is None else logs.followed_by(own), where)


def with_histories(data: Observations, available: Available) -> Observations:
    """The data with the histories that they use. A row that has one is left with no levels."""
    if data.history is None or available.histories is None:
        return data
    has_one = data.history != NO_HISTORY
    if not has_one.any():
        return replace(data, history=None)
    used, indices = np.unique(data.history[has_one], return_inverse=True)
    history, levels = data.history.copy(), data.levels.copy()
    history[has_one], levels[has_one, : available.histories.levels.shape[1]] = indices, np.nan
    return replace(data, levels=levels, history=history, histories=available.histories.take(used))
