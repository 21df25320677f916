"""The bound of a life test in which only the scale of life is unknown, and a clock stopped some units.

Such a test turns on its count of failures, which is small and discrete, so a large-sample cut-off promises too much:
with one failure, "90%" is 78%. The classical answer for r failures is the chi-squared bound with 2r + 2 degrees of
freedom. It is given here as a cut-off for the likelihood ratio, so that it serves every goal and use profile.
"""

import numpy as np
from numpy.typing import ArrayLike

from relplan.arrays import Floats
from relplan.expressions.expression import ONE
from relplan.models.model import Model
from relplan.models.observations import Observations, Status


def has_only_scale_unknown(model: Model) -> bool:
    """Whether the one free value adds to log life at every level, as `mu` does."""
    is_plain_life = not (model.kind.has_response or model.modes or model.form.has_subpopulation)
    return is_plain_life and len(model.free) == 1 and model.location.derivative(model.free[0]) is ONE


def has_chi_squared_bound(model: Model) -> bool:
    """Whether the bound is exact for this model: Weibull or exponential life, with only its scale unknown."""
    return model.standard == "sev" and has_only_scale_unknown(model)


def count_outcomes(observations: Observations) -> tuple[float, float]:
    """The numbers of units that failed, and that were stopped before they did."""
    status, count = observations.status, observations.count
    stopped = (status == int(Status.RIGHT)) | (status == int(Status.COMPETING))
    return float(count @ ~stopped), float(count @ stopped)


def chi_squared_root(failures: ArrayLike, confidence: float) -> Floats:
    """The signed root of the likelihood ratio at the chi-squared bound.

    With r failures and m expected, the log-likelihood is r log m - m. The bound is the m at which r failures or fewer
    have the chance 1 - confidence. With none, that is exact for every distribution.
    """
    from scipy.special import gammaincinv, xlogy

    seen = np.asarray(failures, dtype=float)
    expected = gammaincinv(seen + 1, confidence)
    fall = expected - seen + xlogy(seen, seen / expected)
    return np.asarray(np.sign(expected - seen) * np.sqrt(2 * np.maximum(fall, 0)))
