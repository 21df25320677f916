"""The words, signs and flags that people write for a status."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from functools import cache, lru_cache

from relplan.errors import DataError, Place, suggestion
from relplan.files.tables.cells.headers import mentions, names, parse_header, singular, words_of
from relplan.files.tables.table import BLANKS, key_of, quoted
from relplan.models.observations import Status

# What a cell can say besides a `Status`.
BLANK, MISSED, EXCLUDED, UNKNOWN = -1, -2, -3, -4

# These say that a unit did not fail, in whatever column they stand.
SURVIVOR_WORDS = names(
    "censored, right censored, suspended, runout, run out, runouts, survived, survivor, survivors, still running, "
    "unfailed, not failed, non failed, no failure, did not fail, unbroken, not broken, no fracture"
)
EXCLUSION_WORDS = names("void, voided, excluded, exclude, invalid, discarded, discard, omitted, omit")
_WORDS: dict[int, frozenset[str]] = {
    Status.EXACT: names(
        "exact, e, f, fail, fails, failed, failure, event, observed, uncensored, not censored, complete, measured, "
        "broke, broken, dead, died, death, fracture, fractured, rupture, ruptured, failures, primary, exact failure, "
        "returned"
    ),
    Status.RIGHT: SURVIVOR_WORDS
    | names(
        "right, r, rc, censored right, censor, cens, c, s, susp, suspend, suspension, suspensions, ro, surviving, "
        "running, alive, removed, withdrawn, above, above limit, over range, survive, survives, no fail"
    ),
    Status.LEFT: names("left, l, lc, left censored, censored left, below, below limit, under range"),
    Status.INTERVAL: names("interval, i, ic, interval censored, between"),
    Status.COMPETING: names("competing, competing mode, competing risk, other, other mode"),
    MISSED: names("missed, missing, lost, not read, not measured, not tested, skipped"),
    EXCLUDED: EXCLUSION_WORDS,
}
# Of a unit in a life test, these say that it still works. Of a reading, the first few say that it is sound.
_STILL_WORKING = names("ok, okay, good, pass, passed, working, in service, active, intact, stopped, terminated")
_SOUND_READING = names("ok, okay, good, valid")
_NO_CAUSE_WORDS = SURVIVOR_WORDS | names(
    "0, no, nil, none, ok, okay, good, pass, passed, working, in service, active, intact, alive, running, surviving, "
    "no fail, not returned, end of test, censor, cens, susp"
)
_SIGNS = {
    ">": Status.RIGHT,
    ">=": Status.RIGHT,
    "+": Status.RIGHT,
    "<": Status.LEFT,
    "<=": Status.LEFT,
    "=": Status.EXACT,
}
_YES, _NO = names("1, yes, y, true, t, x"), names("0, no, n, false")
_FAILURE_FLAGS = (
    "event failed failure fail returned uncensored died dead death broke broken break breakage breakdown burst "
    "fracture fractured rupture ruptured"
)
_SURVIVAL_FLAGS = "censored suspended suspension runout survived survivor alive unfailed unbroken"
_CODE_NAMES = {status.name.lower(): int(status) for status in Status} | {"excluded": EXCLUDED}


@cache
def _vocabulary(life: bool) -> dict[str, int]:
    meanings: dict[str, int] = {word: status for status, words in _WORDS.items() for word in words} | _SIGNS
    meanings |= {word.replace(" ", ""): status for word, status in meanings.items()}
    by_kind = dict.fromkeys(_STILL_WORKING, Status.RIGHT) if life else dict.fromkeys(_SOUND_READING, Status.EXACT)
    return {"": BLANK} | meanings | by_kind


def meanings_of(header: str, keys: list[str], codes: Mapping[str, object], life: bool) -> list[int]:
    """What each of a column's distinct cells says: by `codes`, else as a flag under this header, else as a word."""
    meanings = dict(_vocabulary(life))
    flag = None if codes.keys() - {"excluded"} else flagged(header)
    if flag is not None:
        other = Status.RIGHT if flag == Status.EXACT else Status.EXACT
        meanings |= dict.fromkeys(_YES, flag) | dict.fromkeys(_NO | ({"f"} if "t" in keys else set()), other)
        if any(key in _YES for key in keys) and not any(meanings.get(key) == other for key in keys):
            meanings[""] = other  # a tick, or nothing
    meanings |= stated_codes(codes)
    return [meanings.get(key, meanings.get(plain_words(key), UNKNOWN)) for key in keys]


def plain_words(key: str) -> str:
    """A cell without the hyphen of "run-out" or the stop of "susp."."""
    return words_of(key) if key[:1].isalpha() else key


