"""Whether a table holds lives or readings, which column is which, and the unit of its times."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from relplan.drafting import misfits
from relplan.drafting.options import READER_ROLES, TEMPERATURE
from relplan.drafting.sketch import Sketch
from relplan.drafting.stresses import HEAT
from relplan.errors import DataError
from relplan.files.tables.cells.dates import holds_dates
from relplan.files.tables.cells.headers import mentions, parse_header
from relplan.files.tables.cells.numbers import is_numeric, numbers_or_nan, unit_of
from relplan.files.tables.cells.status_words import may_be_flags
from relplan.files.tables.cells.units import TEMPERATURES, is_time_unit, plain_unit
from relplan.files.tables.layout import Layout
from relplan.files.tables.roles.arranging import may_be_lives, numbers_left
from relplan.files.tables.roles.assigning import find_column
from relplan.files.tables.roles.definitions import LIFE_TIME, RESPONSE, UNIT, Match, roles_of
from relplan.files.tables.roles.labels import counts_rows, holds_notes, names_material, stress_family
from relplan.files.tables.roles.statuses import statuses_in
from relplan.files.tables.table import Column, RawTable, quoted
from relplan.models.observations import Status

NO_UNIT = "time units"
_FEW_LEVELS = 12  # of a setting
_FEWEST_UNITS = 4  # fewer labels are more likely to be of groups
_NO_UNITS = "rep replicate repeat trial run order position oven lot batch group supplier operator"
_OF_READINGS = {"response", "response_end"}


def take_stated(sketch: Sketch) -> None:
    for role in READER_ROLES:
        headers = {find_column(sketch.table, header, role) for header in sketch.options.headers_for(role)}
        if len(headers) > 1:
            raise sketch.options.error("columns", f"{len(headers)} columns are named for {role}.", "Name one.")
        for column in headers:
            sketch.name_column(role, column)


def find_columns(sketch: Sketch) -> None:
    """Settle the layout's kind of rows and its unit of time, and arrange the table by it."""
    misfits.refuse_chart(sketch.table)
    misfits.refuse_column_per_group(sketch)
    sketch.change(time_unit=sketch.options.time_unit or _likely_time_unit(sketch))
    if sketch.options.failure_level is not None or _OF_READINGS & sketch.layout.columns.keys() or _has_readings(sketch):
        _arrange_readings(sketch)
    else:
        _arrange_lives(sketch)
    _settle_time_unit(sketch)


def _likely_time_unit(sketch: Sketch) -> str:
    """The reader ranks headers by the study's unit. With no study, each is ranked by its own."""
    if "time" in sketch.layout.columns:
        return unit_of(find_column(sketch.table, sketch.layout.columns["time"], "time")) or NO_UNIT
    headers = [parse_header(column.header) for column in sketch.spare()]
    matches = [replace(LIFE_TIME, time_unit=h.unit if is_time_unit(h.unit) else None).match(h) for h in headers]
    units = {header.unit for header, match in zip(headers, matches, strict=True) if match == min(matches) < Match.NONE}
    return (units.pop() if len(units) == 1 else None) or NO_UNIT


def _settle_time_unit(sketch: Sketch) -> None:
    times = [sketch.read.roles[role] for role in ("time", "time_end") if role in sketch.read.roles]
    written = next(filter(None, map(unit_of, times)), None)
    if written == "N" and "(" not in times[0].header and "[" not in times[0].header:  # the symbol of cycles
        written = None
    sketch.change(time_unit=sketch.options.time_unit or (plain_unit(written) if written else NO_UNIT))
    if not written and not sketch.options.time_unit:
        text = f"Column {quoted(times[0].header)} gives no unit of time, so the results are in its own."
        sketch.assume(text, f"To name it, give {sketch.options.spelt('time_unit', 'hours')}.")


def _under(layout: Layout, **fields: Any) -> Layout:
    """The layout with these changes, and without the named columns for which it then has no role."""
    changed = replace(layout, **fields)
    roles = {role.name for role in roles_of(changed)}
    return replace(changed, columns={role: header for role, header in layout.columns.items() if role in roles})


def _refuse_unused_roles(sketch: Sketch, kept: Collection[str], held: str) -> None:
    for role in (role for role in sketch.layout.columns if role not in kept):
        raise sketch.options.error("columns", f"the table is read as {held}, which have no {role}.", "Leave it out.")


