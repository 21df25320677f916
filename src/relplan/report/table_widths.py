"""How wide a table is on a page, in characters, and the parts of one that is too wide."""

from relplan.report.document import TextTable

ROOM = 100  # across a printed page
HALF_ROOM = 80  # across one of a screen's two columns
LONGEST_UNBROKEN = 26  # a longer cell may wrap, and a longer word may break
_PADDING = 2  # between two columns


def is_kept_whole(cell: str) -> bool:
    """Whether a cell of numbers, such as '58,000 to 112,000', stays on one line."""
    return len(cell) <= LONGEST_UNBROKEN


def least_widths(table: TextTable) -> list[int]:
    """Of each column, when its header and its labels wrap at every space."""

    def least(cell: str, is_number: bool) -> int:
        if is_number and is_kept_whole(cell):
            return len(cell)
        return min(max(map(len, cell.split()), default=0), LONGEST_UNBROKEN)

    return [
        _PADDING + max([least(header, False), *(least(row[index], index >= table.labels) for row in table.rows)])
        for index, header in enumerate(table.headers)
    ]


def full_width(table: TextTable) -> int:
    """With nothing wrapped."""
    return sum(_PADDING + max(map(len, column)) for column in zip(table.headers, *table.rows, strict=True))


def in_parts(table: TextTable, room: int) -> list[TextTable]:
    """Tables that each fit in `room`, and each begin with the columns that name the rows."""
    widths = least_widths(table)
    if sum(widths) <= room:
        return [table]
    naming = table.labels if 0 < sum(widths[: table.labels]) <= room // 2 else 1
    parts: list[list[int]] = []
    for index in range(naming, len(widths)):
        if not parts or sum(widths[each] for each in parts[-1]) + widths[index] > room:
            parts.append(list(range(naming)))
        parts[-1].append(index)
    return [_columns_of(table, part) for part in parts]


def _columns_of(table: TextTable, indices: list[int]) -> TextTable:
    headers, *rows = ([cells[index] for index in indices] for cells in (table.headers, *table.rows))
    return TextTable(headers, rows, sum(index < table.labels for index in indices))
