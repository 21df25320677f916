"""The histories that the rows of a study's data have."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from relplan.arrays import Floats, Ints, distinct_rows
from relplan.errors import DataError, Notice, Place, StudyError
from relplan.expressions.expression import ONE, Expr
from relplan.expressions.program import Program
from relplan.files.study.data_warnings import logged_level_warnings
from relplan.files.study.definition import Definition, located
from relplan.files.study.histories import history_named, require_room_for_histories
from relplan.files.study.log_warnings import gaps, outlasted
from relplan.files.study.logs import about_logs, check_changing_level, read_log_table
from relplan.files.study.model import require_equivalent_time
from relplan.files.study.schema import LogTable
from relplan.files.tables import Layout
from relplan.models.exposure.histories import NO_HISTORY, Course, Histories
from relplan.models.exposure.units import under_histories
from relplan.models.labels import label_key
from relplan.models.model import Model
from relplan.models.observations import Observations, Source, Status
from relplan.wording import counted, listed, toml_text

_KEY = ("data", "histories")
_OFF = 1e-200  # a level of 0, as an exposure gives it
_JUST_AFTER = 1 + 1e-9
_NOTED = 0.005  # the relative error of a level as people write it down
_FEWEST_ROWS = 5  # fewer may match a history by chance


@dataclass(frozen=True)
class Logs:
    """The histories that come with the data."""

    histories: Histories
    source: Source


def logs_of_data(definition: Definition, model: Model, given: object) -> Logs | None:
    """`given` is a table that stands for the file of the study's `[data] histories`, or None."""
    stated = definition.table.data.histories
    if given is None and stated is None:
        return None
    table, place = stated if isinstance(stated, LogTable) else LogTable(file=stated), Place.of_key(*_KEY)
    with located(definition.name):
        require_room_for_histories(definition.table, place)
        require_equivalent_time(model, "history", place)
        if given is None and table.file is None:
            raise StudyError("it is missing.", "Add it, or pass histories= in Python.", place=place.at("file"))
    source = definition.folder / str(table.file) if given is None else given
    logs = Logs(*read_log_table(source, definition.table, table, model.stresses, _KEY))
    own = {label_key(name): name for name in model.histories}
    for index, name in enumerate(logs.histories.names if own else ()):
        if label_key(name) in own:
            raise DataError(
                f"the history {name!r} is defined twice: here, and as [histories.{own[label_key(name)]}].",
                "Remove one, or give it another name.",
                place=logs.source.place(int(logs.histories.first[index]), "history"),
            )
    return logs


def offering_histories(layout: Layout, definition: Definition, model: Model, logs: Logs | None) -> Layout:
    """The layout in which a row may name any of the logs, and then any of the study's own histories."""
    histories = Histories.of(list(model.histories.values())) if model.histories else None
    if logs is not None:
        histories = logs.histories if histories is None else logs.histories.followed_by(histories)
    of_all = definition.table.data.history
    if of_all is not None and (histories is None or of_all not in histories.names):
        history_named(model.histories, of_all, definition.place_of("data", "history"))
    header = None if logs is None else logs.source.columns["history"]
    return replace(layout, histories=histories, history_of_all=of_all, logs_header=header)


def checked_histories(data: Observations, definition: Definition, model: Model, logs: Logs | None) -> Observations:
    """The data with only the histories that they use, and with no levels on a row that has one."""
    if data.histories is None and logs is None and not model.histories and not definition.logs:
        return data
    indices = np.full(len(data.time), NO_HISTORY) if data.history is None else data.history
    (rows,) = np.nonzero(indices != NO_HISTORY)
    remarks, doubts = ([], []) if logs is None else _about_logs(logs, data, indices, definition, model)
    if len(rows) and data.histories is not None:
        require_equivalent_time(model, "history", data.source.place(int(rows[0]), "history"))
        used, renumbered = np.unique(indices[rows], return_inverse=True)
        indices = indices.copy()
        indices[rows] = renumbered
        data = replace(data, history=indices, histories=data.histories.take(used))
        _refuse_impossible_programmes(data, model)
        remarks += _check_levels(data, model, rows)
        _refuse_failures_without_damage(data, model, rows)
        levels = data.levels.copy()
        levels[rows, : len(model.stresses)] = np.nan
        data = replace(data, levels=levels)
        doubts += outlasted(data, definition.table.time_unit)
    else:
        data = replace(data, history=None, histories=None)
        doubts += _unnamed_history(data, model)
    remarks += [remark for log in definition.logs.values() for remark in log.remarks]
    source = data.source
    return replace(
        data, source=replace(source, remarks=(*source.remarks, *remarks), warnings=(*source.warnings, *doubts))
    )


def _about_logs(
    logs: Logs, data: Observations, indices: Ints, definition: Definition, model: Model
) -> tuple[list[str], list[Notice]]:
    histories, source = logs.histories, logs.source
    is_logged = (indices != NO_HISTORY) & (indices < len(histories))
    if not is_logged.any():
        raise DataError(
            f"no row has any of the logs in {source.name}, which are {listed(map(repr, histories.names), 5)}.",
            "Name each row's log as it is named there, or leave the logs out.",
            place=data.source.whole,
        )
    needed_until = np.full(len(histories), -np.inf)
    np.maximum.at(needed_until, indices[is_logged], data.last_times[is_logged])
    remarks = list(about_logs(histories, source))
    if len(spare := np.flatnonzero(np.isinf(needed_until))):
        names = listed([repr(histories.names[index]) for index in spare.tolist()], 5)
        remarks.append(f"No row has {counted(len(spare), 'log')} of these: {names}.")
    doubts = [*source.warnings, *gaps(histories, source, definition.table.time_unit, needed_until)]
    if not definition.doubts_levels:
        doubts += logged_level_warnings(model.stresses, histories, source)
    return remarks, doubts


