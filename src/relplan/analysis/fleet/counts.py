"""The distribution of a count of returns, which is Poisson-binomial.

A level is a cumulative probability, kept as its logit, since calibration takes levels far nearer to 0 and 1 than a
double can hold.
"""

import numpy as np
from numpy.typing import ArrayLike

from relcore._poisson_binomial import log_tails
from relplan.arrays import Floats
from relplan.expressions.roots import least_that_suffices


def level_of(count: ArrayLike, chances: Floats, units: Floats) -> Floats:
    """The logit of P(N <= count), where `units` each come back with these chances."""
    below, above = log_tails(count, _possible(chances), units)
    return below - above


def levels_of(counts: Floats, chances: Floats, units: Floats) -> Floats:
    """The same for each count under its own row of chances."""
    tails = [log_tails(count, own, units) for count, own in zip(counts, _possible(chances), strict=True)]
    return np.array([below - above for below, above in tails])


def _possible(chances: Floats) -> Floats:
    """A chance that has rounded to 0 or 1 would make a possible count impossible, and its level infinite."""
    return np.clip(chances, 1e-300, 1 - 2.0**-53, order="C")


def count_at(levels: Floats, chances: Floats, units: Floats) -> Floats:
    """The smallest count whose cumulative probability reaches each level."""
    mean, variance = np.sum(units * chances), np.sum(units * chances * (1 - chances))
    # By Bernstein's inequality, a tail that starts `reach` from the mean holds less than exp(-depth).
    depth = np.minimum(np.abs(levels), 1e30) + 1
    reach = np.sqrt(2 * variance * depth) + depth + 1
    short, enough = np.maximum(np.floor(mean - reach), -1), np.minimum(np.ceil(mean + reach), units.sum())
    return least_that_suffices(lambda counts: level_of(counts, chances, units) >= levels, short, enough)
