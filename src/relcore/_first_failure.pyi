from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

def first_failures(
    dists: Sequence[str], are_log: Sequence[bool], modes: ArrayLike, z_stop: ArrayLike
) -> NDArray[np.float64]: ...
