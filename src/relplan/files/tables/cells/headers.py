"""Splitting a header into its words and its unit."""

import re
from dataclasses import dataclass
from functools import lru_cache

from relplan.files.tables.cells.units import is_time_unit, is_unit, multiple_of, normal, standard

_WORD = re.compile(r"[^\W_]+|%")
_JOINT = re.compile(r"_|(?<=[a-z]{3})(?=[A-Z])|(?<=[a-z])(?=[A-Z][a-z]{2})")
_NOTE = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_MULTIPLIER = re.compile(
    r"""(?:\bin\ )?
    (?P<multiplier> (?:\bx|[×*/])\ ?1[\d,^e]+ | \b10\^\d | \b1e\d | \b1,?000s | ^1,?000
                  | \b(?:thousand|million|mio)s? | \b(?:k|kilo|m|mega) )
    \b(?!\^)(?:\ of\b)?""",
    re.IGNORECASE | re.VERBOSE,
)
_BEFORE_A_LIMIT = re.compile(r"(\b(at|after|by|to|max|limit|until|per|over|runout|temp)|\d)\W*$", re.IGNORECASE)
_NO_UNIT = re.compile(r"[(\[{]\s*(?:[-–—−/#1]|--)?\s*[)\]}]")


@dataclass(frozen=True)
class Header:
    """`Oven_Temp [°C]` has the whole "oven temp c", the name "oven temp" and the unit "C"."""

    whole: str
    name: str
    unit: str | None

    @property
    def in_singular(self) -> "Header":
        return Header(singular(self.whole), singular(self.name), self.unit)


@lru_cache(maxsize=1024)
def words_of(text: str) -> str:
    return " ".join(_WORD.findall(_spaced(normal(text)).casefold()))


def _spaced(text: str) -> str:
    """With spaces between the words of `time_end` and `EndTime`."""
    return _JOINT.sub(" ", text)


def names(text: str) -> frozenset[str]:
    return frozenset(name.strip() for name in text.split(","))


def mentions(header: Header, words: str, or_plurals: bool = False) -> bool:
    found = f"{header.whole} {singular(header.whole)}" if or_plurals else header.whole
    return not set(found.split()).isdisjoint(words.split())


@lru_cache(maxsize=4096)
def singular(words: str) -> str:
    """Each word without an English plural ending. It is only ever compared with other text treated alike."""
    for plural, ending in ((r"lives", "life"), (r"(?<=\w\w)ies", "y"), (r"(?<=ss|us)es|(?<=\w[^\Wsu])s", "")):
        words = re.sub(rf"(?:{plural})\b", ending, words)
    return words


@lru_cache(maxsize=4096)
def parse_header(text: str) -> Header:
    text = normal(text[:200])
    text = _NO_UNIT.sub(" ", text).strip() or text  # as in `Cycles [-]`
    text = re.sub(r"\bN[ _]f\b", "Nf", text)  # the cycles to failure, and not degrees Fahrenheit
    header = _with_multiplier(text) or _with_notes(text) or _without_notes(words_of(text))
    if header.unit == "N" and is_time_unit((named := _without_notes(header.name)).unit):
        return Header(header.whole, named.name, named.unit)  # the symbol of a number of cycles, and not newtons
    return header


def _with_multiplier(text: str) -> Header | None:
    """Times with a multiplier in brackets or in words: `Cycles to failure (1000)`, `Life in millions of cycles`."""
    splits = [(note[1], text[: note.start()], text[note.end() :]) for note in _NOTE.finditer(text)]
    spaced = _spaced(text)
    # After some words, the number is a limit or a moment, as in `Cycles (runout at 10^7)`.
    if (found := _MULTIPLIER.search(spaced)) and not _BEFORE_A_LIMIT.search(spaced[: found.start()]):
        splits.append((found["multiplier"], spaced[: found.start()], spaced[found.end() :]))
    for multiplier, before, after in splits:
        if multiple_of("cycles", multiplier):
            rest = parse_header(f"{before} {after}")
            if rest.unit and (unit := multiple_of(rest.unit, multiplier)):
                return Header(words_of(text), rest.name, unit)
    return None


def _with_notes(text: str) -> Header | None:
    notes = _NOTE.findall(text)
    if not notes:
        return None
    whole, name = words_of(text), words_of(_NOTE.sub(" ", text))
    known = [part for note in notes for part in (note, *re.split(r",(?!\d)", note)) if is_unit(part)]
    if known:
        return Header(whole, name, standard(known[-1]))
    if re.search(r"000|10\^|1e\d|thousand|million", notes[-1], re.IGNORECASE):
        return Header(whole, name, standard(notes[-1]))  # scales whatever unit the name has
    inner = _without_notes(name) if name != whole else Header(name, name, None)
    return Header(whole, inner.name, inner.unit or standard(notes[-1]) or None)


def _without_notes(whole: str) -> Header:
    *rest, last = whole.split() or [""]
    # R writes `time (weeks)` as time..weeks. and people write temp_degC, tempC, "time in hours" or "hours aged".
    if is_unit(last) and (rest or len(last) > 1 or last in "hc") and rest[-1:] not in (["f"], ["s"], ["or"]):
        while rest and rest[-1] in ("in", "deg", "degree", "degrees", "â"):
            rest.pop()
        return Header(whole, " ".join(rest), standard(last))
    if joined := re.fullmatch(r"(temp|temperature)([ckf])", whole):
        return Header(whole, joined[1], standard(joined[2]))
    if rest == ["time"] and last in ("w", "m"):  # weeks, minutes or months: too unsure to convert, but not to ignore
        return Header(whole, "time", last)
    letters = {"c", "k", "f"}.intersection(rest)
    if len(letters) == 1 and not {"temp", "temperature"}.isdisjoint((*rest, last)):
        return Header(whole, whole, standard(letters.pop()))
    inside = [word for word in whole.split() if len(word) > 2 and word not in ("min", "second") and is_unit(word)]
    return Header(whole, whole, standard(inside[0]) if len(inside) == 1 else None)
