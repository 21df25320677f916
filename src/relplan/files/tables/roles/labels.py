"""Unused columns that sort the rows into groups, which a fit then pools: materials, stresses, causes and others."""

from collections.abc import Callable

import numpy as np

from relplan.arrays import Bools, Floats, Ints
from relplan.files.tables.cells.dates import holds_dates
from relplan.files.tables.cells.headers import Header, mentions, names, parse_header
from relplan.files.tables.cells.labels import first_of_unit
from relplan.files.tables.cells.numbers import is_numeric, numbers_or_nan
from relplan.files.tables.cells.status_words import UNKNOWN, meanings_of
from relplan.files.tables.cells.units import TEMPERATURES
from relplan.files.tables.layout import Layout, StressColumn
from relplan.files.tables.roles.definitions import RUN_SHEET_DATES, names_causes
from relplan.files.tables.roles.statuses import holds_modes_and_survivors
from relplan.files.tables.table import Column, RawTable, key_of
from relplan.models.observations import LabelColumn
from relplan.spelling import PAGE, option
from relplan.wording import listed

# The usual stresses, by their names and their units. Two of one family may be one stress, measured in two ways.
_STRESSES = {
    "heat": ("temperature temp celsius kelvin fahrenheit", TEMPERATURES),
    "damp": ("humidity rh", ()),
    "electrical": ("voltage volt bias current amp ripple power wattage", ("V", "kV", "mV", "A", "mA")),
    "mechanical": (
        "load stress strain force pressure torque amplitude stroke vibration grm",
        ("N", "kN", "lbf", "Pa", "kPa", "MPa", "GPa", "psi", "ksi", "bar"),
    ),
    "rate": ("speed rpm", ("Hz", "kHz", "rpm")),
    "exposure": ("irradiance uv dose concentration salinity ph", ()),
}
# With these words, a header names the room in which units were measured, a result, or a piece of equipment.
_NOT_STRESSES = (
    "room ambient lab use rated failure fail break breakdown final peak strength drop leakage id no number cell"
)
_MECHANISMS = (
    "crack cracked cracking corrosion corroded wear worn fatigue leak leakage short open delamination breakdown "
    "seizure seized spalling pitting burnout burnt electromigration overheating cohesive"
)
_NO_CAUSE = names("0, unknown, unk, ?, tbd, undetermined, not known, not analysed, not analyzed, nff, no, nil")
_ALSO_CAUSES = names("void, fracture, rupture, other, left, right")  # although they are statuses too
_ONE_AT_A_TIME = "Fit one at a time, with failures from the others marked as censored."
_FEW_LEVELS = 12
_MOST_GROUPS = 30


def is_bookkeeping(column: Column) -> bool:
    words = "specimen sample oven order id index no number run rep replicate serial unit row unnamed date operator"
    header = parse_header(column.header)
    return not header.whole or mentions(header, words) or holds_notes(column)


def holds_notes(column: Column) -> bool:
    return mentions(parse_header(column.header), "note comment remark", or_plurals=True)


def counts_rows(column: Column) -> bool:
    """Whether it runs 1, 2, 3 or 0, 1, 2."""
    cells = [key_of(column.cell(row)) for row in range(min(len(column.cells), 50))]
    return len(cells) > 3 and any(cells == [str(first + row) for row in range(len(cells))] for first in (0, 1))


def label_columns(table: RawTable, failed: Bools, unit: Ints | None) -> tuple[LabelColumn, ...]:
    """The unused columns with a few labels that each stand, on average, on two rows or more.

    In repeated measures, labels that stand only on the first row of each `unit` are for all its rows.
    """
    found = []
    for column in table.unused():
        is_aside = holds_notes(column) or parse_header(column.header).whole in RUN_SHEET_DATES
        if is_aside or not (groups := column.few_groups(_MOST_GROUPS)):
            continue
        labels, codes = groups
        if 2 <= len(labels) <= np.count_nonzero(codes >= 0) / 2:
            if unit is not None and (codes < 0).any():
                first = first_of_unit(unit, np.arange(len(unit)))
                codes = codes[first] if (codes[first != np.arange(len(unit))] < 0).all() else codes
            of_causes = holds_causes(column, labels, codes, failed)
            found.append(LabelColumn(header=column.header, labels=tuple(labels), codes=codes, names_causes=of_causes))
    return tuple(found)


def names_material(column: Column) -> bool:
    header = parse_header(column.header)
    words = "material materials formulation formula product resin grade polymer compound adhesive recipe"
    measures = "strength temp temperature thickness mass weight content age time response failure mode %"
    return mentions(header, words) and len(header.name.split()) <= 2 and not mentions(header, measures)


def notice_materials(table: RawTable) -> None:
    for column in table.unused():
        if names_material(column) and len(materials := column.groups()[0]) > 1:
            message = f"names several materials ({listed(materials)}), which are fitted as one."
            factor = option(table.spelling, "by", column.header) if table.spelling else "the study a [factor] for it"
            table.warn("materials_pooled", column, f"{message} Give {factor}, or split the table.")


def notice_modes(table: RawTable, failed: Bools, cure: Callable[[Column], str] = lambda column: _ONE_AT_A_TIME) -> None:
    """Warn of each column that gives the failures several causes, and say what `cure` gives for it."""
    status = table.roles.get("status")
    for column in [*table.unused(), *([status] if status and holds_modes_and_survivors(status) else [])]:
        groups = column.few_groups() if failed.any() else None
        if groups and (column is status or holds_causes(column, *groups, failed)):
            labels, codes = groups
            if len(causes := [labels[index] for index in _causes_on(labels, codes, failed)]) > 1:
                table.warn(
                    "pooled_modes",
                    column,
                    f"gives the failures {len(causes)} causes ({listed(causes, 5)}), which are fitted as one. Causes "
                    "that differ in their spread or in their response to stress make an extrapolation wrong. "
                    + cure(column),
                )


