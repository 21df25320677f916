"""Likelihoods written out with SciPy, and their maxima and profiles, to check fits against."""

import numpy as np
from scipy import optimize, stats

STANDARD = {
    "weibull": stats.gumbel_l,
    "sev": stats.gumbel_l,
    "lognormal": stats.norm,
    "normal": stats.norm,
    "loglogistic": stats.logistic,
    "logistic": stats.logistic,
}


def life_loglik(distribution, time, failed, mu, sigma, susceptible=1.0, entry=None):
    """Of exact failures and survivors. Each of mu, sigma and susceptible may have an entry for each row."""
    standard, is_logged = STANDARD[distribution], distribution in ("weibull", "lognormal", "loglogistic")

    def z(t):
        with np.errstate(divide="ignore"):
            return ((np.log(t) if is_logged else t) - mu) / sigma

    def surviving(t):
        with np.errstate(divide="ignore"):
            return np.logaddexp(np.log(1 - susceptible), np.log(susceptible) + standard.logsf(z(t)))

    density = np.log(susceptible) + standard.logpdf(z(time)) - np.log(sigma * time if is_logged else sigma)
    late = 0 if entry is None else np.where(entry > 0, surviving(entry), 0)
    return np.sum(np.where(failed, density, surviving(time)) - late)


def highest(loglik, start):
    """The maximum, and where it is."""
    with np.errstate(all="ignore"):
        found = optimize.minimize(lambda p: -loglik(p), start, method="BFGS", options={"gtol": 1e-6})
    return -found.fun, found.x


def deviance(loglik, goal, value, top):
    """Twice the fall from `top`, a result of `highest`, when the log of the goal is held at that of `value`."""
    held = {"type": "eq", "fun": lambda p: np.log(goal(p) / value)}
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            lambda p: -loglik(p), top[1], method="SLSQP", constraints=held, options={"ftol": 1e-11}
        )
    return 2 * (top[0] + found.fun)


def standard_error(loglik, goal, at, step=1e-4):
    """By the delta method, with central differences."""
    steps = step * np.eye(len(at))
    gradient = np.array([goal(at + a) - goal(at - a) for a in steps]) / (2 * step)
    hessian = [
        [loglik(at + a + b) - loglik(at + a - b) - loglik(at - a + b) + loglik(at - a - b) for a in steps]
        for b in steps
    ]
    return np.sqrt(gradient @ np.linalg.solve(-np.array(hessian) / (4 * step**2), gradient))


def assert_same_goal(found, loglik, goal, top):
    """`found` has a value, a standard error and a 95% likelihood interval."""
    np.testing.assert_allclose(found.value, goal(top[1]), rtol=2e-4)
    np.testing.assert_allclose(found.se, standard_error(loglik, goal, top[1]), rtol=3e-3)
    for end in found.likelihood:
        np.testing.assert_allclose(deviance(loglik, goal, end, top), stats.chi2.ppf(0.95, 1), atol=0.01)
