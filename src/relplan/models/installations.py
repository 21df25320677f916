"""When a simulated fleet's units entered service, and with which generations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relplan.arrays import Floats, Ints
from relplan.models.returns import RUNNING, Returns


@dataclass(frozen=True, kw_only=True, eq=False)
class Installations:
    """Groups of like units."""

    in_service: Floats  # the age that each has by now, unless it is returned first
    count: Ints
    generation: Ints  # (groups, components)
    generation_labels: tuple[tuple[str, ...], ...]
    recorded_until: float = np.inf  # the age past which returns are not recorded

    @classmethod
    def even(cls, units: int, over: float, now: float, changes: Sequence[Sequence[float]]) -> Installations:
        """Units enter evenly from time 0 to `over`. `changes` has the rising times of each component's redesigns."""
        installed = (np.arange(units) + 0.5) * over / units
        return cls(
            in_service=now - installed,
            count=np.ones(units, np.int64),
            generation=np.column_stack([np.searchsorted(own, installed, side="right") for own in changes]),
            generation_labels=tuple(tuple(str(g + 1) for g in range(len(own) + 1)) for own in changes),
        )

    @classmethod
    def of(cls, returns: Returns) -> Installations:
        """Those of a real fleet."""
        in_service, count = returns.age, _handed_on(returns) if returns.entered is None else returns.count
        if returns.entered is not None:
            in_service = np.where(returns.cause == RUNNING, returns.age, np.maximum(-returns.entered, returns.age))
        return cls(
            in_service=in_service,
            count=count.astype(np.int64),
            generation=returns.generation,
            generation_labels=returns.generation_labels,
            recorded_until=returns.recorded_until,
        )


def _handed_on(returns: Returns) -> Floats:
    """The units that were installed each row's age ago, where the data have ages alone.

    A returned unit was installed at least its age ago. So it is shared among the older rows of its own generations,
    which is the Kaplan-Meier estimate with the parts of returns and of running units exchanged.
    """
    count = np.zeros(len(returns.age))
    combination = np.unique(returns.generation, axis=0, return_inverse=True)[1].ravel()
    order = np.lexsort((returns.cause == RUNNING, returns.age, combination))
    for rows in np.split(order, np.flatnonzero(np.diff(combination[order])) + 1):
        own = returns.count[rows]
        older = own.sum() - own.cumsum()
        hands_on = (returns.cause[rows] != RUNNING) & (older > 0)
        growth = np.cumprod(1 + np.where(hands_on, own / np.maximum(older, 1), 0))
        count[rows] = np.diff(np.round(np.cumsum(np.where(hands_on, 0, own * growth))), prepend=0)
    return count
