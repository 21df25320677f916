"""Stacking wide tables, which have a column per level, per time or per unit, into a row per reading."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from relplan.errors import Notice
from relplan.files.tables.cells.headers import mentions, parse_header, words_of
from relplan.files.tables.cells.numbers import is_numeric
from relplan.files.tables.cells.quantities import UNAGED
from relplan.files.tables.cells.units import TEMPERATURES, is_time_unit, is_unit, standard
from relplan.files.tables.layout import Layout, StressColumn
from relplan.files.tables.roles.definitions import TIME, Match, Role
from relplan.files.tables.roles.labels import counts_rows
from relplan.files.tables.sources.grid import SUMMARY, refuse_size
from relplan.files.tables.table import Column, RawTable, key_of, numbering, quoted, text_of
from relplan.wording import counted, listed

_NUMBERED = re.compile(
    r"(?P<before>\D*?)(?P<number>(?<!\w)-?\d+(?:[.,]\d+)?|\d+(?:[.,]\d+)?)(?P<after>\D*)(?:[._]\d+)?"
)
_DEGREES = re.compile(r"(?<![\d.,])(\d+(?:[.,]\d+)? ?°?[CKF])(?![A-Za-z])")
_IN_BRACKETS = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
_NO_READINGS = "sd std stdev stddev dev deviation se sem cv cov variance count status censored mode"
_ROW_FACTS = (*_NO_READINGS.split(), "min", "max", "minimum", "maximum", "range", "index", "inspection", "row", "no")


def stack_numbered(table: RawTable, layout: Layout, roles: list[Role]) -> RawTable | None:
    """Stack columns headed by levels (60, 70 °C, "Strength at 80 C") or by times (0 h, week 2), if there are any."""
    wanted = [
        stress.name for stress in layout.stresses if len(layout.stresses) == 1 and layout.holds_one_response_per_unit
    ]
    for role in roles:
        if role.name in table.roles or role.name not in (*wanted, "time"):
            continue
        found = {column: number for column in table.unused() if (number := _number_in(column.header, role, layout))}
        others = [column for column in table.unused() if column not in found]
        replicates = [number for number, _ in found.values()] == [str(n + 1) for n in range(len(found))]
        units = {unit for _, unit in found.values()} - {None}
        if len(found) < 2 or len(units) > 1 or (replicates and not units):
            continue
        plainly = Match.VARIANT if role.name == "time" else Match.ALIAS
        if any(role.is_named_by(column.header, plainly) for column in others):
            continue
        timed = "time" in table.roles or any(
            other.is_named_by(column.header) for other in roles if other.name == "time" for column in others
        )
        if role.name != "time" and not timed:
            continue
        for column in others:
            if re.match(r"-?\d", column.header) and is_numeric(column):
                raise table.error(
                    column, f"the columns beside it each name a {role.name}.", "Head it as they are headed."
                )
        _refuse_mixed(table, found, role)
        spanning = [header for header in map(parse_header, filter(role.is_named_by, table.above)) if header.unit]
        if not units and len(spanning) == 1:
            units = {spanning[0].unit}
            table.remarks.append(f"The unit of {role.name}, {spanning[0].unit}, was taken from above the header.")
        labels = {column: number for column, (number, _) in found.items()}
        labels |= {column: column.header for column in others if words_of(column.header) in UNAGED}
        if role.name != "time":
            _notice_copies(table, list(found))
        return _stack(table, labels, role.name, f"{role.name} ({units.pop()})" if units else role.name)
    return None


def _refuse_mixed(table: RawTable, columns: Iterable[Column], role: Role) -> None:
    """Stacking makes a reading of every cell, so no column may hold anything else."""
    for column in columns:
        if mentions(parse_header(column.header), _NO_READINGS):
            raise table.error(
                column,
                f"the table has a column per {role.name}, and this one seems not to hold readings.",
                "Remove it, or give each reading a row. A censored reading can be written as a bound, such as >50.",
            )


def _notice_copies(table: RawTable, columns: list[Column]) -> None:
    """The baseline is often copied under every level, and would then count once for each."""
    times = [column for column in table.columns if TIME.is_named_by(column.header)]
    time = table.roles.get("time") or next((column for column in times if column not in columns), None)
    if time is None:
        return
    labels, codes = time.distinct()
    unaged = np.array([key_of(label) in ("0", *UNAGED) for label in labels])[codes]
    cells = {tuple(key_of(column.cell(row)) for row in np.flatnonzero(unaged).tolist()) for column in columns}
    if len(cells) == 1 and any(cells.pop()):
        message = f"{table.name}: every level has the same readings at time 0 ({table.name_rows(unaged)})"
        cure = "If they are copies of one baseline, keep them in one column."
        table.warnings.append(Notice("baseline_repeated", f"{message}, and each was counted as a unit. {cure}"))


def _number_in(header: str, role: Role, layout: Layout) -> tuple[str, str | None] | None:
    match = _NUMBERED.fullmatch(header[:200])
    if not match:
        return None
    before, after = words_of(match["before"]), match["after"].strip(" _")
    for text in (after, re.split(r"[(\[]", after)[0], after.split(" ")[0], before):
        unit = standard(text) if is_unit(text) else None
        if role.name == "time":
            fits = is_time_unit(unit)
        else:
            stress = layout.stresses[0]
            fits = unit in TEMPERATURES if stress.temperature else unit == standard(stress.unit)
        if fits:
            return match["number"], unit
    named = before in ("", "t", "x") or role.is_named_by(before, Match.ALIAS)
    return (match["number"], None) if named and after in ("", "°") else None


def stack_replicates(table: RawTable) -> RawTable | None:
    """Stack the readings of several specimens that share a row: rep1, rep2, rep3."""
    pattern = r"(rep|replicate|specimen|sample|reading|measurement|response) ?\d+"
    found = [column for column in table.unused() if re.fullmatch(pattern, parse_header(column.header).name)]
    if len({re.sub(r"\d", "", column.header) for column in found}) != 1 or len(found) < 2:
        return None
    return _stack(table, {column: column.header for column in found}, "replicate", "replicate")


def stack_units(table: RawTable, layout: Layout) -> RawTable | None:
    """Stack a column per unit. Its level is in a column, in a row that names the stress or factor, or in its header."""
    units = [
        column
        for column in table.unused()
        if column.header and (is_numeric(column) or column.blank().all()) and not _is_about_the_row(column)
    ]
    if not any(len(column.header) == 1 and column.header.casefold() in "abcm" for column in units):
        units = [column for column in units if column.header.casefold() != "n"]  # a count, unless units are lettered
    if len(units) < 2:
        return None
    levels: dict[str, tuple[str, list[object]]] = {}
    while name := _named_by_first_row(table, layout, {*table.roles, *levels}):
        levels[name] = text_of(table.roles["time"].cell(0)), [column.cell(0) for column in units]
        table = _without_first_row(table, units)
    for stress in layout.stresses:
        if len(layout.stresses) == 1 and stress.name not in {*table.roles, *levels}:
            notes = [re.search(r"[(\[@]\s*(-?\d[^)\]]*)", column.header) for column in units]
            if stress.temperature and not all(notes):
                notes = [_DEGREES.search(column.header) for column in units]
            if all(notes):
                levels[stress.name] = stress.name, [note[1] for note in notes if note]
    keys = np.column_stack([column.groups()[1] for role, column in table.roles.items() if role != "status"])
    if len(np.unique(keys, axis=0)) < len(keys):
        return None  # times repeat, so this is a long table whose unit column was not recognised
    seen: dict[str, Column] = {}
    for column in units:
        if seen.setdefault(key_of(column.header), column) is not column:
            raise table.error(column, "two units have this name.", "Rename one.")
    return _stack(table, {column: column.header for column in units}, "unit", "unit", levels)


def stack_channels(table: RawTable, stress: StressColumn) -> RawTable | None:
    """Stack a logger's table that has a column per unit. Each log runs from its first filled cell to its last."""
    channels = [each for each in table.unused() if each.header and is_numeric(each) and not _is_about_the_row(each)]
    units = {parse_header(each.header).unit for each in channels if _IN_BRACKETS.search(each.header)}
    if len(channels) < 2 or len(units) > 1 or "time" not in table.roles:
        return None
    if 2 * len(table.roles["time"].distinct()[0]) <= len(table.rows):
        return None  # times repeat, so this is a long table whose column of names was not recognised
    for channel in channels:
        is_filled = ~channel.blank()
        is_within = np.maximum.accumulate(is_filled) & np.maximum.accumulate(is_filled[::-1])[::-1]
        table.refuse(is_within & ~is_filled, channel, "the level is blank.", "Enter it, or repeat the one before.")
    table = _stack(table, {each: _IN_BRACKETS.sub("", each.header) for each in channels}, "history", "history")
    header = f"{stress.name} ({unit})" if units and (unit := units.pop()) else stress.name
    table.roles[stress.name] = replace(table.roles.pop("response"), header=header)
    return table


