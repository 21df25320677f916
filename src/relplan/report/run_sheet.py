"""A plan as a sheet for the laboratory. Filled in, it is data that `fit` reads."""

import csv
import io
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from relplan import limits
from relplan.analysis.executors import seed_from
from relplan.errors import InputError, Place
from relplan.files.writing import refuse_overwrite, write_whole, write_workbook
from relplan.models.model import Model
from relplan.models.modes import ModelWithModes
from relplan.plans.conditions import Condition
from relplan.plans.rounding import is_whole, rounded, setting
from relplan.report.demonstration_summary import pass_rule
from relplan.report.document import printable
from relplan.report.pass_rules import no_shorter
from relplan.report.programmes import Programmes
from relplan.report.study_description import StudyDescription
from relplan.wording import counted, listed, with_unit

Cell = str | float | None
_WORKBOOK_ROWS = 1_048_575
_CELL_CHARACTERS = 32_767  # openpyxl cuts longer text short without a word
_ABOUT_CAUSES = "For each unit that fails, enter its time and its cause. For a survivor, write suspended and no cause."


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

    def __str__(self) -> str:
        size = counted(self.units, "unit") + ("" if self.rows == self.units else f", {counted(self.rows, 'reading')}")
        text = f"Wrote the run sheet of plan {self.plan!r} ({size}) to {self.path}."
        if self.rounded:
            text += " Its shares were rounded to whole units first."
            text += ' For settable levels and times too, use find = "exact".'
        if self.rule:
            text += f" {self.rule} The sheet names its plan, so its fit applies that rule."
        if self.has_programmes:
            text += " Its column 'programme' says how the stress changes. Unless that repeats, its last levels hold."
            text += " Keep that column and 'history', which a fit reads."
        if self.causes:
            text += f" {_ABOUT_CAUSES} The causes are {listed(map(repr, self.causes), len(self.causes))}."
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
) -> RunSheet:
    """`stated` has the headers under which the study looks for its factors and causes, where it names them.

    `failures` is the most with which a demonstration passes. Its sheet names its plan.
    """
    check_sheet_path(path, force)
    seed = seed_from(seed)
    whole, is_workbook = rounded(conditions), Path(path).suffix.lower() == ".xlsx"
    rule = None
    if failures is not None:
        whole = tuple(replace(condition, time=no_shorter(condition.time)) for condition in whole)
        rule = pass_rule(subject, whole, failures)
    size = sum(int(condition.units) * len(condition.readings or (0,)) for condition in whole)
    if size > (most := _WORKBOOK_ROWS if is_workbook else limits.ROWS):
        cure = "Write a .csv file, or plan" if is_workbook else "Plan"
        raise InputError(
            f"the sheet would have {size:,} rows, over {most:,}.",
            f"{cure} fewer units or readings.",
            place=Place.of_source(path),
        )
    programmes = Programmes(subject, whole, setting)
    headers = _headers(subject, stated or {}, programmes)
    rows = _rows(subject, whole, programmes, np.random.default_rng(seed))
    if is_workbook and any(len(_inspection_times(subject, c)) > _CELL_CHARACTERS for c in whole):
        raise InputError(
            "a unit's inspection times do not fit in a workbook's cell.",
            "Write a .csv file.",
            place=Place.of_source(path),
        )
    causes, named = _causes(subject.model), dict[int, Sequence[str]]()
    if rule is not None:
        at = len(headers) - 1 - headers[::-1].index("order")
        headers, rows = [*headers[:at], "plan", *headers[at:]], ([*row[:at], name, *row[at:]] for row in rows)
        named[at] = (name,)
    if is_workbook:
        first = 2 + len(_stress_headers(subject, programmes))
        if programmes.histories:
            texts = zip(*map(programmes.cells, programmes.histories), strict=True)
            named |= {index: tuple(map(str, each)) for index, each in enumerate(texts, first - 2)}
        labels = {index: factor.levels for index, factor in enumerate(subject.model.factors, first)}
        write_workbook(path, partial(_add_sheets, headers, rows, labels | named, causes, rule, programmes), force=force)
    else:
        write_whole(path, _as_csv(headers, rows), force=force)
    units = sum(int(condition.units) for condition in whole)
    was_rounded = not is_whole(conditions)
    return RunSheet(
        path=Path(path),
        plan=name,
        units=units,
        rows=size,
        rounded=was_rounded,
        causes=causes,
        rule=rule,
        has_programmes=bool(programmes.histories),
    )


