"""How often each kind of 90% interval misses the true goal of a small test, on each side.

An interval holds the truth just if the test of that value passes, so no end is searched for. The calibrated test has
up to 199 resamples of its own for each data set, which are drawn from what those data show of how they were observed.
"""

import os
from collections import Counter

import numpy as np
import pytest
from small_tests import CONFIDENCE, SMALL_TESTS

import relplan
from relplan.analysis.calibration import is_cautious
from relplan.analysis.intervals.calibrated import CalibratedMethod
from relplan.analysis.intervals.goal_surface import GoalSurface
from relplan.analysis.intervals.methods import WaldMethod
from relplan.analysis.intervals.profile import Point
from relplan.analysis.maximum import maximise
from relplan.files.study.data import model_and_data

DATA_SETS = int(os.environ.get("DATA_SETS", 5000))
TAIL, ALLOWED = (1 - CONFIDENCE) / 2, 0.015
METHODS = ("Wald", "likelihood", "calibrated")


def surface_for(test, data):
    """The goal on the fitted likelihood, or None if it has no estimate. It leaves out a fit's checks and survey."""
    definition = test.study._definition
    try:
        model, observations = model_and_data(definition, data)
        problem = model.kind.scheme.problem(model, observations)
    except relplan.RelplanError:
        return None, None
    top = maximise(problem)
    values = problem.values_at(top.parameters[None])[0][0]
    surface = GoalSurface(model.at(dict(zip(model.names, values, strict=True))), definition.goal, problem, top)
    return surface if surface.exists else None, observations


def misses(test, seed):
    """For each method, -1 if the truth is below its interval, 1 if above, and else 0. None with no estimate."""
    surface, observations = surface_for(test, test.draw(np.random.default_rng(seed)))
    if surface is None:
        return None
    profile, truth = surface.profile(), float(surface.link.unknown(test.truth))
    top = Point(surface.unknown, 0, 0, surface.top.parameters)
    point = profile.reached(truth, top, surface.goal.z)
    if point is None:
        return None
    root = np.copysign(point.root, truth - surface.unknown)
    method = CalibratedMethod(surface, profile, surface.problem.replayed(observations))
    lower, upper = WaldMethod(surface).interval().ends
    likelihood = 0 if point.root <= surface.goal.z else np.sign(root)
    calibrated = method.hypothesis_at(point).side_rejected(root, TAIL, seed=1, stream=seed)
    if is_cautious(surface.model, surface.goal, observations) and calibrated != likelihood:
        calibrated = 0
    return int(test.truth > upper) - int(test.truth < lower), likelihood, calibrated


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", SMALL_TESTS)
def test_each_tail_misses_as_often_as_it_says(figure, name):
    test = SMALL_TESTS[name]()
    found = [each for seed in range(DATA_SETS) if (each := misses(test, seed)) is not None]
    counts = Counter(pair for each in found for pair in zip(METHODS, each, strict=True))
    shares = {method: [counts[method, side] / len(found) for side in (-1, 1)] for method in METHODS}
    text = "; ".join(f"{method} {lower:.1%}, {upper:.1%}" for method, (lower, upper) in shares.items())
    is_met = all(abs(share - TAIL) <= ALLOWED for share in shares["calibrated"])
    figure(name, f"{text}; no estimate {1 - len(found) / DATA_SETS:.1%}", "3.5% to 6.5%", is_met)
    assert max(shares["calibrated"]) < TAIL + 2 * ALLOWED
