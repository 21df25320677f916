"""Text whose tabs were doubled to line up its columns.

Two tabs in a row usually hold a blank cell. But a line with exactly one entry for each name of the header has no
blank, so its entries go under those names, however many tabs stand between them.
"""

from collections.abc import Iterable, Iterator, Sequence

from relplan.errors import DataError, Place
from relplan.files.tables.sources.grid import Row, holds_data


def may_be_lined_up(header: Sequence[str], body: Sequence[Row]) -> bool:
    """False if the first rows show a column that has no name, since its tabs are then all meant."""
    names = len(_filled(header))
    named_rows = not header[0].strip() and any(cells[0].strip() for _, cells in body)
    spare_last_column = not header[-1].strip() and all(len(cells) == len(header) for _, cells in body)
    extra_entries = any(len(_filled(cells)) > names for _, cells in body)
    return names > 1 and not (named_rows or spare_last_column or extra_entries)


def under_names(place: Place, rows: Iterable[Row], header: Row) -> Iterator[Row]:
    """The rows, with each entry of a full line moved under its name."""
    header_line, titles = header
    places, width = _filled(titles), len(titles)
    has_gaps = len(places) < width
    moved = unclear = 0  # the first line of each kind
    for number, cells in rows:
        if number > header_line and (has_gaps or len(cells) != width or "" in cells):
            filled = _filled(cells)
            if len(filled) == len(places) and filled != places:
                entries = dict(zip(places, (cells[index] for index in filled), strict=True))
                cells, moved = [entries.get(index, "") for index in range(width)], moved or number
            elif not unclear and 0 < len(filled) < len(places) and filled[-1] >= len(filled) and holds_data(cells):
                unclear = number
            if moved and unclear:
                raise DataError(
                    f"an entry is missing, and it is not clear which, since line {moved} doubles its tabs to line up "
                    "the columns.",
                    "Write NA in every blank cell.",
                    place=place.narrowed(f"line {unclear}", row=unclear),
                )
        yield number, cells


def _filled(cells: Sequence[str]) -> list[int]:
    return [index for index, cell in enumerate(cells) if cell.strip()]
