"""Give a loop over contiguous doubles the manners of a NumPy function: broadcasting, casting, `out=` and threads."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._threads import run_chunks

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray


def as_doubles(name: str, values: ArrayLike) -> NDArray[np.float64]:
    """`values` as an aligned, contiguous float64 array, copied only if it is not one."""
    array = np.asarray(values)
    if array.dtype.kind not in "fiubO" or values is None:
        raise TypeError(f"{name} must hold real numbers, not {'None' if values is None else array.dtype.name}.")
    array = np.asarray(array, np.float64, order="C")
    return array if array.flags.aligned else array.copy()


def broadcast(arrays: Sequence[NDArray[np.float64]]) -> Sequence[NDArray[np.float64]]:
    """Contiguous arrays of one shape. Only those of another shape are copied."""
    if all(array.shape == arrays[0].shape for array in arrays):
        return arrays
    shape = np.broadcast(*arrays).shape
    return [array if array.shape == shape else np.full(shape, array) for array in arrays]


def check_out(out: Sequence[NDArray[np.float64]], count: int, shape: tuple[int, ...]) -> None:
    if len(out) != count or not all(isinstance(array, np.ndarray) and array.dtype == np.float64 for array in out):
        raise TypeError(f"out must be {'a float64 array' if count == 1 else f'{count} float64 arrays'}.")
    for array in out:
        if array.shape != shape:
            raise ValueError(f"out has the shape {array.shape}, but the arguments broadcast to {shape}.")
        if not array.flags.writeable:
            raise ValueError("out is read-only. Give an array that can be written to.")


def _can_fill(out: Sequence[NDArray[np.float64]], inputs: Sequence[NDArray[np.float64]]) -> bool:
    return all(
        array.flags.carray and not any(np.may_share_memory(array, other) for other in (*inputs, *out[:k]))
        for k, array in enumerate(out)
    )


def _new_arrays(count: int, shape: tuple[int, ...]) -> list[NDArray[np.float64]]:
    # In one block: the page faults of three separate large arrays took three times as long as filling them.
    block = np.empty((count, *shape))
    return [block[k, ...] for k in range(count)]


def elementwise(
    fill: Callable[..., None],
    inputs: Sequence[NDArray[np.float64]],
    count: int,
    out: Sequence[NDArray[np.float64]] | None,
    smallest: int,
) -> tuple[Any, ...]:
    """The `count` arrays that `fill(*inputs, *outputs)` writes, in chunks of at least `smallest` items."""
    inputs = broadcast(inputs)
    shape = inputs[0].shape
    if out is not None:
        out = tuple(out)
        check_out(out, count, shape)
    outputs = out if out is not None and _can_fill(out, inputs) else _new_arrays(count, shape)

    if inputs[0].size < 2 * smallest:
        fill(*inputs, *outputs)
    else:
        columns = [np.asarray(array).reshape(-1) for array in (*inputs, *outputs)]
        run_chunks(inputs[0].size, lambda start, stop: fill(*(column[start:stop] for column in columns)), smallest)

    if out is None:
        return tuple(outputs) if shape else tuple(array[()] for array in outputs)
    if outputs is not out:
        for target, array in zip(out, outputs, strict=True):
            target[...] = array
    return tuple(out)
