"""Life tests that fall short of a requirement, and their continuation as the fit advises, drawn with SciPy alone."""

import math

import numpy as np
from scipy import stats

import relplan


def study_of(distribution, requirement=None, **tables):
    goal = {"quantile": 0.1, "confidence": 0.9} | ({"requirement": requirement} if requirement else {})
    model = {"kind": "life", "distribution": distribution} | tables.pop("model", {})
    return relplan.Study.from_dict({"format": 1, "time_unit": "hours", "model": model, "goal": goal, **tables})


def lives(distribution, mu, sigma):
    if distribution == "weibull":
        return stats.weibull_min(1 / sigma, scale=math.exp(mu))
    return stats.lognorm(sigma, scale=math.exp(mu))


def stopped(times, end):
    return {"time": np.minimum(times, end), "status": np.where(times < end, "failed", "suspended")}


def chances_of_showing(study, distribution, times, end, rng, trials):
    """How often the advised units, and the advised time, bring a pass when the estimates are true. NaN if no advice."""
    fit = study.fit(stopped(times, end))
    advice, truth = fit.shortfall, lives(distribution, fit.estimates.mu.value, fit.estimates.sigma.value)

    def with_more_units():
        return stopped(np.append(times, truth.rvs(advice.more_units, random_state=rng)), end)

    def with_more_time():
        later = truth.isf(rng.random(len(times)) * truth.sf(end))
        return stopped(np.where(times < end, times, later), end + advice.more_time)

    return [
        np.mean([study.fit(continued()).goal.demonstrated for _ in range(trials)]) if math.isfinite(more) else math.nan
        for continued, more in ((with_more_units, advice.more_units), (with_more_time, advice.more_time))
    ]
