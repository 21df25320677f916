"""The loggers' tables that a study names: a history's own file, and the histories of the data."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from relplan.errors import DataError, Notice, Place
from relplan.files.held import Folder
from relplan.files.study.data_warnings import logged_level_warnings
from relplan.files.study.log_warnings import gaps
from relplan.files.study.schema import LogTable, StudyTable
from relplan.files.study.stresses import build_stress
from relplan.files.tables.layout import LogLayout, StressColumn
from relplan.models.exposure.histories import Histories
from relplan.models.observations import Source
from relplan.models.stress import Stress
from relplan.wording import file_name


@dataclass(frozen=True, kw_only=True, eq=False)
class Log:
    """A history's file as it was read. A study keeps it, so that it never needs the file again."""

    request: str  # all that the study said of the file; if that changes, the file is read again
    rows: Histories  # just one
    remarks: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()


def logs_of(study: StudyTable, folder: Folder, held: Mapping[str, Log]) -> dict[str, Log]:
    """The log of each history that has a file. Those that are `held` already are not read again."""
    tables = {name: table for name, table in study.histories.items() if table.file is not None and study.stress}
    logs = {}
    for name, table in tables.items():
        stresses = [build_stress(*pair) for pair in study.stress.items()]
        request = _request(study, table, stresses)
        if name in held and held[name].request == request:
            logs[name] = held[name]
            continue
        rows, source = read_log_table(folder / str(table.file), study, table, stresses, ("histories", name))
        doubts = [*source.warnings, *gaps(rows, source, study.time_unit, np.array([np.inf]))]
        doubts += logged_level_warnings(stresses, rows, source)
        logs[name] = Log(request=request, rows=rows, remarks=about_logs(rows, source), warnings=tuple(doubts))
    return logs


def _request(study: StudyTable, table: LogTable, stresses: Sequence[Stress]) -> str:
    """Stored studies hold this text, so a new key must leave it as it is unless that key is given."""
    keys = table.model_dump(exclude={"repeat"}, exclude_defaults=True)
    return json.dumps([keys, study.time_unit, [[s.name, s.relation, s.unit] for s in stresses]], sort_keys=True)


def about_logs(logs: Histories, source: Source) -> tuple[str, ...]:
    """What a report says of how they were read."""
    size = f"a log of {len(logs.times):,} rows" if len(logs) == 1 else f"{len(logs):,} logs of {len(logs.times):,} rows"
    columns = ", ".join(f"{header!r} as {role}" for role, header in source.columns.items())
    return (" ".join([f"Read {size} from {file_name(source.name)}, with {columns}.", *source.remarks]),)


def read_log_table(
    source: object, study: StudyTable, table: LogTable, stresses: Sequence[Stress], key: tuple[str, ...]
) -> tuple[Histories, Source]:
    """`key` is that of `table` in the study."""
    from relplan.files.tables.readers.logs import read_logs

    is_of_data = key[0] == "data"
    layout = LogLayout(
        key=key,
        stresses=tuple(StressColumn(stress.name, stress.unit, stress.is_temperature) for stress in stresses),
        time_unit=study.time_unit,
        holds_many=is_of_data,
        own_time_unit=table.time_unit,
        usual_time_unit=study.data.time_unit if is_of_data else None,
        sheet=table.sheet,
        columns=table.columns,
        date_order=study.data.date_order,
        counts_from_first_row=table.from_first_row,
    )
    logs, where = read_logs(source, layout)
    for stress, levels in zip(stresses, logs.levels.T, strict=True):
        for row in (int(levels.argmin()), int(levels.argmax())):
            check_changing_level(stress, float(levels[row]), where.place(row, stress.name))
    return logs, where


def check_changing_level(stress: Stress, level: float, place: Place) -> None:
    is_log = stress.relation == "log"
    if not (is_log and level == 0) and (problem := stress.fault(level)):
        cure = "Give a level above 0, or 0 for switched off." if is_log else problem.cure
        raise DataError(problem.cause, cure, place=place)
