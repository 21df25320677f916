"""Data frames and mappings of arrays."""

from collections.abc import Iterable, Mapping, Sized
from typing import Any

import numpy as np

from relplan.errors import DataError, Place
from relplan.files.tables.sources.coding import coded_text, is_of_pandas
from relplan.files.tables.sources.grid import Capacity, refuse_size
from relplan.files.tables.table import Column, RawTable, column_of, quoted, text_of

_PLACE = Place.of_source("the data")
# A column that is not read may hold anything. In one that is, these are refused as any other text would be.
_SEVERAL_VALUES, _HUGE_NUMBER = "[several values]", "[a huge number]"
_LARGEST_INTEGER = 10**300


def read_frame(source: object, place: Place = _PLACE, capacity: Capacity | None = None) -> RawTable:
    if isinstance(source, np.ndarray) and source.dtype.names:
        source = {name: source[name] for name in source.dtype.names}
    arrays = source if isinstance(source, Mapping) else _arrays_of(source, place, capacity)
    sizes = {text_of(header): _length(place, text_of(header), values) for header, values in arrays.items()}
    if not any(sizes.values()):
        raise DataError(f"{_subject(place)} are empty.", "Give at least one row.", about=place)
    first, size = next(iter(sizes.items()))
    refuse_size(place, size, len(arrays), capacity)
    columns = [_column(text_of(header), values) for header, values in arrays.items()]
    for column in columns:
        if len(column.cells) != size:
            raise DataError(
                f"{len(column.cells)} entries, but {quoted(first)} has {size}.",
                "Give every column one entry per row.",
                place=column_of(place, column.header),
            )
    return RawTable(place=place, row_word="row", rows=np.arange(1, size + 1), columns=columns)


def read_logged_frame(source: object, capacity: Capacity) -> RawTable:
    """A log's moments stay as far apart as they were, whatever the clocks did, and may be a frame's unnamed index."""
    import narwhals as nw

    place = Place.of_source("the table of logs")
    if isinstance(source, np.ndarray):
        return read_frame(source, place, capacity)
    arrays = dict(source) if isinstance(source, Mapping) else _arrays_of(source, place, capacity)
    if any(isinstance(each, Mapping) or hasattr(each, "columns") for each in arrays.values()):
        raise DataError("it is a mapping of tables.", "Join them in one, with a column history.", place=place)
    index = getattr(source, "index", None)
    if getattr(getattr(index, "dtype", None), "kind", "") in ("m", "M") and index is not None:
        arrays[index.name or ("time" if index.dtype.kind == "m" else "timestamp")] = index.to_series()
    for header, values in arrays.items():
        series = nw.from_native(values, series_only=True, pass_through=True)
        if isinstance(series, nw.Series) and getattr(series.dtype, "time_zone", None):
            arrays[header] = series.dt.convert_time_zone("UTC")
    return read_frame(arrays, place, capacity)


def _subject(place: Place) -> str:
    return "The data" if place is _PLACE else "The histories"


def _length(place: Place, header: str, values: object) -> int:
    if not isinstance(values, Sized) or isinstance(values, str | bytes | Mapping | set) or _is_scalar_array(values):
        raise DataError("not a sequence of single values.", "Give one entry per row.", place=column_of(place, header))
    return len(values)


def _is_scalar_array(values: object) -> bool:
    return isinstance(values, np.ndarray) and values.ndim == 0


def _arrays_of(source: Any, place: Place, capacity: Capacity | None) -> dict[object, Any]:
    if is_of_pandas(source, "DataFrame") and source.columns.is_unique:
        return _arrays_of_pandas(source, place, capacity)

    import narwhals as nw

    try:
        frame = nw.from_native(source)
    except TypeError as error:
        raise DataError(
            f"{_subject(place)} are a {type(source).__name__}.",
            "Give a path, a data frame or a mapping of headers to arrays.",
            about=place,
        ) from error
    except nw.exceptions.DuplicateError as error:
        raise DataError("two columns have the same header.", "Rename one.", place=place) from error
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if frame.implementation.is_pandas_like():
        return _arrays_of_pandas(frame.to_native(), place, capacity)
    refuse_size(place, len(frame), len(frame.columns), capacity)
    return {series.name: series for series in frame.iter_columns()}


