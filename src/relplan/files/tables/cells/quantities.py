"""Columns of times, levels and counts, brought into the study's units."""

import re
from dataclasses import replace

import numpy as np

from relplan.arrays import Bools, Floats
from relplan.errors import Notice
from relplan.files.tables.cells.headers import parse_header, words_of
from relplan.files.tables.cells.numbers import Numbers, read_numbers
from relplan.files.tables.cells.units import (
    HOURS,
    TEMPERATURES,
    convert_temperature,
    is_clock_unit,
    is_multiple,
    is_time_unit,
    is_unit,
    standard,
    thermometer,
    time_ratio,
)
from relplan.files.tables.layout import StressColumn
from relplan.files.tables.table import Column, RawTable, quoted

UNAGED = ("initial", "baseline", "unaged", "control", "as received")
_TRANSFORMED = re.compile(
    r"(?<![a-z])(log|log10|ln|sqrt|root|reciprocal|inverse)(?![a-z])|√|^1(000)?\s*/", re.IGNORECASE
)
_SCALED = re.compile(r"(?<![a-z])[x×*/]\s*(10+|10\^.*|1e\d)\W*$|thousand|million|000s", re.IGNORECASE)


def written_unit(table: RawTable, column: Column, numbers: Numbers) -> str | None:
    """The unit in the column's header or cells."""
    unit = parse_header(column.header).unit
    if numbers.unit and unit and is_unit(unit) and numbers.unit != unit:
        raise table.error(column, f"the header says {unit}, but the cells say {numbers.unit}.", "Correct one of them.")
    return numbers.unit or unit


def time_factor(table: RawTable, column: Column, written: str | None, target: str, stated: str | None) -> float:
    """What turns the column's times into the `target` unit. The user has `stated` their unit, or not."""
    target, stated = standard(target), stated and standard(stated)
    if stated and is_time_unit(written) and is_time_unit(stated) and written != stated:
        raise table.error(
            column, f"it is in {written}, but the data's time unit is given as {stated}.", "Correct one of them."
        )
    unit = stated or written or target
    if unit == target:
        return 1.0
    if ratio := time_ratio(unit, target):
        table.remarks.append(f"Times were converted from {unit} to {target}.")
        return ratio
    if stated or (is_time_unit(unit) and (is_time_unit(target) or is_clock_unit(unit))):
        raise table.error(
            column,
            f"times in {unit} cannot be converted to {target}; only units of clock time convert ({', '.join(HOURS)}), "
            "and multiples of one unit.",
            "Give the data and the study the same time unit.",
        )
    _warn_of_unit(table, column, unit, target)
    return 1.0


def _notice_transformed(table: RawTable, column: Column) -> None:
    is_converted = is_multiple(parse_header(column.header).unit)
    if _TRANSFORMED.search(column.header[:200]) or (_SCALED.search(column.header[:200]) and not is_converted):
        message = f"{table.name}, column {quoted(column.header)}: the header suggests scaled or transformed numbers"
        cure = "but they were read as they stand. Give the plain ones; the model applies its own scales."
        table.warnings.append(Notice("transformed_column", f"{message}, {cure}"))


def read_times(
    table: RawTable,
    role: str,
    target: str,
    stated: str | None,
    *,
    bounds: bool = False,
    infinite: bool = False,
    signed: bool = False,
    usual: str | None = None,
) -> Numbers:
    """`usual` is their unit if none is `stated`, and the table gives none."""
    column = table.roles[role]
    numbers = read_numbers(table, column, words=dict.fromkeys(UNAGED, 0.0), bounds=bounds, infinite=infinite)
    if not signed:
        negative = (numbers.values < 0) & np.isfinite(numbers.values)
        table.refuse(negative, column, "{} is negative.", "Give the time since the unit started.")
    written = written_unit(table, column, numbers)
    _notice_transformed(table, column)
    for partner in ("time", "time_end"):  # the ends of an interval share a unit that only one of them names
        if written is None and partner in table.roles:
            written = parse_header(table.roles[partner].header).unit
    if written == "N":  # the symbol of a number of cycles
        written = None
    factor = time_factor(table, column, written, target, stated or (None if written else usual))
    if factor == 1:
        return numbers
    with np.errstate(over="ignore"):
        # Dividing by a whole number keeps 21 days at exactly 3 weeks.
        values = numbers.values * factor if factor > 1 else numbers.values / round(1 / factor, 9)
    table.refuse(np.isinf(values) & np.isfinite(numbers.values), column, "{} is too large.", "Correct it.")
    return replace(numbers, values=values)


