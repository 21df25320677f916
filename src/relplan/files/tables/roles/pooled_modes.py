"""The lines that give a life study a failure mode for each cause in a column that it did not read."""

from dataclasses import replace

import numpy as np

from relplan import limits
from relplan.arrays import Bools, Ints
from relplan.files.tables.cells.labels import labels_in
from relplan.files.tables.cells.status_words import says_no_cause
from relplan.files.tables.layout import CauseLabel, Layout
from relplan.files.tables.roles.causes import columns_of_causes, conflicts_under
from relplan.files.tables.table import Column, RawTable
from relplan.models.labels import label_key
from relplan.spelling import option
from relplan.wording import bare_key, toml_text


def how_to_add_modes(table: RawTable, layout: Layout, stated: Ints, failed: Bools, column: Column) -> str:
    """Sentences, and after a newline the lines to paste. `stated` is what the status column says of each row."""
    modes = modes_in(table, column, failed)
    if len(modes) > limits.MODES:
        return f"Merge them into at most {limits.MODES}{'' if table.spelling else ', and give each a [modes] table'}."
    lines = [f"[modes.{mode.mode}]\ncause = {toml_text(mode.cause)}" for mode in modes]
    first = []
    if (conflicts := conflicts_under(table, replace(layout, causes=modes), column, stated, ~failed)).any():
        first.append(f"Every failure will need a cause, and no survivor may have one: {table.name_rows(conflicts)}.")
    if table.spelling:
        named = option(table.spelling, "columns", column.header, key="cause")
        return " ".join([*first, f"To fit each on its own, give {named}."])
    if not column.header or sum(each.header == column.header for each in table.columns) > 1:
        first.append("The column will need the header cause.")
    elif columns_of_causes(table, modes) != [column]:
        entry = f"cause = {toml_text(column.header)}"
        if layout.columns:  # TOML does not let a later table add to these
            first.append(f"The study will need {entry} among its columns under [data].")
        else:
            lines.append(f"[data.columns]\n{entry}")
    lead = "To fit each on its own, add these tables to the study, in place of any [values]:"
    return "\n".join([" ".join([*first, lead]), *lines])


def modes_in(table: RawTable, column: Column, failed: Bools) -> tuple[CauseLabel, ...]:
    """A mode for each label of a failure. 0 is a cause too, if a status says so and no survivor has it."""
    labels, codes = labels_in(column)
    on_survivors = {label_key(labels[code]) for code in np.unique(codes[~failed]).tolist()}
    has_cause_0 = table.roles.get("status", column) is not column and "0" not in on_survivors
    modes: dict[str, CauseLabel] = {}
    for label in (labels[code] for code in np.unique(codes[failed]).tolist()):
        key = label_key(label)
        if key not in modes and (not says_no_cause(key) or (key == "0" and has_cause_0)):
            modes[key] = CauseLabel(bare_key(label, "mode", [each.mode for each in modes.values()]), label)
    return tuple(modes.values())