def _arrange_lives(sketch: Sketch) -> None:
    """A column of causes waits for the statuses. One that names the units changes nothing."""
    layout = _under(sketch.layout)
    _refuse_unused_roles(sketch, {*layout.columns, "cause", "unit"}, "lives")
    sketch.layout = layout
    if "time" not in (table := sketch.try_arranging(layout)).roles:
        alone = table.columns if len(table.columns) == 1 else []  # whatever its unit: strengths are fitted as lives are
        found = [column for column in alone or filter(may_be_lives, measurements(table)) if is_numeric(column)]
        if len(found) == 1 and not mentions(parse_header(found[0].header), "date"):
            sketch.name_column("time", found[0])
    else:
        misfits.refuse_tallies(sketch, table)
    try:
        sketch.arrange()
    except DataError as error:
        raise (error if "time" in sketch.read.roles else misfits.without_lives(sketch.table, error)) from None


def measurements(table: RawTable) -> list[Column]:
    """The unused columns that hold measurements, and not settings, flags or the numbers of things."""

    def is_set(column: Column) -> bool:
        groups = column.few_groups(_FEW_LEVELS)
        return groups is not None and 2 * len(groups[0]) <= int(np.count_nonzero(groups[1] >= 0))

    return [column for column in _spare_numbers(table) if not is_set(column)]


def _spare_numbers(table: RawTable) -> list[Column]:
    return [each for each in numbers_left(table) if not (counts_rows(each) or may_be_flags(each.few_keys()))]


def _has_readings(sketch: Sketch) -> bool:
    """Readings are taken at times that were chosen, so those repeat or begin at 0, beside some measurement."""
    table = sketch.try_arranging(_under(sketch.layout))
    if "time" not in table.roles or table.roles["time"].origin is not None:
        return len(table.columns) > 1 and _is_wide(sketch)
    if "time_end" in table.roles and "status" not in table.roles:
        return False
    times = numbers_or_nan(table.roles["time"])
    if "status" in table.roles:
        times = times[statuses_in(table.roles["status"], sketch.layout.codes, False) != Status.RIGHT]
    times = times[np.isfinite(times)]
    measured = measurements(table)
    is_named = any(RESPONSE.is_named_by(each.header, Match.HINT) and is_numeric(each) for each in table.unused())
    are_chosen = len(times) > 3 and 2 * len(np.unique(times)) <= len(times)
    if "status" in table.roles or "count" in table.roles:
        return are_chosen and (is_named or (bool(measured) and "time_end" not in table.roles))
    is_wide = bool((np.diff(times) > 0).all()) and _has_column_per_unit(table)
    is_followed = (times == 0).any() or "unit" in sketch.layout.columns or repeated_units(table) is not None
    return is_named or is_wide or (are_chosen and bool(measured)) or (is_followed and bool(_spare_numbers(table)))


def _has_column_per_unit(table: RawTable) -> bool:
    """Whether several columns hold numbers of one size, as those worked out beside a list of lives do not.

    Two are enough if they are headed alike.
    """
    columns = [each for each in table.unused() if is_numeric(each) and not counts_rows(each)]
    sizes = np.array([np.nanmedian(numbers_or_nan(each)) for each in columns])
    if len(sizes) < (least := 2 if misfits.headed_alike(columns) else 3):
        return False
    return int(np.count_nonzero(np.abs(sizes - np.median(sizes)) < np.abs(np.median(sizes)) / 2)) >= least


def _is_wide(sketch: Sketch) -> bool:
    """Whether the times head the columns."""
    for is_repeated in (True, False):
        with suppress(DataError):
            layout = _under(sketch.layout, measured="response", reads_units_repeatedly=is_repeated)
            return sketch.arrange(layout).roles["time"].origin is not None
    return False


def repeated_units(table: RawTable) -> Column | None:
    """The column that names units, if most of them stand on several rows."""
    matches = {column: UNIT.match(parse_header(column.header)) for column in table.unused()}
    for column in sorted((each for each in matches if matches[each] < Match.NONE), key=matches.__getitem__):
        names, codes = column.groups()
        if len(names) > 1 and np.median(np.bincount(codes[codes >= 0])) > 1:
            return column
    return None


