"""What stands in each of the two columns of a page's first screen.

The page runs no script, so heights are estimated here, in lines of text. A poor estimate only leaves them uneven.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from relplan.report.document import Block, Document, Listing, Section, TextTable, Verdict, message_blocks
from relplan.report.table_widths import HALF_ROOM, full_width, in_parts, is_wide

_LINE = 92  # characters of a paragraph
_SCREEN = 35  # lines below the title, in a window 768 pixels high
_PICTURE = 23  # with its caption
_LONGEST_TABLE = 12  # rows of a table in the answer, past which it would push the warnings out of sight
_OVERHANG = 9  # by which a section that fills a gap may end below the other column
_HEADING, _GAP, _ROW = 2, 0.3, 1.1

_Columns = tuple[list[Section], list[Section]]


@dataclass(frozen=True, kw_only=True)
class FirstScreen:
    """One column has the `answer`, the warnings, `more` and `left`, and the other the main picture and `right`."""

    answer: Sequence[Block]
    more: Sequence[Block]  # the rest of the answer, from any long table on
    left: Sequence[Section]
    right: Sequence[Section]
    later: Sequence[Section]  # the rest of the document's
    is_crowded: bool  # so that it needs smaller type, and a smaller picture


def first_screen(document: Document, has_picture: bool) -> FirstScreen:
    """The warnings follow the answer. The sections that ask for the first page are shared out to level the columns.

    Any gap that is left is filled with the sections that come next.
    """
    asking = [section for section in document.sections if section.first_page]
    later = [section for section in document.sections if not section.first_page]
    warned = [block for warning in document.warnings for block in message_blocks(warning.message)]
    tops = 1.5 + _lines(document.answer) + (_HEADING + _lines(warned) if warned else 0), _PICTURE * has_picture

    def heights(columns: _Columns) -> list[float]:
        return [top + _height(column) for top, column in zip(tops, columns, strict=True)]

    columns = min(_sharings(asking), key=lambda each: max(heights(each)))
    tallest = max(heights(columns))
    while later and not is_wide(later[0]):
        shorter, height = min(enumerate(heights(columns)), key=lambda column: column[1])
        if height + _height(later[:1]) > min(tallest + _OVERHANG, max(tallest, _SCREEN)):
            break
        columns[shorter].append(later.pop(0))
    answer = list(itertools.takewhile(_is_short, document.answer))
    return FirstScreen(
        answer=answer,
        more=document.answer[len(answer) :],
        left=columns[0],
        right=columns[1],
        later=later,
        is_crowded=tallest > _SCREEN,
    )


def _is_short(block: Block) -> bool:
    return not isinstance(block, TextTable) or len(block.rows) <= _LONGEST_TABLE


def _sharings(sections: Sequence[Section]) -> Iterator[_Columns]:
    """Each way to put one run of the sections under the picture, and the rest under the answer."""
    yield list(sections), []
    for start, end in itertools.combinations(range(len(sections) + 1), 2):
        yield [*sections[:start], *sections[end:]], list(sections[start:end])


def _height(sections: Sequence[Section]) -> float:
    return sum(_HEADING + _lines(section.blocks) for section in sections)


def _lines(blocks: Sequence[Block]) -> float:
    return sum(_GAP + _lines_of(block) for block in blocks)


def _lines_of(block: Block) -> float:
    if isinstance(block, TextTable):
        parts = in_parts(block, HALF_ROOM)
        return sum(_ROW * (len(part.rows) + 1.5 + (full_width(part) > HALF_ROOM)) for part in parts)
    if isinstance(block, Listing):
        return len(block.lines) + 1
    return 2 * isinstance(block, Verdict) + math.ceil(len(str(block)) / _LINE)
