"""The stresses and the factors of a drafted study, and their levels in use."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from relplan.arrays import Floats
from relplan.drafting.options import FACTOR, READER_ROLES, ROLES, STRESS, TEMPERATURE
from relplan.drafting.sketch import Sketch, Wanted
from relplan.errors import DataError, InputError, suggestion
from relplan.files.tables.cells.headers import mentions, parse_header, words_of
from relplan.files.tables.cells.labels import labels_in
from relplan.files.tables.cells.numbers import is_numeric, numbers_or_nan, unit_of
from relplan.files.tables.cells.units import TEMPERATURES, convert_temperature, is_unit, standard
from relplan.files.tables.layout import FactorColumn, StressColumn
from relplan.files.tables.roles.assigning import find_column, how_to_name
from relplan.files.tables.roles.definitions import Match, Role, stress_role
from relplan.files.tables.roles.labels import stress_family
from relplan.files.tables.table import Column, quoted
from relplan.models.factors import RESERVED_FACTOR_NAMES
from relplan.models.labels import find_label, nearest_label
from relplan.wording import bare_key, listed, number

HEAT = StressColumn(TEMPERATURE, "", temperature=True)
_HEAT_ROLE = stress_role(HEAT, only_temperature=True)
_LEVEL = re.compile(r"\s*(?P<number>[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?)\s*(?P<unit>[^\d.,\s].*?)?\s*")
_WANDER, _ROOM_WANDER = 3, 15  # degrees, among the readings of one oven and of one room
_LIKELY_KELVIN = (250, 650)
_WARM_KELVIN = 320  # an accelerated test goes above this


def find_factors(sketch: Sketch) -> None:
    for text in (*sketch.options.by, *sketch.options.headers_for(FACTOR)):
        column = find_column(sketch.table, text, "comparing groups")
        if column.header not in (factor.header for factor in sketch.layout.factors):
            factor = FactorColumn(_free_name(sketch, text, "group"), header=column.header)
            sketch.change(factors=(*sketch.layout.factors, factor))


def find_stresses(sketch: Sketch) -> None:
    """Those that the options name, and a temperature. Each keeps its level in use as it was typed, until `settle`."""
    options = sketch.options
    for role, header in options.columns:
        if role in (TEMPERATURE, STRESS) or (role not in ROLES and role in options.use):
            _add(sketch, find_column(sketch.table, header, role), header if role == STRESS else role)
        elif role not in ROLES:
            raise options.error("columns", f"there is no role {role!r}.", suggestion(role, ROLES))
    for key, level in options.use.items():
        if key:
            _set_use(sketch, key, level)
    if TEMPERATURE not in sketch.stresses and (column := _temperature_column(sketch)):
        _add(sketch, column, TEMPERATURE)
    if "" in options.use:
        unset = [stress for stress in sketch.stresses.values() if "use" not in stress]
        if len(unset) != 1:
            cure = f"Name it, as in {options.spelt('use', 'LEVEL', key='NAME')}."
            raise options.error("use", "it is not clear which stress the level is of.", cure)
        unset[0]["use"] = options.use[""]


def _set_use(sketch: Sketch, key: str, level: float | str) -> None:
    for factor in sketch.layout.factors:
        if words_of(key) in (words_of(factor.name), words_of(factor.header or "")):
            labels = labels_in(find_column(sketch.table, factor.header or "", factor.name))[0]
            if find_label(level, labels) is None:
                raise sketch.options.error("use", f"{key} has no group {level!r}.", nearest_label(level, labels))
            sketch.factor_use[factor.name] = str(level)
            return
    stress = sketch.stresses[_stress_meant(sketch, key)]
    if "use" in stress:
        raise sketch.options.error("use", f"{key!r} names a stress that has a level already.", "Give it once.")
    stress["use"] = level


def _stress_meant(sketch: Sketch, key: str) -> str:
    """The name of the stress that a key of `use` stands for, which is added if it is new."""
    if key in sketch.stresses:
        return key
    column = _named_column(sketch, key)
    if column is None and _HEAT_ROLE.is_named_by(key):
        if TEMPERATURE not in sketch.stresses:  # with no column, the temperatures may head those of a wide table
            _add(sketch, _temperature_column(sketch, is_asked_for=True), TEMPERATURE)
        return TEMPERATURE
    column = column or _best(sketch, stress_role(StressColumn(key, "", False), False), sketch.spare())
    if column is None:
        headers = listed([quoted(each.header) for each in sketch.table.columns], 12)
        cause = f"{sketch.table.name} has no column for {key} among {headers}."
        raise sketch.options.error("use", cause, "Give the header of the stress's column in its place.")
    for name, header in sketch.layout.columns.items():
        if name in sketch.stresses and header == column.header:
            return name
    return _add(sketch, column, key)


def _named_column(sketch: Sketch, text: str) -> Column | None:
    try:
        return find_column(sketch.table, text, "a stress")
    except DataError:
        return None


def _add(sketch: Sketch, column: Column | None, name: str) -> str:
    if column is not None and not is_numeric(column):
        cure = f"To compare its groups, give {sketch.options.spelt('by', column.header)}."
        raise sketch.table.error(column, "it holds labels, and a stress needs numbers.", cure)
    is_heat = name == TEMPERATURE or (column is not None and _is_temperature(column))
    name = TEMPERATURE if is_heat and TEMPERATURE not in sketch.stresses else _free_name(sketch, name, STRESS)
    sketch.stresses[name] = {}
    sketch.change(stresses=(*sketch.layout.stresses, StressColumn(name, "", is_heat)))
    if column is not None:
        sketch.name_column(name, column)
    return name


def _free_name(sketch: Sketch, text: str, fallback: str) -> str:
    """The name as it was typed, if a study can take it."""
    taken: Collection[str] = {*RESERVED_FACTOR_NAMES, *READER_ROLES, *sketch.stresses, *sketch.layout.headers}
    if re.fullmatch(r"[\w -]+", text) and text.strip() not in (*taken, ""):
        return text.strip()
    return bare_key(parse_header(text).name or text, fallback, taken)


def _is_temperature(column: Column) -> bool:
    """A swing of temperature is in degrees too, but follows no Arrhenius law."""
    header = parse_header(column.header)
    is_swing = mentions(header, "delta range swing rise difference dt") or "δ" in header.whole
    is_named = mentions(header, "temp temperature") or _HEAT_ROLE.is_named_by(column.header)
    return not is_swing and (is_named or unit_of(column) in TEMPERATURES)


def _temperature_column(sketch: Sketch, is_asked_for: bool = False) -> Column | None:
    """That of the room counts only if there is no other, and it is asked for or differs more than a room's does."""

    def is_lettered(column: Column) -> bool:
        """As `Unit C` is, beside `Unit A`."""
        return any(each.header in (column.header[:-1] + "A", column.header[:-1] + "B") for each in sketch.table.columns)

    found = [
        column
        for column in sketch.spare()
        if _is_temperature(column) and is_numeric(column) and not is_lettered(column) and not _names_level(column)
    ]
    found = [column for column in found if _varies(numbers_or_nan(column), _WANDER)] or found[:1]
    if (best := _best(sketch, _HEAT_ROLE, found)) or len(found) != 1:
        return best
    is_of_room = mentions(parse_header(found[0].header), "room ambient lab use")
    return found[0] if is_asked_for or not is_of_room or _varies(numbers_or_nan(found[0]), _ROOM_WANDER) else None


