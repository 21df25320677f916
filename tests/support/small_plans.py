"""Small life tests to plan, one of which has estimates whose distribution is known exactly."""

import numpy as np
from scipy import optimize, stats

import relplan

SIGMA, QUANTILE, CONFIDENCE = 0.5, 0.01, 0.9


def at(units_by_level):
    return {"conditions": [{"temperature": level, "units": units} for level, units in units_by_level.items()]}


def _life(distribution, oven, **tables):
    stress = {"temperature": {"relation": "arrhenius", "unit": "C", **oven}}
    model = {"kind": "life", "distribution": distribution}
    return relplan.Study.from_dict({"format": 1, "time_unit": "hours", "stress": stress, "model": model, **tables})


def uncensored(**plans):
    """Every unit fails long before the end."""
    return _life(
        "lognormal",
        {"use": 70, "range": [80, 140]},
        values={"mu": 9, "sigma": SIGMA, "activation_energy": {"temperature": 0.6}},
        goal={"quantile": QUANTILE, "confidence": CONFIDENCE},
        test={"units": 8, "duration": 1e6},
        plans=plans,
    )


def exact_precision(units_by_level):
    """Of such a plan. The fitted location is normal, and the fitted variance an independent chi-squared."""
    x = 1 / (273.15 + np.repeat(list(units_by_level), list(units_by_level.values())))
    n, use = len(x), 1 / (273.15 + 70)
    sd = SIGMA * np.sqrt(1 / n + (use - x.mean()) ** 2 / np.sum((x - x.mean()) ** 2))
    sigmas = SIGMA * np.sqrt(stats.chi2.ppf((np.arange(500) + 0.5) / 500, n - 2) / n)
    shifts = stats.norm.ppf(QUANTILE) * (sigmas - SIGMA)

    def within(reach):
        return np.mean(stats.norm.cdf(reach, shifts, sd) - stats.norm.cdf(-reach, shifts, sd))

    return np.exp(optimize.brentq(lambda reach: within(reach) - CONFIDENCE, 0, 20))


def cool_oven(**plans):
    """So few units fail in the cooler ovens that a test often has no estimate."""
    failing = [
        {"temperature": 40, "time": 1000, "fraction": 0.003},
        {"temperature": 120, "time": 1000, "fraction": 0.95},
    ]
    return _life(
        "weibull",
        {"use": 40, "range": [50, 120], "step": 10},
        values={"sigma": 0.5, "failing": failing},
        goal={"quantile": 0.1, "confidence": CONFIDENCE},
        test={"units": 16, "duration": 1000},
        plans=plans,
    )
