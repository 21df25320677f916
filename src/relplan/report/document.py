"""A summary, before it is rendered. Every string in it is plain text, never markup."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from relplan.errors import Notice
from relplan.wording import capitalised

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Control characters steer a terminal and are illegal in XML; the others reorder text, or cannot be encoded.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """`text` on one line, with a space for each character that would not show as itself."""
    return _UNPRINTABLE.sub(" ", text)


@dataclass(frozen=True)
class TextTable:
    """Cells are already formatted. The first `labels` columns are set left, and the rest, as numbers, right."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1

    @classmethod
    def of(cls, columns: Sequence[tuple[str, Sequence[str]]], labels: int = 1) -> TextTable:
        """From (header, cells) pairs, leaving out any column of numbers that has nothing to show."""
        kept = [(h, cells) for i, (h, cells) in enumerate(columns) if i < labels or set(cells) - {"", "-"}]
        return cls([header for header, _ in kept], list(zip(*(cells for _, cells in kept), strict=True)), labels)


@dataclass(frozen=True)
class Listing:
    """Lines to copy, such as those to add to a study. They are never wrapped or run together."""

    lines: Sequence[str]


@dataclass(frozen=True)
class Verdict:
    """Whether the data demonstrate a requirement. It is the first block of an answer."""

    passed: bool
    claim: str  # a whole sentence, which follows the word

    @property
    def word(self) -> str:
        return "DEMONSTRATED" if self.passed else "NOT SHOWN"

    @property
    def sentence(self) -> str:
        """The claim, to stand on a line of its own."""
        return capitalised(self.claim)

    def __str__(self) -> str:
        return f"{self.word}: {self.claim}"


Block = str | TextTable | Listing | Verdict  # a string is a paragraph


def message_blocks(message: str) -> list[str | Listing]:
    """A warning's sentences, and then any lines to copy that follow them."""
    sentences, *rest = re.split(r"(?<=[:.])\n", message, maxsplit=1)
    return [sentences, *(Listing(lines.split("\n")) for lines in rest)]


@dataclass(frozen=True)
class Section:
    heading: str
    blocks: Sequence[Block]
    first_page: bool = False  # whether it belongs on a report's first screen, beside the answer


@dataclass(frozen=True)
class Picture:
    """`kind` is its name for `plot`. If there turns out to be nothing to draw, `draw` raises NoAnswerError."""

    kind: str
    caption: str
    draw: Callable[[Axes], object]
    is_minor: bool = False  # whether it adds so little to the others that a report leaves it out


@dataclass(frozen=True, kw_only=True)
class Document:
    title: str
    answer: Sequence[Block]
    sections: Sequence[Section] = ()
    warnings: Sequence[Notice] = ()


@dataclass(frozen=True, kw_only=True)
class Appendix:
    """What the page has beyond the summary."""

    sections: Sequence[Section] = ()  # after the pictures: checks, assumptions
    study: str | None = None  # the study file's text
