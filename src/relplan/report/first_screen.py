"""What stands in each of the two columns of a page's first screen.

The page runs no script, so heights are estimated here, in lines of text. A poor estimate only leaves them uneven.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from relplan.report.document import Block, Document, Listing, Section, TextTable, Verdict, message_blocks
from relplan.report.table_widths import HALF_ROOM, full_width, in_parts

_LINE = 92  # characters of a paragraph
_SCREEN = 33  # lines below the title, in a window 768 pixels high
_PICTURE = 23  # with its caption
_OVERHANG = 5  # by which a section that fills the gap beside the picture may end below it
_HEADING, _GAP, _ROW = 2, 0.3, 1.15


@dataclass(frozen=True, kw_only=True)
class FirstScreen:
    """The answer and then `left` are in one column, and the main picture and then `right` in the other."""

    left: Sequence[Section]
    right: Sequence[Section]
    later: Sequence[Section]  # the rest of the document's
    is_crowded: bool  # so that it needs smaller type, and a smaller picture


def first_screen(document: Document, has_picture: bool) -> FirstScreen:
    """The warnings follow the answer, and then the sections that ask for the first page.

    The last of those move under the picture if the screen cannot hold them. Any gap beside the picture is filled with
    the sections that come next.
    """
    asking = [section for section in document.sections if section.first_page]
    later = [section for section in document.sections if not section.first_page]
    warned = [block for warning in document.warnings for block in message_blocks(warning.message)]
    opening = 1.5 + _lines(document.answer) + (_HEADING + _lines(warned) if warned else 0)
    picture = _PICTURE if has_picture else 0

    def height(kept: int) -> float:
        return max(_SCREEN, opening + _height(asking[:kept]), picture + _height(asking[kept:]))

    kept = min(range(len(asking), -1, -1), key=height)
    left, right = asking[:kept], asking[kept:]
    while later and not right and opening + _height([*left, later[0]]) <= _PICTURE + _OVERHANG:
        left.append(later.pop(0))
    return FirstScreen(left=left, right=right, later=later, is_crowded=height(kept) > _SCREEN)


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
