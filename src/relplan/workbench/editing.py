"""The text of a study file: changing keys in it without losing its comments, and finding the line of a key."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import tomlkit
from tomlkit.exceptions import TOMLKitError

from relplan.errors import Place, StudyError
from relplan.files.study.definition import parse_toml, to_toml

STUDY_NAME = "study.toml"
Key = Sequence[str | int]

_NAME = r"""(?:[\w-]+|"[^"]*"|'[^']*')"""
_DOTTED = rf"{_NAME}(?:\s*\.\s*{_NAME})*"
_HEADER = re.compile(rf"\s*(\[\[?)\s*({_DOTTED})\s*\]\]?\s*(?:#.*)?$")
_CROWDED_HEADER = re.compile(r"^([^#\n].*\n)(?=\[)", re.MULTILINE)  # as tomlkit leaves one after a new table
_ASSIGNMENT = re.compile(rf"\s*({_DOTTED})\s*=")
_NUMBER_LINE = re.compile(rf"(\s*{_DOTTED}\s*=\s*)[-+]?\d[\d_.eE+-]*(\s*(?:#.*)?)")


class Change(NamedTuple):
    key: Key
    value: Any  # None removes the key


def edited(text: str, changes: Sequence[Change]) -> str:
    """The study after the changes. It keeps its layout and comments, unless they cannot hold the new meaning."""
    wanted = parse_toml(text, STUDY_NAME)
    for change in changes:
        try:
            _apply(wanted, change.key, _without_nulls(change.value))
        except (LookupError, TypeError, AttributeError):
            place = Place.of_key(*change.key)
            raise StudyError("the study has no such place.", "Edit it in the study file.", place=place) from None
    if (quick := _with_numbers_replaced(text, changes)) is not None and tomllib.loads(quick) == wanted:
        return quick
    with suppress(TOMLKitError, LookupError, TypeError, ValueError, AttributeError):
        document = tomlkit.parse(text)
        for change in changes:
            _apply(document, change.key, _laid_out(_without_nulls(change.value), len(change.key)))
        if tomllib.loads(kept := _CROWDED_HEADER.sub("\\1\n", document.as_string())) == wanted:
            return kept
    return to_toml(wanted)


def _with_numbers_replaced(text: str, changes: Sequence[Change]) -> str | None:
    """A slider mostly changes a number that has a line to itself, and tomlkit takes longer than a plan to do that."""
    lines = text.split("\n")
    for key, value in changes:
        line = line_of(text, key)
        if type(value) not in (int, float) or line is None or not (found := _NUMBER_LINE.fullmatch(lines[line - 1])):
            return None
        lines[line - 1] = f"{found[1]}{value!r}{found[2]}"
    return "\n".join(lines)


def _apply(tables: Any, key: Key, value: Any) -> None:
    *parents, last = key
    for part in parents:
        if isinstance(part, str) and part not in tables:
            if value is None:
                return
            tables[part] = {}
        tables = tables[part]
    if value is None:
        if isinstance(last, int) or last in tables:
            del tables[last]
    elif isinstance(last, int) and isinstance(tables, list) and last == len(tables):
        tables.append(value)
    elif isinstance(last, int) == isinstance(tables, list):
        tables[last] = value
    else:
        raise TypeError(last)


def _without_nulls(value: Any) -> Any:
    """TOML has no null."""
    if isinstance(value, Mapping):
        return {name: _without_nulls(each) for name, each in value.items() if each is not None}
    if isinstance(value, list):
        return [_without_nulls(each) for each in value if each is not None]
    return value


def _laid_out(value: Any, depth: int) -> Any:
    """As the examples are typed: tables have headers down to [stress.NAME], and a list of tables has one to a line."""
    if isinstance(value, dict) and depth <= 2:
        return {name: _laid_out(each, depth + 1) for name, each in value.items()}
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({name: _laid_out(each, depth + 1) for name, each in value.items()})
        return table
    if isinstance(value, list) and any(isinstance(each, dict) for each in value):
        entries = tomlkit.array()
        entries.extend(_laid_out(each, depth + 2) for each in value)
        return entries.multiline(len(value) > 1)
    return value


def line_of(text: str, key: Key) -> int | None:
    """The line, counted from 1, that sets the key, or else the one that comes nearest, such as its table's header."""
    table: list[str | int] = []
    entries: dict[str, int] = {}
    best, nearest = 0, None
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.match(line):
            path = table = _parts(header[2])
            if header[1] == "[[":
                entries[header[2]] = entries.get(header[2], -1) + 1
                table.append(entries[header[2]])
        elif assignment := _ASSIGNMENT.match(line):
            path = table + _parts(assignment[1])
        else:
            continue
        shared = min(len(path), len(key))
        if shared > best and path[:shared] == list(key[:shared]):
            best, nearest = shared, number
    return nearest


def _parts(dotted: str) -> list[str | int]:
    return [name.strip("\"'") for name in re.findall(_NAME, dotted)]
