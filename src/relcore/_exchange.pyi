from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

_Floats = NDArray[np.float64]
_Ints = NDArray[np.intc]

OVER_BUDGET: float
INESTIMABLE: float

@disjoint_base
class Exchange:
    def __new__(
        cls,
        *,
        matrices: _Floats,
        held: _Floats,
        goals: _Floats,
        weights: _Floats,
        worst: bool,
        batches: tuple[_Ints, _Floats, _Floats] | None,
        level_of: _Ints,
        time_of: _Ints,
        group_of: _Ints,
        least: _Ints,
        most: _Ints,
        costs: _Floats,
        positions: _Floats,
        budget: float,
        min_gap: float,
        min_levels: int,
        max_levels: int,
        capacity: int,
        max_times: int,
        min_units: int,
        parsimony: float,
    ) -> Exchange: ...
    def search(
        self,
        starts: _Ints,
        report: Callable[[float], object],
        *,
        chains: int,
        patience: int,
        agreeing: int,
        work: float,
        kept: int,
        seed: int,
    ) -> tuple[_Ints, _Floats]: ...