def _arrays_of_pandas(frame: Any, place: Place, capacity: Capacity | None) -> dict[object, Any]:
    """Each named level of the index is a column too."""
    refuse_size(place, len(frame), len(frame.columns), capacity)
    named = {name: frame.index.get_level_values(name).to_numpy() for name in frame.index.names if name is not None}
    return named | {header: _plain(series) for header, series in frame.items()}


def _plain(series: Any) -> Any:
    """A column that pandas keeps as NumPy's numbers is that array, which is far quicker to look into."""
    dtype = series.dtype
    if not isinstance(dtype, np.dtype) or dtype.kind not in "iufb":
        return series
    return series.values.astype(np.float64 if dtype.kind == "f" else dtype, copy=False)


def _column(header: str, values: Any) -> Column:
    if not isinstance(values, list | tuple | range | np.ndarray):
        if (coded := coded_text(values)) is not None:
            return Column(header, *coded)
        values = _cells_of_series(values)
    if isinstance(values, list | tuple) and not set(map(type, values)) <= {int, float, bool}:
        return _listed_column(header, values)  # NumPy would turn the numbers among text into text
    cells = np.asarray(values)
    if cells.ndim != 1:
        return Column(header, np.zeros(len(cells), np.int8), [_SEVERAL_VALUES])
    if np.ma.is_masked(values):
        return _listed_column(header, values.tolist())
    if cells.dtype.kind in "iuf":
        return Column(header, cells)
    if cells.dtype.kind == "U":
        return Column.of_runs(header, cells)
    if cells.dtype.kind == "b":
        return Column(header, cells.astype(np.int8), ["False", "True"])
    if cells.dtype.kind == "m":
        return Column(f"{header} (hours)", cells / np.timedelta64(1, "h"))
    if cells.dtype.kind == "M":
        moments, codes = np.unique(cells.astype("datetime64[s]"), return_inverse=True)
        return Column(header, codes, moments.tolist())
    return _listed_column(header, cells.tolist())


def _cells_of_series(values: Any) -> Any:
    """An array or a list for a column of pandas, Polars or Arrow, in which every null is still a blank."""
    import narwhals as nw

    series = nw.from_native(values, series_only=True, pass_through=True)
    if not isinstance(series, nw.Series):
        return values.to_pylist() if hasattr(values, "to_pylist") else np.asarray(values)
    dtype, has_nulls = series.dtype, series.null_count() > 0
    if dtype.is_nested():
        return np.where(series.is_null().to_numpy(), "", _SEVERAL_VALUES)
    if dtype == nw.Datetime:
        return series.dt.replace_time_zone(None).to_numpy()
    if dtype.is_float() or dtype == nw.Decimal:
        return series.cast(nw.Float64).to_numpy()
    if dtype in (nw.Date, nw.Duration, nw.String, nw.Object) or (
        not has_nulls and dtype not in (nw.Int128, nw.UInt128, nw.Unknown)
    ):
        return series.to_numpy()
    # Arrow's to_numpy gives the nulls of a dictionary column its last category, and rounds large integers.
    return series.to_list()


def _listed_column(header: str, cells: Iterable[object]) -> Column:
    try:
        column = Column.of(header, cells)
    except TypeError:  # a list or a dictionary cannot be a label
        column = Column.of(header, map(_label, cells))
    labels = column.labels or []
    if set(map(type, labels)) <= {str, float, type(None)}:
        return column
    return Column(header, column.cells, list(map(_label, labels)))


def _label(cell: object) -> object:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if isinstance(cell, int) and abs(cell) > _LARGEST_INTEGER:
        return _HUGE_NUMBER
    try:
        hash(cell)
    except TypeError:
        return _SEVERAL_VALUES
    return cell
