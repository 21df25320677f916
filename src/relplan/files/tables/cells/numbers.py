"""Numbers as people write them: decimal commas, thousands separators, units and bounds such as <2."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relplan.arrays import Bools, Floats
from relplan.errors import Notice
from relplan.files.tables.cells.headers import parse_header
from relplan.files.tables.cells.units import is_unit, standard
from relplan.files.tables.table import BLANKS, Column, RawTable, quoted, text_of

_CELL = re.compile(
    r"(?P<bound>[<>]=?|[≤≥])?\s*(?P<sign>[-+−–]?)(?P<digits>[.,]?[0-9](?:[0-9.,]|[\s'’](?=[0-9]{3}))*)"
    r"(?P<exponent>[eE][-+]?[0-9]+)?\s*(?P<suffix>\+|[^\d\s.,+-].{0,15})?"
)
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_FORMS = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}([,\s'’]\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}([.\s'’]\d{3})+)(,\d*)?"),
}
_INFINITE = {"inf": math.inf, "+inf": math.inf, "infinity": math.inf, "∞": math.inf, "-inf": -math.inf}
_USUAL_BLANKS = BLANKS | {"NA", "N/A", "NaN", "NULL"}


@dataclass(frozen=True)
class Numbers:
    values: Floats  # NaN where blank
    bound: NDArray[np.int8] | None = None  # -1 for <, 1 for >; None if no cell has either
    unit: str | None = None  # written in the cells


class _Cell(NamedTuple):
    readings: dict[str, float]  # by the decimal mark assumed; empty if it is no number
    bound: int = 0
    unit: str | None = None

    @property
    def ambiguous(self) -> bool:
        return len(self.readings) == 2 and self.readings["."] != self.readings[","] and not self.blank

    @property
    def blank(self) -> bool:
        return math.isnan(self.readings.get(".", 0))


def _parse(cell: Any, words: Mapping[str, float], header_unit: str | None = None) -> _Cell:
    if isinstance(cell, datetime.timedelta):
        return _Cell(dict.fromkeys(".,", cell.total_seconds() / 3600), unit="hours")
    text = text_of(cell)
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool) and "/" not in text:
        return _Cell(dict.fromkeys(".,", float(text or "nan")))
    folded = text.casefold()
    if folded in BLANKS or folded in words or folded in _INFINITE:
        return _Cell(dict.fromkeys(".,", words.get(folded, _INFINITE.get(folded, math.nan))))
    if not text.isascii():  # full-width forms alone: NFKC would also turn 10³ into 103
        text = re.sub("[\uff01-\uff5e℃℉]", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    match = _CELL.fullmatch(text) if len(text) < 100 else None
    suffix = match and match["suffix"]
    if not match or (suffix and suffix != "+" and not is_unit(suffix) and standard(suffix) != header_unit):
        return _Cell({})
    sign, digits, exponent = "-" if match["sign"] not in ("", "+") else "", match["digits"], match["exponent"] or ""
    readings = {}
    for mark, form in _FORMS.items():
        if form.fullmatch(digits) and not (exponent and _EITHER.fullmatch(digits) and mark not in digits):
            readings[mark] = float(sign + re.sub(rf"[^0-9{mark}]", "", digits).replace(",", ".") + exponent)
    bound = 1 if suffix == "+" else 0 if not match["bound"] else -1 if match["bound"][0] in "<≤" else 1
    return _Cell(readings, bound, standard(suffix) if suffix and suffix != "+" else None)


def unit_in(cell: object) -> str | None:
    return _parse(cell, {}).unit


def unit_of(column: Column) -> str | None:
    """The unit that the column's first cells give, or else its header."""
    return next(filter(None, map(unit_in, (column.labels or ())[:200])), parse_header(column.header).unit)


def is_numeric(column: Column) -> bool:
    """Whether most of the column's first distinct cells are numbers."""
    if column.labels is None:
        return not column.blank().all()
    unit = parse_header(column.header).unit
    cells = [cell for cell in (_parse(label, {}, unit) for label in column.labels[:200]) if not cell.blank]
    return 2 * sum(bool(cell.readings) for cell in cells) > len(cells)


def numbers_or_nan(column: Column) -> Floats:
    """The numbers of a column that is only being looked at, so that nothing in it is a fault."""
    if column.labels is None:
        return column.cells.astype(float)
    if (values := _plain_numbers(column.labels)) is None:
        values = np.array([next(iter(_parse(label, {}).readings.values()), math.nan) for label in column.labels])
    return values[column.cells]


def _marks(cells: Iterable[_Cell]) -> set[str]:
    """The decimal marks of the cells that can be read in only one way."""
    return {next(iter(cell.readings)) for cell in cells if len(cell.readings) == 1}


