"""Units as people spell them, and the conversions that the reader makes."""

import re
import unicodedata
from functools import lru_cache

from relplan.arrays import Floats
from relplan.models.stress import TEMPERATURE_UNITS, Stress

HOURS = {
    "milliseconds": 1 / 3_600_000,
    "seconds": 1 / 3600,
    "minutes": 1 / 60,
    "hours": 1.0,
    "kilohours": 1000.0,
    "days": 24.0,
    "weeks": 168.0,
    "months": 730.5,
    "years": 8766.0,
}
USAGE = ("cycles", "km", "miles", "revolutions")
TEMPERATURES = TEMPERATURE_UNITS

_SPELLINGS = {
    "milliseconds": "ms msec millisecond",
    "seconds": "s sec secs second",
    "minutes": "min mins minute",
    "hours": "h hr hrs hour",
    "days": "d day",
    "weeks": "wk wks week",
    "months": "mo mos mth mths month",
    "years": "y yr yrs year",
    "cycles": "cycle cyc",
    "km": "kilometres kilometers kilometre kilometer kms",
    "miles": "mile mi",
    "revolutions": "rev revs revolution",
    "C": "celsius centigrade oc",
    "K": "kelvin kelvins",
    "F": "fahrenheit",
    "%": "percent pct rh %rh rh%",
    "V": "volt volts vdc",
    "kV": "kilovolt kilovolts",
    "mV": "millivolt millivolts",
    "A": "amp amps amperes",
    "mA": "milliamps",
    "N": "newton newtons",
    "kN": "kilonewtons",
    "g": "gram grams",
    "kg": "kilograms",
    "Pa": "pascal pascals",
    "MPa": "n/mm2",
    **dict.fromkeys(("kPa", "GPa", "psi", "ksi", "bar", "lbf", "Hz", "kHz", "rpm", "mm"), ""),
}
_UNITS = {spelling: unit for unit, others in _SPELLINGS.items() for spelling in (unit.casefold(), *others.split())}
_MULTIPLES = {"kilohours": (1000, "hours"), "kilocycles": (1000, "cycles"), "megacycles": (10**6, "cycles")}
_POWERS = {"hundred": 2, "thousand": 3, "million": 6, "mio": 6, "billion": 9, "k": 3, "kilo": 3, "mega": 6, "m": 6}
_MULTIPLIER = re.compile(
    r"[x×*/]?(?:10(?:\^|\*\*)(?P<raised>\d)|1e\+?0?(?P<exponent>\d)|1?(?P<zeros>([,']?000){1,3})'?s?"
    r"|(?<=[x×*/])1(?P<few_zeros>00?|0000|00000)|(?P<word>[a-z]+?)s?)(?:of)?"
)


def normal(text: str) -> str:
    """Full-width and other variant characters as plain ones. A raised digit keeps its meaning: 10³ is 10^3."""
    if text.isascii():
        return text
    text = re.sub("(?<=10)(?=[⁰¹²³⁴-⁹])", "^", re.sub("[º˚゜]", "°", text))
    return unicodedata.normalize("NFKC", text).replace("【", "[").replace("】", "]")


def _plain(text: str) -> str:
    # Before the letter of a temperature stand "deg", a degree sign, or what a wrong encoding made of that sign.
    text = normal(text).casefold().strip("()[] ")
    return re.sub(r"^(in )?(deg(rees?)?|â?[°¡ø?\ufffd])?| in |[\s._]", "", text)


def multiple_of(unit: str, multiplier: str) -> str | None:
    """The standard name of a unit of time or usage times "thousands", "k", "x1000", "1,000s", "10^3" or "1e3"."""
    match, (size, base) = _MULTIPLIER.fullmatch(_plain(multiplier)), _split(unit)
    if not match or not is_time_unit(unit):
        return None
    if match["word"] == "m" and base not in ("cycles", "revolutions"):  # of these, nobody counts thousandths
        return None
    zeros = (match["zeros"] or match["few_zeros"] or "").count("0")
    power = zeros or int(match["raised"] or match["exponent"] or _POWERS.get(match["word"], 0))
    named = {parts: name for name, parts in _MULTIPLES.items()}
    return named.get((size * 10**power, base), f"{size * 10**power:,} {base}") if power else None


def _split(unit: str) -> tuple[int, str]:
    """A standard name as a number and a unit."""
    size, _, base = unit.rpartition(" ")
    digits = size.replace(",", "")
    return (int(digits), base) if digits.isdecimal() else _MULTIPLES.get(unit, (1, unit))


@lru_cache(maxsize=4096)
def _known(text: str) -> str | None:
    plain = _plain(text)
    if plain in _UNITS or len(plain) > 40:
        return _UNITS.get(plain)
    for cut in range(1, len(plain)):
        before, after = plain[:cut], plain[cut:]
        for multiplier, word in ((before, after), (after, before)):
            is_clear = len(word) > 1 or after == "h"  # one letter is too little, except in "kh" and "1000 h"
            if is_clear and word in _UNITS and (multiple := multiple_of(_UNITS[word], multiplier)):
                return multiple
    return None


def is_unit(text: str) -> bool:
    return _known(text) is not None


def standard(text: str) -> str:
    """One spelling for each unit that is known here; any other text, in lower case."""
    return _known(text) or normal(text).strip().casefold()


def is_time_unit(unit: str | None) -> bool:
    return unit is not None and (is_clock_unit(unit) or _split(unit)[1] in USAGE)


def is_multiple(unit: str | None) -> bool:
    return unit is not None and is_time_unit(unit) and _split(unit)[0] > 1


def plain_unit(unit: str) -> str:
    """km for "1,000 km", which cannot follow a number. A multiple with a name of its own, as kilocycles, is plain."""
    return unit if unit in _MULTIPLES or not is_multiple(unit) else _split(unit)[1]


def is_clock_unit(unit: str) -> bool:
    return _split(unit)[1] in HOURS


def time_ratio(source: str, target: str) -> float | None:
    """How many of the target make one of the source, by their standard names. None if they do not convert."""
    (size, base), (target_size, target_base) = _split(source), _split(target)
    if base in HOURS and target_base in HOURS:
        return size * HOURS[base] / (target_size * HOURS[target_base])
    return size / target_size if base == target_base else None


def thermometer(unit: str) -> Stress:
    """Any temperature in this unit, for its conversions."""
    return Stress(name="temperature", relation="arrhenius", unit=unit, use=(), reference=0)


def convert_temperature(levels: Floats, source: str, target: str) -> Floats:
    converted: Floats = thermometer(target).from_kelvin(thermometer(source).kelvin(levels))
    return converted.round(10)  # so that 373.15 K is 100 C, not a level beside it