def read_levels(table: RawTable, stress: StressColumn, baseline: Bools | None, stated: str | None = None) -> Floats:
    """A stress's levels; NaN where blank, or where a `baseline` row has a word such as "RT"."""
    column = table.roles[stress.name]
    numbers = read_numbers(table, column, optional=baseline)
    written, target = written_unit(table, column, numbers), standard(stress.unit)
    if not (numbers.unit or stress.temperature) and _only_looks_like_unit(column.header, stress):
        if written and target and written != target and is_unit(column.header) and stress.name not in table.stated:
            _warn_of_unit(table, column, column.header, f"{stress.name} in {stress.unit}")
        written = None
    if words_of(column.header) != words_of(stress.name):
        _notice_transformed(table, column)
    if stress.temperature and target in TEMPERATURES:
        return _temperatures(table, column, numbers.values, written, target, stated)
    if written and stress.unit and written != target and words_of(column.header) != words_of(stress.name):
        if is_unit(written) and is_unit(target):
            raise table.error(
                column, f"it is in {written}, but the study has {stress.name} in {stress.unit}.", "Convert one of them."
            )
        _warn_of_unit(table, column, written, stress.unit)
    return numbers.values


def _only_looks_like_unit(text: str, stress: StressColumn) -> bool:
    """`volt` is short for voltage. `Stress S` and `Load F` end in their symbols, and not in seconds or Fahrenheit."""
    header = parse_header(text)
    has_symbol = bool(re.search(r"\w[ ,_]+[A-Za-z]$", text)) and (
        is_time_unit(header.unit) or header.unit in TEMPERATURES
    )
    return has_symbol or (len(header.whole) > 2 and words_of(stress.name).startswith(header.whole))


def _temperatures(
    table: RawTable, column: Column, levels: Floats, written: str | None, target: str, stated: str | None
) -> Floats:
    if stated and written in TEMPERATURES and written != stated:
        raise table.error(
            column, f"it is in {written}, but the temperature unit is given as {stated}.", "Correct one of them."
        )
    unit = stated or written or target
    if unit not in TEMPERATURES:
        _warn_of_unit(table, column, unit, target)
        unit = target
    too_cold = levels <= thermometer(unit).from_kelvin(0)
    table.refuse(too_cold, column, f"{{}} {unit} is not above absolute zero.", "Check the level and its unit.")
    table.refuse(levels > 1e6, column, "{} is too large for a temperature.", "Correct it.")
    if unit == target:
        return levels
    table.remarks.append(f"Temperatures were converted from {unit} to {target}.")
    return convert_temperature(levels.clip(-1e6, 1e6), unit, target)


def _warn_of_unit(table: RawTable, column: Column, written: str, taken: str) -> None:
    message = f"{table.name}, column {quoted(column.header)}: check that {quoted(written)} means {taken}."
    table.warnings.append(Notice("unit_assumed", message))


def read_counts(table: RawTable) -> Floats:
    if "count" not in table.roles:
        return np.ones(len(table.rows))
    column = table.roles["count"]
    counts = read_numbers(table, column).values
    table.refuse(np.isnan(counts), column, "the count is blank.", "Enter the number of units that the row stands for.")
    table.refuse(
        (counts < 0) | (counts > np.floor(counts)), column, "{} is not a whole number of units.", "Correct it."
    )
    return counts


def read_whole(table: RawTable, column: Column) -> Floats:
    """Numbers of units; NaN where blank or refused."""
    counts = read_numbers(table, column).values
    faulty = (counts < 0) | (counts > np.floor(counts)) | (counts > 1e15)
    table.refuse(faulty, column, "{} is not a whole number of units.", "Correct it.")
    return np.where(faulty, np.nan, counts)


def drop_empty_groups(table: RawTable) -> RawTable:
    """The table without the rows whose count is 0, as at an inspection that found no failure."""
    if "count" not in table.roles:
        return table
    empty = (read_counts(table) == 0) & table.sound()
    if not empty.any():
        return table
    if empty.all():
        raise table.error(
            table.roles["count"], "every count is 0, so there are no data.", "Enter the numbers of units."
        )
    table.remarks.append(f"Left out for a count of 0: {table.name_rows(empty)}.")
    return table.take(~empty)
