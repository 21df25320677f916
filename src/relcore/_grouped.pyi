from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import disjoint_base

from relcore._newton import Likelihood
from relcore._tape import Tape

_Floats = NDArray[np.float64]

@disjoint_base
class LinearGroups(Likelihood):
    def __init__(
        self,
        means: Tape,
        spreads: Tape,
        n_curve: int,
        points: _Floats,
        cells: _Floats,
        n_readings: float,
        within: float,
    ) -> None: ...

@disjoint_base
class Ages:
    def __new__(cls, tape: Tape, parameters: ArrayLike, points: _Floats, of_reading: ArrayLike) -> Self: ...

@disjoint_base
class CurvedGroups(Likelihood):
    def __init__(
        self,
        means: Tape,
        spreads: Tape,
        n_curve: int,
        points: _Floats,
        shape: Tape,
        starts: ArrayLike,
        times: _Floats,
        responses: _Floats,
        weights: _Floats,
        ages: Ages | None = None,
    ) -> None: ...
    def effects(self, parameters: _Floats) -> _Floats: ...
