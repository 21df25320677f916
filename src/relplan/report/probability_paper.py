"""Probability paper, and where censored data plot on it."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from relcore import _distributions as distributions
from relplan.arrays import Floats
from relplan.report.style import thinned

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In the order in which they earn a place on the axis.
_TICKS = (0.5, 0.1, 0.01, 0.9, 0.99, 1e-3, 0.999, *(10.0**-k for k in range(4, 13)), 0.3, 0.7, 0.03, 0.2, 0.05)
_FINE_TICKS = tuple(digit * 10.0**-k for digit in (3, 2, 5) for k in range(2, 7))
_MOST_ENDS = 200  # Turnbull's estimate is found on at most this many distinct bounds


def probability_axis(ax: Axes, standard: str, low: float, high: float, label: str = "fraction failed") -> None:
    """Make the y axis, from `low` to `high`, one on which the cdf of `standard` (relcore's name) is straight."""
    ax.set_yscale("function", functions=(partial(_straightened, standard), partial(distributions.cdf, standard)))
    bottom, top = _straightened(standard, np.array([low, high]))
    margin = 0.04 * (top - bottom) or 0.5
    ax.set_ylim(*distributions.cdf(standard, [bottom - margin, top + margin]))
    placed: dict[float, float] = {}
    for tick in (*_TICKS, *_FINE_TICKS):
        z = float(distributions.quantile(standard, tick))
        if bottom - margin <= z <= top + margin and all(abs(z - other) > 1.7 * margin for other in placed.values()):
            placed[tick] = z
    ax.set_yticks(sorted(placed), [f"{100 * tick:g}%" for tick in sorted(placed)])
    ax.set_ylabel(label)


def _straightened(standard: str, fraction: Floats) -> Floats:
    return distributions.quantile(standard, np.clip(fraction, 1e-15, 1 - 1e-15))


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
    shown = np.isfinite(x) & (fraction > 1e-9) & (fraction < 1 - 1e-9)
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
    for _ in range(5_000):
        below = np.concatenate([[0], np.cumsum(mass)])
        pull = weight / np.maximum(below[last + 1] - below[first], 1e-300)
        gain = np.cumsum(np.bincount(first, pull, len(ends) + 1) - np.bincount(last + 1, pull, len(ends) + 1))[:-1]
        mass = mass * np.maximum(gain, 0)
        if gain.max() < 1 + 1e-7:  # no cell would raise the likelihood
            break
    held = mass > 1e-4 * weight.min()
    return ends[held], (np.cumsum(mass) - in_steps * mass / 2)[held]
