"""Information on a model's values, by the chain rule from that on the location and the scatter at a unit's point."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

import relcore
from relplan.arrays import Floats
from relplan.expressions.expression import ONE, ZERO
from relplan.models.information import Schedules
from relplan.models.model import Model

_POINTS_AT_ONCE = 4096  # so that the working arrays stay in the cache
_ROUNDING = 1e-14  # what is left of a diagonal entry below this share of it is no information


class LocalInformation(ABC):
    """Each failure mode has its own rows, since the modes are independent and share no value."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._chains = [_Chain(mode) for mode in model.modes.values() or [model]]

    @abstractmethod
    def local_factors(self, points: Floats) -> Sequence[Floats]:
        """For each mode, factor rows shaped (points, rows, 2 or 3).

        They are on its location and its sigma, both in sigmas, and then on its susceptible fraction if it has one.
        """

    def _factors_by_mode(self, points: Floats) -> list[Floats]:
        return [chain(rows, points) for chain, rows in zip(self._chains, self.local_factors(points), strict=True)]

    def factors(self, points: Floats) -> Floats:
        points = np.asarray(points, dtype=float)
        parts = np.array_split(points, 1 + len(points) // _POINTS_AT_ONCE)
        return np.concatenate([_block_diagonal(self._factors_by_mode(part)) for part in parts])

    def of_units(self, points: Floats, units: Floats, schedules: Schedules = None) -> Floats:
        return self.factors(points) * np.sqrt(units)[:, None, None]

    def scan(self, points: Floats, directions: Floats, out: Floats) -> None:
        for start in range(0, len(points), _POINTS_AT_ONCE):
            part = slice(start, start + _POINTS_AT_ONCE)
            rows = self.factors(points[part])
            with np.errstate(invalid="ignore", over="ignore"):
                along = (rows.reshape(-1, rows.shape[2]) @ directions.T).reshape(len(rows), -1)
                heights = np.einsum("ij,ij->i", along, along)
            out[part] += np.where(np.isfinite(heights), heights, 0)


class _Chain:
    """Turns one mode's local factor rows into rows on its free values."""

    def __init__(self, mode: Model) -> None:
        local = ((mode.location, mode.sigma), (mode.sigma, mode.sigma), (mode.susceptible, ONE))
        slopes = {
            (i, j): slope
            for i, (quantity, unit) in enumerate(local)
            for j, name in enumerate(mode.free)
            if (slope := quantity.derivative(name) / unit) is not ZERO
        }
        self._places, self._size, self._vector = list(slopes), len(mode.free), mode.vector
        self._program = mode.program(slopes.values())

    def __call__(self, local: Floats, points: Floats) -> Floats:
        rows = np.zeros((self._size, local.shape[1], len(points)))
        if self._places:
            with np.errstate(invalid="ignore"):
                for (i, j), slope in zip(self._places, self._program(points, self._vector), strict=True):
                    # A unit that never fails says nothing, even if its life is infinite or undefined.
                    rows[j] += np.where(local.T[i] == 0, 0, local.T[i] * slope)
        return rows.T


def _block_diagonal(blocks: Sequence[Floats]) -> Floats:
    rows = np.zeros((len(blocks[0]), *(sum(block.shape[axis] for block in blocks) for axis in (1, 2))))
    top = left = 0
    for block in blocks:
        _, height, width = block.shape
        rows[:, top : top + height, left : left + width] = block
        top, left = top + height, left + width
    return rows


def root_of(matrices: Floats) -> Floats:
    """Upper triangular factor rows of small information matrices, which may be singular."""
    left, rows = matrices.copy(), np.zeros(matrices.shape)
    for k in range(matrices.shape[1]):
        pivot = np.where(left[:, k, k] <= _ROUNDING * np.abs(matrices[:, k, k]), np.inf, left[:, k, k])
        row = rows[:, k, k:] = left[:, k, k:] / np.sqrt(pivot)[:, None]
        left[:, k + 1 :, k + 1 :] -= row[:, 1:, None] * row[:, None, 1:]
    return rows


def root_of_two(f11: Floats, f12: Floats, f22: Floats) -> Floats:
    """`root_of` the 2 x 2 matrices with these entries."""
    return root_of(np.array([[f11, f12], [f12, f22]]).T)


class UncensoredInformation(LocalInformation):
    """One response per unit, which nothing censors, and whose sigma differs from point to point."""

    def local_factors(self, points: Floats) -> Sequence[Floats]:
        whole = relcore.lsinf(self.model.standard, np.array([np.inf]))
        return [np.broadcast_to(root_of_two(*whole), (len(points), 2, 2))]