def _names_level(column: Column) -> bool:
    """As `Strength at 80 C` does, in a wide table."""
    return bool(re.search(r"\d\s*°?\s*[CKF]\b", column.header))


def _best(sketch: Sketch, role: Role, columns: list[Column]) -> Column | None:
    matches = {column: role.match(parse_header(column.header)) for column in columns}
    best = [column for column in columns if matches[column] == min(matches.values()) < Match.NONE]
    if len(best) > 1:
        cause = f"{role.name} could be any of the columns {listed([quoted(column.header) for column in best])}."
        cure = f"Rename the others, or {how_to_name(sketch.table, role.name)}"
        raise DataError(cause, cure, place=sketch.table.place)
    return best[0] if best else None


def _varies(levels: Floats, by: float = 0) -> bool:
    levels = levels[np.isfinite(levels)]
    return bool(len(levels) and np.ptp(levels) > by)


def settle(sketch: Sketch) -> None:
    """Give each stress its unit, its relation and its level in use, now that the aged rows are known."""
    read, kept = sketch.read, []
    aged = np.full(len(read.rows), True) if sketch.layout.holds_lives else numbers_or_nan(read.roles["time"]) > 0
    for stress in sketch.layout.stresses:
        column, entry = read.roles[stress.name], sketch.stresses[stress.name]
        levels = numbers_or_nan(column)[aged]
        levels = levels[np.isfinite(levels)]
        use, typed_unit = _level_in(sketch, entry["use"]) if "use" in entry else (None, "")
        unit = _unit(sketch, stress, column, levels, use, typed_unit)
        if use is not None and typed_unit not in ("", unit):
            use = float(convert_temperature(np.array(use), typed_unit, unit))
        if len(levels) and not _varies(levels, _WANDER if stress.temperature and use is None else 0):
            _leave_out_steady(sketch, stress.name, f"{number(float(np.quantile(levels, 0.5)))} {unit}".strip())
            if use not in (None, levels[0]):
                cause = f"every unit was at one {stress.name}, so the data cannot say what another level would do."
                raise sketch.options.error("use", cause, "Leave it out, or add units that were tested at other levels.")
            continue
        kept.append(replace(stress, unit=unit))
        entry["relation"] = _relation(sketch, kept[-1], column, levels, use)
        entry["use"] = use
        if use is None:
            _want_use(sketch, kept[-1], column)
    sketch.change(stresses=tuple(kept))
    for column in (each for each in read.unused() if stress_family(parse_header(each.header)) and is_numeric(each)):
        if len(labels := column.take(aged).groups()[0]) == 1:
            _state_steady(sketch, f"level of {quoted(column.header)}", labels[0])
    if len(kept) > 1:
        sketch.assume("The stresses act independently, with no interaction.")