def holds_causes(column: Column, labels: list[str], codes: Ints, failed: Bools) -> bool:
    """By its header; or because its labels are mechanisms of failure; or because failures alone have them."""
    on_failures, on_others = _causes_on(labels, codes, failed), _causes_on(labels, codes, ~failed)
    is_shared = len(set(on_failures) & set(on_others)) > 1  # as a setting is, but not an outcome
    if names_causes(parse_header(column.header)):
        return not (is_shared and parse_header(column.header).whole == "mode")
    if is_shared or not on_failures or is_numeric(column) or holds_dates(column):
        return False
    mechanisms = [index for index in on_failures if mentions(parse_header(labels[index]), _MECHANISMS, or_plurals=True)]
    if len(mechanisms) > 1:  # a stray note of a crack gives the failures no causes
        return not holds_notes(column) or bool(np.isin(codes[failed], mechanisms).mean() > 0.5)
    has_labels = np.isin(codes[failed], on_failures)
    marks_failures = not on_others and np.count_nonzero(~failed) > 2 and has_labels.mean() > 0.8
    return bool(marks_failures and 2 * len(on_failures) <= has_labels.sum() and not is_bookkeeping(column))


def _causes_on(labels: list[str], codes: Ints, rows: Bools) -> list[int]:
    """The labels of these rows, less those that say there is no cause or no known one."""
    present = np.flatnonzero(np.bincount(codes[rows] + 1)[1:]).tolist()
    keys = [key_of(labels[index]) for index in present]
    meanings = meanings_of("", keys, {}, True)
    return [
        index
        for index, key, meaning in zip(present, keys, meanings, strict=True)
        if key not in _NO_CAUSE and (meaning == UNKNOWN or len(key) == 1 or key in _ALSO_CAUSES)
    ]


def stress_family(header: Header) -> str | None:
    """The family of the stress that a header names, or has the unit of."""
    if mentions(header, _NOT_STRESSES):
        return None
    named = (family for family, (words, _) in _STRESSES.items() if mentions(header, words, or_plurals=True))
    measured = (family for family, (_, units) in _STRESSES.items() if header.unit in units)
    return next(named, None) or next(measured, None)


def notice_stresses(table: RawTable, layout: Layout, levels: Floats, aged: Bools) -> None:
    """Warn of each unused stress that varies among the aged rows, unless it only restates one that was read."""
    for column in table.unused():
        family = stress_family(parse_header(column.header))
        if family is None or not aged.any():
            continue
        column = column.take(aged)
        if not _varies_as_a_stress(column, family, layout.holds_lives):
            continue
        read = map(_family_of, layout.stresses)
        is_general = parse_header(column.header).name in ("stress", "stress level", "stress group")
        kin = [level[aged] for own, level in zip(read, levels.T, strict=True) if is_general or own in (family, None)]
        if not any(_restates(column, level) for level in kin):
            stress = "the study a [stress] table for it"
            if table.spelling == PAGE:
                stress = option(PAGE, "use", key=column.header)
            elif table.spelling:
                stress = f"its level in use, as {option(table.spelling, 'use', 'LEVEL', key=column.header)}"
            table.warn(
                "stress_unread",
                column,
                f"has several levels ({listed(column.groups()[0], 6)}), which are fitted as one. If it is a stress, "
                f"give {stress}, or split the table.",
            )


def _family_of(stress: StressColumn) -> str | None:
    return "heat" if stress.temperature else stress_family(parse_header(f"{stress.name} ({stress.unit})"))


def _varies_as_a_stress(column: Column, family: str, life: bool) -> bool:
    """A stress is set at a few levels. One with a plain name may have any number, unless it could be a result."""
    header = parse_header(column.header)
    is_plain = len(header.name.split()) < 2 and mentions(header, _STRESSES[family][0], or_plurals=True)
    groups = column.few_groups(_FEW_LEVELS)
    if not is_numeric(column):
        return is_plain and groups is not None and len(groups[0]) > 1  # such as low and high
    numbers = numbers_or_nan(column)
    numbers = numbers[np.isfinite(numbers)]
    if not len(numbers):
        return False
    wander = 3 if family == "heat" else 0.05 * np.abs(numbers).max()  # of the readings of one level
    is_set = groups is not None and (life or 2 * len(groups[0]) <= len(numbers) or len(numbers) < 4)
    is_no_result = life or family in ("heat", "damp")
    return bool(numbers.max() - wander > numbers.min()) and (is_set or (is_plain and is_no_result))


def _restates(column: Column, level: Floats) -> bool:
    """Whether the column follows these levels, as the same stress does in another unit, or as it was measured."""
    numbers = numbers_or_nan(column) if is_numeric(column) else column.groups()[1].astype(float)
    known = np.isfinite(numbers) & np.isfinite(level)
    if not numbers[known].any():
        return False
    numbers, group = numbers[known] / np.abs(numbers[known]).max(), np.unique(level[known], return_inverse=True)[1]
    within = numbers - (np.bincount(group, numbers) / np.bincount(group))[group]
    return bool(np.abs(within).max() < 0.1 * np.ptp(numbers))
