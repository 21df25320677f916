"""How wide a table is on a page, in digits, and the parts of one that is too wide."""

import unicodedata

from relplan.report.document import Section, TextTable

ROOM = 100  # across a printed page
HALF_ROOM = 80  # across one of a screen's two columns
LONGEST_UNBROKEN = 26  # a longer cell may wrap, and a longer word may break
_PADDING = 2  # between two columns


def _width(text: str) -> float:
    """In the page's fonts, whose digits are all as wide as each other."""
    return sum(map(_character_width, text))


def _character_width(character: str) -> float:
    if character in " ,.:;()-'fijlrt":
        return 0.6
    if character in "mwMW%" or unicodedata.east_asian_width(character) in "WF":
        return 1.8
    return 1.3 if character.isupper() else 1.0


def is_kept_whole(cell: str) -> bool:
    """Whether a cell of numbers, such as '58,000 to 112,000', stays on one line."""
    return len(cell) <= LONGEST_UNBROKEN


def least_widths(table: TextTable) -> list[float]:
    """Of each column, when its header and its labels wrap at every space."""

    def least(cell: str, is_number: bool) -> float:
        if is_number and is_kept_whole(cell):
            return _width(cell)
        return max((_width(word[:LONGEST_UNBROKEN]) for word in cell.split()), default=0)

    return [
        _PADDING + max([least(header, False), *(least(row[index], index >= table.labels) for row in table.rows)])
        for index, header in enumerate(table.headers)
    ]


def full_width(table: TextTable) -> float:
    """With nothing wrapped."""
    return sum(_PADDING + max(map(_width, column)) for column in zip(table.headers, *table.rows, strict=True))


def is_wide(section: Section) -> bool:
    """Whether it has a table that needs more than half of a screen."""
    return any(isinstance(block, TextTable) and sum(least_widths(block)) > HALF_ROOM for block in section.blocks)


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