def says_no_cause(key: str) -> bool:
    """Whether a cell of a column of causes says that the unit has not failed."""
    return key in BLANKS or plain_words(key) in _NO_CAUSE_WORDS


def stated_codes(codes: Mapping[str, object]) -> dict[str, int]:
    """The status of each value that the study lists under `codes`."""
    stated: dict[str, int] = {}
    for name, values in codes.items():
        place = Place.of_key("data", "codes", name)
        if (status := _CODE_NAMES.get(name.lower())) is None:
            raise DataError(f"`codes` names the status {name!r}.", suggestion(name, _CODE_NAMES), about=place)
        for value in values if isinstance(values, list | tuple) else [values]:
            if stated.setdefault(key_of(value), status) != status:
                raise DataError(f"`codes` gives {quoted(value)} to two statuses.", "Give it to one.", about=place)
    return stated


@lru_cache(maxsize=1024)
def flagged(text: str) -> Status | None:
    """The status that 1 stands for under this header. JMP and Minitab disagree about `censor`, so it has none."""
    header = parse_header(text)
    if header.whole != header.name:
        return _from_legend(text)
    if mentions(header, "not non no"):
        return None
    if mentions(header, _SURVIVAL_FLAGS, or_plurals=True) or singular(header.whole) == "run out":
        return Status.LEFT if mentions(header, "left") else Status.RIGHT
    failed = mentions(header, _FAILURE_FLAGS, or_plurals=True) or header.whole in ("observed", "exact")
    return Status.EXACT if failed and not mentions(header, "code type mode", or_plurals=True) else None


def _from_legend(text: str) -> Status | None:
    """The same under a header with a note, as in `Failed (y/n)` or `status (1 = failed, 0 = suspended)`."""
    name, note = re.split(r"[(\[{]|$", text[:200], maxsplit=1)
    legend = {digit: words_of(word) for digit, word in re.findall(r"(\d+)\s*[=:]([^\d,;]+)", note)}
    if not note or not legend.keys() <= {"0", "1"}:
        return None
    if set(words_of(note).split()) <= _YES | _NO | {"f"} and (legend or not re.search("[=:]", note)):
        agrees = legend.get("1", "yes") in _YES and legend.get("0", "no") in _NO
        return flagged(name) if agrees else None
    meant: set[Status | None] = set()
    for digit, word in legend.items():
        failed, survived = word in _WORDS[Status.EXACT], word in _WORDS[Status.RIGHT]
        meant.add((Status.EXACT if failed == (digit == "1") else Status.RIGHT) if failed or survived else None)
    return meant.pop() if len(meant) == 1 else None


def are_plainly_statuses(header: str, keys: set[str], life: bool) -> bool:
    """Whether a column that is not headed as a status can be nothing else."""
    if keys <= _YES | _NO or keys == {"t", "f"}:
        parsed = parse_header(header)
        rest = set(parsed.name.split()) - names("is, has, did, flag, indicator, unit, specimen, run")
        is_qualified = len(rest) > 1 and rest == set(parsed.name.split())  # as `seal failed first` is
        return bool(keys) and not is_qualified and flagged(header) is not None
    found = set(meanings_of("", list(keys), {}, life))
    if EXCLUDED in found and not keys.isdisjoint(_SOUND_READING):
        return not life and UNKNOWN not in found
    keys, found = keys - EXCLUSION_WORDS, found - {EXCLUDED}
    is_pair = found == {Status.EXACT, Status.RIGHT} and keys.isdisjoint(_STILL_WORKING)
    is_pair |= not life and found == {Status.EXACT, Status.COMPETING} and "other" not in keys
    return is_pair and (keys == {"f", "s"} or (life and keys == {"f", "c"}) or min(map(len, keys)) > 2)


def may_be_flags(keys: set[str]) -> bool:
    return keys == {"t", "f"} or (len(keys) == 2 and bool(keys & _YES) and bool(keys & _NO))


def are_statuses(keys: set[str], life: bool) -> bool:
    """Whether all of these are words for a status, and some for a censored one."""
    found = meanings_of("", list(keys), {}, life)
    return UNKNOWN not in found and max(found, default=BLANK) > Status.EXACT


def may_name_survivor(key: str) -> bool:
    """Whether a label has a word for a survivor in it, even a misspelt one, so that it cannot be taken for a mode."""
    words = plain_words(key)
    hints = r"\b(suspen|censor|surviv|run ?out|no fail|not fail|still|end of test|stopped|removed|withdrawn|running)"
    return bool(re.search(hints, words) or get_close_matches(words, SURVIVOR_WORDS, 1, 0.85))
