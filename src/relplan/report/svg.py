"""A picture as SVG, in the report's style, for a page or for the workbench."""

from __future__ import annotations

import io
import warnings
from typing import TYPE_CHECKING, NamedTuple

from relplan.report import style
from relplan.report.document import Picture
from relplan.report.optional_imports import require

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Drawing(NamedTuple):
    svg: bytes
    figure: Figure  # laid out as the SVG is


def as_svg(picture: Picture) -> Drawing:
    """Raises NoAnswerError if there turns out to be nothing to draw."""
    svg = io.BytesIO()
    with style.page_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser sets the text, in its own fonts
        figure = require("matplotlib.figure").Figure()
        style.draw(picture, figure.add_subplot())
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    return Drawing(svg.getvalue(), figure)
