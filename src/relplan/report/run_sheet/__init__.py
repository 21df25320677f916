"""A plan as a sheet for the laboratory. Filled in, it is data that `fit` reads."""

import csv
import datetime
import io
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from relplan import limits
from relplan.analysis.executors import seed_from
from relplan.errors import InputError, Place
from relplan.files.writing import refuse_overwrite, write_whole, write_workbook
from relplan.plans.conditions import Condition
from relplan.plans.rounding import is_whole, rounded
from relplan.report.demonstration_summary import pass_rule
from relplan.report.document import printable
from relplan.report.pass_rules import no_shorter
from relplan.report.run_sheet.dates import Start
from relplan.report.run_sheet.instructions import ABOUT_CAUSES
from relplan.report.run_sheet.table import Cell, SheetTable, looks_like_formula
from relplan.report.study_description import StudyDescription
from relplan.wording import counted, listed

_WORKBOOK_ROWS = 1_048_575
_CELL_CHARACTERS = 32_767  # openpyxl cuts longer text short without a word


@dataclass(frozen=True, kw_only=True)
class RunSheet:
    """What was written. Its `str` is a sentence that says so."""

    path: Path
    plan: str
    units: int
    rows: int
    rounded: bool  # the plan's shares were rounded to whole units first
    causes: tuple[str, ...] = ()  # the labels that its column of causes takes
    rule: str | None = None  # of a demonstration, in words
    has_programmes: bool = False  # whether any unit's stress changes
    seed: int = 0  # of its random assignment and order
    start: str | None = None  # that its dates count from, as it is written there

    def __str__(self) -> str:
        size = counted(self.units, "unit") + ("" if self.rows == self.units else f", {counted(self.rows, 'reading')}")
        text = f"Wrote the run sheet of plan {self.plan!r} ({size}) to {self.path}."
        text += (
            f" Label the units in the order in which they were made: they are assigned at random (seed {self.seed})."
        )
        if self.start:
            text += f" Its dates count from {self.start}."
        if self.rounded:
            text += " Its shares were rounded to whole units first."
            text += ' For settable levels and times too, use find = "exact".'
        if self.rule:
            text += f" {self.rule} The sheet names its plan, so its fit applies that rule."
        if self.has_programmes:
            text += " Its column 'programme' says how the stress changes. Unless that repeats, its last levels hold."
            text += " Keep that column and 'history', which a fit reads."
        if self.causes:
            text += f" {ABOUT_CAUSES} The causes are {listed(map(repr, self.causes), len(self.causes))}."
        return printable(text)


def check_sheet_path(path: str | os.PathLike[str], force: bool) -> None:
    """Raise InputError if no run sheet can go there, so that a long search can fail before it starts."""
    if Path(path).suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(
            "a run sheet is a .csv or .xlsx file.", "End its name with one of those.", place=Place.of_source(path)
        )
    refuse_overwrite(path, force)


def write_run_sheet(
    path: str | os.PathLike[str],
    subject: StudyDescription,
    name: str,
    conditions: Sequence[Condition],
    seed: int,
    force: bool,
    stated: Mapping[str, str] | None = None,
    failures: int | None = None,
    start: Start | None = None,
) -> RunSheet:
    """`stated` has the headers under which the study looks for its columns, where it names them.

    `failures` is the most with which a demonstration passes. Its sheet names its plan.
    """
    check_sheet_path(path, force)
    whole, rule = rounded(conditions), None
    if failures is not None:
        whole = tuple(replace(condition, time=no_shorter(condition.time)) for condition in whole)
        rule = pass_rule(subject, whole, failures)
    table = SheetTable(
        subject=subject,
        plan=name,
        conditions=whole,
        seed=seed_from(seed),
        stated=stated or {},
        names_plan=rule is not None,
        start=start,
    )
    is_workbook = Path(path).suffix.lower() == ".xlsx"
    _check_size(table, is_workbook, Place.of_source(path))
    if is_workbook:
        from relplan.report.run_sheet.workbook import add_sheets

        write_workbook(path, partial(add_sheets, table, rule), force=force)
    else:
        write_whole(path, _as_csv(table), force=force)
    return RunSheet(
        path=Path(path),
        plan=name,
        units=table.units,
        rows=table.size,
        rounded=not is_whole(conditions),
        causes=table.causes,
        rule=rule,
        has_programmes=bool(table.programmes.histories),
        seed=table.seed,
        start=table.dates.text(0) if table.dates else None,
    )


def _check_size(table: SheetTable, is_workbook: bool, place: Place) -> None:
    if table.size > (most := _WORKBOOK_ROWS if is_workbook else limits.ROWS):
        cure = f"{'Write a .csv file, or plan' if is_workbook else 'Plan'} fewer units or readings."
        raise InputError(f"the sheet would have {table.size:,} rows, over {most:,}.", cure, place=place)
    if table.characters > limits.DATA_BYTES:
        cause = f"the sheet would be larger than {limits.DATA_BYTES >> 20} MB, the limit of a data file."
        raise InputError(cause, "Plan fewer units, readings or inspections.", place=place)
    cells = [cell for condition in table.conditions for cell in table.timings(condition)[0]]
    if is_workbook and any(len(str(cell)) > _CELL_CHARACTERS for cell in cells):
        raise InputError(
            "a unit's inspection times do not fit in a workbook's cell.", "Write a .csv file.", place=place
        )


def _as_csv(table: SheetTable) -> bytes:
    def written(cell: Cell) -> Cell:
        if isinstance(cell, str):
            return f"'{cell}" if looks_like_formula(cell := printable(cell)) else cell
        return table.dates.written(cell) if table.dates and isinstance(cell, datetime.date) else cell

    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(written(column.header) for column in table.columns)
    writer.writerows(map(written, row) for row in table.rows())
    # Excel takes a file for UTF-8 only if it has the mark, which other programs would rather not see.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")
