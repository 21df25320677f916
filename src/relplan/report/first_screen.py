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
_HEADING, _GAP, _ROW = 2, 0.3, 1.15


@dataclass(frozen=True, kw_only=True)
class FirstScreen:
    """The answer and then `left` are in one column, and the main picture and then `right` in the other."""

    left: Sequence[Section]
    right: Sequence[Section]
    is_crowded: bool  # so that it needs smaller type, and a smaller picture


def first_screen(document: Document, has_picture: bool) -> FirstScreen:
    """The warnings follow the answer. The last sections move under the picture, if the screen cannot hold them."""
    sections = [section for section in document.sections if section.first_page]
    warned = [block for warning in document.warnings for block in message_blocks(warning.message)]
    opening = 1.5 + _lines(document.answer) + (_HEADING + _lines(warned) if warned else 0)
    heights = [_HEADING + _lines(section.blocks) for section in sections]
    picture = _PICTURE if has_picture else 0

    def height(kept: int) -> float:
        return max(_SCREEN, opening + sum(heights[:kept]), picture + sum(heights[kept:]))

    kept = min(range(len(sections), -1, -1), key=height)
    return FirstScreen(left=sections[:kept], right=sections[kept:], is_crowded=height(kept) > _SCREEN)


def _lines(blocks: Sequence[Block]) -> float:
    return sum(_GAP + _lines_of(block) for block in blocks)


def _lines_of(block: Block) -> float:
    if isinstance(block, TextTable):
        parts = in_parts(block, HALF_ROOM)
        return sum(_ROW * (len(part.rows) + 1.5 + (full_width(part) > HALF_ROOM)) for part in parts)
    if isinstance(block, Listing):
        return len(block.lines) + 1
    return 2 * isinstance(block, Verdict) + math.ceil(len(str(block)) / _LINE)