def _causes(model: Model) -> tuple[str, ...]:
    return tuple(mode.cause for mode in model.listed) if isinstance(model, ModelWithModes) else ()


def _stress_headers(subject: StudyDescription, programmes: Programmes) -> list[str]:
    """With histories, the stresses have columns only if some units are at constant levels."""
    levels = [with_unit(stress.name, stress.unit) for stress in subject.model.stresses]
    if not programmes.histories:
        return levels
    return [*(levels if any(condition.levels for condition in programmes.conditions) else ()), "history", "programme"]


def _headers(subject: StudyDescription, stated: Mapping[str, str], programmes: Programmes) -> list[str]:
    model = subject.model
    factors = [stated.get(factor.name, factor.name) for factor in model.factors]
    oven = "setting" if "oven" in map(str.casefold, factors) else "oven"
    headers = [model.kind.display.unit, oven, *_stress_headers(subject, programmes)]
    if model.kind.has_response:
        return [*headers, *factors, subject.time_label, "order", "response", "status"]
    stop, inspect, end = (with_unit(name, subject.time_unit) for name in ("stop_at", "inspect_at", "time_end"))
    if model.inspections:
        headers += [*factors, stop, inspect, "order", subject.time_label, end, "status"]
    else:
        headers += [*factors, stop, "order", subject.time_label, "status"]
    return [*headers, stated.get("cause", "cause")] if model.modes else headers


def _rows(
    subject: StudyDescription, conditions: Sequence[Condition], programmes: Programmes, random: np.random.Generator
) -> Iterator[list[Cell]]:
    """Units are measured in random order: all in one sequence, or for repeated measures afresh at each time.

    Units at the same stresses share an oven, whatever their levels of the factors.
    """
    model = subject.model
    steady = sorted({c.levels for c in conditions if c.levels is not None and c.history is None})
    ovens = {setting: n for n, setting in enumerate([*steady, *programmes.histories], 1)}
    blanks = [None] * (len(_stress_headers(subject, programmes)) - len(programmes.cells(None)))
    total = sum(int(condition.units) for condition in conditions)
    due: dict[float | None, int] = {}
    for condition in conditions:
        for moment in condition.readings or (None,):
            due[moment] = due.get(moment, 0) + int(condition.units)
    orders = {moment: iter((random.permutation(count) + 1).tolist()) for moment, count in due.items()}
    ids = (f"{model.kind.display.unit[0].upper()}{n:0{len(str(total))}}" for n in range(1, total + 1))
    results = [None] * (2 + bool(model.inspections) + bool(model.modes))
    for condition in conditions:
        levels = map(setting, condition.levels) if condition.levels else blanks
        place: list[Cell] = [ovens.get(condition.history or condition.levels), *levels]
        place += programmes.cells(condition.history)
        place += [factor.levels[index] for factor, index in zip(model.factors, condition.group, strict=True)]
        when: list[Cell] = [setting(condition.time)]
        if model.inspections:
            when.append(_inspection_times(subject, condition))
        for _ in range(int(condition.units)):
            name = next(ids)
            for moment in condition.readings or (None,):
                timing = when if moment is None else [setting(moment)]
                yield [name, *place, *timing, next(orders[moment]), *results]


def _inspection_times(subject: StudyDescription, condition: Condition) -> str:
    earlier = [time for time in subject.model.inspections or () if time < condition.time]
    return ", ".join(str(setting(time)) for time in [*earlier, condition.time])


