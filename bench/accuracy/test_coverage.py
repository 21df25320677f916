"""How often each kind of 90% interval misses the true goal of a small test, on each side.

An interval holds the truth just if the test of that value passes, so no end is searched for. The calibrated test has
up to 199 resamples of its own for each data set. The data sets are drawn at the true values, and observed as the units
of the design's one table were.
"""

import os
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize
from small_tests import CONFIDENCE, SMALL_TESTS

from relcore import _newton
from relplan.analysis.intervals.calibrated import are_too_few
from relplan.analysis.intervals.goal_surface import unknowns
from relplan.analysis.intervals.held import held_goal
from relplan.analysis.intervals.resamples import Hypothesis
from relplan.analysis.intervals.wald import standard_errors
from relplan.analysis.maximum import Outcome, is_loose

DATA_SETS = int(os.environ.get("DATA_SETS", "5000"))
TAIL, ALLOWED, SEED = (1 - CONFIDENCE) / 2, 0.015, 1


def parameters_of(fit, values):
    """The working parameters that give these values, and 0 for every difference between levels."""
    wanted = np.array([0 if name in fit.model.differences else values[name] for name in fit.model.names])

    def gaps(point):
        return (fit.problem.values_at(point[None])[0][0] - wanted) / np.where(wanted, wanted, 1)

    found = optimize.least_squares(gaps, fit.top.parameters + 0.01, x_scale="jac", xtol=1e-14, gtol=1e-14)
    assert found.cost < 1e-12
    return found.x


def misses(test):
    """For each method and each data set with an estimate, -1 if the truth is below the interval, and 1 if above."""
    fit = test.study.fit(test.table)._record
    model, goal, problem, link = fit.model, fit.goal.goal, fit.problem, fit.goal.goal.link(fit.model)
    parameters = parameters_of(fit, test.values)
    truth = Hypothesis(
        likelihood=problem.replayed(fit.observations).likelihood,
        held=held_goal(model, goal, problem),
        unknown=unknowns(model, goal, problem, parameters[None])[0].item(),
        parameters=parameters,
        moves=np.ascontiguousarray(problem.moves(parameters)),
    )
    outcome, _, failures, points, covariance, flat, _ = _newton.trials(
        truth.likelihood, parameters, truth.moves, SEED, 0, DATA_SETS
    )
    estimates, gradients = unknowns(model, goal, problem, points, truth.unknown)
    values, true_value = link.value(estimates[:, 0]), link.value(truth.unknown)
    errors = values * np.log(true_value / values) if goal.is_positive(model) else true_value - values
    scores = errors / (standard_errors(gradients, covariance) * link.slope(estimates[:, 0]))
    roots, held, *_ = truth.draw(SEED, 0, DATA_SETS)
    has_estimate = (outcome <= Outcome.FLAT) & ~is_loose(gradients, covariance, flat) & np.isfinite(scores + roots)

    wald, likelihood = (np.sign(each) * (np.abs(each) > goal.z) for each in (scores, roots))
    calibrated = np.zeros(DATA_SETS)
    for i in np.flatnonzero(has_estimate).tolist():
        if likelihood[i] or not (failures[i] < fit.observations.count.sum() and are_too_few(failures[i], len(held[i]))):
            fitted = replace(truth, parameters=problem.debiased(held[i]))
            calibrated[i] = fitted.side_rejected(roots[i], TAIL, SEED + 1, i)
    return {"Wald": wald[has_estimate], "likelihood": likelihood[has_estimate], "calibrated": calibrated[has_estimate]}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", SMALL_TESTS)
def test_each_tail_misses_as_often_as_it_says(figure, name):
    found = misses(SMALL_TESTS[name]())
    shares = {method: [np.mean(sides == side) for side in (-1, 1)] for method, sides in found.items()}
    text = "; ".join(f"{method} {lower:.1%}, {upper:.1%}" for method, (lower, upper) in shares.items())
    is_met = all(abs(share - TAIL) <= ALLOWED for share in shares["calibrated"])
    figure(name, f"{text}; no estimate {1 - len(found['Wald']) / DATA_SETS:.1%}", "3.5% to 6.5%", is_met)
    assert max(shares["calibrated"]) < TAIL + 2 * ALLOWED