def _refuse_impossible_programmes(data: Observations, model: Model) -> None:
    """Those that a run sheet spells out have been through no other check of their levels."""
    if "programme" not in data.source.columns or data.history is None or data.histories is None:
        return
    for index in np.flatnonzero(data.histories.courses != Course.LOGGED).tolist():
        history, row = data.histories[index], int((data.history == index).argmax())
        for stress, levels in zip(model.stresses, np.vstack([history.levels, history.final_levels]).T, strict=True):
            for level in (levels.min(), levels.max()):
                check_changing_level(stress, float(level), data.source.place(row, "programme"))


def _placed(data: Observations, model: Model, rows: Ints, times: Floats) -> tuple[Model, Floats]:
    """The model under the rows' histories, and their points at these times, with the levels then in force."""
    assert data.history is not None
    assert data.histories is not None
    return under_histories(model, np.column_stack([times, data.levels[rows]]), data.history[rows], data.histories)


def _unnamed_history(data: Observations, model: Model) -> Iterator[Notice]:
    """People note the level at which each unit failed, and forget to say that it was stepped to get there."""
    tests = [each for each in model.histories.values() if each.course == Course.HELD and each != model.use_history]
    if not tests or data.unit is not None:
        return
    stresses, ends = slice(len(model.stresses)), data.last_times
    (rows,) = np.nonzero(ends > 0)
    given = data.levels[rows, stresses]
    if len(rows) < _FEWEST_ROWS or len(distinct_rows(given)[0]) < 2:
        return
    for history in tests:
        supposed = replace(data, history=np.zeros(len(ends), dtype=np.int64), histories=Histories.of([history]))
        in_force = _placed(supposed, model, rows, ends[rows])[1][:, 1:][:, stresses]
        if np.allclose(given, in_force, rtol=_NOTED):
            yield Notice(
                "history_unread",
                f"{data.source.name}: each row's levels are those of the history {history.name!r} at the row's time, "
                "but no row names it, so they were taken to be constant from time 0. If the units followed it, write "
                f"history = {toml_text(history.name)} under [data].",
            )
            return


def _check_levels(data: Observations, model: Model, rows: Ints) -> list[str]:
    """A row with a history may note its level at its time or, beside a log, the set point. Any other is refused."""
    count, ends = len(model.stresses), data.last_times
    rows = rows[(ends[rows] > 0) & ~np.isnan(data.levels[rows, :count]).all(axis=1)]
    if not len(rows) or data.history is None or (histories := data.histories) is None:
        return []
    own, starts, given = data.history[rows], histories.first[:-1], data.levels[rows, :count]
    lowest = np.minimum.reduceat(np.minimum(histories.levels, histories.final_levels), starts)[own]
    highest = np.maximum.reduceat(np.maximum(histories.levels, histories.final_levels), starts)[own]
    moments = (data.time[rows], ends[rows], ends[rows] * _JUST_AFTER)
    in_force = np.array([_placed(data, model, rows, times)[1][:, 1 : 1 + count] for times in moments])
    is_stepped = (histories.courses[own] != Course.LOGGED)[:, None]
    low, high = np.where(is_stepped, in_force.min(axis=0), lowest), np.where(is_stepped, in_force.max(axis=0), highest)
    slack = np.maximum(0.01 * (highest - lowest), np.where(is_stepped, _NOTED, 0.02) * np.abs(given))
    for at, index in np.argwhere((given < low - slack) | (given > high + slack))[:1].tolist():
        stress, level = model.stresses[index], in_force[1, at, index]
        raise DataError(
            f"the row is at {stress.label(given[at, index])}, but its history {histories.names[own[at]]!r} is at "
            f"{stress.label(level * (abs(level) > _OFF))} at that time.",
            "A row has a history or constant levels: clear one of them.",
            place=data.source.place(int(rows[at]), stress.name),
        )
    return [f"Where a row has both a history and levels, the history was used ({counted(len(rows), 'row')})."]


def _refuse_failures_without_damage(data: Observations, model: Model, rows: Ints) -> None:
    """A log stress at 0 does no damage, so the model gives a failure then no chance."""
    if data.response is not None or data.history is None or (histories := data.histories) is None:
        return
    levels = dict(zip(model.stresses, histories.levels.T, strict=True))
    switched = [stress for stress in model.stresses if stress.relation == "log" and not levels[stress].all()]
    rows = rows[data.status[rows] != Status.RIGHT]
    ends = data.last_times[rows]
    rows, ends = rows[ends > 0], ends[ends > 0]
    if not switched or not len(rows):
        return
    exposed, points = _placed(data, model, rows, ends)
    power: Expr = math.prod((stress.level for stress in switched), start=ONE)
    exposure = exposed.exposure
    program = Program([exposure.current(power), exposure.age(power)], exposed.columns, table=exposure.table)
    rate, total = program(points)
    points[:, 0] = np.where(data.status[rows] == Status.INTERVAL, data.time[rows], 0)
    is_idle = np.where(data.status[rows] == Status.EXACT, rate, total - program(points)[1]) < _OFF
    for row in rows[is_idle][:1].tolist():
        raise DataError(
            f"the unit failed while its history {histories.names[data.history[row]]!r} had "
            f"{' or '.join(stress.name for stress in switched)} at 0, which does no damage.",
            "Correct the time. If the failure was only found then, give it as an interval from the last time that "
            "the unit worked. A failure at a step belongs to the segment that ends there.",
            place=data.source.place(row, "time"),
        )
