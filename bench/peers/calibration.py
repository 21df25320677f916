"""The constrained bootstrap of a Weibull quantile's signed root, in SciPy with exact gradients."""

import numpy as np
from scipy import optimize, special


def falling(logs, failed, quantile, log_sigma, z):
    """Minus the log-likelihood, and its gradient in the log quantile and log sigma."""
    sigma = np.exp(log_sigma)
    scores = (logs - quantile) / sigma
    hazards = np.exp(scores + z)
    slopes = failed - hazards
    value = hazards.sum() - failed @ (scores + z - log_sigma)
    return value, np.array([slopes.sum() / sigma, slopes @ scores + failed.sum()])


def signed_root(logs, failed, quantile, log_sigma, z):
    """At this log quantile; and the best log sigma there."""

    def held(point):
        value, gradient = falling(logs, failed, quantile, point[0], z)
        return value, gradient[1:]

    options = {"jac": True, "method": "L-BFGS-B"}
    low = optimize.minimize(held, [log_sigma], **options)
    top = optimize.minimize(lambda point: falling(logs, failed, *point, z), [quantile, low.x[0]], **options)
    return np.copysign(np.sqrt(2 * max(low.fun - top.fun, 0)), quantile - top.x[0]), low.x[0]


def interval(times, stop, fraction, confidence, resamples):
    """Each end has `resamples`, which are drawn at the likelihood interval's end."""
    logs, failed, z = np.log(times), (times < stop).astype(float), np.log(-np.log1p(-fraction))
    rng, centre, ends = np.random.default_rng(0), np.quantile(logs, fraction), []

    def limit(root):
        return optimize.brentq(
            lambda g: signed_root(logs, failed, g, 0, z)[0] - root, centre - 3, centre + 2, xtol=1e-4
        )

    for chance in ((1 - confidence) / 2, (1 + confidence) / 2):
        quantile = limit(special.ndtri(chance))
        log_sigma = signed_root(logs, failed, quantile, 0, z)[1]
        lives = quantile + np.exp(log_sigma) * (np.log(rng.exponential(size=(resamples, len(logs)))) - z)
        drawn = zip(np.minimum(lives, np.log(stop)), (lives < np.log(stop)).astype(float), strict=True)
        roots = [signed_root(*each, quantile, log_sigma, z)[0] for each in drawn]
        ends.append(np.exp(limit(np.quantile(roots, chance))))
    return ends
