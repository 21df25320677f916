"""Simulated tests of factors, failure modes and field models, against their plans and against real fits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.plain_studies import OVEN, stopped, study_of

import relplan

STRESS = {"temperature": OVEN | {"range": [80, 120]}}
LIFE = {"mu": 7, "effect": {"temperature": 0.5}, "sigma": 0.5}
WEIBULL = {"kind": "life", "distribution": "weibull"}
OVENS = [{"temperature": level, "units": 400} for level in (80, 120)]
LOTS = [each | {"lot": lot} for each in OVENS for lot in "AB"]
LINES = {"intercept": 10, "rate": 0.01, "sd_intercept": 1, "sd_rate": 0.002, "correlation": 0.3, "sigma": 0.5}


def lots(differs, **values):
    return {"lot": {"levels": ["A", "B"], "differs": differs, "values": {"B": values}}}


def planned(model, goal, stress, conditions, test=None, **tables):
    test = {"units": sum(each["units"] for each in conditions), "duration": 1000} | (test or {})
    return study_of(model, goal, stress, test=test, plans={"mine": {"conditions": conditions}}, **tables)


B10 = {"quantile": 0.1}
STUDIES = {
    "three modes": planned(
        WEIBULL | {"subpopulation": True}, B10, STRESS, OVENS,
        modes={
            "a": {"values": LIFE | {"susceptible": 1}, "known": ["susceptible"]},
            "b": {"values": LIFE | {"mu": 6, "susceptible": 0.3}, "distribution": "lognormal"},
            "c": {"values": LIFE | {"effect": {"temperature": 0.45}, "susceptible": 1}, "known": ["susceptible"]},
        },
    ),
    "normal and Weibull modes": planned(
        WEIBULL, B10, None, [{"units": 800}],
        modes={
            "a": {"values": {"mu": 7, "sigma": 0.6}},
            "b": {"values": {"mu": 900, "sigma": 200}, "distribution": "normal"},
        },
    ),
    "inspected subpopulation": planned(
        WEIBULL | {"subpopulation": True}, B10, STRESS, OVENS, {"inspections": [50, 150, 400]},
        values=LIFE | {"mu": 6.5, "susceptible": 0.5},
    ),
    "sigma by lot and stress": planned(
        WEIBULL | {"stress_acts_on": ["mu", "sigma"]}, B10, STRESS, LOTS,
        values=LIFE | {"sigma_effect": {"temperature": -0.1}}, factor=lots(["mu", "sigma"], sigma=0.9),
    ),
    "ratio": planned(WEIBULL, B10 | {"ratio": {"lot": "B"}}, STRESS, LOTS, values=LIFE, factor=lots(["mu"], mu=7.4)),
    "scatter of repeated measures by lot": planned(
        {"kind": "repeated"}, B10 | {"failure_level": 30}, None, [{"lot": lot, "units": 200} for lot in "AB"],
        {"readings": [0, 300, 1000]}, values=LINES,
        factor=lots(["rate", "sd_rate", "correlation", "sigma"], rate=0.013, sd_rate=0.004, correlation=-0.2, sigma=1),
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", STUDIES)
def test_a_large_test_has_the_precision_and_the_coverage_that_its_plan_promises(name):
    found = STUDIES[name].simulate("mine", trials=600, seed=1, workers=1)
    assert found.failed == 0
    assert_allclose(found.sd_log, found.ase_log, rtol=0.1)
    assert_allclose(found.median, found.goal.value, rtol=0.25 * found.ase_log)
    assert_allclose(found.coverage.likelihood, 0.95, atol=0.03)


def fitted(study, table):
    try:
        return study.fit(table).goal
    except relplan.NoAnswerError:
        return None


@pytest.mark.slow
def test_a_simulated_test_reports_its_worst_lot_and_must_pass_in_all():
    goal = {"quantile": 0.5, "requirement": 420, "confidence": 0.9}
    conditions, factor = [{"lot": lot, "units": 8} for lot in "ABC"], {"lot": {"levels": ["A", "B", "C"]}}
    study = planned(WEIBULL, goal, None, conditions, values={"mu": 6.6, "sigma": 0.5}, factor=factor)
    lives = np.exp(6.6) * np.random.default_rng(1).weibull(2, (200, 24))
    goals = [fitted(study, {"lot": np.repeat(list("ABC"), 8)} | stopped(each, 1000)) for each in lives]
    found = study.simulate("mine", trials=2000, workers=1)
    assert_allclose(found.p_demonstrated, np.mean([bool(each and each.bound >= 420) for each in goals]), atol=0.08)
    assert_allclose(found.median, np.median([each.value for each in goals if each]), rtol=0.03)
    assert found.median < 0.92 * found.goal.value


def test_a_trial_in_which_a_mode_never_shows_gives_no_estimate_as_its_fit_would_not():
    modes = {name: {"values": {"mu": mu, "sigma": 1}, "known": ["sigma"]} for name, mu in (("a", 6), ("b", 9))}
    found = planned(WEIBULL, B10, None, [{"units": 20}], modes=modes).simulate("mine", trials=2000, workers=1)
    rates = np.exp([-6, -9])
    by_b = rates[1] / rates.sum() * -np.expm1(-1000 * rates.sum())
    assert_allclose(found.failed / 2000, (1 - by_b) ** 20, atol=0.035)
