"""How a message spells an option, for a user who has no study file to edit."""

import json
import re

FLAGS, ARGUMENTS, PAGE = "flags", "arguments", "page"  # at the command line, in Python, and in the workbench

# Each of these flags gives one entry of an argument that has several.
_SINGULARS = {"columns": "column", "codes": "code"}


def option_name(spelling: str, argument: str) -> str:
    """'--failure-level' or 'failure_level'."""
    return f"--{_SINGULARS.get(argument, argument).replace('_', '-')}" if spelling == FLAGS else argument


def option(spelling: str, argument: str, value: str | None = None, *, key: str | None = None) -> str:
    """As it is typed: --use temperature=LEVEL, or use={"temperature": LEVEL}. With no value, it is a switch."""
    if spelling == PAGE:
        return _on_page(argument, value, key)
    name = option_name(spelling, argument)
    if spelling == FLAGS:
        return name if value is None else f"{name} {_for_shell(value if key is None else f'{key}={value}')}"
    is_bare = value is None or (argument not in ("columns", "by") and re.fullmatch(r"LEVEL|[\d.]+", value))
    written = (value or "True") if is_bare else json.dumps(value, ensure_ascii=False)
    return f"{name}={written}" if key is None else f"{name}={{{json.dumps(key, ensure_ascii=False)}: {written}}}"


def _on_page(argument: str, value: str | None, key: str | None) -> str:
    """Words to follow "give". The workbench has a drop-down for each column, and a field for each other option."""
    if argument not in ("columns", "by", "use"):
        return f"the {argument.replace('_', ' ')}"
    header, role = {"columns": (value, key), "by": (value, "factor"), "use": (key, "stress")}[argument]
    return f"{'the column' if header in ('HEADER', 'NAME') else f'column {header!r}'} the role {role!r}"


def _for_shell(text: str) -> str:
    """Double quotes serve every shell, unless the text has a character that is special within them."""
    if re.fullmatch(r"[\w=.,+-]+", text):
        return text
    return f'"{text}"' if not re.search(r'["$`\\!]', text) else "'" + text.replace("'", "'\\''") + "'"
