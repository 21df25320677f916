"""A document as one printable page that needs no network and runs no script."""

import base64
from collections.abc import Sequence
from importlib import resources
from typing import NamedTuple

from relplan._version import __version__
from relplan.errors import NoAnswerError
from relplan.report import markup
from relplan.report.document import Appendix, Document, Picture, printable
from relplan.report.first_screen import first_screen
from relplan.report.optional_imports import require
from relplan.report.svg import as_svg
from relplan.report.table_widths import HALF_ROOM


class _Figure(NamedTuple):
    caption: str
    svg: str | None  # in base 64; None if there was nothing to draw


def as_page(document: Document, pictures: Sequence[Picture], appendix: Appendix) -> str:
    """Its first screen has the answer, the warnings, the sections that ask to be there, and the first picture."""
    jinja2, files = require("jinja2"), resources.files("relplan.report")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    figures = [_figure(picture) for picture in pictures if not picture.is_minor]
    main = next((figure for figure in figures if figure.svg), None)
    first = first_screen(document, has_picture=main is not None)
    return environment.from_string(files.joinpath("page.html").read_text(encoding="utf-8")).render(
        style=files.joinpath("page.css").read_text(encoding="utf-8"),
        title=printable(document.title),
        is_crowded=first.is_crowded,
        answer=markup.blocks_html(first.answer, HALF_ROOM),
        more=markup.blocks_html(first.more, HALF_ROOM),
        warnings=markup.warnings_html(document.warnings, "h2"),
        left=[markup.section_html(section, "h2", HALF_ROOM) for section in first.left],
        main=main,
        right=[markup.section_html(section, "h2", HALF_ROOM) for section in first.right],
        sections=[markup.section_html(section, "h2") for section in first.later],
        figures=[figure for figure in figures if figure is not main],
        appendix=[markup.section_html(section, "h2") for section in appendix.sections],
        study=appendix.study,
        version=__version__,
    )


def _figure(picture: Picture) -> _Figure:
    caption = printable(picture.caption)
    try:
        return _Figure(caption, base64.b64encode(as_svg(picture).svg).decode())
    except NoAnswerError as error:
        return _Figure(f"{caption} Not drawn: {error}", None)
