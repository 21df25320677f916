"""The bias of each thermal index and the coverage of its interval, under paths of several shapes.

`python bench/accuracy/spline_study.py [TEST ...]` prints the table in docs/methods/spline.md, or some tests' rows.
"""

import math
import sys

import numpy as np
from scipy.optimize import brentq

from relplan import Run
from relplan.analysis.thermal.least_squares import traditional
from relplan.analysis.thermal.rating import batches_of, by_likelihood
from relplan.analysis.thermal.spline import fit_spline
from relplan.analysis.thermal.spline_bootstrap import resample
from relplan.files.tables import read_materials
from relplan.models.goals.catalogue import ThermalIndexGoal

GOAL = ThermalIndexGoal(retained=0.5, life=1e5)
SHAPES = {  # the fraction retained, against time over King's half-life
    "logistic": lambda age: 1 / (1 + age**2),
    "plateau": lambda age: 0.4 + 0.6 * np.exp(-3 * age),
    "late fall": lambda age: 0.3 + 0.7 * np.exp(-((1.1 * age) ** 4)),
    "two stages": lambda age: 0.7 + 0.3 * np.exp(-8 * age) - 0.6 * age**5 / (2 + age**5),
}
DESIGNS = {  # ovens, times, and the sd of a specimen as a fraction of the unaged value
    "20 batches": ((250, 260, 270, 280), (552, 1008, 2016, 3528, 5040), 0.04),
    "12 batches": ((250, 265, 280), (552, 1008, 2016, 3528), 0.08),
    "9 batches": ((260, 270, 280), (552, 1512, 3528), 0.04),
}
TRIALS = {"20 batches": 400, "12 batches": 200, "9 batches": 200, "relative": 200}
RESAMPLES = 79  # of which the second from each end bounds a 95% interval
BATCH_CORRELATION = 0.3


def true_index(shape):
    return 12500 / (math.log(GOAL.life / brentq(lambda age: shape(age) - GOAL.retained, 0, 9)) + 16) - 273.15


def drawn(random, shape, ovens, times, sigma):
    """Ten baseline specimens, and five in each aged batch."""
    cells = np.array([(ovens[0], 0), *((oven, time) for oven in ovens for time in times)], dtype=float)
    batch = np.repeat(np.arange(len(cells)), [10] + [5] * (len(cells) - 1))
    celsius, hours = cells[batch].T
    noise = math.sqrt(BATCH_CORRELATION) * random.normal(size=len(cells))[batch]
    noise += math.sqrt(1 - BATCH_CORRELATION) * random.normal(size=len(batch))
    response = shape(hours / np.exp(-16 + 12500 / (celsius + 273.15))) + sigma * noise
    return read_materials({"celsius": celsius, "hours": hours, "response": 100 * response})[""]


def trial(seed, shape, design):
    """The three indices, and then the ends of the likelihood's interval and of the spline's."""
    data = drawn(np.random.default_rng(seed), shape, *design)
    likelihood, batches = by_likelihood(data, GOAL).index, batches_of(data)
    path = fit_spline(batches, GOAL.retained)
    index, ends = path.line.celsius_at(GOAL.life), (math.nan, math.nan)
    if not math.isnan(index):
        lines = resample(batches, path, GOAL.retained, (seed, 0), Run(executor=1), RESAMPLES)
        ends = lines.interval(GOAL.life, index, GOAL.confidence)
    return traditional(data, GOAL.retained, GOAL.life).index, likelihood.value, index, *likelihood.likelihood, *ends


def relative_trial(seed, shape, design):
    """The ends of the relative index's interval against a logistic control that is rated at its true index."""
    random, rated = np.random.default_rng(seed), true_index(SHAPES["logistic"])
    tests = [batches_of(drawn(random, each, *design)) for each in (shape, SHAPES["logistic"])]
    paths = [fit_spline(batches, GOAL.retained) for batches in tests]
    own, control = (resample(tests[k], paths[k], GOAL.retained, (seed, k), Run(executor=1), RESAMPLES) for k in (0, 1))
    index = paths[0].line.celsius_at(float(paths[1].line.hours_at(rated)))
    return own.relative_interval(control, rated, index, GOAL.confidence)


def coverage(lower, upper):
    """Of the ends less the truth: the share that cover it, and the median width."""
    return f"{np.mean(~((lower > 0) | (upper < 0))[~np.isnan(lower)]):.0%}, {np.nanmedian(upper - lower):.0f}"


def print_rows(name):
    """The bias and root mean square error of each method, the two intervals, and how often each method has no index."""
    for label, shape in SHAPES.items():
        errors = np.array([trial(seed, shape, DESIGNS[name]) for seed in range(TRIALS[name])]).T - true_index(shape)
        cells = [f"{np.nanmean(each):+.1f}, {np.sqrt(np.nanmean(each**2)):.1f}" for each in errors[:3]]
        cells += [coverage(*errors[3:5]), coverage(*errors[5:]), str(np.isnan(errors[:3]).sum(axis=1).tolist())]
        print(f"| {name} | {label} | {' | '.join(cells)} |", flush=True)


def print_relative(name):
    shape = SHAPES["two stages"]
    ends = np.array([relative_trial(seed, shape, DESIGNS["20 batches"]) for seed in range(TRIALS[name])])
    print("The relative index of two stages against logistic, in 20 batches:", coverage(*ends.T - true_index(shape)))


if __name__ == "__main__":
    for name in sys.argv[1:] or TRIALS:
        (print_rows if name in DESIGNS else print_relative)(name)
