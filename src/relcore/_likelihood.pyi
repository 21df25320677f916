from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import disjoint_base

from relcore._newton import Likelihood
from relcore._tape import Tape

_Floats = NDArray[np.float64]

class Derivative(IntEnum):
    M = ...
    S = ...
    MM = ...
    MS = ...
    SS = ...
    P = ...
    MP = ...
    SP = ...
    PP = ...
    J = ...

@disjoint_base
class Censored(Likelihood):
    def __init__(
        self,
        tape: Tape,
        terms: NDArray[np.int32],
        points: _Floats,
        dist: str,
        endless: bool = False,
        limited: bool = False,
        has_jacobian: bool = False,
    ) -> None: ...
    def with_rows(self, low: _Floats, high: _Floats, weight: _Floats, first: ArrayLike | None = None) -> Censored: ...
    def with_weights(self, weight: _Floats) -> Censored: ...
    def drawing(
        self,
        units: ArrayLike,
        stop: _Floats,
        inspections: _Floats,
        rival: _Floats | None = None,
        rival_sigma: float = ...,
        rival_dist: str = "normal",
        rising: bool = False,
    ) -> Censored: ...
    def ageing(
        self, prepare: Tape, conditions: _Floats, first: ArrayLike, times: _Floats, points: _Floats, repeats: ArrayLike
    ) -> Censored: ...