def _level_in(sketch: Sketch, typed: float | str) -> tuple[float, str]:
    """A level such as 50, "50" or "122 F", as a number and a unit."""
    if not (match := _LEVEL.fullmatch(str(typed))):
        cure = "Give one number, with a point for decimals, such as 50 or 50C."
        raise sketch.options.error("use", f"{typed!r:.60} is not a level.", cure)
    return float(match["number"]), standard(match["unit"] or "")


def _unit(sketch: Sketch, stress: StressColumn, column: Column, levels: Floats, use: float | None, typed: str) -> str:
    written = unit_of(column) or ""
    if not stress.temperature:
        written = written if is_unit(written) or "(" in column.header or "[" in column.header else ""
        if typed and written and typed != written:
            cause = f"the level is in {typed}, but column {quoted(column.header)} is in {written}."
            raise sketch.options.error("use", cause, f"Give it in {written}.")
        return written or typed
    if typed not in ("", *TEMPERATURES):
        raise sketch.options.error("use", f"{typed!r} is no unit of temperature.", "Write C, K or F.")
    if written in TEMPERATURES:
        if written != "C" and use is not None and not typed:
            cure = f"For Celsius, give {sketch.options.spelt('use', f'{use:g}C', key=stress.name)}."
            sketch.assume(
                f"The level in use, {use:g}, is in {written}, as column {quoted(column.header)} is.", cure, "use"
            )
        return written
    low, high = _LIKELY_KELVIN
    is_kelvin = use is not None and low <= min([use, *levels]) and _WARM_KELVIN <= max([use, *levels]) <= high
    unit = typed if typed in ("C", "F") else "K" if is_kelvin else "C"
    if _varies(levels):
        text = f"Column {quoted(column.header)} gives no unit, and is taken to be in {unit}."
        sketch.assume(text, "If it is not, add (C), (K) or (F) to its header.")
    return unit


def _state_steady(sketch: Sketch, name: str, level: str) -> None:
    sketch.assume(f"Every unit was tested at one {name}, {level}, so the results hold for that level alone.")


def _leave_out_steady(sketch: Sketch, name: str, level: str) -> None:
    _state_steady(sketch, name, level)
    del sketch.stresses[name]
    sketch.change(columns={role: header for role, header in sketch.layout.columns.items() if role != name})


def _relation(sketch: Sketch, stress: StressColumn, column: Column, levels: Floats, use: float | None) -> str:
    acts_on = "Life" if sketch.layout.holds_lives else "The rate of change"
    header = quoted(column.header)
    if stress.temperature:
        relation, law = "arrhenius", f"follows the Arrhenius law in {header}"
    elif (levels > 0).all() and (use is None or use > 0):
        relation, law = "log", f"is a power of {header} (a power law)"
    else:
        relation, law = "linear", f"is exponential in {header}, which is not always positive"
    sketch.assume(f"{acts_on} {law}, all the way to the level in use.", restates="relation")
    return relation


def _want_use(sketch: Sketch, stress: StressColumn, column: Column) -> None:
    options, in_unit = sketch.options, f", in {stress.unit}" if stress.unit else ""
    what = "a temperature" if stress.temperature else "a stress"
    cure = f"Give that level{in_unit}, as {options.spelt('use', 'LEVEL', key=stress.name)}."
    if column.origin is None:
        cure += f" To pool the levels instead, give {options.spelt('columns', column.header, key='ignore')}."
    error = InputError(
        f"{sketch.table.name}: column {quoted(column.header)} is {what}, so the answer depends on its level in use.",
        cure,
        about=replace(options.place("use"), column=column.header),
    )
    sketch.wanted.append(Wanted(option="use", column=column.header, name=stress.name, unit=stress.unit, error=error))
