"""Short names for the array types, and the grouping and pairing of rows."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def distinct_rows(table: Floats) -> tuple[Ints, Ints]:
    """One row of each kind, in order and as an index into `table`, and each row's kind."""
    order = np.lexsort(table.T[::-1]) if table.shape[1] else np.arange(len(table))
    in_order = table[order]
    is_new = np.ones(len(table), dtype=bool)
    is_new[1:] = (in_order[1:] != in_order[:-1]).any(axis=1)
    kinds = np.empty(len(table), dtype=np.int64)
    kinds[order] = is_new.cumsum() - 1
    return order[is_new], kinds


def paired(outer: Floats, inner: Floats) -> Floats:
    """Each row of `outer` beside each row of `inner` in turn. Each column lies together, as a tape reads them best."""
    width = outer.shape[1]
    columns = np.empty((width + inner.shape[1], len(outer), len(inner)))
    columns[:width], columns[width:] = outer.T[:, :, None], inner.T[:, None]
    return columns.reshape(len(columns), len(outer) * len(inner)).T


def thinned(count: int, most: int) -> Ints:
    """Evenly spaced indices of at most `most` of `count` points, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.int64))