def _looks_like_formula(text: str) -> bool:
    return text.lstrip().startswith(("=", "+", "-", "@"))


def _csv_text(text: str) -> str:
    return f"'{text}" if _looks_like_formula(text := printable(text)) else text


def _as_csv(headers: Sequence[str], rows: Iterator[list[Cell]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_csv_text, headers))
    writer.writerows([_csv_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    # Excel takes a file for UTF-8 only if it has the mark, which other programs would rather not see.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def _text_cell(sheet: Any, text: str | None, bold: bool = False) -> Any:
    """A cell that stays text, whatever it holds now or is given later."""
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font

    cell = WriteOnlyCell(sheet, text and printable(text))
    cell.number_format = "@"
    if text:
        cell.data_type, cell.quotePrefix = "s", _looks_like_formula(printable(text))
    if bold:
        cell.font = Font(bold=True)
    return cell


def _add_sheets(
    headers: Sequence[str],
    rows: Iterator[list[Cell]],
    labels: Mapping[int, Sequence[str]],
    causes: Sequence[str],
    rule: str | None,
    programmes: Programmes,
    book: Any,
) -> None:
    """`labels` has the labels that each column of text may hold, by its index. That of any `causes` is the last."""
    from openpyxl.utils import get_column_letter

    sheet = book.create_sheet("Run sheet")
    sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
    sheet.print_options.gridLines = True
    labels = {**labels, len(headers) - 1: causes} if causes else labels
    for index, header in enumerate(headers):
        longest = max(map(len, (header, *labels.get(index, ()))))
        sheet.column_dimensions[get_column_letter(index + 1)].width = min(max(longest + 3, 10), 40)
    sheet.append([_text_cell(sheet, header, bold=True) for header in headers])
    last = 1
    for row in rows:
        cells: list[Any] = list(row)
        for index in labels:
            cells[index] = _text_cell(sheet, cells[index])
        sheet.append(cells)
        last += 1
    if causes:
        letter = get_column_letter(len(headers))
        _offer_causes(book, sheet, f"{letter}2:{letter}{last}", causes)
    if programmes.histories:
        _add_programmes(book.create_sheet("Programme"), programmes)
    if rule:
        about = book.create_sheet("Pass rule")
        about.append([_text_cell(about, rule, bold=True)])


def _add_programmes(sheet: Any, programmes: Programmes) -> None:
    from openpyxl.utils import get_column_letter

    rows = programmes.table()
    headers = list(map(str, next(rows)))
    for index, header in enumerate(headers, 1):
        sheet.column_dimensions[get_column_letter(index)].width = min(max(len(header) + 3, 12), 40)
    sheet.freeze_panes = "A2"
    sheet.append([_text_cell(sheet, header, bold=True) for header in headers])
    for row in rows:
        sheet.append([_text_cell(sheet, cell) if isinstance(cell, str) else cell for cell in row])


def _offer_causes(book: Any, sheet: Any, cells: str, causes: Sequence[str]) -> None:
    """A drop-down list. Its labels stand on a sheet of their own, since a list in place cannot hold a comma."""
    from openpyxl.worksheet.datavalidation import DataValidation

    listing = book.create_sheet("Causes")
    listing.append([_text_cell(listing, _ABOUT_CAUSES, bold=True)])
    for cause in causes:
        listing.append([_text_cell(listing, cause)])
    choice = DataValidation(
        type="list",
        formula1=f"Causes!$A$2:$A${len(causes) + 1}",
        sqref=cells,
        allow_blank=True,
        showInputMessage=True,
        prompt=_ABOUT_CAUSES,
        showErrorMessage=True,
        errorStyle="warning",  # a test may well find a mode that nobody expected
        error="The study has no such cause. If it is a new one, the study will need a mode for it.",
    )
    sheet.data_validations.append(choice)
    sheet.oddFooter.left.text = _ABOUT_CAUSES
