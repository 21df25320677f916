import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def stepped_units(
    dists: NDArray[np.intc],
    sizes: NDArray[np.intc],
    looks: _Floats,
    durations: _Floats,
    steps: _Floats,
    scatter: _Floats,
    stop: float,
    repeats: bool,
    tolerance: float,
) -> tuple[_Floats, _Floats, _Floats]: ...