def _decimal_mark(table: RawTable, column: Column, cells: list[_Cell], codes: NDArray[Any]) -> str:
    """How to read 1,234 or 1.234: by the rest of the column, then of the table, then by its separator."""
    ambiguous = np.array([cell.ambiguous for cell in cells])[codes]
    if not ambiguous.any():
        return "."
    marks = _marks(cells) or _marks(
        _parse(label, {}) for other in table.roles.values() for label in (other.labels or [])[:2000]
    )
    texts = [text_of(label) for label in column.labels or []]
    doubtful = [text for text, cell in zip(texts, cells, strict=True) if cell.ambiguous]
    points = all("." in text for text in doubtful)
    beside_hundreds = any(len(text) == 3 and text.isdigit() for text in texts)  # as in 500, 1.000, 1.500
    if not marks and (table.separator == "," or (points and not beside_hundreds)):
        marks = {"."}
        if table.separator == ";" or not (points or beside_hundreds):
            example = next((text for text in doubtful if "," in text), doubtful[0])
            message = f"{table.name}, column {quoted(column.header)}: nothing shows which decimal mark is in use"
            reading = f"{quoted(example)} was read as {_parse(example, {}).readings['.']:g}"
            table.warnings.append(Notice("decimal_mark_assumed", f"{message}, and {reading}. Check it."))
    if len(marks) != 1:
        table.refuse(
            ambiguous,
            column,
            "{} could hold a decimal mark or a thousands separator.",
            "Save the table without thousands separators, and with one kind of decimal mark; if this is one, add a 0 "
            "after the last digit.",
        )
        return "."
    mark = marks.pop()
    if any(mark not in text for text in doubtful):
        example = next(text for text in doubtful if mark not in text)
        table.remarks.append(
            f"In column {quoted(column.header)}, {quoted(example)} was read as having a thousands separator."
        )
    return mark


def _plain_numbers(labels: list[Any]) -> Floats | None:
    """The quick way through a column that holds only digits and unambiguous decimal marks."""
    try:
        joined = " ".join(labels)
        if any(mark in joined for mark in ("*", "N", "n", " - ", " . ")):
            labels = ["" if label in _USUAL_BLANKS else label for label in labels]
            joined = " ".join(labels)
        if "," in joined:
            if "." in joined or not re.search(r",(?!\d{3}\b)\d", joined):
                return None
            joined, labels = joined.replace(",", "."), [label.replace(",", ".") for label in labels]
        elif "." in joined and not re.search(r"\.(?!\d{3}\b)|\b0\.|\d{4}\.", joined):
            return None
        if joined.encode().translate(None, b"0123456789.eE+- "):
            return None
        return np.fromiter(map(float, [label or "nan" for label in labels]), float, len(labels))
    except (TypeError, ValueError):
        return None


def _explain_text(cell: object) -> tuple[str, str]:
    """The cause and the cure for a cell that is no number."""
    text = text_of(cell)
    if isinstance(cell, datetime.date | datetime.time):
        return f"{quoted(text)} is a date or a time of day.", "Format the column as numbers, and enter it again."
    return f"{quoted(text)} is not a number.", "Correct it, or remove the row."


def read_numbers(
    table: RawTable,
    column: Column,
    *,
    words: Mapping[str, float] | None = None,
    bounds: bool = False,
    infinite: bool = False,
    optional: Bools | None = None,
) -> Numbers:
    """The column as numbers, NaN where refused.

    `words` are further cells with a value. Text in `optional` rows counts as blank.
    """
    if column.labels is None:
        numbers = Numbers(column.cells.astype(float))
    elif (plain := _plain_numbers(column.labels)) is not None:
        numbers = Numbers(plain[column.cells])
    else:
        numbers = _read_cells(table, column, words or {}, optional)
    if not infinite and (endless := np.isinf(numbers.values)).any():
        table.refuse(endless, column, "{} is not a finite number.", "Correct it, or remove the row.")
        numbers.values[endless] = math.nan
    if numbers.bound is not None and not bounds:
        table.refuse(numbers.bound != 0, column, "{} is a bound, but this column needs a number.", "Enter one.")
    return numbers


def _read_cells(table: RawTable, column: Column, words: Mapping[str, float], optional: Bools | None) -> Numbers:
    codes, header_unit = column.cells, parse_header(column.header).unit
    cells = [_parse(label, words, header_unit) for label in column.labels or ()]
    faulty = np.array([not cell.readings for cell in cells])[codes]
    refused = faulty if optional is None else faulty & ~optional
    table.refuse_each(refused, column, lambda row: _explain_text(column.cell(row)))
    if faulty.any():
        example = quoted(column.cell(int(faulty.argmax())))
        table.remarks.append(f"In column {quoted(column.header)}, text such as {example} on baseline rows was ignored.")
    mark = _decimal_mark(table, column, cells, codes)
    values = np.array([cell.readings.get(mark, next(iter(cell.readings.values()), math.nan)) for cell in cells])[codes]
    bound = np.array([cell.bound for cell in cells], np.int8)[codes]
    units = np.array([cell.unit or "" for cell in cells])[codes] if any(cell.unit for cell in cells) else None
    unit = None if units is None else _common_unit(table, column, values, units, header_unit)
    return Numbers(values, bound if bound.any() else None, unit)


def _common_unit(
    table: RawTable, column: Column, values: Floats, units: NDArray[Any], header_unit: str | None
) -> str | None:
    """The unit that is written in the cells. Any of them may repeat the header's; another must be in them all."""
    marked = units != ""
    if not marked.any():
        return None
    bare = ~marked & np.isfinite(values) & (values != 0)
    unit = header_unit if (units == header_unit).any() else str(units[marked.argmax()])
    # A spreadsheet keeps 85% as 0.85, and shows that in a cell that has lost its format.
    fractions = unit == "%" and np.abs(values[bare]).max(initial=0) <= 1 and np.abs(values[marked]).min() > 10
    stands_alone = bare.any() and (unit != header_unit or fractions)
    table.refuse(
        marked & (stands_alone | (units != unit)),
        column,
        "{} has a unit that other cells of the column lack.",
        "Give them all in one unit, and name it in the header.",
    )
    return None if stands_alone else unit
