"""A Weibull fit to units that each have a log of temperature, in vectorised NumPy with exact gradients."""

import numpy as np
from scipy.optimize import minimize


def logged_weibull(times, celsius, lives, failed, reference):
    """`times` and `celsius` are shaped (units, rows). Returns the log-likelihood, and mu, the effect and log sigma."""
    x = 11605 / (reference + 273.15) - 11605 / (celsius + 273.15)
    ends = np.column_stack([times[:, 1:], np.full(len(times), np.inf)])
    spent = np.clip(np.minimum(ends, lives[:, None]) - times, 0, None)
    spent_x, x_last = spent * x, x[np.arange(len(x)), (spent > 0).sum(axis=1) - 1]
    speeds, failures = np.empty_like(x), failed.sum()

    def objective(parameters):
        mu, effect, log_sigma = parameters
        np.exp(np.multiply(effect, x, out=speeds), out=speeds)
        age = np.einsum("ij,ij->i", spent, speeds)
        mean_x, log_age, shape = np.einsum("ij,ij->i", spent_x, speeds) / age, np.log(age), np.exp(-log_sigma)
        z = (log_age - mu) * shape
        hazard = np.exp(z)
        slope = failed - hazard
        loglik = failed @ (z + effect * x_last - log_age - log_sigma) - hazard.sum()
        gradient = [-shape * slope.sum(), shape * slope @ mean_x + failed @ (x_last - mean_x), -slope @ z - failures]
        return -loglik / len(x), -np.array(gradient) / len(x)

    found = minimize(objective, [np.log(lives.mean()), 0, 0], jac=True, method="BFGS")
    return -found.fun * len(x), found.x
