import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

RAMP_STEPS: int

def stepped_units(
    dists: NDArray[np.intc],
    sizes: NDArray[np.intc],
    looks: _Floats,
    durations: _Floats,
    starts_ramp: NDArray[np.uint8],
    steps: _Floats,
    scatter: _Floats,
    stop: float,
    repeats: bool,
    tolerance: float,
) -> tuple[_Floats, _Floats, _Floats]: ...
