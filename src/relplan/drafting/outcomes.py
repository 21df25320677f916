"""What became of each unit in a table of lives: its status, and the cause of its failure."""

from dataclasses import replace

import numpy as np

from relplan import limits
from relplan.arrays import Bools, Ints
from relplan.drafting.sketch import Sketch, Wanted
from relplan.errors import DataError, suggestion
from relplan.files.tables.cells.headers import parse_header
from relplan.files.tables.cells.labels import labels_in
from relplan.files.tables.cells.numbers import numbers_or_nan, read_numbers
from relplan.files.tables.cells.status_words import (
    BLANK,
    EXCLUDED,
    MISSED,
    UNKNOWN,
    may_be_flags,
    meanings_of,
    says_no_cause,
)
from relplan.files.tables.layout import CauseLabel
from relplan.files.tables.roles.assigning import find_column, how_to_name
from relplan.files.tables.roles.causes import conflicts_under
from relplan.files.tables.roles.definitions import CAUSE
from relplan.files.tables.roles.labels import holds_causes, holds_notes
from relplan.files.tables.roles.pooled_modes import modes_in
from relplan.files.tables.roles.statuses import holds_modes_and_survivors, statuses_in
from relplan.files.tables.sources.grid import is_value
from relplan.files.tables.table import Column, RawTable, key_of, quoted
from relplan.models.observations import Status
from relplan.wording import listed

_STATUSES = {"failed": "exact", "suspended": "right", "censored": "right", "excluded": "excluded"}
_STATUSES |= {status.name.lower(): status.name.lower() for status in Status}
_MOST_CODES = 4
_SLIPS = 0.15  # a smaller share of unclear statuses are slips of typing, and no codes


def take_codes(sketch: Sketch) -> None:
    codes: dict[str, list[object]] = {}
    for status, value in sketch.options.codes:
        if status.lower() not in _STATUSES:
            raise sketch.options.error("codes", f"there is no status {status!r}.", suggestion(status, _STATUSES))
        codes.setdefault(_STATUSES[status.lower()], []).append(value)
    sketch.change(codes=codes)


def ask_for_codes(sketch: Sketch) -> None:
    """Programs disagree about whether 1 marks a failure or a survivor, so that is never guessed."""
    table, options = sketch.read, sketch.options
    if (column := table.roles.get("status")) is None or not (groups := column.few_groups()):
        return
    keys = [key_of(label) for label in groups[0]]
    meanings = meanings_of(column.header, keys, sketch.layout.codes, sketch.layout.holds_lives)
    unclear = [label for label, meaning in zip(groups[0], meanings, strict=True) if meaning == UNKNOWN]
    are_slips = np.isin(groups[1], np.flatnonzero(np.array(meanings) == UNKNOWN)).mean() < _SLIPS
    if not 0 < len(unclear) <= _MOST_CODES or are_slips:  # the reader names each such cell
        return
    failed, suspended = (options.spelt("codes", "VALUE", key=status) for status in ("failed", "suspended"))
    cure = f"Say what each means, as in {failed} and {suspended}."
    if sketch.layout.holds_lives and not all(map(is_value, unclear)):
        cure += f" If they are causes of failure, give {options.spelt('columns', column.header, key='cause')}."
    error = DataError(
        f"{table.name}: column {quoted(column.header)} holds {listed(map(quoted, sorted(unclear)))}, and it is not "
        "clear which rows are failures.",
        cure,
        about=replace(options.place("codes"), source=table.place.source, column=column.header),
    )
    sketch.wanted.append(Wanted(option="codes", column=column.header, labels=tuple(sorted(unclear)), error=error))


def find_modes(sketch: Sketch) -> None:
    """Give each cause of failure a mode. Causes that cannot have one stay pooled, and the reader warns of that."""
    table, stated = sketch.read, sketch.options.headers_for("cause")
    status = table.roles.get("status")
    said = np.full(len(table.rows), BLANK) if status is None else statuses_in(status, sketch.layout.codes, True)
    column = find_column(table, stated[0], "cause") if stated else _column_of_causes(sketch, said != Status.RIGHT)
    if column is None:
        return
    is_alone = status is None or status is column  # so its labels must tell the survivors too
    failed = _failed_by_label(sketch, column) if is_alone else (said != Status.RIGHT) & (said != MISSED)
    modes = _named_by_labels(modes_in(table, column, failed))
    is_needed = bool(stated) or (status is None and not failed.all())
    if len(modes) > limits.MODES and is_needed:
        cause = f"it has {len(modes)} causes, and a study can have {limits.MODES} modes."
        raise table.error(column, cause, "Merge some of them.")
    if not (1 if is_needed else 2) <= len(modes) <= limits.MODES:
        return
    if is_alone:
        _code_survivors(sketch, column)
    elif not stated and _has_conflicts(sketch, modes, column, said):
        return
    named = {role: header for role, header in sketch.layout.columns.items() if header != column.header}
    sketch.change(causes=modes, columns={**named, "cause": column.header})
    if len(modes) > 1:
        pooling = sketch.options.spelt("columns", column.header, key="status" if status is column else "ignore")
        sketch.assume(
            f"Each cause in column {quoted(column.header)} is an independent failure mode, with a fit of its own.",
            "" if is_needed else f"To pool them, give {pooling}.",
        )


