"""A result as events for the page: its summary, its pictures, and files to download."""

import base64
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from relplan.errors import InputError, NoAnswerError
from relplan.report.document import Block, Document, Listing, Picture, Section, TextTable, Verdict, printable
from relplan.results.base import Result
from relplan.workbench.cures import in_page_words
from relplan.workbench.requests import Event

_TYPES = {
    ".csv": "text/csv",
    ".html": "text/html",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def result_events(result: Result) -> Iterator[Event]:
    """The words first, since each picture takes longer than most results do."""
    yield answer_event(result)
    yield from picture_events(result._pictures())


def answer_event(result: Result) -> Event:
    """Its `numbers` are what the command line prints with --json."""
    return {"event": "answer", "document": document_record(result._document()), "numbers": result.to_dict()}


def document_record(document: Document) -> dict[str, Any]:
    return {
        "title": printable(document.title),
        "answer": list(map(_block_record, document.answer)),
        "sections": list(map(section_record, document.sections)),
        "warnings": [{"code": each.code, "message": in_page_words(each.message)} for each in document.warnings],
    }


def section_record(section: Section) -> dict[str, Any]:
    blocks = list(map(_block_record, section.blocks))
    return {"heading": printable(section.heading), "blocks": blocks, "first_page": section.first_page}


def _block_record(block: Block) -> dict[str, Any]:
    if isinstance(block, TextTable):
        rows = [list(map(printable, row)) for row in block.rows]
        return {"kind": "table", "headers": list(map(printable, block.headers)), "rows": rows, "labels": block.labels}
    if isinstance(block, Listing):
        return {"kind": "listing", "lines": list(map(printable, block.lines))}
    if isinstance(block, Verdict):
        return {"kind": "verdict", "passed": bool(block.passed), "word": block.word, "claim": printable(block.sentence)}
    return {"kind": "paragraph", "text": in_page_words(printable(block))}


def picture_events(pictures: Iterable[Picture]) -> Iterator[Event]:
    """A picture that turns out to have nothing to show is left out."""
    from relplan.report.hover import marks_of
    from relplan.report.svg import as_svg

    for picture in pictures:
        try:
            drawing = as_svg(picture)
        except NoAnswerError:
            continue
        width, height = drawing.figure.get_size_inches() * 96  # a browser's pixels to an inch
        yield {
            "event": "picture",
            "kind": picture.kind,
            "caption": printable(picture.caption),
            "svg": drawing.svg.decode(),
            "width": round(width),
            "height": round(height),
            "marks": list(map(asdict, marks_of(drawing.figure))),
        }


def file_event(name: str, write: Callable[[Path], object]) -> Event:
    """The file that `write` makes at the path that it is given. Only the suffix of `name` reaches the disk."""
    suffix = Path(name).suffix.lower()
    if suffix not in _TYPES:
        raise InputError(f"{name!r:.60} is no kind of file that relplan writes.", f"End it in {' or '.join(_TYPES)}.")
    with tempfile.TemporaryDirectory(prefix="relplan-") as folder:
        write(path := Path(folder, f"download{suffix}"))
        content = path.read_bytes()
    return {"event": "file", "name": name, "type": _TYPES[suffix], "base64": base64.b64encode(content).decode()}
