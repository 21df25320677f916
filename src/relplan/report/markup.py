"""A document as an HTML fragment, for a notebook or inside the page. All text is escaped here."""

import html
from collections.abc import Sequence

from relplan.errors import Notice
from relplan.report.document import Block, Document, Listing, Section, TextTable, Verdict, message_blocks, printable
from relplan.report.table_widths import LONGEST_UNBROKEN, ROOM, in_parts, is_kept_whole, is_wide

_SHORT_TABLE = 8  # rows, which print on one page


def as_html(document: Document) -> str:
    # The classes keep a notebook from reading text between two $ signs as mathematics.
    return "\n".join(
        [
            '<div class="relplan tex2jax_ignore mathjax_ignore">',
            f"<h3>{_escaped(document.title)}</h3>",
            blocks_html(document.answer),
            *(section_html(section, "h4") for section in document.sections),
            warnings_html(document.warnings, "h4"),
            "</div>",
        ]
    )


def section_html(section: Section, tag: str, room: int = ROOM) -> str:
    classes = " ".join(name for name, has in (("first", section.first_page), ("wide", is_wide(section))) if has)
    opening = f'<section class="{classes}">' if classes else "<section>"
    return f"{opening}\n<{tag}>{_escaped(section.heading)}</{tag}>\n{blocks_html(section.blocks, room)}\n</section>"


def warnings_html(warnings: Sequence[Notice], tag: str) -> str:
    items = "".join(f"<li>{_message(warning.message)}</li>\n" for warning in warnings)
    return f'<section id="warnings">\n<{tag}>Warnings</{tag}>\n<ul>\n{items}</ul>\n</section>' if warnings else ""


def _message(message: str) -> str:
    return "".join(_escaped(block) if isinstance(block, str) else _listing(block) for block in message_blocks(message))


def blocks_html(blocks: Sequence[Block], room: int = ROOM) -> str:
    """A table of more than `room` digits across is given in parts."""
    return "\n".join(_block(block, room) for block in blocks)


def _block(block: Block, room: int) -> str:
    if isinstance(block, str):
        return f"<p>{_escaped(block)}</p>"
    if isinstance(block, Verdict):
        outcome = "passed" if block.passed else "not-shown"
        return f'<p class="verdict {outcome}"><strong>{block.word}</strong><br> {_escaped(block.sentence)}</p>'
    return "\n".join(map(_table, in_parts(block, room))) if isinstance(block, TextTable) else _listing(block)


def _listing(listing: Listing) -> str:
    return "<pre>" + "\n".join(map(_escaped, listing.lines)) + "</pre>"


def _table(table: TextTable) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        return f"<tr>{''.join(_cell(cell, tag, index < table.labels) for index, cell in enumerate(cells))}</tr>\n"

    head, body = row(table.headers, "th"), "".join(row(cells, "td") for cells in table.rows)
    classes = "table short" if len(table.rows) <= _SHORT_TABLE else "table"
    return f'<div class="{classes}"><table>\n<thead>{head}</thead>\n<tbody>\n{body}</tbody>\n</table></div>'


def _cell(text: str, tag: str, is_label: bool) -> str:
    """Its style goes with it, since a notebook does not have the page's."""
    style = "text-align:left" if is_label else "text-align:right"
    if tag == "td" and not is_label and is_kept_whole(text):
        style += ";white-space:nowrap"
    elif any(len(word) > LONGEST_UNBROKEN for word in text.split()):
        style += ";overflow-wrap:anywhere;min-width:12ch"
    return f'<{tag} style="{style}">{_escaped(text)}</{tag}>'


def _escaped(text: str) -> str:
    return html.escape(printable(text))