def _has_conflicts(sketch: Sketch, modes: tuple[CauseLabel, ...], column: Column, said: Ints) -> bool:
    """Whether some failure has no cause, or some survivor has one."""
    conflicts = conflicts_under(sketch.read, replace(sketch.layout, causes=modes), column, said, said == Status.RIGHT)
    return bool((conflicts & (said != MISSED)).any())


def _column_of_causes(sketch: Sketch, failed: Bools) -> Column | None:
    table = sketch.read
    status = table.roles.get("status")
    found = [
        column
        for column in table.unused()
        if not holds_notes(column) and (groups := column.few_groups()) and holds_causes(column, *groups, failed)
    ]
    if not found and status is not None and holds_modes_and_survivors(status) and "status" not in table.stated:
        return status
    if len(found) > 1:
        matches = {column: CAUSE.match(parse_header(column.header)) for column in found}
        found = [column for column in found if matches[column] == min(matches.values())]
    if len(found) > 1:
        cause = f"cause could be any of the columns {listed([quoted(column.header) for column in found])}."
        raise DataError(cause, f"Rename the others, or {how_to_name(table, 'cause')}", place=table.place)
    return found[0] if found else None


def _meanings(sketch: Sketch, labels: list[str]) -> list[int]:
    """Beside the causes A and B, C is a third, and not short for censored."""
    keys = [key_of(label) for label in labels]
    meanings = meanings_of("", keys, sketch.layout.codes, True)
    is_lettered = {"a", "b"} <= set(keys) and not sketch.layout.codes
    return [UNKNOWN if is_lettered and key == "c" else each for key, each in zip(keys, meanings, strict=True)]


def _failed_by_label(sketch: Sketch, column: Column) -> Bools:
    labels, codes = labels_in(column)
    is_status = np.isin(_meanings(sketch, labels), (Status.RIGHT, EXCLUDED, MISSED))
    return ~(is_status | np.array([says_no_cause(key_of(label)) for label in labels]))[codes]


def _code_survivors(sketch: Sketch, column: Column) -> None:
    """S and suspension could be causes, so the reader needs codes. If nothing else marks survivors, they do."""
    labels = labels_in(column)[0]
    if sketch.layout.codes or any(says_no_cause(key_of(label)) for label in labels):
        return
    if words := [label for label, each in zip(labels, _meanings(sketch, labels), strict=True) if each == Status.RIGHT]:
        sketch.change(codes={"right": words})
        sketch.assume(f"In column {quoted(column.header)}, a row with {listed(map(quoted, words))} is a survivor.")


def _named_by_labels(modes: tuple[CauseLabel, ...]) -> tuple[CauseLabel, ...]:
    """A point would divide a name in two, so a label that has one keeps its plain name."""
    return tuple(each if "." in each.cause else CauseLabel(each.cause, each.cause) for each in modes)


def state_survivors(sketch: Sketch) -> None:
    """Say so if every unit counts as a failure, or if a flag's header had to tell which value means what."""
    table, options = sketch.read, sketch.options
    if not sketch.layout.holds_lives or {"time_end", "cause"} & table.roles.keys():
        return
    if (status := table.roles.get("status")) is None:
        if read_numbers(table.copy(), table.roles["time"], bounds=True).bound is None:
            header = next((each.header for each in table.unused() if _may_mark_survivors(table, each)), "HEADER")
            cure = f"If a column does, name it, as in {options.spelt('columns', header, key='status')}."
            sketch.assume("Nothing marks a survivor, so every unit has failed.", cure)
    elif not options.codes and may_be_flags(status.few_keys()):
        labels = status.groups()[0]
        meanings = meanings_of(status.header, list(map(key_of, labels)), {}, True)
        for label in (label for label, each in zip(labels, meanings, strict=True) if each == Status.EXACT):
            cure = f"Otherwise, give {options.spelt('codes', 'VALUE', key='failed')}, and the same for suspended."
            sketch.assume(f"In column {quoted(status.header)}, {quoted(label)} marks a failure.", cure)


def _may_mark_survivors(table: RawTable, column: Column) -> bool:
    """It has two labels, and they are flags, or else one stands on all of the units that were stopped together."""
    if len(keys := column.few_keys()) != 2:
        return False
    times = numbers_or_nan(table.roles["time"])
    last = column.groups()[1][times == np.nanmax(times, initial=0)]
    return may_be_flags(keys) or (len(last) > 1 and len(set(last)) == 1)
