"""Which history each row of a test's data has."""

import numpy as np

from relplan.arrays import Bools, Floats, Ints
from relplan.files.tables.cells.headers import mentions, parse_header
from relplan.files.tables.cells.numbers import is_numeric
from relplan.files.tables.layout import Layout
from relplan.files.tables.roles.assigning import require
from relplan.files.tables.roles.definitions import HISTORY, LOGGED_UNIT, Match
from relplan.files.tables.table import Column, RawTable, key_of, quoted
from relplan.models.exposure.histories import NO_HISTORY
from relplan.models.labels import nearest_label

_HOW_TO_DEFINE = "If the stress changed, add [histories.NAME] for each, or [data] histories = FILE."
_MOST_SEARCHED = 2_000  # of the names, for one that is like a misspelt one


def find_histories(table: RawTable, layout: Layout) -> None:
    """With logs, a column must name each row's. It may be that of the units, which then has both roles."""
    if not layout.logs_header or layout.histories is None or layout.history_of_all or "history" in table.roles:
        return
    like_the_logs = parse_header(layout.logs_header).whole
    known = set(map(key_of, layout.histories.names))
    candidates = [
        column
        for column in (*table.unused(), *(table.roles[role] for role in ("unit",) if role in table.roles))
        if parse_header(column.header).whole == like_the_logs
        or LOGGED_UNIT.is_named_by(column.header, Match.HINT)
        or column is table.roles.get("unit")
    ]
    matches = {column: len(known.intersection(map(key_of, column.groups()[0]))) for column in candidates}
    if not matches:  # under any other header, names must be words, since numbers may agree by chance
        words = (column for column in table.unused() if not is_numeric(column))
        matches = {each: count for each in words if (count := len(known.intersection(map(key_of, each.groups()[0]))))}
    best = [column for column, count in matches.items() if count == max(matches.values())]
    best = [column for column in best if parse_header(column.header).whole == like_the_logs] or best
    if len(best) == 1:
        table.roles["history"] = best[0]
        table.remarks.append(f"Each row's log was found by its {quoted(best[0].header)}.")
    require(table, "history")


def has_histories(table: RawTable, layout: Layout) -> bool:
    return layout.history_of_all is not None or (bool(layout.histories) and "history" in table.roles)


def if_stress_changed(table: RawTable, layout: Layout) -> str:
    """A further cure for a level that is missing, if it may be that the rows have histories."""
    if layout.histories is not None and "history" not in table.roles:
        return "If the stress changed, add a column history, or give every row one: [data] history = NAME."
    for column in (column for column in table.unused() if HISTORY.is_named_by(column.header)):
        return f"Column {quoted(column.header)} was not read, since the study has no histories. {_HOW_TO_DEFINE}"
    return ""


def notice_histories(table: RawTable, layout: Layout) -> None:
    """A column headed `history` may tell of anything, such as repairs, so its words must tell of stress."""
    for column in table.unused() if layout.stresses and layout.histories is None else ():
        if HISTORY.is_named_by(column.header):
            words = parse_header(" ".join([column.header, *sorted(column.few_keys())]))
            if mentions(words, "stress step stepped ramp ramped cycling mission", or_plurals=True):
                message = "was not read, since the study has no histories, so each row's levels count as constant."
                table.warn("history_unread", column, f"{message} {_HOW_TO_DEFINE}")


def read_histories(table: RawTable, layout: Layout) -> Ints:
    """Each row's index into the layout's histories, or NO_HISTORY."""
    known = () if layout.histories is None else layout.histories.names
    of_all = NO_HISTORY if layout.history_of_all is None else known.index(layout.history_of_all)
    if (column := table.roles.get("history")) is None:
        return np.full(len(table.rows), of_all)
    names, codes = table.names_in(column)
    found = _indices_of(names, known)
    indices = np.append(found, of_all)[codes]
    unknown = (codes >= 0) & (indices == NO_HISTORY)
    otherwise = "For constant levels, clear the cell and give them."
    if column is table.roles.get("unit") or not HISTORY.is_named_by(column.header):
        otherwise = "Or add its log, or give its constant levels."
        is_steady = unknown & _has_levels(table, layout)
        unknown &= ~is_steady
        if is_steady.any():
            table.remarks.append(
                f"Units with no log were taken to be at constant levels: {table.name_rows(is_steady)}."
            )

    def explain(row: int) -> tuple[str, str]:
        name = names[codes[row]]
        return f"there is no history {quoted(name)}.", f"{nearest_label(name, known[:_MOST_SEARCHED])} {otherwise}"

    table.refuse_each(unknown, column, explain)
    if layout.history_of_all is not None:
        cause = f"the row has {{}}, but [data] gives every row the history {layout.history_of_all!r}."
        table.refuse((indices != of_all) & ~unknown, column, cause, "Remove history from [data].")
    return indices


def _indices_of(names: list[str], known: tuple[str, ...]) -> Ints:
    exact = {name: index for index, name in enumerate(known)}
    loose = {} if all(name in exact for name in names) else {key_of(name): index for name, index in exact.items()}
    return np.array([exact[n] if n in exact else loose.get(key_of(n), NO_HISTORY) for n in names], dtype=np.int64)


def _has_levels(table: RawTable, layout: Layout) -> Bools:
    filled = [~table.roles[stress.name].blank() for stress in layout.stresses if stress.name in table.roles]
    return np.logical_or.reduce([np.zeros(len(table.rows), bool), *filled])


def history_of_units(table: RawTable, column: Column, history: Ints, unit: Ints, names: list[str]) -> Ints:
    """Each unit's one history on all its rows, of which any may leave it blank."""
    given = (history != NO_HISTORY) & (unit >= 0)
    of_unit = np.full(len(names), NO_HISTORY)
    of_unit[unit[given][::-1]] = history[given][::-1]
    held = np.where(unit < 0, history, of_unit[unit])
    table.refuse_each(
        given & (history != held),
        column,
        lambda row: (
            f"unit {names[unit[row]]!r} has the history {quoted(column.cell(row))} here, but another before.",
            "A unit has one history, from time 0: join the two, or give different units different names.",
        ),
    )
    return held


def refuse_neither(table: RawTable, layout: Layout, lacking: Bools, levels: Floats) -> None:
    """Of the rows that are `lacking` a history and were under stress, refuse those with no level to stand for it."""
    if "history" in table.roles:
        absent = [index for index, stress in enumerate(layout.stresses) if stress.name not in table.roles]
        neither = np.isnan(levels).all(axis=1) | bool(absent)
        names = " and ".join(stress.name for stress in layout.stresses)
        table.refuse_conflict(
            lacking & neither,
            table.roles["history"],
            f"the row has no history, and no constant {names}.",
            "Enter one or the other on every row that was under stress; merged cells fill only the first.",
        )