def _named_by_first_row(table: RawTable, layout: Layout, found: set[str]) -> str | None:
    """The stress or the factor, not yet `found`, whose name stands in place of the first time."""
    header = parse_header(text_of(table.roles["time"].cell(0)))
    if not header.whole or len(table.rows) < 2:
        return None
    named = [
        stress.name
        for stress in layout.stresses
        if header.name == words_of(stress.name) or (stress.temperature and header.name in ("temp", ""))
    ]
    named += [factor.name for factor in layout.factors if header.whole == words_of(factor.name)]
    return next((name for name in named if name not in found), None)


def _is_about_the_row(column: Column) -> bool:
    """A statistic of the units' readings, or a number that counts the rows. The remarks name it as not read."""
    if SUMMARY.fullmatch(column.header) or parse_header(column.header).name in _ROW_FACTS:
        return True
    return counts_rows(column)


def _without_first_row(table: RawTable, units: list[Column]) -> RawTable:
    """The table less its row of levels, with `units` changed in place to its columns."""
    places = [table.columns.index(column) for column in units]
    table = table.take(np.arange(1, len(table.rows)))
    units[:] = [table.columns[place] for place in places]
    return table


def _stack(
    table: RawTable,
    labels: dict[Column, str],
    role: str,
    header: str,
    levels: dict[str, tuple[str, list[object]]] | None = None,
) -> RawTable:
    """A row for each filled cell of the labelled columns, whose labels become the column of `role`."""
    size = len(table.rows)
    refuse_size(table.place, sum(int((~column.blank()).sum()) for column in labels), 1)
    which = np.repeat(np.arange(len(labels)), size)
    origin = Column("", which, [column.header for column in labels])
    if all(column.labels is None for column in labels):
        response = Column("", np.concatenate([column.cells.astype(float) for column in labels]))
    else:
        numbers = numbering()
        parts = [np.array([numbers[cell] for cell in cells])[codes] for cells, codes in map(Column.distinct, labels)]
        response = Column("", np.concatenate(parts), list(numbers))
    filled = ~response.blank()
    if not filled.any():
        raise table.error(next(iter(labels)), "this column and those beside it hold no readings.", "Enter them.")
    names = listed([quoted(column.header) for column in labels], 4)
    added = {
        "response": replace(response, header=listed([column.header for column in labels], 4), origin=origin),
        role: Column(header, which, list(labels.values()), origin),
        **{name: Column(title, which, cells, origin) for name, (title, cells) in (levels or {}).items()},
    }
    stacked = replace(table, columns=[column for column in table.columns if column not in labels])
    stacked = stacked.take(np.tile(np.arange(size), len(labels))[filled])
    stacked.roles |= {name: column.take(filled) for name, column in added.items()}
    gaps = "" if filled.all() else f", and {counted(int((~filled).sum()), 'blank cell')} as no reading"
    stacked.remarks.append(f"The table was read as wide, with a column per {role} ({names}){gaps}.")
    return stacked
