"""Roots in one unknown, for many cases at once: of an equation by Newton's method, and of a test by bisection."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from relcore._tape import Table
from relplan.arrays import Bools, Floats, paired
from relplan.expressions.expression import Expr, total
from relplan.expressions.program import Program, hoisted

UNKNOWN = "@goal"
_POINTS_PER_CALL = 200_000
_MOST_STEPS, _HASTY_STEPS = 20, 7  # of Newton's method from a guess


@dataclass(frozen=True, kw_only=True, eq=False)
class Equation:
    """h = the sum over `rows` of weight * `expression`, which is in UNKNOWN, the values and `columns`."""

    expression: Expr
    columns: tuple[str, ...]
    rows: Floats  # (rows, columns)
    weights: Floats  # (rows,)
    table: Table | None = None  # of the history that it is under
    never_falls: bool = False  # whether h is known never to fall as the unknown rises, so that a search may bisect

    @classmethod
    def single(cls, expression: Expr, table: Table | None = None) -> "Equation":
        """h as one term, with no columns."""
        return cls(expression=expression, columns=(), rows=np.empty((1, 0)), weights=np.ones(1), table=table)

    def written_out(self) -> Expr:
        """h as one expression, with no columns left."""
        rows = (dict(zip(self.columns, row, strict=True)) for row in self.rows.tolist())
        return total(w * self.expression.substitute(row) for w, row in zip(self.weights.tolist(), rows, strict=True))


def least_that_suffices(
    suffices: Callable[[Floats], Bools | bool], short: ArrayLike, enough: ArrayLike, tolerance: float | None = None
) -> Floats:
    """For each case, the least number above `short`, and up to `enough`, that passes a test that larger ones pass too.

    The result passes, and is within `tolerance` of the least. With no tolerance, it is the least whole number.
    """
    short, enough = np.array(short, dtype=float), np.array(enough, dtype=float)
    while (is_open := enough - short > (tolerance or 1)).any():
        middle = (short + enough) / 2
        middle = np.where(is_open, middle if tolerance else np.floor(middle), enough)
        passes = suffices(middle)
        short, enough = np.where(passes | ~is_open, short, middle), np.where(passes, middle, enough)
    return enough


class _Sums:
    """h and its derivatives with respect to `by`, at one unknown per case."""

    def __init__(self, equation: Equation, symbols: Sequence[str], by: Sequence[str]) -> None:
        h, columns = equation.expression, (*symbols, UNKNOWN)
        outputs, self.equation, self.of_case = [h, *map(h.derivative, by)], equation, None
        if equation.columns:  # what depends on the case alone, such as its damage, is found once for all the rows
            outputs, parts = hoisted(outputs, columns)
            self.of_case, columns = Program(parts.values(), columns, table=equation.table), tuple(parts)
        self.program = Program(outputs, (*columns, *equation.columns), table=equation.table)

    def __call__(self, unknown: Floats, cases: Floats) -> Floats:
        return self.at(np.concatenate([cases.T, unknown[None]]).T)  # a tape reads columns

    def at(self, points: Floats) -> Floats:
        """The same, where each row is a case and then its unknown."""
        rows = self.equation.rows
        if self.of_case is not None:
            points = self.of_case(points).T
        if not self.equation.columns:
            return self.program(points)
        parts = []
        for part in np.array_split(points, 1 + len(points) * len(rows) // _POINTS_PER_CALL):
            terms = self.program(paired(part, rows))
            parts.append(terms.reshape(len(terms), len(part), len(rows)) @ self.equation.weights)
        return np.hstack(parts)


def first_rise(
    equation: Equation,
    symbols: Sequence[str],
    by: Sequence[str],
    cases: Floats,
    grid: Floats | None,
    from_zero: bool = False,
    guess: float | Floats | None = None,
    is_hasty: bool = False,
) -> tuple[Floats, Floats]:
    """Each case's root, and the root's gradient with respect to `by`. A case is a row of `symbols`.

    With no `grid`, h must be linear in the unknown. Otherwise the root is where h first rises through 0 on the grid:
    -inf if h is past 0 from the start, inf if it never gets there, and NaN if it is undefined. `from_zero` says that
    h is defined at an unknown of -inf (time 0), and that it counts as past 0 from the start if it is so there.
    If `is_hasty`, a finite root that a few steps from the `guess` do not find is left as NaN.
    """
    sums = _Sums(equation, symbols, [UNKNOWN])
    with np.errstate(all="ignore"):
        if grid is None:
            h, slope = sums(np.zeros(len(cases)), cases)
            root = -h / slope
        else:
            steps = _HASTY_STEPS if is_hasty else _MOST_STEPS
            root = np.full(len(cases), np.nan) if guess is None else _newton(sums, cases, guess, grid, steps)
            if from_zero:
                root[sums(np.full(len(cases), -np.inf), cases)[0] >= 0] = -np.inf
            left = np.flatnonzero(np.isnan(root))
            for start in range(0, len(left), step := _POINTS_PER_CALL // len(grid)):
                part = left[start : start + step]
                root[part] = _search(sums, cases[part], grid, is_hasty)
        if not by:
            return root, np.empty((len(cases), 0))
        derivatives = _Sums(equation, symbols, [UNKNOWN, *by])(root, cases)
        return root, (-derivatives[2:] / derivatives[1]).T


def cell_widths(grid: Floats, unknowns: Floats) -> Floats:
    """The grid's spacing about each unknown."""
    return np.abs(np.diff(grid)[np.clip(np.searchsorted(grid, unknowns), 0, len(grid) - 2)])


