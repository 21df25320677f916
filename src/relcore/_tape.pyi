from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import disjoint_base

BLOCK: int
OPERATIONS: tuple[str, ...]

@disjoint_base
class Tape:
    def __init__(
        self, steps: ArrayLike, constants: ArrayLike, outputs: ArrayLike, n_columns: int, n_values: int
    ) -> None: ...
    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]: ...
    def __call__(self, points: NDArray[np.float64], values: NDArray[np.float64]) -> NDArray[np.float64]: ...
