"""A document as one printable page that needs no network and runs no script."""

import base64
import io
import warnings
from collections.abc import Sequence
from importlib import resources

from relplan._version import __version__
from relplan.errors import NoAnswerError
from relplan.report import markup, style
from relplan.report.document import Appendix, Document, Picture, printable
from relplan.report.optional_imports import require


def as_page(document: Document, pictures: Sequence[Picture], appendix: Appendix) -> str:
    jinja2 = require("jinja2")
    source = resources.files("relplan.report").joinpath("page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(source).render(
        title=printable(document.title),
        answer=markup.blocks_html(document.answer),
        warning_count=len(document.warnings),
        sections=[markup.section_html(section, "h2") for section in document.sections],
        figures=[_figure(picture) for picture in pictures],
        appendix=[markup.section_html(section, "h2") for section in appendix.sections],
        warnings=markup.warnings_html(document.warnings, "h2"),
        study=appendix.study,
        version=__version__,
    )


def _figure(picture: Picture) -> dict[str, str | None]:
    caption, drawing = printable(picture.caption), io.BytesIO()
    with style.page_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser sets the text, in its own fonts
        figure = require("matplotlib.figure").Figure()
        try:
            style.draw(picture, figure.add_subplot())
        except NoAnswerError as error:
            return {"caption": f"{caption} Not drawn: {error}", "svg": None}
        figure.savefig(drawing, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    return {"caption": caption, "svg": base64.b64encode(drawing.getvalue()).decode()}
