import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]

LONGEST_CELL: int
MOST_NODES: int

def split_lines(body: bytes, separator: int, decimal_mark: int, is_number: bytes) -> list[_Floats] | None: ...
def condense(
    times: _Floats, levels: _Floats, starts: _Ints, lengths: _Ints, low: _Floats, high: _Floats, sizes: _Ints
) -> _Floats: ...
