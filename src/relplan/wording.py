"""Numbers and lists as people read them. What is missing or undefined is a dash."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from typing import NamedTuple

_MOST_DIGITS = 12


def number(value: float | None, digits: int = 4) -> str:
    """`digits` significant figures, or the whole part up to a million: 0.1026, 126,931, 305,000,000, 1.5e+12."""
    if value is None or math.isnan(value):
        return "-"
    if not 1e-4 <= abs(value) < 1e10:
        return f"{value + 0.0:.{digits}g}"
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    return f"{round(value, decimals if abs(value) > 1e6 else max(decimals, 0)):,.12g}"


def about(value: float | None, digits: int = 3) -> str:
    """No more than `digits` significant figures, however large it is: 0.103, 127,000."""
    return number(value if value is None else float(f"{value:.{digits}g}"), digits)


def factor_text(factor: float) -> str:
    """A factor near 1 keeps two figures of its excess."""
    excess = abs(factor - 1)
    return about(factor, 2 - math.floor(math.log10(excess)) if 1e-9 < excess < 0.1 else 3)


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
    return _from_to(lower, upper)


def _from_to(lower: str | None, upper: str | None) -> str:
    if lower and lower == upper:
        return f"{lower} at both ends"
    if lower and upper:
        return f"{lower} to {upper}"
    if lower or upper:
        return f"{lower} or more (open above)" if lower else f"{upper} or less (open below)"
    return "open at both ends"


class Rounded(NamedTuple):
    value: str
    interval: str


def rounded(
    value: float | None, ends: Sequence[float | None] | None, apart_from: Iterable[float] = (), whole: float = 0
) -> Rounded:
    """A value and its interval, to the digits that the interval supports: '77,000' and '58,000 to 112,000'.

    The last digit is worth at most a fifth of the way to the nearer end, but each number keeps two figures or more,
    unless the interval spans 0. None is rounded onto or across a number in `apart_from`, such as a requirement. Where
    the numbers approach a `whole`, as percentages do 100, it is what they lack of it that has figures.
    """
    marks = tuple(apart_from)
    if value is None or not math.isfinite(value):
        return Rounded(number(value), span(ends, 3))
    finite = [end for end in ends or () if end is not None and math.isfinite(end)]
    reach = min((abs(end - value) for end in finite), default=0)
    if not reach > 1e-10 * abs(value):
        return Rounded(_to_place(value, _place(value) - (3 if finite else 2), marks), span(ends, 3))
    last, spans_zero = _place(reach / 5), min(finite) < 0 < max(finite)
    figures = max(2 if whole else 3, _place(value - whole) - last + 1)

    def write(each: float) -> str:
        is_far = abs(each - whole) > 2 * abs(value - whole)  # it then has no more figures than the value
        place = max(last, _place(each - whole) - figures + 1) if is_far else last
        return _to_place(each, place if spans_zero else min(place, _place(each) - 1), marks, is_padded=True)

    return Rounded(write(value), _from_to(*(write(end) if end in finite else None for end in ends or ())))


def rounded_percent(fraction: float | None, ends: Sequence[float | None] | None, *apart_from: float) -> Rounded:
    """The same for a fraction: '99.2%' and '97.1% to 99.8%'. Only 1 itself shows as 100%."""
    value, *scaled = (None if each is None else 100 * each for each in (fraction, *(ends or ())))
    whole = 100 if value is not None and value > 50 else 0
    texts = rounded(value, scaled or None, [100 * mark for mark in (1, *apart_from)], whole)
    return Rounded(*(re.sub(r"(\d)(?= |$)", r"\1%", text) for text in texts))


def rounded_bound(bound: float, is_lower: bool, requirement: float | None = None) -> str:
    """A one-sided bound to three figures, rounded so as to claim less, but never across the requirement."""
    if not math.isfinite(bound):
        return number(bound)
    marks = () if requirement is None else (requirement,)
    return _to_place(bound, _place(bound) - 2, marks, ROUND_FLOOR if is_lower else ROUND_CEILING)


def _place(value: float) -> int:
    """The power of ten of the first digit."""
    return Decimal(f"{value:.12g}").adjusted()


def _to_place(
    value: float, place: int, marks: Sequence[float], way: str = ROUND_HALF_EVEN, is_padded: bool = False
) -> str:
    """Rounded at that power of ten, or at a later one if that is needed to stay on its side of each mark."""
    exact = Decimal(f"{value:.15g}")
    shown = exact
    for last in range(place, exact.adjusted() - 15, -1):
        shown = exact.quantize(Decimal(1).scaleb(last), way)
        if all(shown.compare(mark) == exact.compare(mark) for mark in (Decimal(f"{each:.15g}") for each in marks)):
            break
    if not 1e-4 <= abs(shown) < 1e10:
        return f"{float(shown) + 0.0:.15g}" if abs(shown) < 1 else f"{shown.normalize():e}"
    return f"{shown if is_padded else shown.normalize():,f}"


def quantity(amount: str, unit: str | None) -> str:
    """A number that is already written, with its unit: '2 months', but '1 month'."""
    if unit and amount == "1" and re.fullmatch(r"[A-Za-z]{2,}(?![siuh])[a-z]s|[Mm]onths", unit):
        unit = unit[:-1]
    return f"{amount} {unit or ''}".rstrip()


def b_life(fraction: float) -> str:
    """'B10 life': the time by which that fraction has failed."""
    return f"B{100 * fraction:.10g} life"


def with_noun(noun: str, name: str) -> str:
    """'mode seal'. A name that has the noun already, such as 'Mode1', stands alone."""
    return name if re.search(rf"(?<![A-Za-z])(?i:{re.escape(noun)})(?![a-z])", name) else f"{noun} {name}"


def noun_for(count: float, noun: str) -> str:
    """The singular or the plural, whichever goes with `count`."""
    return noun if count == 1 else f"{noun}s"


def counted(count: float, noun: str) -> str:
    return f"{number(count, 4 if count % 1 else 10)} {noun_for(count, noun)}"


def listed(items: Iterable[object], most: int = 10, last: str = "and") -> str:
    """'a, b and c', or past `most` of them, 'a, b and 7 more'."""
    every = list(items)
    rest = [f"{len(every) - most:,} more"] if len(every) > most else []
    *others, final = [*map(str, every[:most]), *rest] or [""]
    return f"{', '.join(others)} {last} {final}" if others else final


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


def file_name(source: str) -> str:
    """The name of a table without the folders before it, which mean nothing to whoever a summary is sent to."""
    return re.split(r"[/\\]", source)[-1] or source


def capitalised(text: str) -> str:
    """With its first letter a capital, and the rest as they are."""
    return text[:1].upper() + text[1:]


def with_unit(name: str, unit: str | None) -> str:
    """A header or an axis label: 'time (weeks)'."""
    return f"{name} ({unit})" if unit else name
