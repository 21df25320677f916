"""A result's table as a data frame."""

import importlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from relplan.errors import InputError
from relplan.results.facts import strict

_LIBRARIES = ("pandas", "polars")


def columns_of(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """Rows as columns, with None where a row lacks a key."""
    return {key: [row.get(key) for row in rows] for key in dict.fromkeys(key for row in rows for key in row)}


def frame(columns: Mapping[str, Any], library: str | None) -> Any:
    if library is not None and library not in _LIBRARIES:
        raise InputError(f"{library!r} is not supported.", f"Use one of: {', '.join(_LIBRARIES)}.", place="library")
    plain = {name: cells if isinstance(cells, np.ndarray) else strict(cells) for name, cells in columns.items()}
    for name in (library,) if library else _LIBRARIES:
        try:
            module = importlib.import_module(name)
        except ImportError:
            continue
        return module.DataFrame(plain, strict=False) if name == "polars" else module.DataFrame(plain)
    raise InputError(
        f"A data frame needs {library or 'pandas or polars'}, which is not installed.",
        f"Install it with: pip install {library or 'pandas'}",
    )
