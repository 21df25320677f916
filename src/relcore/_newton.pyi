from collections.abc import Iterable
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

from relcore._tape import Tape

_Floats = NDArray[np.float64]

class Outcome(IntEnum):
    CONVERGED = ...
    FLAT = ...
    ENOUGH = ...
    UNSETTLED = ...
    STALLED = ...
    UNDEFINED = ...

@disjoint_base
class Work:
    def __new__(cls, size: int) -> Self: ...

@disjoint_base
class Likelihood:
    def __call__(
        self, parameters: _Floats, seed: int | None = None, trial: int = 0
    ) -> tuple[float, _Floats, _Floats]: ...

@disjoint_base
class HeldGoal:
    def __init__(self, tape: Tape, rows: _Floats, weights: _Floats) -> None: ...

def maximise(
    likelihood: Likelihood,
    start: _Floats,
    moves: _Floats,
    *,
    held: HeldGoal | None = None,
    goal: float = ...,
    metric: _Floats | None = None,
    tolerance: float = 1e-6,
    max_iterations: int = 400,
) -> tuple[int, int, float, float, float, _Floats, _Floats, _Floats]: ...
def maximise_each(
    likelihoods: Iterable[Likelihood],
    starts: _Floats,
    moves: _Floats,
    *,
    held: HeldGoal | None = None,
    goals: _Floats | None = None,
    metrics: _Floats | None = None,
    tolerance: float = 1e-6,
    max_iterations: int = 400,
) -> tuple[NDArray[np.int32], _Floats, _Floats, _Floats, _Floats]: ...
def trials(
    likelihood: Likelihood,
    truth: _Floats,
    moves: _Floats,
    seed: int,
    first: int,
    n: int,
    *,
    held: HeldGoal | None = None,
    goal: float = ...,
    drop: float = ...,
) -> tuple[NDArray[np.int32], _Floats, _Floats, _Floats, _Floats, _Floats, NDArray[np.int32]]: ...
def signed_roots(
    likelihood: Likelihood,
    truth: _Floats,
    moves: _Floats,
    seed: int,
    first: int,
    n: int,
    *,
    held: HeldGoal,
    goal: float,
) -> tuple[_Floats, _Floats, _Floats, _Floats]: ...
