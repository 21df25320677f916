"""A design problem, and the plan evaluator that every search shares."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from relcore._design import plan_variances
from relcore._information import whitened_matrices
from relplan.arrays import Bools, Floats
from relplan.models.information import Information, Schedules

_NULL = 1e-9  # a singular value of the factors below this share of the largest is no information at all
_ESTIMABLE = 1e-6  # the share of a gradient that may lie where there is no information
_LEAST = 1e-280  # a smaller factor counts as 0, since whitening would overflow in dividing by it
_HOPELESS = 1e40  # a standard error past which there is as good as no information; the searches take its fourth power


@dataclass(frozen=True, kw_only=True)
class Assessment:
    variance: float | None  # None if the goal is not estimable
    estimable: Bools  # by value
    directions: Floats  # M^-1 c for each goal, in the model's own values


class Block:
    """One model's information and goals, whitened so that `units` spread over `sample` have the identity.

    `goals` is (values, goals), and `held` the factor rows of information that is already in hand.
    """

    def __init__(
        self, information: Information, goals: Floats, sample: Floats, units: float, held: Floats | None = None
    ) -> None:
        self.information, self.size = information, len(goals)
        self.held_rows = np.zeros((1, self.size)) if held is None else held
        rows = information.factors(sample).reshape(-1, self.size)
        rows = np.where(np.isfinite(rows), rows, 0) * math.sqrt(units / len(sample))
        rows = np.concatenate([rows, self.held_rows, np.zeros((self.size, self.size))])
        rows[:, np.abs(rows).max(axis=0) < np.maximum(np.abs(goals).max(axis=1) / _HOPELESS, _LEAST)] = 0
        largest = np.abs(rows).max(axis=0)
        scales = np.where(largest > 0, largest, 1)
        _, singular, turns = np.linalg.svd(rows / scales, full_matrices=False)
        # A direction that the region says nothing of keeps its scale: a condition outside it may yet say something.
        self.whitening = turns / np.where(singular > _NULL * singular[0], singular, 1)[:, None] / scales
        self.goals = self._whitened(goals)
        self.held = whitened_matrices(self.held_rows[None], self.whitening)[0]
        self._everywhere = singular[:, None] * turns * scales  # the same information as `rows`, in fewer
        self.reach = self.assess(rows)  # of a plan that goes everywhere

    @property
    def holds_information(self) -> bool:
        return bool(self.held_rows.any())

    @property
    def variance_in_hand(self) -> float | None:
        """That of the held information alone, or None if it cannot estimate the goals."""
        return self.assess(self.held_rows).variance if self.holds_information else None

    def _whitened(self, goals: Floats) -> Floats:
        rows = np.ascontiguousarray((self.whitening @ goals).T)
        return np.linalg.qr(rows)[1] if len(rows) > self.size else rows

    def for_goals(self, goals: Floats) -> "Block":
        """The same information, for other goals."""
        other = copy.copy(self)
        other.goals = self._whitened(goals)
        other.reach = other.assess(self._everywhere)
        return other

    def matrices(self, factors: Floats) -> Floats:
        """Whitened information matrices. Where the curve is undefined, a unit tells nothing."""
        return whitened_matrices(factors, self.whitening)

    def assess(self, rows: Floats) -> Assessment:
        """The goals' variance under these factor rows alone. A pseudo-inverse gives a number even to a goal that
        has none, so that is tested first."""
        rows = np.concatenate([rows.reshape(-1, self.size), np.zeros((self.size, self.size))])
        _, singular, turns = np.linalg.svd(rows @ self.whitening.T, full_matrices=False)
        rank = np.count_nonzero(_is_seen(singular))
        seen, unseen = turns[:rank] / singular[:rank, None], turns[rank:]
        along, is_estimable, estimable = self.goals @ seen.T, True, np.ones(self.size, dtype=bool)
        if len(unseen):
            is_estimable = bool(np.linalg.norm(self.goals @ unseen.T) <= _ESTIMABLE * np.linalg.norm(self.goals))
            each = self.whitening / np.abs(self.whitening).max(axis=0)
            estimable = np.linalg.norm(unseen @ each, axis=0) <= _ESTIMABLE
        return Assessment(
            variance=float(np.vdot(along, along)) if is_estimable else None,
            estimable=estimable,
            directions=along @ seen @ self.whitening,
        )

    def rows_of_plan(self, points: Floats, units: Floats, schedules: Schedules = None, apart: bool = False) -> Floats:
        """The factor rows of a plan's own units. `apart` takes each unit as a batch of its own."""
        rows = self.information.of_units(points, np.ones(len(units)) if apart else units, schedules)
        rows = rows * np.sqrt(units)[:, None, None] if apart else rows
        return rows[np.isfinite(rows).all(axis=(1, 2))].reshape(-1, self.size)

    def assess_plan(
        self, points: Floats, units: Floats, schedules: Schedules = None, apart: bool = False
    ) -> Assessment:
        """Of a plan together with the held information."""
        return self.assess(np.concatenate([self.rows_of_plan(points, units, schedules, apart), self.held_rows]))

    def by_multiple(self, rows: Floats) -> Callable[[float], float]:
        """The variance under the held information and any positive multiple of that of `rows`.

        Along axes that make both diagonal, it is a sum of simple fractions.
        """
        both = np.vstack([rows, self.held_rows])
        if self.assess(both).variance is None:
            return lambda _: math.inf
        left, singular, turns = np.linalg.svd(both @ self.whitening.T, full_matrices=False)
        seen = _is_seen(singular)
        own, held = np.split(left[:, seen], [len(rows)])
        axes = np.linalg.eigh(own.T @ own)[1]
        along = self.goals @ turns[seen].T / singular[seen]
        weights, gained, kept = (np.sum((each @ axes) ** 2, axis=0) for each in (along, own, held))
        return lambda multiple: float(weights @ (1 / (kept + multiple * gained)))


