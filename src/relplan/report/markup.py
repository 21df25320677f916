"""A document as an HTML fragment, for a notebook or inside the page. All text is escaped here."""

import html
from collections.abc import Sequence

from relplan.errors import Notice
from relplan.report.document import Block, Document, Listing, Section, TextTable, Verdict, message_blocks, printable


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


def section_html(section: Section, tag: str) -> str:
    return f"<section>\n<{tag}>{_escaped(section.heading)}</{tag}>\n{blocks_html(section.blocks)}\n</section>"


def warnings_html(warnings: Sequence[Notice], tag: str) -> str:
    items = "".join(f"<li>{_message(warning.message)}</li>\n" for warning in warnings)
    return f'<section id="warnings">\n<{tag}>Warnings</{tag}>\n<ul>\n{items}</ul>\n</section>' if warnings else ""


def _message(message: str) -> str:
    return "".join(_escaped(block) if isinstance(block, str) else _listing(block) for block in message_blocks(message))


def blocks_html(blocks: Sequence[Block]) -> str:
    return "\n".join(map(_block, blocks))


def _block(block: Block) -> str:
    if isinstance(block, str):
        return f"<p>{_escaped(block)}</p>"
    if isinstance(block, Verdict):
        return f'<p class="verdict"><strong>{block.word}:</strong> {_escaped(block.claim)}</p>'
    return _table(block) if isinstance(block, TextTable) else _listing(block)


def _listing(listing: Listing) -> str:
    return "<pre>" + "\n".join(map(_escaped, listing.lines)) + "</pre>"


def _table(table: TextTable) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        sides = ("left" if index < table.labels else "right" for index in range(len(cells)))
        inner = (f'<{tag} style="text-align:{s}">{_escaped(c)}</{tag}>' for s, c in zip(sides, cells, strict=True))
        return f"<tr>{''.join(inner)}</tr>\n"

    head, body = row(table.headers, "th"), "".join(row(cells, "td") for cells in table.rows)
    return f'<div class="table"><table>\n<thead>{head}</thead>\n<tbody>\n{body}</tbody>\n</table></div>'


def _escaped(text: str) -> str:
    return html.escape(printable(text))
