"""Plain records as JSON's own types, and back, field by field.

The annotations say what each field is, so the JSON names no class, and nothing in it can choose code to run.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from relplan.arrays import Bools, Floats, Ints

_ARRAY_TYPES = {Floats: np.float64, Ints: np.int64, Bools: np.bool_}
_NOT_FINITE = {"nan": math.nan, "inf": math.inf, "-inf": -math.inf}  # strict JSON has no numbers for them


@dataclass(frozen=True, kw_only=True)
class StorageLayout:
    """Where what is stored of a class differs from its fields."""

    left_out: Mapping[type, tuple[str, ...]] = field(default_factory=dict)  # fields, which must have defaults
    cached: Mapping[type, Mapping[str, Any]] = field(default_factory=dict)  # cached properties to keep, and their types

    def cached_of(self, cls: type) -> dict[str, Any]:
        return {name: hint for base in cls.__mro__ for name, hint in self.cached.get(base, {}).items()}


@dataclass(frozen=True)
class FieldWriter:
    """`special` has a function for each type that is not written field by field."""

    layout: StorageLayout
    special: Mapping[Any, Callable[[Any], Any]]

    def write(self, hint: Any, value: Any) -> Any:
        if value is None:
            return None
        hint = _without_none(hint)
        if hint in self.special:
            return self.special[hint](value)
        origin = get_origin(hint)
        if hint in _ARRAY_TYPES:
            return _written_array(np.asarray(value, _ARRAY_TYPES[hint]))
        if origin in (dict, Mapping):
            return {key: self.write(get_args(hint)[1], each) for key, each in value.items()}
        if origin in (tuple, list, Sequence):
            return [self.write(*pair) for pair in _with_hints(hint, value)]
        if _is_record(hint):
            return self.write_fields(hint, value._asdict() if hasattr(value, "_asdict") else vars(value))
        if hint not in (bool, int, float, str):
            raise NotImplementedError(f"There is no rule for storing {hint}.")
        value = value.item() if isinstance(value, np.generic) else value
        return str(value) if isinstance(value, float) and not math.isfinite(value) else value

    def write_fields(self, cls: type, attributes: Mapping[str, Any]) -> dict[str, Any]:
        hints = {**_field_hints(cls), **self.layout.cached_of(cls)}
        left_out = self.layout.left_out.get(cls, ())
        return {
            name.lstrip("_"): self.write(hint, attributes[name])
            for name, hint in hints.items()
            if name in attributes and name not in left_out
        }


@dataclass(frozen=True)
class FieldReader:
    """The reverse of FieldWriter. Data that do not fit their type raise TypeError, ValueError or KeyError."""

    layout: StorageLayout
    special: Mapping[Any, Callable[[Any], Any]]

    def read(self, hint: Any, data: Any) -> Any:
        if data is None and _without_none(hint) != hint:
            return None
        hint = _without_none(hint)
        if hint in self.special:
            return self.special[hint](data)
        origin = get_origin(hint)
        if hint in _ARRAY_TYPES:
            return np.array(checked(data["values"], list), _ARRAY_TYPES[hint]).reshape(data["shape"])
        if origin in (dict, Mapping):
            return {key: self.read(get_args(hint)[1], each) for key, each in checked(data, dict).items()}
        if origin in (tuple, list, Sequence):
            items = [self.read(*pair) for pair in _with_hints(hint, checked(data, list))]
            return items if origin is list else tuple(items)
        if _is_record(hint):
            return self.read_fields(hint, data)
        if hint is float and isinstance(data, str):
            return _NOT_FINITE[data]
        return checked(data, int | float if hint in (int, float) else hint)

    def read_fields(self, cls: type, data: Any, **given: Any) -> Any:
        """A field that is neither `given` nor in the data takes its default."""

        def found(hints: Mapping[str, Any]) -> dict[str, Any]:
            keys = {name: name.lstrip("_") for name in hints if name not in given}
            return {name: self.read(hints[name], data[key]) for name, key in keys.items() if key in data}

        checked(data, dict)
        record = cls(**found(_field_hints(cls)), **given)
        for name, value in found(self.layout.cached_of(cls)).items():
            vars(record)[name] = value
        return record


def checked(data: Any, expected: Any) -> Any:
    if not isinstance(data, expected):
        raise TypeError(f"{data!r:.40} is not of the type {expected}.")
    return data


def _is_record(hint: Any) -> bool:
    return is_dataclass(hint) or hasattr(hint, "_fields")


@cache
def _field_hints(cls: Any) -> dict[str, Any]:
    hints = get_type_hints(cls)
    return {name: hints[name] for name in ([each.name for each in fields(cls)] if is_dataclass(cls) else cls._fields)}


def _without_none(hint: Any) -> Any:
    if get_origin(hint) not in (Union, UnionType):
        return hint
    first, *others = (each for each in get_args(hint) if each is not NoneType)
    if others:
        raise NotImplementedError(f"There is no rule for storing {hint}.")
    return first


def _with_hints(hint: Any, items: Sequence[Any]) -> list[tuple[Any, Any]]:
    hints = get_args(hint)
    if get_origin(hint) is tuple and hints[-1] is not ...:
        return list(zip(hints, items, strict=True))
    return [(hints[0], item) for item in items]


def _written_array(array: np.ndarray) -> dict[str, Any]:
    values = array.ravel().tolist()
    for index in np.flatnonzero(~np.isfinite(array)).tolist():
        values[index] = str(values[index])
    return {"shape": list(array.shape), "values": values}
