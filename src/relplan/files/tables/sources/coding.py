"""A data frame's column of text as codes and labels, which its own library finds without a Python object per row."""

import sys
from typing import Any

import numpy as np

from relplan.arrays import Ints

_Coded = tuple[Ints, list[Any]]


def is_of_pandas(thing: object, class_name: str) -> bool:
    """Narwhals can say so too, but takes longer to import, and to answer, than a small table takes to read."""
    return isinstance(thing, getattr(sys.modules.get("pandas"), class_name, ()))


def coded_text(values: Any) -> _Coded | None:
    """Each row's index into the distinct texts, in order of appearance, where None is a blank.

    None if the column holds anything but text, or is not of pandas, Polars or Arrow.
    """
    is_plain = is_of_pandas(values, "Series") and values.dtype.name in ("object", "str", "string", "category")
    coded = _of_pandas(values) if is_plain else _of_any_library(values)
    return coded if coded and all(isinstance(label, str | None) for label in coded[1]) else None


def _of_any_library(values: Any) -> _Coded | None:
    import narwhals as nw

    series = nw.from_native(values, series_only=True, pass_through=True)
    if not isinstance(series, nw.Series) or series.dtype not in (nw.String, nw.Categorical, nw.Enum):
        return None
    library = series.implementation
    if library.is_pandas():
        return _of_pandas(series.to_native())
    if library.is_polars():
        return _of_polars(series.to_native())
    return _of_arrow(series.to_native()) if library.is_pyarrow() else None


def _of_pandas(series: Any) -> _Coded | None:
    try:
        codes, labels = sys.modules["pandas"].factorize(series.values)  # the series' own method would build an index
    except TypeError:  # further down, a column of objects holds lists
        return None
    if codes.min(initial=0) >= 0:
        return codes, labels.tolist()
    return np.where(codes < 0, len(labels), codes), [*labels.tolist(), None]


def _of_polars(series: Any) -> _Coded:
    import polars as pl

    texts = series.cast(pl.String).fill_null("")
    labels = texts.unique(maintain_order=True)
    return texts.cast(pl.Enum(labels)).to_physical().to_numpy().astype(np.int32), labels.to_list()


def _of_arrow(chunks: Any) -> _Coded | None:
    import pyarrow as pa  # type: ignore[import-untyped]

    is_dictionary = pa.types.is_dictionary(chunks.type)
    try:
        texts = chunks.cast(chunks.type.value_type) if is_dictionary else chunks
        coded = texts.combine_chunks().dictionary_encode(null_encoding="encode")
    except pa.ArrowException:  # not every type of text can be encoded
        return None
    return coded.indices.to_numpy(), coded.dictionary.to_pylist()
