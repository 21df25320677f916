"""The loggers' tables that a study names: a history's own file, and the histories of the data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from relplan.errors import Notice
from relplan.files.study.schema import LogTable, StudyTable
from relplan.files.study.stresses import build_stress
from relplan.files.tables.layout import LogLayout, StressColumn
from relplan.models.exposure.histories import Histories
from relplan.models.observations import Source
from relplan.models.stress import Stress


@dataclass(frozen=True, kw_only=True, eq=False)
class Log:
    """A history's file as it was read. A study keeps it, so that it never needs the file again."""

    request: str  # all that the study said of the file; if that changes, the file is read again
    rows: Histories  # just one
    warnings: tuple[Notice, ...] = ()


def logs_of(study: StudyTable, folder: Path, held: Mapping[str, Log]) -> dict[str, Log]:
    """The log of each history that has a file. Those that are `held` already are not read again."""
    tables = {name: table for name, table in study.histories.items() if table.file is not None}
    stresses = [build_stress(name, table) for name, table in study.stress.items()] if tables else []
    logs = {}
    for name, table in tables.items() if stresses else ():
        request = _request(study, table, stresses)
        if name in held and held[name].request == request:
            logs[name] = held[name]
        else:
            rows, source = read_log_table(folder / str(table.file), study, table, stresses, holds_many=False)
            logs[name] = Log(request=request, rows=rows, warnings=source.warnings)
    return logs


def _request(study: StudyTable, table: LogTable, stresses: Sequence[Stress]) -> str:
    keys = table.model_dump_json(exclude={"repeat"}, exclude_defaults=True)
    return "; ".join([keys, study.time_unit, *(f"{each.name} {each.relation} {each.unit}" for each in stresses)])


def read_log_table(
    source: object, study: StudyTable, table: LogTable, stresses: Sequence[Stress], *, holds_many: bool
) -> tuple[Histories, Source]:
    from relplan.files.tables.readers.logs import read_logs

    layout = LogLayout(
        stresses=tuple(StressColumn(stress.name, stress.unit, stress.is_temperature) for stress in stresses),
        time_unit=study.time_unit,
        holds_many=holds_many,
        own_time_unit=table.time_unit,
        sheet=table.sheet,
        columns=table.columns,
    )
    return read_logs(source, layout)
