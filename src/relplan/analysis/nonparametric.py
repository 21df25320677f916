"""Estimates of a distribution that assume no model: Kaplan and Meier's, and Turnbull's."""

import numpy as np

from relplan.arrays import Floats, thinned

_MOST_ENDS = 200  # Turnbull's estimate is found on at most this many distinct bounds
_MOST_ITERATIONS = 5_000
_SETTLED = 1e-7  # the most by which a cell's gain may exceed 1
_NO_MASS = 1e-4  # of the lightest row's weight
_OFF_THE_PAPER = 1e-9  # a fraction's distance from 0 or 1


def plotting_positions(lower: Floats, upper: Floats, count: Floats) -> tuple[Floats, Floats]:
    """Points (x, F(x)) of the nonparametric estimate, from `count` numbers between each `lower` and `upper`.

    An exact number has both bounds equal, and an open end is infinite. With exact and right-censored numbers alone,
    a point is at the middle of its step in the Kaplan-Meier estimate. Otherwise it is Turnbull's estimate, at the
    upper end of each interval that holds mass. Points at 0 or 1, which are off the paper, are left out.
    """
    lower, upper, count = (np.asarray(each, dtype=float)[np.asarray(count) > 0] for each in (lower, upper, count))
    if not np.isfinite(upper).any():
        return np.empty(0), np.empty(0)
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
