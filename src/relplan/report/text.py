"""A document as aligned text for a terminal."""

import textwrap
import unicodedata
from collections.abc import Iterator, Sequence

from relplan.report.document import Block, Document, Listing, TextTable, Verdict, message_blocks, printable

WIDTH = 100


def as_text(document: Document) -> str:
    parts = [[*_heading(document.title, "="), *_blocks(document.answer)]]
    parts += [[*_heading(section.heading, "-"), *_blocks(section.blocks)] for section in document.sections]
    if document.warnings:
        notes = [line for warning in document.warnings for line in _warning(warning.message)]
        parts.append([*_heading("Warnings", "-"), *notes])
    return "\n\n".join("\n".join(part) for part in parts)


def _heading(text: str, rule: str) -> list[str]:
    return [printable(text), rule * min(_width(text), WIDTH)]


def _blocks(blocks: Sequence[Block]) -> Iterator[str]:
    for index, block in enumerate(blocks):
        if index and not (isinstance(block, str) and isinstance(blocks[index - 1], str)):
            yield ""
        if isinstance(block, str | Verdict):
            yield from _wrapped(str(block))
        else:
            yield from _table(block) if isinstance(block, TextTable) else _listing(block)


def _warning(message: str) -> Iterator[str]:
    for block in message_blocks(message):
        yield from _wrapped(block, "* ") if isinstance(block, str) else _listing(block)


def _listing(listing: Listing) -> list[str]:
    return [f"    {printable(line)}".rstrip() for line in listing.lines]


def _wrapped(text: str, bullet: str = "") -> list[str]:
    return textwrap.wrap(
        printable(text),
        WIDTH,
        initial_indent=bullet,
        subsequent_indent=" " * len(bullet),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _table(table: TextTable) -> Iterator[str]:
    body = [[printable(cell) for cell in row] for row in table.rows]
    headers = [[printable(header)] for header in table.headers]
    cells = [max((_width(row[i]) for row in body), default=0) for i in range(len(headers))]
    if sum(max(width, _width(header)) + 2 for width, (header,) in zip(cells, headers, strict=True)) > WIDTH:
        headers = [_halved(header, width) for width, (header,) in zip(cells, headers, strict=True)]
    widths = [max(width, *map(_width, lines)) for width, lines in zip(cells, headers, strict=True)]
    depth = max(map(len, headers), default=0)
    top = zip(*([""] * (depth - len(lines)) + lines for lines in headers), strict=True)
    for row in (*top, *body):
        pads = [" " * (width - _width(cell)) for width, cell in zip(widths, row, strict=True)]
        padded = (c + pad if i < table.labels else pad + c for i, (c, pad) in enumerate(zip(row, pads, strict=True)))
        yield ("  " + "  ".join(padded)).rstrip()


def _halved(header: str, width: int) -> list[str]:
    """A header that is wider than its cells, on the two most even lines."""
    words = header.split(" ")
    if _width(header) <= width or len(words) == 1:
        return [header]
    splits = ([" ".join(words[:i]), " ".join(words[i:])] for i in range(1, len(words)))
    return min(splits, key=lambda lines: max(map(_width, lines)))


def _width(text: str) -> int:
    """In a terminal's cells."""
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
