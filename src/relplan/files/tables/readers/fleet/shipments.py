"""Finding a Nevada chart's shipments: in a column, with or without their periods, or in the first row."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relplan.files.tables.cells.dates import holds_dates, month_alone, months_named
from relplan.files.tables.cells.headers import mentions, parse_header
from relplan.files.tables.cells.numbers import is_numeric, numbers_or_nan
from relplan.files.tables.cells.quantities import read_whole
from relplan.files.tables.readers.fleet.periods import is_on_calendar, names_period
from relplan.files.tables.roles.labels import counts_rows
from relplan.files.tables.sources.grid import SUMMARY
from relplan.files.tables.table import Column, RawTable, text_of

PERIOD_WORDS = "date day week month quarter year time period on at"
_OF_SHIPMENTS = re.compile(r"^(?:ship(?:ped|ments?)?|sold|sales)(?: in)?[ _:]*|[ _]+(?:shipments?|sales)$", re.I)


def find_shipments(table: RawTable, periods: list[Column]) -> None:
    """Give roles to the columns before the returns, where their headers have not."""
    if "shipped" not in table.roles and "count" in table.roles:
        table.roles["shipped"] = table.roles.pop("count")
    before = table.columns[: table.columns.index(periods[0])]
    spare = [column for column in before if column in table.unused()]
    if "shipped" not in table.roles and spare and _may_be_sizes(spare[-1]):
        table.roles["shipped"] = spare.pop()
    if "installed" not in table.roles and spare:
        table.roles["installed"] = spare[0]


def _may_be_sizes(column: Column) -> bool:
    header = parse_header(column.header)
    says_shipped = mentions(header, "ship shipment sale unit", or_plurals=True) and not mentions(header, PERIOD_WORDS)
    return says_shipped and is_numeric(column) and not (holds_dates(column) or counts_rows(column))


def is_row_of_periods(texts: Sequence[str]) -> bool:
    """Whether a row names three months or quarters, or more, and so is a header although it may name no role."""
    periods = [text for text in texts if month_alone(text) or months_named(text)]
    return len(set(periods)) >= 3 and texts[1:] == periods[-len(texts) + 1 :]


def transposed(table: RawTable) -> RawTable | None:
    """A chart with a column for each shipment and their sizes in its first row, as one with a row for each.

    The other rows are periods on the calendar if the first column names them so, and otherwise ages.
    """
    labels = {column: _OF_SHIPMENTS.sub("", column.header) for column in table.columns}
    shipments = [column for column in table.columns if names_period(labels[column]) and not column.blank().all()]
    if table.roles or len(shipments) < 2 or len(table.rows) < 3:
        return None
    first = table.columns.index(shipments[0])
    side, after = table.columns[:first], [column for column in table.columns[first:] if column not in shipments]
    if len(side) > 1 or any(is_numeric(column) and not SUMMARY.fullmatch(column.header) for column in after):
        return None
    cells = np.column_stack([numbers_or_nan(column) for column in shipments])
    if not (cells[0] > np.nansum(cells[1:], axis=0)).all() or (side and _is_period_or_size(side[0].cell(0))):
        return None
    headers = [text_of(side[0].cell(row)) for row in range(1, len(cells))] if side else []
    if not headers or not all(map(is_on_calendar, headers)):
        if np.isnan(cells[1:, -1]).argmin() > 0 and not np.isnan(cells[-1, -1]):
            return None  # the newest shipment's returns are at the bottom, so the rows are no ages
        headers = _as_ages(headers, len(cells) - 1)
    cells = np.column_stack([read_whole(table, column) for column in shipments])
    origin = Column("", np.arange(len(shipments)), [column.header for column in shipments])
    period = replace(Column.of("", [labels[column] for column in shipments]), origin=origin)
    shipped, *returns = (
        Column(name, row, None, origin) for name, row in zip(["shipped", *headers], cells, strict=True)
    )
    table.remarks.append(f"The shipments were read from {table.row_word} {table.rows[0]}, with their returns below.")
    return replace(
        table,
        rows=np.full(len(shipments), table.rows[0]),
        columns=[period, shipped, *returns],
        roles={"installed": period, "shipped": shipped},
    )


def _is_period_or_size(cell: object) -> bool:
    """Beside the sizes stands a word, an age of 0, or nothing."""
    text = text_of(cell)
    return text != "0" and (names_period(text) or text.isdigit())


def _as_ages(labels: list[str], rows: int) -> list[str]:
    """Headers for labels such as `2 months later`. Without such labels, the ages are 1, 2, 3 and so on."""
    found = [re.search(r"\d{1,4}", label) for label in labels]
    ages = [number[0] for number in found if number] if labels and all(found) else range(1, rows + 1)
    unit = re.search("week|month|year", labels[0], re.I) if labels else None
    return [f"Age {age} {unit[0].lower()}s" if unit else f"Age {age}" for age in ages]