def _is_seen(singular: Floats) -> Bools:
    return np.asarray(singular > max(_NULL * singular[0], 1e-100))


class DesignProblem:
    """Minimise the weighted sum of the blocks' variances or, if `worst`, the largest weighted variance.

    The arrays are whitened and stacked by block, as relcore's searches take them.
    """

    def __init__(self, blocks: Sequence[Block], weights: Sequence[float] | None = None, worst: bool = False) -> None:
        self.blocks, self.worst = tuple(blocks), worst
        self.weights = np.ones(len(blocks)) if weights is None else np.array(weights, dtype=float)
        self.informations = tuple(block.information for block in blocks)
        self.whitenings = np.array([block.whitening for block in blocks])
        self.goals = np.array([block.goals for block in blocks])  # (blocks, goals, values)
        self.held = np.array([block.held for block in blocks])  # (blocks, values, values)

    def beside(self, points: Floats, units: Floats, schedules: Schedules = None, apart: bool = False) -> Self:
        """The problem of placing other units beside these. Its `criterion` still takes a whole plan.

        `apart` takes each unit as a batch of its own.
        """
        other, ones = copy.copy(self), np.ones(len(units))
        if len(points):
            matrices = self.matrices_of_units(points, ones if apart else units, schedules)
            other.held = self.held + np.einsum("i,bijk->bjk", units if apart else ones, matrices)
        return other

    def matrices(self, points: Floats) -> Floats:
        """One unit's information at each point, shaped (blocks, points, values, values)."""
        return np.array([block.matrices(block.information.factors(points)) for block in self.blocks])

    def matrices_of_units(self, points: Floats, units: Floats, schedules: Schedules = None) -> Floats:
        """The same for `units` at each point, which in a correlated batch is not `units` times one unit's."""
        return np.array([b.matrices(b.information.of_units(points, units, schedules)) for b in self.blocks])

    def criteria(self, information: Floats) -> Floats:
        """The criterion of many plans, from their summed matrices (blocks, plans, values, values) and the held ones.

        This is the fast form, for searches: a plan that cannot estimate a goal gets an enormous value.
        """
        variances = plan_variances(information + self.held[:, None], self.goals) * self.weights[:, None]
        return variances.max(axis=0) if self.worst else variances.sum(axis=0)

    def criteria_of_plans(self, points: Floats, units: Floats) -> Floats:
        """The same from points shaped (plans, conditions, columns), and units shaped (plans, conditions)."""
        summed = []
        for block in self.blocks:
            rows = block.information.of_units(points.reshape(-1, points.shape[2]), units.ravel())
            rows[~np.isfinite(rows).all(axis=(1, 2))] = 0
            summed.append(block.matrices(rows.reshape(len(units), -1, block.size)))
        return self.criteria(np.array(summed))

    def criterion(
        self, points: Floats, units: Floats, schedules: Schedules = None, apart: bool = False
    ) -> float | None:
        """The criterion of one plan, or None if it cannot estimate every goal."""
        variances = [block.assess_plan(points, units, schedules, apart).variance for block in self.blocks]
        if None in variances:
            return None
        weighted = np.array(variances) * self.weights
        return float(weighted.max() if self.worst else weighted.sum())
