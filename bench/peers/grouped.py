"""Peers for correlated groups: statsmodels' mixed model, and a thermal index as one would script it."""

import numpy as np
from scipy import optimize, stats
from statsmodels.regression.mixed_linear_model import MixedLM
from statsmodels.tools.numdiff import approx_hess


def mixed_model(unit, time, x, response):
    """The log-likelihood and fixed effects of a random intercept and slope. Time is scaled, to help it converge."""
    scale = time.std()
    fixed = np.column_stack([np.ones(len(time)), time / scale, x * time / scale])
    found = MixedLM(response, fixed, unit, exog_re=fixed[:, :2]).fit(reml=False)
    return found.llf, found.fe_params / [1, scale, scale]


def thermal_index(celsius, hours, response, life=1e5):
    """The index at 50%, with its Wald and likelihood intervals. The index is a parameter, so its profile is direct."""
    cells, batch = np.unique(np.column_stack([celsius, hours]), axis=0, return_inverse=True)
    sizes = np.bincount(batch)
    means = np.bincount(batch, response) / sizes
    within = np.sum((response - means[batch]) ** 2)
    x, time = 11605 / (cells[:, 0] + 273.15), cells[:, 1]

    def loss(index, energy, log_intercept, log_shape, log_error, ratio):
        half_life = life * np.exp(energy * (x - 11605 / (index + 273.15)))
        mean = np.exp(log_intercept) / (1 + (time / half_life) ** np.exp(log_shape))
        variance, inflation = np.exp(2 * log_error), 1 + sizes * ratio**2
        squares = within + np.sum(sizes * (means - mean) ** 2 / inflation)
        return (len(response) * np.log(2 * np.pi * variance) + np.log(inflation).sum() + squares / variance) / 2

    start = [celsius[hours > 0].min() - 50, 0.5, np.log(means.max()), 0, np.log(within / len(response)) / 2, 1]
    top = optimize.minimize(lambda theta: loss(*theta), start)
    index, z = top.x[0], stats.norm.ppf(0.975)
    se = np.sqrt(np.linalg.inv(approx_hess(top.x, lambda theta: loss(*theta)))[0, 0])

    def excess(held):
        return optimize.minimize(lambda rest: loss(held, *rest), top.x[1:]).fun - top.fun - z * z / 2

    ends = [optimize.brentq(excess, index, index + side * 3 * se, xtol=1e-3) for side in (-1, 1)]
    return index, (index - z * se, index + z * se), ends
