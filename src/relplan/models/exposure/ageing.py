"""A unit's age under constant or changing stress, by Nelson's cumulative exposure: damage adds up, in any order."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np

from relcore._tape import Table
from relplan.expressions.expression import ZERO, Expr, apply, floor, guarded_product, symbol, total
from relplan.expressions.tables import locate, of_each_piece, of_history, of_piece, summed
from relplan.models.curves import TIME
from relplan.models.exposure.histories import Histories
from relplan.models.exposure.pieces import DURATION, FIRST_LEVEL, IS_MIXED, PERIOD, START, Pieces, pieces_of
from relplan.models.stress import Stress

HISTORY = "@@history"  # the column of a point that holds the index of its history; no stress's column can be this
_JUST_BEFORE = 1 - 1e-12  # a time that rounding has moved past a step still belongs to the segment that ends there
_ABOVE_ZERO = 1e-300  # keeps the log of a level of 0 finite
_TERMS_PER_ROW = 8  # of a sum, which cost as much as one row of a likelihood
_GAUSS_NODES, _GAUSS_WEIGHTS = (each.tolist() for each in np.polynomial.legendre.leggauss(5))


class Exposure(Protocol):
    """How the levels of a point act on its unit. Each method takes and gives expressions in a point and the values."""

    @property
    def is_steady(self) -> bool:
        """Whether a unit stays at its point's levels."""

    @property
    def columns(self) -> tuple[str, ...]:
        """What a point has after its time and its levels."""

    @property
    def table(self) -> Table | None:
        """What a `Program` needs in order to run its expressions."""

    @property
    def effort(self) -> float:
        """What adding up the damage of all its histories costs, in rows of a censored likelihood."""

    def age(self, speed: Expr) -> Expr:
        """The integral from 0 to TIME of `speed`, which depends on the levels."""

    def mean(self, speed: Expr) -> Expr:
        """The age over TIME. If that does not change, neither does the expression."""

    def current(self, expression: Expr) -> Expr:
        """At the levels in force at TIME. Those of a mix alternate quickly, so it is then the mean."""

    def smoothed(self) -> Exposure:
        """The same, with each history that repeats taken at its period's mean rate."""


@dataclass(frozen=True)
class Steady:
    is_steady = True
    columns: tuple[str, ...] = ()
    table = None
    effort = 0.0

    def age(self, speed: Expr) -> Expr:
        return symbol(TIME) * speed

    def mean(self, speed: Expr) -> Expr:
        return speed

    def current(self, expression: Expr) -> Expr:
        return expression

    def smoothed(self) -> Exposure:
        return self


STEADY = Steady()


@dataclass(frozen=True, kw_only=True, eq=False)
class Changing:
    """The `varied` stresses follow a history, whatever levels a point gives them. Any others stay at the point's."""

    is_steady = False
    pieces: Pieces
    stresses: tuple[Stress, ...]  # those that the pieces have levels of
    varied: tuple[Stress, ...]
    columns: tuple[str, ...] = (HISTORY,)  # none, if every point has the first history

    @classmethod
    def of(cls, histories: Histories, stresses: Sequence[Stress]) -> Changing:
        """For points that each have the index of their own history."""
        key = tuple((stress.name, stress.relation, stress.unit) for stress in stresses)
        if key not in histories.derived:
            histories.derived[key] = pieces_of(histories, stresses)
        return cls(pieces=histories.derived[key], stresses=tuple(stresses), varied=tuple(stresses))

    @property
    def table(self) -> Table:
        return self.pieces.table

    @property
    def effort(self) -> float:
        return self.pieces.columns.shape[1] * (len(_GAUSS_NODES) if self.pieces.has_ramps else 1) / _TERMS_PER_ROW

    @cached_property
    def _reader(self) -> _Reader:
        pieces = self.pieces
        return _Reader(
            history=symbol(HISTORY) if self.columns else ZERO,
            stresses=tuple((self.stresses.index(s), s.column, s.relation == "log") for s in self.varied),
            first_slope=FIRST_LEVEL + len(self.stresses) if pieces.has_ramps else None,
            has_periods=bool(np.isfinite(pieces.periods).any()),
            has_mixes=bool(pieces.is_mixed.any()),
            has_only_mixes=bool(pieces.is_mixed.all()),
        )

    def age(self, speed: Expr) -> Expr:
        return _age(self._reader, speed)

    def mean(self, speed: Expr) -> Expr:
        return self._reader.over_a_period(speed) if self._reader.has_only_mixes else self.age(speed) / symbol(TIME)

    def current(self, expression: Expr) -> Expr:
        return _current(self._reader, expression)

    def smoothed(self) -> Exposure:
        return self._smoothed

    @cached_property
    def _smoothed(self) -> Changing:
        is_mixed = np.isfinite(self.pieces.periods).astype(float)
        is_same = np.array_equal(is_mixed, self.pieces.is_mixed)
        return self if is_same else replace(self, pieces=replace(self.pieces, is_mixed=is_mixed))


