"""Labels, such as a factor's levels and the causes of failure, which match however they were typed."""

import unicodedata
from collections.abc import Sequence

from relplan.wording import listed

_MOST_OFFERED = 12
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))  # these come with pasted text


def label_key(label: object) -> str:
    """What decides whether two labels are the same: "Lot  A" and "lot a" are, and so are "1", 1.0 and "01"."""
    text = str(label)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    text = " ".join(text.casefold().strip().removeprefix("'").split())
    whole, _, fraction = text.replace(",", ".").partition(".")
    # Three zeros after the mark may be thousands.
    if whole.isascii() and whole.isdigit() and not fraction.strip("0") and len(fraction) != 3:
        return whole.lstrip("0") or "0"
    return text


def find_label(label: object, labels: Sequence[str]) -> int | None:
    """Its index among `labels`, if it is one of them."""
    key = label_key(label)
    return next((index for index, each in enumerate(labels) if label_key(each) == key), None)


def nearest_label(label: object, labels: Sequence[str]) -> str:
    """The cure for a label that is not among `labels`, as a sentence."""
    from difflib import get_close_matches

    by_key = {label_key(each): each for each in labels}
    if close := get_close_matches(label_key(label)[:200], by_key, n=1, cutoff=0.6):
        return f"Did you mean {by_key[close[0]]!r}?"
    return f"Use one of {listed(map(repr, labels), _MOST_OFFERED)}."
