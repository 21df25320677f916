"""A document as an HTML fragment, for a notebook or inside the page. All text is escaped here."""

import html
from collections.abc import Sequence

from relplan.errors import Notice
from relplan.report.document import Document, Section, TextTable, printable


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
    items = "".join(f"<li>{_escaped(warning.message)}</li>\n" for warning in warnings)
    return f'<section id="warnings">\n<{tag}>Warnings</{tag}>\n<ul>\n{items}</ul>\n</section>' if warnings else ""


def blocks_html(blocks: Sequence[str | TextTable]) -> str:
    return "\n".join(_table(block) if isinstance(block, TextTable) else f"<p>{_escaped(block)}</p>" for block in blocks)


def _table(table: TextTable) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        sides = ("left" if index < table.labels else "right" for index in range(len(cells)))
        inner = (f'<{tag} style="text-align:{s}">{_escaped(c)}</{tag}>' for s, c in zip(sides, cells, strict=True))
        return f"<tr>{''.join(inner)}</tr>\n"

    head, body = row(table.headers, "th"), "".join(row(cells, "td") for cells in table.rows)
    return f'<div class="table"><table>\n<thead>{head}</thead>\n<tbody>\n{body}</tbody>\n</table></div>'


def _escaped(text: str) -> str:
    return html.escape(printable(text))
