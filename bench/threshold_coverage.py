"""How often a life with a threshold has an estimate, and how often its 95% intervals then miss on each side.

Run `python bench/threshold_coverage.py [TRIALS]`. It prints the table in docs/methods/lives.md.
"""

import sys

import numpy as np
from scipy import stats

import relplan

THRESHOLD, FRACTIONS = 500, [0.01, 0.1]
LIVES = {
    **{f"Weibull, shape {shape}": ("weibull", stats.weibull_min(shape, THRESHOLD, 1000)) for shape in (1.2, 2, 3.5)},
    "Lognormal, sigma 1": ("lognormal", stats.lognorm(1, THRESHOLD, 1000)),
}


def misses(study, life, units, rng):
    """Whether the truth lies below, and above, the intervals of the B1 life, the B10 life and the threshold."""
    try:
        fit = study.fit({"time": life.rvs(units, random_state=rng)})
    except relplan.NoAnswerError:
        return None
    truth, own = np.append(life.ppf(FRACTIONS), THRESHOLD), fit.estimates.threshold
    lower, upper = fit.quantile(FRACTIONS).likelihood
    return ~(truth >= np.append(lower, own.lower)), ~(truth <= np.append(upper, own.upper))


def main(trials):
    print("| Life | Units | Has an estimate | B1 life | B10 life | Threshold |\n|---|---|---|---|---|---|")
    for name, (distribution, life) in LIVES.items():
        model = {"kind": "life", "distribution": distribution, "threshold": True}
        study = relplan.Study.from_dict({"format": 1, "time_unit": "hours", "model": model})
        for units in (20, 50, 200):
            rng = np.random.default_rng(units)
            found = [each for _ in range(trials) if (each := misses(study, life, units, rng))]
            cells = [f"{100 * below:.1f}, {100 * above:.1f}" for below, above in np.mean(found, axis=0).T]
            print(f"| {name} | {units} | {len(found) / trials:.0%} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 600)
