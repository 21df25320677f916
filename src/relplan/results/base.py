"""What every result can do."""

from __future__ import annotations

import importlib
import math
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from relplan.errors import InputError, Notice
from relplan.files.writing import refuse_overwrite, write_whole
from relplan.models.model import Model
from relplan.plans.conditions import Condition
from relplan.plans.rounding import is_whole
from relplan.report.document import Appendix, Document, Picture, printable
from relplan.report.study_description import StudyDescription
from relplan.report.text import as_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT = 1
_FRAME_LIBRARIES = ("pandas", "polars")


@dataclass(frozen=True, eq=False, repr=False)
class Result(ABC):
    """A subclass is a dataclass with these same options, and gives the abstract members.

    The keys of its JSON are its attributes, unless it defines one of the same name.
    """

    @property
    @abstractmethod
    def warnings(self) -> tuple[Notice, ...]:
        """Each has a `code` for programs and a `message` for people."""

    @abstractmethod
    def _facts(self) -> dict[str, Any]:
        """The JSON, but for `format` and `warnings`. It may hold tuples, arrays and numbers that are not finite."""

    @abstractmethod
    def _columns(self) -> Mapping[str, Any]:
        """The data frame's columns, by name."""

    @abstractmethod
    def _document(self) -> Document:
        """The summary."""

    @abstractmethod
    def _pictures(self) -> Sequence[Picture]:
        """In the page's order. The first is the default of `plot`, and the first of a kind stands for that kind."""

    def _appendix(self) -> Appendix:
        return Appendix()

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. It is strict: a number that is infinite or undefined is None."""
        return {"format": FORMAT, **strict(self._facts()), "warnings": warning_facts(self.warnings)}

    def to_frame(self, library: str | None = None) -> Any:
        """The main table, as a data frame of `library`: "pandas" or "polars", by default the first installed."""
        return frame(self._columns(), library)

    @property
    def plot_kinds(self) -> tuple[str, ...]:
        """What `plot` can draw, the default first."""
        return tuple(dict.fromkeys(picture.kind for picture in self._pictures()))

    def plot(self, kind: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw one of `plot_kinds` on `ax`, or on a new figure, and return the axes."""
        from relplan.report.style import draw

        for picture in self._pictures():
            if kind is None or picture.kind == kind:
                return draw(picture, ax)
        raise InputError(f"kind: this result has no plot named {kind!r}. Use one of: {', '.join(self.plot_kinds)}.")

    def report(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write one self-contained HTML page. An existing file is replaced only with `force`."""
        from relplan.report.optional_imports import check_report_path
        from relplan.report.page import as_page

        refuse_overwrite(path, force)
        check_report_path(path)
        appendix = self._appendix()  # first, since the summary shows any slow checks once they have been made
        write_whole(path, as_page(self._document(), self._pictures(), appendix), force=force)

    def __str__(self) -> str:
        return as_text(self._document())

    def __repr__(self) -> str:
        document = self._document()
        opening = next((block for block in document.answer if isinstance(block, str)), "")
        return printable(f"<{type(self).__name__} of {document.title!r}: {opening}>")

    def _repr_html_(self) -> str:
        from relplan.report.markup import as_html

        return as_html(self._document())

    @cached_property
    def _attributes(self) -> Facts:
        return frozen(self._facts())

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._attributes:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}", name=name, obj=self)
        return self._attributes[name]

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._attributes})


class Facts(dict[str, Any]):
    """Part of the JSON, whose keys are attributes too: `condition.time` is `condition["time"]`. It is read-only."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"There is no {name!r} here, only {', '.join(self)}.")
        return self[name]

    def __missing__(self, key: str) -> Any:
        """`estimates["effect.temperature"]` is `estimates.effect.temperature`."""
        first, dot, rest = str(key).partition(".")
        if not dot or not isinstance(self.get(first), Facts):
            raise KeyError(key)
        return self[first][rest]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)

    def _refuse(self, *_arguments: Any, **_keywords: Any) -> Any:
        raise TypeError("A result cannot be changed. Its to_dict() gives a copy that can.")

    __setattr__ = __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


def warning_facts(warnings: Sequence[Notice]) -> list[dict[str, str]]:
    return [{"code": warning.code, "message": warning.message} for warning in warnings]


def strict(value: Any) -> Any:
    """A copy in JSON's own types, with None for each number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [strict(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def frozen(value: Any) -> Any:
    """A copy with Facts for its mappings and tuples for its lists."""
    if isinstance(value, Mapping):
        return Facts({key: frozen(each) for key, each in value.items()})
    return tuple(map(frozen, value)) if isinstance(value, list | tuple) else value


def nested(dotted: Mapping[str, Any]) -> dict[str, Any]:
    """By the parts of each name, as in a study's [values]."""
    tables: dict[str, Any] = {}
    for name, value in dotted.items():
        *path, last = name.split(".")
        table = tables
        for key in path:
            table = table.setdefault(key, {})
        table[last] = value
    return tables


def goal_facts(subject: StudyDescription) -> dict[str, Any]:
    """What the JSON of every result says of its goal."""
    if subject.goal is None:
        return {}
    asked = {key: value for key, value in vars(subject.goal).items() if value is not None}
    return {"description": subject.goal_at_use, "unit": subject.goal_unit, **asked}


def condition_facts(model: Model, condition: Condition) -> dict[str, Any]:
    """In the study file's keys. The baseline's levels are None."""
    levels = condition.levels or (None,) * len(model.stresses)
    return {
        "time": condition.time,
        **{stress.name: level for stress, level in zip(model.stresses, levels, strict=True)},
        **({} if condition.readings is None else {"readings": condition.readings}),
        "units": round(condition.units) if is_whole([condition]) else condition.units,
    }


def columns_of(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """Rows as columns, with None where a row lacks a key."""
    return {key: [row.get(key) for row in rows] for key in dict.fromkeys(key for row in rows for key in row)}


def frame(columns: Mapping[str, Any], library: str | None) -> Any:
    if library is not None and library not in _FRAME_LIBRARIES:
        raise InputError(f"library: {library!r} is not supported. Use one of: {', '.join(_FRAME_LIBRARIES)}.")
    plain = {name: cells if isinstance(cells, np.ndarray) else strict(cells) for name, cells in columns.items()}
    for name in (library,) if library else _FRAME_LIBRARIES:
        try:
            module = importlib.import_module(name)
        except ImportError:
            continue
        return module.DataFrame(plain, strict=False) if name == "polars" else module.DataFrame(plain)
    raise InputError(
        f"A data frame needs {library or 'pandas or polars'}, which is not installed. "
        f"Install it with: pip install {library or 'pandas'}"
    )
