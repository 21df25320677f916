"""How a result declares its attributes, and how its JSON follows from them.

A result marks each attribute that belongs in its JSON with `@reported`. A nested record is a subclass of `Facts`, whose
annotations are its keys, or a `ByName` if the keys are names from the user's study.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import numpy as np

from relplan.results.pickling import reduced

Item = TypeVar("Item")

if TYPE_CHECKING:
    from builtins import property as reported
else:

    class reported(property):
        """A property that is also a key of the JSON. The keys come in the order of their declarations."""


@cache
def reported_names(result_class: type) -> tuple[str, ...]:
    members = (member for base in reversed(result_class.__mro__) for member in vars(base).items())
    return tuple(dict.fromkeys(name for name, member in members if isinstance(member, reported)))


class ReadOnlyDict(dict[str, Item]):
    """Part of the JSON, whose keys are attributes too: `condition.time` is `condition["time"]`."""

    if not TYPE_CHECKING:  # so that a type checker accepts only what a subclass declares

        def __getattr__(self, name: str) -> Any:
            if name not in self:
                raise AttributeError(f"There is no {name!r} here, only {', '.join(self)}.")
            return self[name]

    def __missing__(self, key: str) -> Any:
        """`estimates["effect.temperature"]` is `estimates.effect.temperature`."""
        first, dot, rest = str(key).partition(".")
        inner = self.get(first)
        if not dot or not isinstance(inner, ReadOnlyDict):
            raise KeyError(key)
        return inner[rest]

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self})

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced(self)

    def _refuse(self, *_arguments: Any, **_keywords: Any) -> Any:
        raise TypeError("A result cannot be changed. Its to_dict() gives a copy that can.")

    __setattr__ = __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


class ByName(ReadOnlyDict[Item]):
    """A read-only dict whose keys, which are names from the study, are attributes too."""

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Item: ...


class Facts(ReadOnlyDict[Any]):
    """A read-only dict whose keys are declared, as annotated attributes with a docstring under each.

    A subclass lists as `optional` the keys that only some studies have.
    """

    _required: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, optional: tuple[str, ...] = ()) -> None:
        names = list(cls.__annotations__)
        for name in names:
            setattr(cls, name, _DeclaredKey(cls, name))
        cls._required = (*cls._required, *(name for name in names if name not in optional))

    @classmethod
    def of(cls, source: object = None, leading: Mapping[str, Any] | None = None, /, **given: Any) -> Self:
        """Take each declared key from `given`, or else from the attribute of `source` that has its name.

        The keys of `leading` come first. They may be optional ones, or names from the study.
        """
        facts = dict(leading or {})
        for name in cls._required:
            if name not in facts:
                facts[name] = given[name] if name in given else getattr(source, name)
        return cls(facts)


class _DeclaredKey:
    """The attribute that stands for one key. It shows `help` the docstring under the key's annotation."""

    def __init__(self, owner: type, name: str) -> None:
        self._owner, self._name = owner, name

    def __get__(self, facts: Facts | None, owner: type | None = None) -> Any:
        if facts is None:
            return self
        if self._name not in facts:
            raise AttributeError(self._name)
        return facts[self._name]

    @property
    def __doc__(self) -> str | None:  # type: ignore[override]
        return _attribute_docstrings(self._owner).get(self._name)


@cache
def _attribute_docstrings(owner: type) -> dict[str, str]:
    """Python discards the string under an annotation, so it is read from the source."""
    import ast
    import inspect

    try:
        (definition,) = ast.parse(inspect.getsource(owner)).body
    except OSError:
        return {}
    docstrings = {}
    for pair in pairwise(getattr(definition, "body", ())):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                docstrings[name] = inspect.cleandoc(text)
    return docstrings


def strict(value: Any) -> Any:
    """A copy in JSON's own types, with None for each number that is not finite."""
    if value is None or type(value) is str:  # most of a long table
        return value
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [strict(each) for each in value]
    if hasattr(value, "_nested_json"):  # a result within another
        return value._nested_json()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def with_none_for_nan(value: Any) -> Any:
    """A copy of the same classes, with None for each number that is not finite."""
    if isinstance(value, ReadOnlyDict):
        # By dict's own method, so that a value which is found on first use is not found now.
        return type(value)({key: with_none_for_nan(each) for key, each in dict.items(value)})
    return tuple(map(with_none_for_nan, value)) if isinstance(value, tuple) else strict(value)
