"""Numbers and lists as people read them. What is missing or undefined is a dash."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

_MOST_DIGITS = 12


def number(value: float | None, digits: int = 4) -> str:
    """`digits` significant figures, or the whole part up to a million: 0.1026, 126,931, 305,000,000, 1.5e+12."""
    if value is None or math.isnan(value):
        return "-"
    if not 1e-4 <= abs(value) < 1e10:
        return f"{value + 0.0:.{digits}g}"
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    return f"{round(value, decimals if abs(value) > 1e6 else max(decimals, 0)):,.12g}"


def fixed(value: float | None, decimals: int = 2) -> str:
    """For a column whose points should line up."""
    if value is None or not abs(value) < 1e7:
        return number(value, 3)
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def percent(fraction: float | None) -> str:
    """To a tenth of a per cent; only 0 and 1 themselves show as 0% and 100%."""
    if fraction is None or not math.isfinite(fraction):
        return "-"
    if 0 < fraction < 0.0005:
        return "<0.1%"
    if 0.9995 <= fraction < 1 - 1e-9:
        return ">99.9%"
    return f"{fraction:.1%}".replace(".0%", "%") if round(fraction, 9) in (0, 1) else f"{fraction:.1%}"


def level(confidence: float) -> str:
    return f"{100 * confidence:.6g}%"


def span(ends: Sequence[float | None] | None, digits: int = 4) -> str:
    """An interval. An end that is None or infinite is open. Ends that differ get enough digits to show it."""
    if ends is None or all(end is not None and math.isnan(end) for end in ends):
        return "-"
    for shown in range(digits, max(digits, _MOST_DIGITS) + 1):
        lower, upper = (number(end, shown) if end is not None and math.isfinite(end) else None for end in ends)
        if lower != upper or ends[0] == ends[1]:
            break
    if lower and lower == upper:
        return f"{lower} at both ends"
    if lower and upper:
        return f"{lower} to {upper}"
    if lower or upper:
        return f"{lower} or more (open above)" if lower else f"{upper} or less (open below)"
    return "open at both ends"


def noun_for(count: float, noun: str) -> str:
    """The singular or the plural, whichever goes with `count`."""
    return noun if count == 1 else f"{noun}s"


def counted(count: float, noun: str) -> str:
    return f"{number(count, 4 if count % 1 else 10)} {noun_for(count, noun)}"


def listed(items: Iterable[object], most: int = 10) -> str:
    """'a, b and c', or past `most` of them, 'a, b and 7 more'."""
    every = list(items)
    rest = [f"{len(every) - most:,} more"] if len(every) > most else []
    *others, last = [*map(str, every[:most]), *rest] or [""]
    return f"{', '.join(others)} and {last}" if others else last


def bare_key(text: str, fallback: str, taken: Collection[str]) -> str:
    """A name for `text` that a study file takes without quotes, and that is not `taken`: 'wire_bond', 'mode_2'."""
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    stem = re.sub(r"[^a-z0-9]+", "_", letters)[:40].strip("_")
    stem = stem if stem[:1].isalpha() else f"{fallback}_{stem}".rstrip("_")
    choices = (stem, *(f"{stem}_{count}" for count in range(2, len(taken) + 2)))
    return next(name for name in choices if name not in taken)


def toml_text(text: str) -> str:
    """`text` as a string of a study file, with an escape for each character that would not show as itself."""
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(each if each.isprintable() else f"\\U{ord(each):08x}" for each in escaped) + '"'


def capitalised(text: str) -> str:
    """With its first letter a capital, and the rest as they are."""
    return text[:1].upper() + text[1:]


def with_unit(name: str, unit: str | None) -> str:
    """A header or an axis label: 'time (weeks)'."""
    return f"{name} ({unit})" if unit else name