def _arrange_readings(sketch: Sketch) -> None:
    """Take the first layout under which the reader can arrange the table."""
    sketch.change(measured="response")
    if "unit" not in sketch.layout.columns:
        _find_units(sketch)
    table = sketch.try_arranging(_under(sketch.layout))
    measured = [each for each in measurements(table) if each.header != sketch.layout.columns.get("unit")]
    if "response" not in table.roles and len(measured) == 1:  # although settings are numbers too
        sketch.name_column("response", measured[0])
    is_long = "response" in sketch.layout.columns or ("response" in table.roles and not table.roles["response"].origin)
    is_repeated = "unit" in sketch.layout.columns
    layouts = [_under(sketch.layout, reads_units_repeatedly=is_repeated)]
    _refuse_unused_roles(sketch, layouts[0].columns, "repeated readings" if is_repeated else "destructive readings")
    if not (is_repeated or is_long):
        layouts.append(_under(sketch.layout, reads_units_repeatedly=True))  # each unit may have a column, or a row
        if any(UNIT.is_named_by(column.header) for column in sketch.spare()):
            layouts.reverse()
    heated = None if is_long else _with_wide_temperature(sketch, layouts)
    sketch.layout = heated or _first_that_arranges(sketch, layouts)
    sketch.arrange()


def _first_that_arranges(sketch: Sketch, layouts: list[Layout]) -> Layout:
    for layout in layouts:
        with suppress(DataError):
            sketch.arrange(layout)
            return layout
    return layouts[0]


def _with_wide_temperature(sketch: Sketch, layouts: list[Layout]) -> Layout | None:
    """A wide table may give its temperatures in its headers, as `70 °C`, or in its first row."""
    for layout in () if sketch.layout.stresses else layouts:
        with suppress(DataError):
            column = sketch.arrange(heated := replace(layout, stresses=(HEAT,))).roles[TEMPERATURE]
            if column.origin is not None and (unit_of(column) in TEMPERATURES or layout.reads_units_repeatedly):
                sketch.stresses[TEMPERATURE] = {}
                return heated
    return None


def _find_units(sketch: Sketch) -> None:
    """Units are followed if each is read at several times, and keeps its levels. Replicates are numbered otherwise."""
    table = sketch.try_arranging(_under(sketch.layout))
    if "time" not in table.roles:
        return
    if table.roles["time"].origin:  # the times head the columns, so a unit has one row
        named = [each for each in sketch.spare() if _may_name_units(each) and _has_row_per_label(each)]
        named = [each for each in named if each.header in (other.header for other in table.unused())]
        if len(named) == 1 and not any(UNIT.is_named_by(each.header) for each in sketch.spare()):
            sketch.name_column("unit", named[0])
        return
    if not (column := repeated_units(table) or _followed_labels(table)):
        return
    unit, time = column.groups()[1], numbers_or_nan(table.roles["time"])
    aged = (time > 0) & (unit >= 0)

    def kinds_of_rows(*codes: np.ndarray) -> int:
        return len(np.unique(np.column_stack([unit, *codes])[aged], axis=0))

    names = [*sketch.stresses, *(factor.name for factor in sketch.layout.factors)]
    settings = [table.roles[name].groups()[1] for name in names if name in table.roles]
    aged &= np.all([codes >= 0 for codes in settings], axis=0) if len(settings) else aged
    if kinds_of_rows(*settings) > kinds_of_rows():
        sketch.assume(
            f"Column {quoted(column.header)} repeats its names at different levels, so it only numbers replicates.",
            "If units were read repeatedly, give each a name of its own.",
        )
    elif len(np.unique(np.column_stack([unit, time]), axis=0)) > len(np.unique(unit)):
        sketch.name_column("unit", column)


def _may_name_units(column: Column) -> bool:
    """Under a header such as `LED` or `Board`, which the reader does not know. Names are words or whole numbers."""
    header = parse_header(column.header)
    is_named_otherwise = mentions(header, _NO_UNITS) or stress_family(header) or RESPONSE.is_named_by(column.header)
    if is_named_otherwise or header.unit or holds_notes(column) or names_material(column) or column.blank().any():
        return False
    return not holds_dates(column) and (not is_numeric(column) or not np.modf(numbers_or_nan(column))[0].any())


def _has_row_per_label(column: Column) -> bool:
    return len(column.groups()[0]) == len(column.cells) >= _FEWEST_UNITS


def _followed_labels(table: RawTable) -> Column | None:
    """The one column whose labels each have a single reading at each of several times."""
    time = table.roles["time"].groups()[1]
    found = []
    for column in filter(_may_name_units, table.unused()):
        labels, codes = column.groups()
        is_read_once = len(np.unique(np.column_stack([codes, time]), axis=0)) == len(codes)
        is_read_often = np.median(np.bincount(codes)) >= max(3, len(np.unique(time)) / 3)
        found += [column] if len(labels) >= _FEWEST_UNITS and is_read_once and is_read_often else []
    return found[0] if len(found) == 1 else None
