"""Cures in the page's words. Where the page has a field, they name it, and not a key of the study or a flag."""

import re

# What the rest of relplan says, as a pattern, and what the page says in its place.
_PHRASES = {
    r"Add it, or pass --data FILE \(data= in Python\)\.": "Choose a table, or drop it here.",
    r"Add it to \[(?:test|goal)\]\.": "Fill it in.",
    r"Raise test\.units or test\.duration": "Raise the units or the duration",
    r"Check failure_level": "Check the failure level",
    r"check that with `simulate --units`": "to check that, set Units to it and simulate",
    r"name it with --plan NAME \(plan=NAME in Python\)": "give the table a column plan, as its run sheet has",
    r"name no plan, without --plan": "name no plan",
    r"with --initial\b": 'in "Unaged value"',
    r"with --temperature-unit\b": 'in "Degrees"',
    r"use --as-of\b": 'fill in "Back-test from"',
    r"under \[data\], as in as_of =": 'in "The data end on", such as',
    r"With no as_of under \[data\]": 'Since "The data end on" is blank',
    r"as_of = (\S+) under \[data\]": r'\1 in "The data end on"',
    r"after as_of, ": "after the end of the data, ",
    r"before as_of, ": "before the end of the data, ",
    r"or remove as_of\.": 'or clear "The data end on".',
    r"as `warranty` under \[forecast\]": 'in "Warranty"',
    r"Add \[forecast\], with times from now such as horizons = \[26, 52\]": 'Fill in "Look ahead", such as with 26, 52',
}
_ANY_PHRASE = re.compile("|".join(_PHRASES))


def in_page_words(text: str) -> str:
    if _ANY_PHRASE.search(text):
        for pattern, words in _PHRASES.items():
            text = re.sub(pattern, words, text)
    return text
