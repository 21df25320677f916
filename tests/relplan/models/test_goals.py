import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.random_studies import random_study

import relplan
from relplan.models.goals.solving import solve, target

BOND = relplan.example("bond-c").replace(competing=None)
X_USE = 11605 * (1 / 323.15 - 1 / 298.15)


def goal_of(study, **options):
    return target(study._definition.model, study._definition.goal, **options)


def test_a_falling_quantile_has_its_closed_form():
    root_weeks = (4.471 + 0.158 * stats.norm.ppf(0.01) - math.log(40)) / (0.1026 * math.exp(0.6364 * X_USE))
    assert goal_of(BOND).value == pytest.approx(root_weeks**2, rel=1e-12)


def test_a_rising_response_fails_in_its_upper_tail():
    study = BOND.replace({"values.rate": 0.1, "goal.failure_level": 300, "model.distribution": "sev"})
    root_weeks = (math.log(300) - 4.471 - 0.158 * stats.gumbel_l.isf(0.01)) / (0.1 * math.exp(0.6364 * X_USE))
    assert goal_of(study).value == pytest.approx(root_weeks**2, rel=1e-12)


@pytest.mark.parametrize("name", ["bond-c", "life-test", "wear", "device-b"])
@pytest.mark.parametrize("first_order", [True, False])
def test_the_fraction_failed_by_a_quantile_is_that_quantile(name, first_order):
    study = relplan.example(name)
    life = goal_of(study, first_order=first_order).value
    fraction = goal_of(study.replace(goal={"estimate": "fraction_failed", "time": life}), first_order=first_order)
    assert fraction.value == pytest.approx(study.to_dict()["goal"]["quantile"], rel=1e-9)


def test_the_plateau_quantile_is_exact_and_its_first_order_one_is_kim_and_baes():
    study, rng = relplan.example("device-b"), np.random.default_rng(1)
    covariance = np.array([[1, -0.55978], [-0.55978, 1]]) * np.outer([0.38757, 0.1345], [0.38757, 0.1345])
    log_rate, log_amplitude = rng.multivariate_normal([0, 0], covariance, 1_000_000).T
    rate = 0.00051466 * np.exp(log_rate + 0.667 * 11605 * (1 / 468.15 - 1 / 353.15))
    lives = -np.log1p(-0.5 / (1.42049 * np.exp(log_amplitude))) / rate
    assert goal_of(study, first_order=False).value == pytest.approx(np.quantile(lives, 0.1), rel=3e-3)
    assert goal_of(study).value == pytest.approx(126_931, rel=1e-5)


def test_a_thermal_index_is_where_the_path_keeps_the_fraction():
    study = BOND.replace(goal=None).replace(goal={"estimate": "thermal_index", "retained": 0.5, "life": 600})
    x = math.log(math.log(0.5) / (-0.1026 * math.sqrt(600))) / 0.6364
    assert goal_of(study).value == pytest.approx(1 / (1 / 323.15 - x / 11605) - 273.15, rel=1e-11)


@pytest.mark.parametrize("effect", [0.5, 1.1, 2, 3])
def test_a_thermal_index_is_found_on_a_steep_square_root_scale(effect):
    goal = {"estimate": "thermal_index", "retained": 0.2, "life": 600}
    study = BOND.replace(goal=None).replace(
        {"model.response_scale": "sqrt", "values.effect.temperature": effect}, goal=goal
    )
    x = math.log(4.471 * (1 - math.sqrt(0.2)) / (0.1026 * math.sqrt(600))) / effect
    assert goal_of(study).value == pytest.approx(1 / (1 / 323.15 - x / 11605) - 273.15, rel=1e-11)


@pytest.mark.parametrize("seed", range(25))
def test_gradients_match_finite_differences(seed):
    definition = relplan.Study.from_dict(random_study(seed))._definition
    model, goal = definition.model, definition.goal
    steps = np.diag(1e-6 * np.where(model.vector == 0, 1e-3, np.abs(model.vector)))
    found = solve(model, goal, np.vstack([model.vector, model.vector + steps, model.vector - steps]))
    if not np.isfinite(found.unknown).all():
        with pytest.raises(relplan.NoAnswerError):
            target(model, goal, first_order=False)
        return
    up, down = np.split((np.log if goal.is_positive(model) else np.array)(found.value[1:]), 2)
    assert_allclose(steps @ (found.weights @ found.gradients[0]), (up - down) / 2, rtol=1e-5, atol=1e-12)


def test_a_guess_changes_no_root():
    model, goal = BOND._definition.model, BOND._definition.goal
    vectors = model.vector * np.random.default_rng(2).normal(1, [0.1, 0.7, 0.3, 0.2], (500, 4))
    searched = solve(model, goal, vectors).unknown
    assert {-np.inf, np.inf} <= set(searched)
    assert_allclose(solve(model, goal, vectors, guess=6.6).unknown, searched, rtol=1e-10)


@pytest.mark.parametrize(
    ("study", "why"),
    [
        (BOND.replace({"goal.failure_level": 70}), "start beyond"),
        (BOND.replace({"values.rate": 0.1}), "moves away"),
        (relplan.example("device-b").replace({"goal.failure_level": -3}), "levels off"),
        (relplan.example("fatigue").replace({"stress.load.use": 2000, "stress.load.use_weights": None}), "undefined"),
    ],
)
def test_a_quantile_that_does_not_exist_says_why(study, why):
    with pytest.raises(relplan.NoAnswerError, match=why):
        study.plan()
