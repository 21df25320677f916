import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def least_squares(columns: _Floats, responses: _Floats, weights: _Floats) -> tuple[_Floats, _Floats]: ...
def whitening(slopes: _Floats, weights: _Floats | None = None) -> _Floats: ...
