"""Fleets like King's (2015) Product G, with the true values of his Table 2.2."""

import numpy as np

import relplan

COMPONENTS = [("weibull", 6.2, 0.4), ("lognormal", 5.0, 0.3), ("weibull", 5.63, 0.3), ("lognormal", 4.68, 0.2)]
GAIN = 0.1  # in mu, from each generation to the next
CHANGES = [[20], [], [10, 24, 37], [10, 20]]  # weeks that give about the risk sets and failures of his Table 2.1
LATE_CHANGES = [[20], [], [10, 24, 37], [17, 35]]  # the chief cause's last generation then seldom has a failure
COSTS = [400, 50, 250, 100]
HORIZONS = [26, 52, 104]
SHIPPING, NOW = 52, 101


def study(resamples=2000):
    components = {
        f"c{j}": {"distribution": distribution, "cause": j, "generation": f"gen{j}", "cost": COSTS[j - 1]}
        for j, (distribution, *_) in enumerate(COMPONENTS, 1)
    }
    tables = {"components": components, "forecast": {"horizons": HORIZONS, "resamples": resamples}}
    return relplan.Study.from_dict({"format": 1, "time_unit": "weeks", "model": {"kind": "fleet"}, **tables})


def simulated(units, seed, changes=CHANGES, gain=GAIN):
    """The data, and the returns that then come, shaped (horizons, components)."""
    random = np.random.default_rng(seed)
    installed, data = random.uniform(0, SHIPPING, units), {}
    ends = [NOW - installed]
    for j, (distribution, mu, sigma) in enumerate(COMPONENTS, 1):
        data[f"gen{j}"] = generation = np.searchsorted(changes[j - 1], installed)
        z = np.log(random.exponential(size=units)) if distribution == "weibull" else random.normal(size=units)
        ends.append(np.exp(mu + generation * gain + sigma * z))
    left, cause = np.min(ends[1:], axis=0) - ends[0], np.argmin(ends[1:], axis=0)
    future = np.array([np.bincount(cause[(left > 0) & (left <= horizon)], minlength=4) for horizon in HORIZONS])
    return data | {"age": np.min(ends, axis=0), "cause": np.argmin(ends, axis=0)}, future
