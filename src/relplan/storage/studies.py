"""A study in a record: the text of its file, or else the mapping that it was made from, and the files that it read."""

import datetime
import math
import tomllib
from pathlib import Path
from typing import Any

from relplan.files.study.definition import Definition, define, parse_toml
from relplan.files.study.earlier_fit import EarlierFit
from relplan.files.study.logs import Log
from relplan.storage.fields import FieldReader, FieldWriter, StorageLayout, checked

_HELD: dict[str, Any] = {"logs": dict[str, Log], "earlier_fit": EarlierFit, "assumed": tuple[str, ...]}
_LITERAL = "$toml"  # the one key of a table that stands for what JSON lacks: a date, a time, inf or nan


def written_study(definition: Definition) -> dict[str, Any]:
    source = {"mapping": _tagged(definition.mapping)} if definition.text is None else {"text": definition.text}
    writer = FieldWriter(StorageLayout(), {})
    held = {key: writer.write(hint, part) for key, hint in _HELD.items() if (part := getattr(definition, key))}
    return {"name": definition.name, "folder": str(definition.folder), **source, **held}


def read_stored_study(data: dict[str, Any]) -> Definition:
    name, folder = checked(data["name"], str), Path(data.get("folder", "."))
    reader = FieldReader(StorageLayout(), {})
    held = {key: reader.read(hint, data[key]) for key, hint in _HELD.items() if key in data}
    if "text" in data:
        return define(parse_toml(checked(data["text"], str), name), name, folder, data["text"], **held)
    return define(_untagged(data["mapping"]), name, folder, **held)


def _tagged(item: Any) -> Any:
    if isinstance(item, dict):
        return {key: _tagged(each) for key, each in item.items()}
    if isinstance(item, list):
        return [_tagged(each) for each in item]
    if isinstance(item, datetime.date | datetime.time):
        return {_LITERAL: item.isoformat()}
    if isinstance(item, float):
        return float(item) if math.isfinite(item) else {_LITERAL: str(item)}
    return item


def _untagged(item: Any) -> Any:
    if isinstance(item, list):
        return [_untagged(each) for each in item]
    if not isinstance(item, dict):
        return item
    if list(item) == [_LITERAL]:
        return tomllib.loads(f"item = {item[_LITERAL]}")["item"]
    return {key: _untagged(each) for key, each in item.items()}