@dataclass(frozen=True, kw_only=True)
class _Reader:
    """Writes the expressions for any table that has these traits, and leaves out what the table has no use for."""

    history: Expr
    stresses: tuple[tuple[int, str, bool], ...]  # each one's place in a piece, its column, and whether it is logged
    first_slope: int | None  # the column; None if there is no ramp
    has_periods: bool
    has_mixes: bool
    has_only_mixes: bool

    @property
    def period(self) -> Expr:
        return of_history(self.history, PERIOD)

    @property
    def is_mixed(self) -> Expr:
        return of_history(self.history, IS_MIXED) if self.has_mixes else ZERO

    @cached_property
    def elapsed(self) -> Expr:
        """The time that is spent in whole periods by TIME. In a mix, that is all of it."""
        if not self.has_periods:
            return ZERO
        whole = guarded_product(floor(_JUST_BEFORE * symbol(TIME) / self.period), self.period)
        return self.is_mixed * symbol(TIME) + (1 - self.is_mixed) * whole

    @cached_property
    def piece(self) -> Expr:
        """The one in force at TIME."""
        return locate(self.history, _JUST_BEFORE * symbol(TIME) - self.elapsed)

    @cached_property
    def time_in_piece(self) -> Expr:
        return symbol(TIME) - self.elapsed - of_piece(self.piece, START)

    def within(self, piece: Expr | None, expression: Expr, time: Expr) -> Expr:
        """The expression at a time since the start of a piece; with no piece, of the one that is being summed."""
        levels = {}
        if piece is not None and self.has_periods:
            # After very many periods, rounding can put the time far past its piece, where a ramp has no level.
            time = time * (1 + apply("sign", 2 * of_piece(piece, DURATION) - time)) / 2
        for place, column, is_logged in self.stresses:
            level = self._column(piece, FIRST_LEVEL + place)
            if self.first_slope is not None:
                level += self._column(piece, self.first_slope + place) * time
                level = apply("abs", level) if is_logged else level  # rounding may overshoot the end of a ramp to 0
            levels[column] = level + _ABOVE_ZERO if is_logged else level
        return expression.substitute(levels)

    def integral(self, piece: Expr | None, speed: Expr, time: Expr) -> Expr:
        """Of the speed, from the start of a piece to a time since then."""
        if self.first_slope is None:
            return time * self.within(piece, speed, time)
        rule = zip(_GAUSS_NODES, _GAUSS_WEIGHTS, strict=True)
        return time * total(weight / 2 * self.within(piece, speed, (1 + node) / 2 * time) for node, weight in rule)

    def before(self, piece: Expr, speed: Expr) -> Expr:
        """The integral of the speed up to the start of a piece."""
        return summed(self.integral(None, speed, of_each_piece(DURATION)), self.history, piece)

    def over_a_period(self, speed: Expr) -> Expr:
        """The mean speed; 0 for a history that runs once."""
        return guarded_product(self.before(locate(self.history, math.inf), speed), 1 / self.period)

    @staticmethod
    def _column(piece: Expr | None, column: int) -> Expr:
        return of_each_piece(column) if piece is None else of_piece(piece, column)


@lru_cache(maxsize=128)
def _age(reader: _Reader, speed: Expr) -> Expr:
    if reader.has_only_mixes:
        return symbol(TIME) * reader.over_a_period(speed)
    since = reader.before(reader.piece, speed) + reader.integral(reader.piece, speed, reader.time_in_piece)
    return since + guarded_product(reader.elapsed, reader.over_a_period(speed)) if reader.has_periods else since


@lru_cache(maxsize=128)
def _current(reader: _Reader, expression: Expr) -> Expr:
    if reader.has_only_mixes:
        return reader.over_a_period(expression)
    here = reader.within(reader.piece, expression, reader.time_in_piece)
    if not reader.has_mixes:
        return here
    mean = reader.over_a_period(expression)
    return guarded_product(reader.is_mixed, mean) + guarded_product(1 - reader.is_mixed, here)
