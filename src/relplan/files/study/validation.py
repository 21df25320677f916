"""Check a mapping against the schema, and say what is wrong as place, cause and cure."""

import datetime
import os
from collections.abc import Iterator, Mapping
from typing import Any, get_args

import numpy as np
from pydantic import BaseModel, ValidationError

from relplan.errors import Place, StudyError, suggestion
from relplan.files.study.schema import StudyTable

_KINDS = {
    "float_type": "a number, without quotes",
    "int_type": "a whole number",
    "bool_type": "true or false, without quotes",
    "string_type": "text in quotes",
    "list_type": "a list in square brackets",
    "dict_type": "a table",
    "model_type": "a table",
    "finite_number": "a finite number",
}
_DEEPEST = 12


def plain(item: Any, depth: int = 0) -> Any:
    """A copy made of what TOML holds. None stands for a key that is left out."""
    if depth > _DEEPEST:
        raise StudyError(f"tables are nested more than {_DEEPEST} deep.", "Flatten them.")
    if isinstance(item, np.ndarray | np.generic):
        item = item.tolist()
    if isinstance(item, Mapping):
        return {str(key): plain(value, depth + 1) for key, value in item.items() if value is not None}
    if isinstance(item, list | tuple | range):
        return [plain(value, depth + 1) for value in item]
    if isinstance(item, int) and abs(item) >= 2**63:
        raise StudyError("a whole number has more than 18 digits.", "Write it with an exponent, such as 1e20.")
    if isinstance(item, os.PathLike):
        return os.fspath(item)
    if not isinstance(item, int | float | str | datetime.date | datetime.time):
        raise StudyError(f"{item!r} cannot be part of a study.", "Use numbers, text, lists and tables.")
    return item


def validated(mapping: Mapping[str, Any]) -> StudyTable:
    if mapping.get("format", 1) != 1:
        cure = "Upgrade relplan, or write" if isinstance(mapping["format"], int) else "Without quotes, write"
        raise StudyError(
            f"this relplan reads format 1, not {mapping['format']!r}.", f"{cure} format = 1.", place="format"
        )
    try:
        return StudyTable.model_validate(mapping)
    except ValidationError as failure:
        # A misspelt key is also a missing one; the misspelling is the cause. Of a union's branches, one that got
        # past the type is the one that was meant.
        errors = sorted(failure.errors(), key=lambda e: (e["type"] != "extra_forbidden", e["type"] in _KINDS))
        raise _explain(errors[0], mapping) from None


def _tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables_in(argument)


def _explain(error: Any, mapping: Mapping[str, Any]) -> StudyError:
    place, keys = Place(), list(StudyTable.model_fields)
    table: type[BaseModel] = StudyTable
    node: Any = mapping
    for part in error["loc"]:
        if isinstance(node, list) and isinstance(part, int):
            place, node = place.at(part), node[part]
        elif isinstance(node, dict) and (part in node or (error["type"] == "missing" and part == error["loc"][-1])):
            place, node = place.at(part), node.get(part)
            keys = list(table.model_fields)
            if part in table.model_fields:
                table = next(_tables_in(table.model_fields[part].annotation), table)
    key = str(error["loc"][-1]) if error["loc"] else ""
    match error["type"]:
        case "extra_forbidden":
            return StudyError("there is no such key.", suggestion(key, keys), place=place)
        case "missing":
            return StudyError(
                "it is missing.", f"Add {'format = 1' if place.key == ('format',) else key}.", place=place
            )
        case "literal_error":
            choices = error["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
            return StudyError(
                f"{error['input']!r} is not one of the choices.", suggestion(str(error["input"]), choices), place=place
            )
        case "too_long" | "too_short":
            most = error["ctx"].get("max_length")
            wanted = f"at most {most:,}" if most else f"at least {error['ctx']['min_length']}"
            size = len(error["input"])  # pydantic's own count is None for a table, where it stops at the limit
            return StudyError(f"it has {size:,} {'entry' if size == 1 else 'entries'}.", f"Give {wanted}.", place=place)
        case "less_than_equal":
            return StudyError(
                f"{error['input']!r} is not allowed.", f"Give at most {error['ctx']['le']:,.15g}.", place=place
            )
    wanted = _KINDS.get(error["type"]) or error["msg"].replace("Input should be", "a number")
    return StudyError(f"{error['input']!r:.60} is not allowed.", f"Give {wanted}.", place=place)
