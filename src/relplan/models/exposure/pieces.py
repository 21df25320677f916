"""Histories as the table that relcore reads. A piece is a step, or so short a part of a ramp that a few nodes serve."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relcore._tape import Table
from relplan.arrays import Floats, Ints
from relplan.models.exposure.histories import Course, Histories
from relplan.models.stress import Stress

START, DURATION, FIRST_LEVEL = range(3)  # a piece's columns; with ramps, each level's slope follows the levels
PERIOD, IS_MIXED = range(2)  # a history's columns

# The most that x may change within a piece. Five Gauss nodes then integrate exp(effect x) to about 1e-9, for effects
# of up to 2 eV or an inverse power of 16, and to 1e-6 for twice those.
LONGEST_STRIDE = {"arrhenius": 1.0, "log": 0.12, "logit": 0.2}
_FEWEST_PIECES, _LINEAR_PIECES, _MOST_PIECES = 8, 32, 200  # of a ramp
_NEARLY_ZERO = 1e-4  # of a ramp's top; from there to 0, one piece serves a log stress


@dataclass(frozen=True, kw_only=True, eq=False)
class Pieces:
    """The last piece of each history starts where its segments end, and has no duration."""

    first: Ints  # history h has the pieces first[h] to first[h + 1] - 1
    columns: Floats  # (columns, pieces)
    periods: Floats  # of each history; infinite if it runs once
    is_mixed: Floats  # 1 or 0
    has_ramps: bool

    @cached_property
    def table(self) -> Table:
        return Table(self.first, self.columns, np.array([self.periods, self.is_mixed]))


def pieces_of(histories: Histories, stresses: Sequence[Stress]) -> Pieces:
    count, first, times = len(stresses), histories.first, histories.times
    columns = np.empty((FIRST_LEVEL + count * (1 if histories.ends is None else 2), len(times)))
    columns[START], columns[FIRST_LEVEL : FIRST_LEVEL + count] = times, histories.levels.T
    np.subtract(times[1:], times[:-1], out=columns[DURATION, :-1])
    columns[DURATION, first[1:] - 1] = 0
    if histories.ends is not None:
        durations = np.where(columns[DURATION] > 0, columns[DURATION], np.inf)
        columns[FIRST_LEVEL + count :] = (histories.ends - histories.levels).T / durations
        columns, first = _with_ramps_divided(columns, first, histories.ends, stresses)
    is_periodic = (histories.courses == Course.REPEATED) | (histories.courses == Course.MIXED)
    return Pieces(
        first=first,
        columns=columns,
        periods=np.where(is_periodic, times[histories.first[1:] - 1], np.inf),
        is_mixed=(histories.courses == Course.MIXED).astype(float),
        has_ramps=histories.ends is not None,
    )


def _with_ramps_divided(rows: Floats, first: Ints, ends: Floats, stresses: Sequence[Stress]) -> tuple[Floats, Ints]:
    levels, slopes = slice(FIRST_LEVEL, FIRST_LEVEL + len(stresses)), slice(FIRST_LEVEL + len(stresses), None)
    cuts = {
        row: _cuts(stresses, rows[levels, row].tolist(), ends[row].tolist())
        for row in np.flatnonzero(rows[slopes].any(axis=0)).tolist()
    }
    sizes = np.ones(rows.shape[1], dtype=np.int64)
    sizes[list(cuts)] = [len(each) - 1 for each in cuts.values()]
    edges, pieces = np.append(0, sizes.cumsum()), np.repeat(rows, sizes, axis=1)
    for row, fractions in cuts.items():
        own, elapsed = pieces[:, edges[row] : edges[row + 1]], fractions * rows[DURATION, row]
        own[START] += elapsed[:-1]
        own[DURATION] = np.diff(elapsed)
        own[levels] += own[slopes] * elapsed[:-1]
    return pieces, edges[first]


def _cuts(stresses: Sequence[Stress], starts: Sequence[float], ends: Sequence[float]) -> Floats:
    """Where to divide one ramp, as rising fractions of it from 0 to 1. Each stress is cut evenly in its x."""
    fractions = [np.array([0.0, 1.0])]
    for stress, start, end in zip(stresses, starts, ends, strict=True):
        if start == end:
            continue
        low, high = sorted((start, end))
        x_low, x_high = stress.x(max(low, _NEARLY_ZERO * high) if stress.relation == "log" else low), stress.x(high)
        stride = LONGEST_STRIDE.get(stress.relation)
        count = _LINEAR_PIECES if stride is None else max(math.ceil((x_high - x_low) / stride), _FEWEST_PIECES)
        levels = stress.level_at(np.linspace(x_low, x_high, min(count, _MOST_PIECES) + 1))
        fractions.append(np.clip((levels - start) / (end - start), 0, 1))
    return np.unique(np.concatenate(fractions).round(10))
