"""The columns of factors: finding them, and reading each row's level."""

import numpy as np

from relplan import limits
from relplan.arrays import Ints
from relplan.files.tables.cells.headers import words_of
from relplan.files.tables.cells.labels import first_of_unit, label_text, labels_in
from relplan.files.tables.layout import FactorColumn, Layout
from relplan.files.tables.table import BLANKS, Column, RawTable, quoted, spreadsheet_fault
from relplan.models.labels import label_key, nearest_label
from relplan.wording import listed

_BLANK, _UNKNOWN = -1, -2
_NO_LABELS = BLANKS - {"none"}  # none is a usual level of a coating or a treatment


def find_factors(table: RawTable, layout: Layout) -> None:
    """A column that is headed by a factor's name is that factor's, whatever else the name can mean."""
    for factor in layout.factors:
        found = [column for column in table.unused() if column.header == factor.name.strip()]
        found = found or [column for column in table.unused() if words_of(column.header) == words_of(factor.name) != ""]
        if len(found) == 1:
            table.roles.setdefault(factor.name, found[0])


def label_whole_units(table: RawTable, layout: Layout) -> None:
    """Give a unit's label to those of its rows that have none, before the row that has it can be left out."""
    for factor in layout.factors:
        column = table.roles[factor.name]
        labels, codes = labels_in(column)
        blank = (_match(labels, factor)[1] == _BLANK)[codes]
        if not blank.any():
            continue
        unit = table.roles["unit"].groups()[1]
        source = first_of_unit(unit, np.flatnonzero(~blank))
        filled = column.take(np.where(blank & (source >= 0), source, np.arange(len(unit))))
        table.roles[factor.name] = filled
        table.columns = [filled if each is column else each for each in table.columns]


def read_factor(table: RawTable, factor: FactorColumn) -> tuple[tuple[str, ...], Ints]:
    """The levels, and each row's index among them, which is negative where the cell is refused."""
    column = table.roles[factor.name]
    labels, codes = labels_in(column)
    levels, meanings = _match(labels, factor)
    if len(levels) > limits.FACTOR_LEVELS:
        raise table.error(
            column,
            f"it has {len(levels):,} labels, and a factor can have {limits.FACTOR_LEVELS} levels.",
            "Merge some of them. A column that measures something is a stress.",
        )
    index = meanings[codes]
    if meanings.min() < 0:
        table.refuse_each(index < 0, column, lambda row: _explain(column, row, factor))
    elif len(levels) == 1:
        table.remarks.append(f"Every row has the same {factor.name}, {quoted(levels[0])}, so there is none to compare.")
    respelt = [
        f"{quoted(label)} as {quoted(levels[level])}"
        for label, level in dict.fromkeys(zip(labels, meanings.tolist(), strict=True))
        if level >= 0 and label != levels[level]
    ]
    if respelt:
        table.remarks.append(f"Labels in column {quoted(column.header)} were read as levels: {listed(respelt, 4)}.")
    return levels, index


def refuse_changes(
    table: RawTable, factor: FactorColumn, levels: tuple[str, ...], index: Ints, unit: Ints, names: list[str]
) -> None:
    """In repeated measures, all of a unit's rows have one level."""
    first = first_of_unit(unit, np.flatnonzero(index >= 0))
    table.refuse_each(
        (index >= 0) & (first >= 0) & (index != index[first]),
        table.roles[factor.name],
        lambda row: (
            f"unit {names[unit[row]]!r} has {factor.name} {quoted(levels[index[row]])} here, but "
            f"{quoted(levels[index[first[row]]])} on {table.row_word} {table.rows[first[row]]}.",
            "A unit has one level: correct the label, or give different units different names.",
        ),
    )


def _match(labels: list[str], factor: FactorColumn) -> tuple[tuple[str, ...], Ints]:
    """The levels, and which of them each label is. A level that the study lists may look like a blank."""
    levels = list(factor.levels)
    known = {label_key(level): index for index, level in enumerate(levels)}
    meanings = np.empty(len(labels), np.int64)
    for place, label in enumerate(labels):
        key = label_key(label)
        if key not in known and key not in _NO_LABELS and not (factor.levels or spreadsheet_fault(label)):
            known[key] = len(levels)
            levels.append(label)
        meanings[place] = known.get(key, _BLANK if key in _NO_LABELS else _UNKNOWN)
    return tuple(levels), meanings


def _explain(column: Column, row: int, factor: FactorColumn) -> tuple[str, str]:
    """The cause and the cure for a cell that is no level."""
    label = label_text(column.cell(row))
    if not label:
        cure = "Enter it for every unit, baselines too; merged cells fill only the first row."
        return f"the {factor.name} is blank.", cure
    if label_key(label) in _NO_LABELS:
        cure = f"Enter the {factor.name}. If this is one, list all the labels as factor.{factor.name}.levels."
        return f"{quoted(label)} stands for a blank.", cure
    return f"{quoted(label)} is not among factor.{factor.name}.levels.", nearest_label(label, factor.levels)
