from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

from relcore._newton import Likelihood
from relcore._tape import Tape

@disjoint_base
class Joint(Likelihood):
    def __init__(
        self,
        parts: Iterable[tuple[Likelihood, Tape, NDArray[np.int32]]],
        n_parameters: int,
        logged_modes: Iterable[bool] | None = None,
    ) -> None: ...
