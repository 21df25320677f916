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
    # A chance that has rounded to 0 or 1 would make a possible count impossible, and its level infinite.
    below, above = log_tails(count, np.clip(chances, 1e-300, 1 - 2.0**-53), units)
    return below - above


def count_at(levels: Floats, chances: Floats, units: Floats) -> Floats:
    """The smallest count whose cumulative probability reaches each level."""
    mean, variance = np.sum(units * chances), np.sum(units * chances * (1 - chances))
    # By Bernstein's inequality, a tail that starts `reach` from the mean holds less than exp(-depth).
    depth = np.minimum(np.abs(levels), 1e30) + 1
    reach = np.sqrt(2 * variance * depth) + depth + 1
    short, enough = np.maximum(np.floor(mean - reach), -1), np.minimum(np.ceil(mean + reach), units.sum())
    return least_that_suffices(lambda counts: level_of(counts, chances, units) >= levels, short, enough)
