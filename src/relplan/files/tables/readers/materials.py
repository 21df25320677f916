"""Oven-ageing data for a thermal index, one set for each material."""

from collections.abc import Mapping

import numpy as np

from relplan.arrays import Ints, distinct_rows
from relplan.errors import DataError, Notice, suggestion
from relplan.files.tables.cells.headers import mentions, parse_header
from relplan.files.tables.cells.numbers import is_numeric, unit_in
from relplan.files.tables.cells.units import HOURS, TEMPERATURES, is_clock_unit, standard
from relplan.files.tables.layout import Layout, StressColumn
from relplan.files.tables.readers.observations import observe
from relplan.files.tables.roles.arranging import arrange
from relplan.files.tables.roles.assigning import assign_stated, how_to_name
from relplan.files.tables.roles.definitions import Role, header_score, roles_of
from relplan.files.tables.roles.labels import is_bookkeeping, names_material
from relplan.files.tables.sources.opening import open_table
from relplan.files.tables.table import Column, RawTable, key_of, quoted
from relplan.models.observations import Observations
from relplan.wording import listed


def read_materials(
    source: object,
    *,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    time_unit: str | None = None,
    temperature_unit: str | None = None,
    material: str | None = None,
) -> dict[str, Observations]:
    """Each material's readings, in hours and degrees Celsius; the one key is "" if no column names materials.

    The table's units are those given here, else those of its headers, else hours and C. With `material`, only that
    one is read.
    """
    if time_unit is not None and not is_clock_unit(standard(time_unit)):
        raise DataError(
            f"The time unit {time_unit!r} is not a unit of clock time.", suggestion(time_unit, HOURS), about="time_unit"
        )
    if temperature_unit is not None and standard(temperature_unit) not in TEMPERATURES:
        raise DataError(
            f"The temperature unit {temperature_unit!r} is not known.", "Use C, K or F.", about="temperature_unit"
        )
    layout = Layout("response", (StressColumn("temperature", "C", True),), "hours", time_unit, sheet, columns or {})
    roles = roles_of(layout)
    table = open_table(source, sheet, header_score(roles, layout.columns))
    with table.gathering_faults():
        assign_stated(table, [*roles, Role("material")], layout.columns)
        table = arrange(table, layout, roles)
        _find_material(table)
        _warn_of_groups(table)
        for role, stated, unit in (("time", time_unit, "hours"), ("temperature", temperature_unit, "°C")):
            column = table.roles[role]
            if not (stated or parse_header(column.header).unit or any(map(unit_in, column.labels or ()))):
                table.remarks.append(f"Column {quoted(column.header)} names no unit, and was taken to be in {unit}.")
        stated = temperature_unit and standard(temperature_unit)
        return {name: observe(part, layout, stated) for name, part in _split(table, material).items()}


def _find_material(table: RawTable) -> None:
    """Take the column that names materials, or combine several, such as a resin and its grade."""
    found = [column for column in table.unused() if names_material(column) and not column.blank().all()]
    if "material" in table.roles or not found:
        return
    varied = [column for column in found if len(column.groups()[0]) > 1] or found[:1]
    if len(varied) == 1:
        table.roles["material"] = varied[0]
        return
    parts = [[names[index] if index >= 0 else "" for index in indices] for names, indices in map(Column.groups, varied)]
    names = (" / ".join(filter(None, row)) for row in zip(*parts, strict=True))
    table.roles["material"] = Column.of(" / ".join(column.header for column in varied), names)
    table.columns = [column for column in table.columns if column not in varied]


def _warn_of_groups(table: RawTable) -> None:
    """Materials may go by any header, so a column that was not read is judged by how it divides the rows."""
    ovens, times = (table.roles[role].groups()[1] for role in ("temperature", "time"))
    within = table.roles["material"].groups()[1] if "material" in table.roles else np.zeros_like(ovens)
    for column in table.unused():
        if mentions(parse_header(column.header), "oven date operator note notes comment comments remark remarks"):
            continue
        names, indices = column.groups()
        if not 2 <= len(names) <= len(indices) // 4 or any(
            _combinations(o, indices) == _combinations(o) for o in (ovens, within)
        ):
            continue
        # Numbers and labels may name the batches, or the specimens of each. A material has several batches of its own.
        spans = min(_combinations(indices, ovens), _combinations(indices, times)) >= 2 * len(names)
        is_plain = not (is_numeric(column) or (is_bookkeeping(column) and column.header))
        if is_plain or (spans and _combinations(within, ovens, times, indices) <= len(indices) / 2):
            message = (
                f"{table.name}: column {quoted(column.header)} ({listed(names, 4)}) was not read, so its groups are "
                f"pooled. If they are different materials, {how_to_name(table, 'material')}"
            )
            table.warnings.append(Notice("materials_pooled", message))


def _combinations(*keys: Ints) -> int:
    """The number of distinct combinations."""
    return len(distinct_rows(np.column_stack(keys).astype(float))[0])


def _split(table: RawTable, wanted: str | None) -> dict[str, RawTable]:
    column = table.roles.get("material")
    if column is None:
        if wanted is not None:
            raise DataError(
                f"{table.name} has no column of materials, so no {wanted!r}.",
                f"Add one, or {how_to_name(table, 'material')}",
                about=table.place,
            )
        return {"": table}
    names, indices = table.names_in(column)
    filled = ~table.roles["response"].blank()
    table.refuse((indices < 0) & filled, column, "the material is blank.", "Name it on every row.")
    chosen = [index for index, name in enumerate(names) if wanted is None or key_of(name) == key_of(wanted)]
    if not chosen:
        raise table.error(column, f"there is no material {wanted or ''!r}.", suggestion(wanted or "", names[:30]))
    results = np.bincount(indices[filled & (indices >= 0)], minlength=len(names))
    tested = [index for index in chosen if results[index]]
    if tested and (untested := [names[index] for index in chosen if not results[index]]):
        table.warnings.append(Notice("rows_unfilled", f"{table.name}: skipped {listed(untested)}, with no response."))
    order = np.argsort(indices, kind="stable")
    starts = np.searchsorted(indices[order], np.arange(len(names) + 1))
    return {names[index]: table.take(order[starts[index] : starts[index + 1]]) for index in tested or chosen}
