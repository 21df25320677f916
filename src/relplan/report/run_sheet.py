"""A plan as a sheet for the laboratory. Filled in, it is data that `fit` reads."""

import csv
import io
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from relplan import limits
from relplan.analysis.executors import seed_from
from relplan.errors import InputError, Place
from relplan.files.writing import refuse_overwrite, write_whole, write_workbook
from relplan.plans.conditions import Condition
from relplan.plans.rounding import is_whole, rounded
from relplan.report.document import printable
from relplan.report.study_description import StudyDescription
from relplan.wording import counted, with_unit

Cell = str | float | None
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

    def __str__(self) -> str:
        size = counted(self.units, "unit") + ("" if self.rows == self.units else f", {counted(self.rows, 'reading')}")
        text = f"Wrote the run sheet of plan {self.plan!r} ({size}) to {self.path}."
        if self.rounded:
            text += " Its shares were rounded to whole units first."
            text += ' For settable levels and times too, use find = "exact".'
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
) -> RunSheet:
    check_sheet_path(path, force)
    seed = seed_from(seed)
    whole, is_workbook = rounded(conditions), Path(path).suffix.lower() == ".xlsx"
    size = sum(int(condition.units) * len(condition.readings or (0,)) for condition in whole)
    if size > (most := _WORKBOOK_ROWS if is_workbook else limits.ROWS):
        cure = "Write a .csv file, or plan" if is_workbook else "Plan"
        raise InputError(
            f"the sheet would have {size:,} rows, over {most:,}.",
            f"{cure} fewer units or readings.",
            place=Place.of_source(path),
        )
    headers, rows = _headers(subject), _rows(subject, whole, np.random.default_rng(seed))
    if is_workbook and any(len(_inspection_times(subject, c)) > _CELL_CHARACTERS for c in whole):
        raise InputError(
            "a unit's inspection times do not fit in a workbook's cell.",
            "Write a .csv file.",
            place=Place.of_source(path),
        )
    if is_workbook:
        write_workbook(path, partial(_add_sheet, headers, rows), force=force)
    else:
        write_whole(path, _as_csv(headers, rows), force=force)
    units = sum(int(condition.units) for condition in whole)
    return RunSheet(path=Path(path), plan=name, units=units, rows=size, rounded=not is_whole(conditions))


def _headers(subject: StudyDescription) -> list[str]:
    model = subject.model
    place = [model.kind.display.unit, "oven"]
    place += [with_unit(stress.name, stress.unit) for stress in model.stresses]
    if model.kind.has_response:
        return [*place, subject.time_label, "order", "response", "status"]
    stop, inspect, end = (with_unit(name, subject.time_unit) for name in ("stop_at", "inspect_at", "time_end"))
    if model.inspections:
        return [*place, stop, inspect, "order", subject.time_label, end, "status"]
    return [*place, stop, "order", subject.time_label, "status"]


def _rows(
    subject: StudyDescription, conditions: Sequence[Condition], random: np.random.Generator
) -> Iterator[list[Cell]]:
    """Units are measured in random order: all in one sequence, or for repeated measures afresh at each time."""
    model = subject.model
    ovens = {levels: n for n, levels in enumerate(sorted({c.levels for c in conditions if c.levels is not None}), 1)}
    total = sum(int(condition.units) for condition in conditions)
    due: dict[float | None, int] = {}
    for condition in conditions:
        for moment in condition.readings or (None,):
            due[moment] = due.get(moment, 0) + int(condition.units)
    orders = {moment: iter((random.permutation(count) + 1).tolist()) for moment, count in due.items()}
    ids = (f"{model.kind.display.unit[0].upper()}{n:0{len(str(total))}}" for n in range(1, total + 1))
    for condition in conditions:
        place: list[Cell] = [None] * (1 + len(model.stresses))
        if condition.levels is not None:
            place = [ovens[condition.levels], *map(_setting, condition.levels)]
        when: list[Cell] = [_setting(condition.time)]
        if model.inspections:
            when.append(_inspection_times(subject, condition))
        for _ in range(int(condition.units)):
            name = next(ids)
            for moment in condition.readings or (None,):
                timing = when if moment is None else [_setting(moment)]
                yield [name, *place, *timing, next(orders[moment]), *[None] * (3 if model.inspections else 2)]


def _inspection_times(subject: StudyDescription, condition: Condition) -> str:
    earlier = [time for time in subject.model.inspections or () if time < condition.time]
    return ", ".join(str(_setting(time)) for time in [*earlier, condition.time])


def _setting(value: float) -> float:
    """A number that was typed stays as it is. One that a search found is cut to five figures."""
    typed = float(f"{value:.9g}")
    short = typed if abs(typed - value) <= 1e-14 * abs(value) else float(f"{value:.5g}")
    return int(short) if short.is_integer() and abs(short) < 1e15 else short


def _looks_like_formula(text: str) -> bool:
    return text.lstrip().startswith(("=", "+", "-", "@"))


def _as_csv(headers: Sequence[str], rows: Iterator[list[Cell]]) -> bytes:
    """Only the headers hold text from the study."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(f"'{header}" if _looks_like_formula(header) else header for header in map(printable, headers))
    writer.writerows(rows)
    # Excel takes a file for UTF-8 only if it has the mark, which other programs would rather not see.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def _add_sheet(headers: Sequence[str], rows: Iterator[list[Cell]], book: Any) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheet = book.create_sheet("Run sheet")
    sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
    sheet.print_options.gridLines = True
    top = []
    for index, header in enumerate(map(printable, headers), 1):
        sheet.column_dimensions[get_column_letter(index)].width = min(max(len(header) + 3, 10), 40)
        cell = WriteOnlyCell(sheet, header)
        cell.data_type, cell.quotePrefix, cell.font = "s", _looks_like_formula(header), Font(bold=True)
        top.append(cell)
    sheet.append(top)
    for row in rows:
        sheet.append(row)
