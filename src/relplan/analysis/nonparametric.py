"""Estimates of a distribution that assume no model: Kaplan and Meier's, and Turnbull's."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from relplan.arrays import Floats, Ints, thinned

_MOST_ENDS = 200  # Turnbull's estimate is found on at most this many distinct bounds
_MOST_ITERATIONS = 5_000
_SETTLED = 1e-7  # the most by which a cell's gain may exceed 1
_NO_MASS = 1e-4  # of the lightest row's weight
_OFF_THE_PAPER = 1e-9  # a fraction's distance from 0 or 1
_FEW_AT_RISK = 5  # with fewer, one early failure would throw off every later position


@dataclass(frozen=True)
class LateEntry:
    """Left truncation. The data say nothing of the ages at which no unit was under observation, so a model must."""

    entry: Floats  # of each row, on the scale of its bounds; -inf if it was watched from new
    fitted: Callable[[Floats], Floats]  # the model's fraction failed by each age on that scale


def plotting_positions(
    lower: Floats, upper: Floats, count: Floats, late: LateEntry | None = None
) -> tuple[Floats, Floats]:
    """Points (x, F(x)) of the nonparametric estimate, from `count` numbers between each `lower` and `upper`.

    An exact number has both bounds equal, and an open end is infinite. With exact and right-censored numbers alone,
    a point is at the middle of its step in the Kaplan-Meier estimate. Otherwise it is Turnbull's estimate, at the
    upper end of each interval that holds mass. Points at 0 or 1, which are off the paper, are left out.
    """
    counted = np.asarray(count) > 0
    lower, upper, count = (np.asarray(each, dtype=float)[counted] for each in (lower, upper, count))
    if not np.isfinite(upper).any():
        return np.empty(0), np.empty(0)
    if late is not None:
        x, fraction = _after_late_entry(lower, upper, count, late.entry[counted], late.fitted)
    else:
        estimate = _kaplan_meier if np.all((lower == upper) | (upper == np.inf)) else _turnbull
        x, fraction = estimate(lower, upper, count)
    shown = np.isfinite(x) & (fraction > _OFF_THE_PAPER) & (fraction < 1 - _OFF_THE_PAPER)
    return x[shown], fraction[shown]


def _kaplan_meier(lower: Floats, upper: Floats, count: Floats) -> tuple[Floats, Floats]:
    x, index = np.unique(lower, return_inverse=True)
    failed = np.bincount(index, count * (lower == upper))
    at_risk = np.cumsum(np.bincount(index, count)[::-1])[::-1]
    after = np.cumprod(1 - failed / at_risk)
    before = np.concatenate([[1], after[:-1]])
    return x[failed > 0], 1 - (before + after)[failed > 0] / 2


def _turnbull(lower: Floats, upper: Floats, count: Floats) -> tuple[Floats, Floats]:
    """Turnbull's (1976) self-consistent masses, on the cells (ends[j - 1], ends[j]]."""
    exact = lower == upper
    ends = np.unique(np.concatenate([lower, upper, [-np.inf, np.inf]]))
    ends = ends[thinned(len(ends), _MOST_ENDS)]
    last = np.searchsorted(ends, upper)
    first = np.where(exact, last, np.minimum(np.searchsorted(ends, lower, side="right"), last))
    pairs, index = np.unique(first * len(ends) + last, return_inverse=True)
    weight = np.bincount(index, count) / count.sum()
    in_steps = np.bincount(last, count * exact, len(ends)) > np.bincount(last, count * ~exact, len(ends))
    first, last = np.divmod(pairs, len(ends))
    mass = np.full(len(ends), 1 / len(ends))
    for _ in range(_MOST_ITERATIONS):
        below = np.concatenate([[0], np.cumsum(mass)])
        pull = weight / np.maximum(below[last + 1] - below[first], 1e-300)
        gain = np.cumsum(np.bincount(first, pull, len(ends) + 1) - np.bincount(last + 1, pull, len(ends) + 1))[:-1]
        mass = mass * np.maximum(gain, 0)
        if gain.max() < 1 + _SETTLED:  # no cell would raise the likelihood
            break
    held = mass > _NO_MASS * weight.min()
    return ends[held], (np.cumsum(mass) - in_steps * mass / 2)[held]


def _after_late_entry(
    lower: Floats, upper: Floats, count: Floats, entry: Floats, fitted: Callable[[Floats], Floats]
) -> tuple[Floats, Floats]:
    """Either estimate for left-truncated data, as the hazard of each cell (ends[j - 1], ends[j]].

    A unit is at risk only after its entry. Before the earliest entry, and wherever few units are at risk while many
    are still to enter, the hazard is the model's and there is no point.
    """
    exact, failed, lower = lower == upper, np.isfinite(upper), np.maximum(lower, entry)
    ends = np.unique(np.concatenate([lower, upper, entry, [-np.inf, np.inf]]))
    ends = ends if np.all(exact | ~failed) else ends[thinned(len(ends), _MOST_ENDS)]
    # A row is known to have lived through the cells from `joins` to just before `first`, and failed by `last`.
    last = np.searchsorted(ends, upper)
    first = np.where(exact, last, np.minimum(np.searchsorted(ends, lower, side="right"), last))
    joins = np.minimum(np.searchsorted(ends, entry, side="right"), first)

    def totals(cells: Ints, weights: Floats) -> Floats:
        return np.bincount(cells, weights, len(ends)).astype(float)

    in_steps = totals(last, count * exact)
    watched = np.cumsum(totals(joins, count) - totals(first, count)) + in_steps
    is_thin = watched < np.minimum(_FEW_AT_RISK, np.maximum.accumulate(watched[::-1])[::-1] / 2)
    is_thin |= np.arange(len(ends)) < joins.min()
    surviving = 1 - fitted(ends)
    model_hazard = 1 - surviving / np.maximum(np.concatenate([[1], surviving[:-1]]), 1e-300)

    pairs, index = np.unique((first * len(ends) + last)[failed & ~exact], return_inverse=True)
    weight, (starts, stops) = np.bincount(index, count[failed & ~exact]), np.divmod(pairs, len(ends))
    staying = np.cumsum(totals(joins, count) - totals(first, count * ~failed))
    hazard = np.where(is_thin, model_hazard, 1 / len(ends))
    for _ in range(_MOST_ITERATIONS):  # share each interval's failures among its cells, and count again
        alive = np.concatenate([[1], np.cumprod(1 - hazard)])
        pull = weight / np.maximum(alive[starts] - alive[stops + 1], 1e-300)
        covering = np.cumsum(totals(starts, pull) - np.bincount(stops + 1, pull, len(ends) + 1)[:-1])
        deaths = in_steps + np.maximum(covering, 0) * alive[:-1] * hazard
        at_risk = staying - (np.cumsum(deaths) - deaths)
        before, hazard = hazard, np.where(is_thin, model_hazard, deaths / np.maximum(at_risk, np.fmax(deaths, 1e-300)))
        if np.all(np.abs(hazard - before) <= _SETTLED * (before + _NO_MASS)):
            break
    alive = np.concatenate([[1], np.cumprod(1 - hazard)])
    held = ~is_thin & (deaths > _NO_MASS * count.min())
    return ends[held], (1 - alive[1:] - (2 * in_steps > deaths) * alive[:-1] * hazard / 2)[held]