def _newton(sums: _Sums, cases: Floats, guess: float | Floats, grid: Floats, steps: int) -> Floats:
    """NaN where the iteration does not settle on a rising root."""
    root, unknown, live = np.full(len(cases), np.nan), np.full(len(cases), guess), np.arange(len(cases))
    longest = 8 * cell_widths(grid, unknown)
    low, high = np.full(len(cases), -np.inf), np.full(len(cases), np.inf)
    for _ in range(steps):
        h, slope = sums(unknown, cases[live])
        low, high = np.where(h < 0, unknown, low), np.where(h > 0, unknown, high)
        step = np.clip(-h / slope, -longest, longest)
        settled = (np.abs(step) < 1e-8 * longest) & (slope > 0)
        unknown = unknown + step
        root[live[settled]] = unknown[settled]
        # An h shaped like a distribution function would throw plain steps from one flat tail to the other.
        unknown = np.where((unknown > low) & (unknown < high), unknown, (low + high) / 2)
        going = ~settled & (slope >= 0) & np.isfinite(unknown)
        live, unknown, low, high, longest = (each[going] for each in (live, unknown, low, high, longest))
        if not len(live):
            break
    return root


def _heights(sums: _Sums, cases: Floats, grid: Floats) -> Floats:
    """Numbers with the sign of h, shaped (cases, grid)."""
    if sums.equation.never_falls:
        met_nan = []

        def has_risen(places: Floats) -> Bools:
            h = sums(grid[places.astype(int).clip(max=len(grid) - 1)], cases)[0]
            met_nan.append(np.isnan(h).any())
            return np.asarray(h >= 0)

        first = least_that_suffices(has_risen, np.full(len(cases), -1), np.full(len(cases), len(grid)))
        if not any(met_nan):
            return np.asarray(np.arange(len(grid)) - first[:, None])
    h = sums.at(paired(cases, grid[:, None]))[0]
    return np.asarray(h.reshape(len(cases), len(grid)))


def _search(sums: _Sums, cases: Floats, grid: Floats, is_hasty: bool) -> Floats:
    h = _heights(sums, cases, grid)
    rises = (h[:, :-1] < 0) & (h[:, 1:] >= 0)
    root = np.where(np.any(h < 0, axis=1), np.inf, np.where(np.any(h >= 0, axis=1), -np.inf, np.nan))
    if is_hasty:
        return np.where(rises.any(axis=1), np.nan, root)
    found = np.flatnonzero(rises.any(axis=1))
    cell, cases = rises[found].argmax(axis=1), cases[found]
    low, high = grid[cell], grid[cell + 1]
    unknown, tolerance = (low + high) / 2, 1e-13 * (high - low + np.abs(low))
    step = earlier = high - low
    for _ in range(120):  # Newton's method, with bisection where it leaves the bracket or its steps do not shrink
        residual, slope = sums(unknown, cases)
        low, high = np.where(residual < 0, unknown, low), np.where(residual < 0, high, unknown)
        moved = unknown - residual / slope
        is_sound = (moved >= low) & (moved <= high) & (np.abs(moved - unknown) <= np.maximum(earlier / 2, tolerance))
        moved = np.where(is_sound, moved, (low + high) / 2)
        earlier, step, unknown = step, np.abs(moved - unknown), moved
        root[found], going = unknown, step > tolerance
        if not going.any():
            break
        state = found, cases, unknown, low, high, step, earlier, tolerance
        found, cases, unknown, low, high, step, earlier, tolerance = (each[going] for each in state)
    return root
