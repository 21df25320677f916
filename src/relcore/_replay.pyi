from collections.abc import Iterable

from numpy.typing import ArrayLike
from typing_extensions import disjoint_base

from relcore._likelihood import Censored
from relcore._newton import Likelihood

@disjoint_base
class Replay(Likelihood):
    def __init__(
        self,
        modes: Iterable[tuple[Censored, bool]],
        watches: ArrayLike,
        looks: ArrayLike,
        most_failures: int,
        horizon: float,
    ) -> None: ...
