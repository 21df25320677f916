"""How often a life with a threshold has an estimate, and how often its 95% intervals then miss on each side.

Run `python bench/accuracy/threshold_coverage.py [TRIALS]`. It prints the table in docs/methods/lives.md.
"""

import sys

import numpy as np
from scipy import stats

import relplan

THRESHOLD, SCALE, FRACTIONS = 500, 1000, [0.01, 0.1]
LIVES = [("weibull", "shape", 1.2), ("weibull", "shape", 2), ("weibull", "shape", 3.5), ("lognormal", "sigma", 1)]
FAMILIES = {"weibull": stats.weibull_min, "lognormal": stats.lognorm}


def misses(study, life, times):
    """Whether the truth lies below, and above, the intervals of the B1 life, the B10 life and the threshold."""
    try:
        fit = study.fit({"time": times})
    except relplan.NoAnswerError:
        return None
    truth, own = np.append(life.ppf(FRACTIONS), THRESHOLD), fit.estimates.threshold
    lower, upper = fit.quantile(FRACTIONS).likelihood
    return ~(truth >= np.append(lower, own.lower)), ~(truth <= np.append(upper, own.upper))


def rows(distribution, name, value, trials):
    model = {"kind": "life", "distribution": distribution, "threshold": True}
    study = relplan.Study.from_dict({"format": 1, "time_unit": "hours", "model": model})
    life = FAMILIES[distribution](value, THRESHOLD, SCALE)
    for units in (10, 20, 50, 200):
        rng, size = np.random.default_rng([units, round(10 * value)]), (trials, units)
        drawn = rng.weibull(value, size) if distribution == "weibull" else rng.lognormal(0, value, size)
        found = [each for times in THRESHOLD + SCALE * drawn if (each := misses(study, life, times))]
        cells = [f"{100 * below:.1f}, {100 * above:.1f}" for below, above in np.mean(found, axis=0).T]
        yield f"| {distribution.title()}, {name} {value} | {units} | {len(found) / trials:.0%} | {' | '.join(cells)} |"


if __name__ == "__main__":
    print("| Life | Units | Has an estimate | B1 life | B10 life | Threshold |\n|---|---|---|---|---|---|")
    for each in LIVES:
        for row in rows(*each, int(sys.argv[1]) if len(sys.argv) > 1 else 250):
            print(row, flush=True)
