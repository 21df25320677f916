"""A report is sent to others, so it names files without the folders of its author's disk."""

import re
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

Content = TypeVar("Content")

_FOLDERS = re.compile(
    r"""
    (?<![^\s"'(])  (?:[A-Za-z]:|~|\.\.?)?  [/\\]+  (?=\S)  # the root, at the start of a word
    (?:[^/\\:"\n]*[^/\\:"\s][/\\]+)+                       # folders, which may hold spaces
    (?=[^/\\:"\n]*\.(?:csv|tsv|tab|txt|dat|log|prn|xls[xm]?|json|toml)\b)
    """,
    re.VERBOSE | re.IGNORECASE,
)


def without_folders(content: Content) -> Content:
    """Text, or records and lists that hold text, with each path cut to the name of its file."""
    found: Any = content
    if isinstance(found, str):
        found = _FOLDERS.sub("", found)
    elif isinstance(found, list | tuple):
        found = [without_folders(each) for each in found]
    elif is_dataclass(found) and not isinstance(found, type):
        found = replace(found, **{each.name: without_folders(getattr(found, each.name)) for each in fields(found)})
    return found
